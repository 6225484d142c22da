"""SciPy's sparse matrices, as factors of precise arrays."""

import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.errors import leak
from harness.shadow.numbers.arrays import adopt, is_precise, objects
from harness.shadow.numbers.numpy_calls import on_constants
from harness.shadow.numbers.products import coo_product


def is_sparse(value: Any) -> bool:
    """Whether this is one of SciPy's sparse matrices or arrays. It does not import SciPy."""
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def _operators(operation: Callable[[Any, Any], Any]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return (lambda a, b: _combine(operation, a, b)), (lambda b, a: _combine(operation, a, b))


@dataclass(frozen=True, eq=False)
class Sparse:
    """A constant sparse matrix, or a sum of them with precise factors.

    Attributes:
        terms: Each a factor, or None for no factor, and one of SciPy's matrices.
    """

    terms: tuple[tuple[Any, Any], ...]
    __array_ufunc__ = None

    __add__, __radd__ = _operators(operator.add)
    __sub__, __rsub__ = _operators(operator.sub)
    __mul__, __rmul__ = _operators(operator.mul)
    __matmul__, __rmatmul__ = _operators(operator.matmul)
    __truediv__, __pow__ = _operators(operator.truediv)[0], _operators(operator.pow)[0]
    dot = __matmul__

    def __neg__(self) -> Any:
        return -1 * self

    @property
    def T(self) -> "Sparse":
        return replace(self, terms=tuple((factor, matrix.T) for factor, matrix in self.terms))

    @property
    def is_constant(self) -> bool:
        return all(factor is None for factor, _ in self.terms)

    def constant(self) -> Any:
        """SciPy's own matrix."""
        if not self.is_constant:
            leak("a sparse matrix that depends on t or y is used for more than a product")
        return self.terms[0][1]

    def __getitem__(self, index: Any) -> Any:
        return wrap_sparse(self.constant()[index])

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.constant(), name)
        return partial(_call_method, value) if callable(value) else wrap_sparse(adopt(value))


def _call_method(method: Any, /, *arguments: Any, **options: Any) -> Any:
    if is_precise((*arguments, *options.values())):
        leak(f"a sparse matrix's {method.__name__} works in float64 and has no precise counterpart")
    return wrap_sparse(on_constants(method, unwrap_sparse(arguments), options))


def wrap_sparse(value: Any) -> Any:
    """A sparse matrix as a `Sparse`; anything else as it is."""
    return Sparse(((None, value),)) if is_sparse(value) else value


def unwrap_sparse(value: Any) -> Any:
    """The reverse of `wrap_sparse`, through lists and tuples."""
    if type(value) in (list, tuple):
        return type(value)(map(unwrap_sparse, value))
    return value.constant() if isinstance(value, Sparse) else value


def _times(a: Sparse, x: Array) -> Any:
    def term(factor: Any, matrix: Any) -> Any:
        entries = matrix.tocoo()
        result = coo_product(entries.row, entries.col, entries.data, matrix.shape[0], x)
        return result if factor is None else factor * result

    first, *others = (term(*pair) for pair in a.terms)
    return sum(others, first)


def _combine(operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    if not any(is_precise(x) or (isinstance(x, Sparse) and not x.is_constant) for x in (a, b)):
        return wrap_sparse(on_constants(operation, unwrap_sparse((a, b)), {}))
    matrix, other = (a, b) if isinstance(a, Sparse) else (b, a)
    if isinstance(other, Sparse):
        if operation in (operator.add, operator.sub):
            return Sparse(a.terms + (b if operation is operator.add else -b).terms)
    elif np.ndim(other) == 0:
        if operation is operator.mul or (operation is operator.truediv and matrix is a):
            return Sparse(tuple((operation(1 if c is None else c, other), m) for c, m in matrix.terms))
    # `*` is the matrix product for SciPy's older classes, and entry by entry for its sparse arrays.
    elif operation is operator.matmul or (
        operation is operator.mul and sys.modules["scipy.sparse"].isspmatrix(matrix.terms[0][1])
    ):
        return _times(a, objects(b)) if matrix is a else _times(b.T, objects(a).T).T
    return leak("this operation on a sparse matrix has no precise counterpart")
