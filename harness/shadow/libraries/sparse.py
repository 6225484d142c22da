"""SciPy's sparse matrices, in products with precise arrays."""

import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.errors import leak
from harness.shadow.numbers.arrays import adopt, is_precise, lifted, objects
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.numpy_calls import on_constants
from harness.shadow.numbers.products import coo_product


def is_sparse(value: Any) -> bool:
    """Whether this is one of SciPy's sparse matrices or arrays. It does not import SciPy."""
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def _operators(operation: Callable[[Any, Any], Any]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return (lambda a, b: _combine(operation, a, b)), (lambda b, a: _combine(operation, a, b))


@dataclass(frozen=True, eq=False)
class _Varying:
    """A sparse matrix with precise entries, in coordinate format. Entries at one position add up."""

    row: Array
    col: Array
    data: Array
    shape: tuple[int, int]

    @property
    def T(self) -> "_Varying":
        return _Varying(self.col, self.row, self.data, (self.shape[1], self.shape[0]))

    def tocoo(self) -> "_Varying":
        return self


@dataclass(frozen=True, eq=False)
class _Product:
    """left @ right, which is applied one factor at a time."""

    left: "Sparse"
    right: "Sparse"

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.shape[0], self.right.shape[1]

    @property
    def T(self) -> "_Product":
        return _Product(self.right.T, self.left.T)


@dataclass(frozen=True, eq=False)
class Sparse:
    """A constant sparse matrix, or a sum of terms that depend on t or y.

    Attributes:
        terms: Each a factor, or None for no factor, and a matrix: SciPy's, `_Varying` or `_Product`.
        is_matrix: Whether `*` is the matrix product, as in SciPy's older classes, and not entry by entry.
    """

    terms: tuple[tuple[Any, Any], ...]
    is_matrix: bool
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
        return len(self.terms) == 1 and self.terms[0][0] is None and is_sparse(self.terms[0][1])

    @property
    def shape(self) -> Any:
        return self.terms[0][1].shape

    def toarray(self) -> Any:
        return (
            adopt(self.constant().toarray())
            if self.is_constant
            else _times(self, objects(np.eye(self.shape[1])))
        )

    def constant(self) -> Any:
        """SciPy's own matrix."""
        if not self.is_constant:
            leak("a sparse matrix that depends on t or y is used for more than a product")
        return self.terms[0][1]

    def __getitem__(self, index: Any) -> Any:
        return wrap_sparse(self.constant()[index])

    def __getattr__(self, name: str) -> Any:
        if name in ("tocsr", "tocsc", "tocoo") and not self.is_constant:
            return lambda: self
        value = getattr(self.constant(), name)
        return partial(_call_method, value) if callable(value) else wrap_sparse(adopt(value))


def _call_method(method: Any, /, *arguments: Any, **options: Any) -> Any:
    if is_precise((*arguments, *options.values())):
        leak(f"a sparse matrix's {method.__name__} works in float64 and has no precise counterpart")
    return wrap_sparse(on_constants(method, unwrap_sparse(arguments), options))


def _is_matrix(value: Any) -> bool:
    """Whether a sparse matrix, or its class, is of SciPy's older kind."""
    return issubclass(value if isinstance(value, type) else type(value), sys.modules["scipy.sparse"].spmatrix)


def wrap_sparse(value: Any) -> Any:
    """A sparse matrix as a `Sparse`; anything else as it is."""
    return Sparse(((None, value),), _is_matrix(value)) if is_sparse(value) else value


def unwrap_sparse(value: Any) -> Any:
    """The reverse of `wrap_sparse`, through lists and tuples."""
    if type(value) in (list, tuple):
        return type(value)(map(unwrap_sparse, value))
    return value.constant() if isinstance(value, Sparse) else value


def _times(a: Sparse, x: Array) -> Any:
    def term(factor: Any, matrix: Any) -> Any:
        if isinstance(matrix, _Product):
            result = _times(matrix.left, objects(_times(matrix.right, x)))
        else:
            entries = matrix.tocoo()
            result = coo_product(entries.row, entries.col, entries.data, matrix.shape[0], x)
        return result if factor is None else factor * result

    first, *others = (term(*pair) for pair in a.terms)
    return sum(others, first)


def _combine(operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    if not any(is_precise(x) or (isinstance(x, Sparse) and not x.is_constant) for x in (a, b)):
        return wrap_sparse(on_constants(operation, unwrap_sparse((a, b)), {}))
    matrix, other = (a, b) if isinstance(a, Sparse) else (b, a)
    is_product = operation is operator.matmul or (operation is operator.mul and matrix.is_matrix)
    if isinstance(other, Sparse):
        if operation in (operator.add, operator.sub):
            return replace(a, terms=a.terms + (b if operation is operator.add else -b).terms)
        if is_product:
            return replace(a, terms=((None, _Product(a, b)),))
    elif np.ndim(other) == 0:
        if operation is operator.mul or (operation is operator.truediv and matrix is a):
            return replace(
                matrix, terms=tuple((operation(1 if c is None else c, other), m) for c, m in matrix.terms)
            )
    elif is_product:
        return _times(a, objects(b)) if matrix is a else _times(b.T, objects(a).T).T
    return leak("this operation on a sparse matrix has no precise counterpart")


def _from_diagonals(name: str, diagonals: Any, *more: Any, **options: Any) -> Sparse:
    """`diags` and its kin. SciPy is given numbered labels for the values, and tells where each goes."""
    values: list[Any] = []

    def labelled(x: Any) -> Any:
        if isinstance(x, list | tuple) or np.ndim(x):
            return [labelled(part) for part in x]
        values.append(x)
        return float(len(values))

    options.pop("dtype", None)
    matrix = on_constants(getattr(sys.modules["scipy.sparse"], name), (labelled(diagonals), *more), options)
    labels = matrix.tocoo()
    entries = _Varying(
        labels.row, labels.col, objects(lifted(values))[labels.data.astype(int) - 1], labels.shape
    )
    return Sparse(((None, entries),), _is_matrix(matrix))


def _from_entries(name: str, given: Any, shape: Any = None) -> Sparse:
    """One of SciPy's classes, from a dense matrix or from (data, (rows, columns))."""
    if not isinstance(given, tuple):
        shape, (rows, columns) = np.shape(given), np.indices(np.shape(given)).reshape(2, -1)
        data = objects(given).ravel()
    elif len(given) == 2:
        data, (rows, columns) = objects(given[0]), np.asarray(given[1], dtype=int)
    else:
        leak(f"{name} has a precise counterpart only from a dense matrix or from (data, (rows, columns))")
    kept = [isinstance(x, Scalar) or x != 0 for x in data]
    entries = _Varying(
        rows[kept], columns[kept], objects(lifted(data[kept])), shape or (rows.max() + 1, columns.max() + 1)
    )
    return Sparse(((None, entries),), name.endswith("matrix"))


_CLASSES = [f"{layout}_{kind}" for layout in ("csr", "csc", "coo") for kind in ("matrix", "array")]
RULES: dict[str, Callable[..., Any]] = {
    **{
        f"scipy.sparse.{name}": partial(_from_diagonals, name) for name in ("diags", "diags_array", "spdiags")
    },
    **{f"scipy.sparse.{name}": partial(_from_entries, name) for name in _CLASSES},
}
