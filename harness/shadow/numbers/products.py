"""Matrix products of precise arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.numbers.arrays import adopt, is_precise, lifted, objects, store
from harness.shadow.tape.linear_maps import total


def coo_product(rows: Array, columns: Array, entries: Any, count: int, x: Any) -> Any:
    """A @ x, for a matrix A of `count` rows in coordinate format and a vector or matrix x."""
    factors = objects(lifted(x))
    terms = objects(entries).reshape(-1, *[1] * (factors.ndim - 1)) * factors[columns]
    order = np.argsort(rows, kind="stable")
    result = np.empty((count, *factors.shape[1:]), dtype=object)
    for row, group in enumerate(np.split(terms[order], np.searchsorted(rows[order], range(1, count)))):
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
            return total(objects(lifted(a)) * objects(b))
    return store(adopt(function(objects(lifted(a)), objects(b))), out)
