"""Matrix products of precise arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.numbers.arrays import (
    adopt,
    each,
    holds_complex,
    is_precise,
    lifted,
    objects,
    store,
)
from harness.shadow.numbers.scalars import Complex, Real, raw
from harness.shadow.tape.linear_maps import Fourier, Matrix, mapped, total


def from_zero(sums: Any) -> Any:
    """Sums as NumPy and BLAS give them. They start from +0, which matters if all terms are −0."""
    return adopt(objects(sums) + 0.0)


def along_last_axis(linear: Matrix | Fourier, x: Any) -> Any:
    """A linear map applied to each row of a real array."""
    rows = objects(x).reshape(-1, np.shape(x)[-1]).tolist()
    images = [list(map(Real, mapped(linear, list(map(raw, row))))) for row in rows]
    return adopt(objects(images).reshape(*np.shape(x)[:-1], linear.size))


def coo_product(rows: Array, columns: Array, entries: Any, count: int, x: Any) -> Any:
    """A @ x, for a matrix A of `count` rows in coordinate format and a vector or matrix x."""
    return from_zero(_coo_sums(rows, columns, entries, count, x))


def _coo_sums(rows: Array, columns: Array, entries: Any, count: int, x: Any) -> Any:
    factors, order = lifted(x), np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], range(count + 1))
    if not holds_complex(entries[:1]) and not is_precise(entries[:1]):
        matrix = Matrix(np.array(entries, dtype=float)[order], columns[order], starts, len(factors))
        if not holds_complex(factors):
            return along_last_axis(matrix, factors.T).T
        return each(Complex, *(along_last_axis(matrix, part.T).T for part in (factors.real, factors.imag)))
    terms = objects(entries).reshape(-1, *[1] * (factors.ndim - 1)) * objects(factors)[columns]
    result = np.empty((count, *factors.shape[1:]), dtype=object)
    for row, group in enumerate(np.split(terms[order], starts[1:-1])):
        result[row] = total(group)
    return adopt(result)


def product(function: Callable[..., Any], a: Any, b: Any, out: Any = None) -> Any:
    """`np.dot` or `np.matmul`. The zeros of a constant matrix are skipped, since most matrices are banded."""
    if 0 < np.ndim(a) <= 2 and 0 < np.ndim(b) <= 2 and np.shape(a)[-1] == np.shape(b)[0]:
        if np.ndim(a) == 2 and not is_precise(a):
            matrix = np.asarray(a)
            rows, columns = np.nonzero(matrix)
            return store(coo_product(rows, columns, matrix[rows, columns], len(matrix), b), out)
        if np.ndim(b) == 2 and not is_precise(b):
            return store(product(function, objects(b).T, objects(a).T).T, out)
        if np.ndim(a) == np.ndim(b) == 1:
            return from_zero(total(objects(lifted(a)) * objects(b)))
    result = function(objects(lifted(a)), objects(b))
    return store(from_zero(result) if np.ndim(a) and np.ndim(b) else adopt(result), out)
