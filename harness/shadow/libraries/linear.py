"""Norms and linear systems of precise arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.errors import leak
from harness.shadow.numbers.arrays import adopt, each, lifted, objects
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.scalars import is_complex, lift

_METRICS = {"euclidean": 2, "cityblock": 1, "chebyshev": np.inf}


def squared_modulus(z: Any) -> Any:
    """|z|², with no square root taken."""
    return z.real * z.real + z.imag * z.imag if is_complex(z) else z * z


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """`np.linalg.norm`, except for the matrix norms that need singular values."""
    x, over = adopt(objects(lifted(x))), {"axis": axis, "keepdims": keepdims}
    of_matrix = np.ndim(x) == 2 if axis is None else np.size(axis) == 2
    if ord in (None, "fro") or (ord == 2 and not of_matrix):
        return np.sqrt(np.add.reduce(each(squared_modulus, x), **over))
    if of_matrix and axis is None and not keepdims and ord in (1, np.inf):
        return np.max(np.sum(abs(x), axis=0 if ord == 1 else 1))
    if of_matrix or ord == 0:
        leak(f"this norm (ord={ord}) has no precise counterpart")
    if ord in (np.inf, -np.inf):
        return (np.maximum if ord > 0 else np.minimum).reduce(abs(x), **over)
    return np.add.reduce(abs(x) ** ord, **over) ** (1 / lift(ord))


def _eliminate(a: Any, b: Array) -> tuple[Array, int]:
    """[a b] with a made upper triangular by partial pivoting, and the sign of the permutation."""
    rows, sign = objects(lifted(np.column_stack([objects(a), b]))), 1
    for k in range(len(rows)):
        pivot = k + int(np.argmax(np.abs(rows[k:, k])))
        if pivot != k:
            rows[[k, pivot]], sign = rows[[pivot, k]], -sign
        for row in rows[k + 1 :]:
            if row[k]:
                row[k + 1 :] -= rows[k, k + 1 :] * objects(row[k] / rows[k, k])
    return rows, sign


def substitute(triangle: Any, b: Any, *, lower: bool = False, unit: bool = False) -> Any:
    """The solution of a triangular system. Constant zeros are skipped."""
    a, x = objects(triangle), objects(lifted(objects(b).reshape(len(b), -1)))
    for k in range(len(a)) if lower else reversed(range(len(a))):
        if not unit:
            x[k] /= objects(a[k, k])
        for row in range(k + 1, len(a)) if lower else range(k):
            if isinstance(a[row, k], Scalar) or a[row, k]:
                x[row] -= objects(a[row, k]) * x[k]
    return adopt(x.reshape(np.shape(b)))


def solve(a: Any, b: Any) -> Any:
    """`np.linalg.solve`. A singular matrix gives infinities or NaN."""
    if np.ndim(a) > 2:
        sides = np.broadcast_to(objects(b), (len(a), *np.shape(b)[np.ndim(b) == np.ndim(a) :]))
        return np.stack([solve(*pair) for pair in zip(lifted(a), sides, strict=True)])
    rows, _ = _eliminate(a, objects(b))
    return substitute(rows[:, : len(rows)], rows[:, len(rows) :]).reshape(np.shape(b))


# For each `assume_a` of a banded kind, how many diagonals below and above the main one SciPy reads.
_BANDS = {
    "diagonal": (0, 0),
    "tridiagonal": (1, 1),
    "upper triangular": (0, None),
    "lower triangular": (None, 0),
}


def _scipy_solve(
    a: Any, b: Any, lower: bool = False, *, assume_a: str | None = None, transposed: bool = False
) -> Any:
    """SciPy reads only the part of the matrix that `assume_a` calls for."""
    if np.ndim(a) != 2:
        leak("scipy.linalg.solve has no precise counterpart for a stack of matrices")
    a, kind = lifted(a), assume_a or "gen"
    if kind in _BANDS:
        below, above = (len(a) if width is None else width for width in _BANDS[kind])
        a = np.triu(np.tril(a, above), -below)
    elif kind[:3] in ("sym", "her", "pos"):
        half, diagonal = np.tril(a, -1) if lower else np.triu(a, 1), np.diag(np.diag(a))
        a = half + (half.T + diagonal if kind[:3] == "sym" else np.conjugate(half).T + diagonal.real)
    return solve(a.T if transposed else a, b)


def _solve_triangular(
    a: Any, b: Any, trans: Any = 0, lower: bool = False, unit_diagonal: bool = False
) -> Any:
    if trans not in (0, "N"):
        a, lower = (np.conjugate(objects(a)) if trans in (2, "C") else objects(a)).T, not lower
    return substitute(a, b, lower=lower, unit=unit_diagonal)


def _solve_banded(widths: tuple[int, int], bands: Any, b: Any) -> Any:
    (below, above), bands, n = widths, objects(bands), len(b)
    a = np.full((n, n), 0.0, dtype=object)
    for offset in range(-above, below + 1):
        columns = np.arange(max(0, -offset), min(n, n - offset))
        a[columns + offset, columns] = bands[above + offset, columns]
    return solve(a, b)


def _lu_solve(factors: Any, b: Any) -> Any:
    """Constant factors keep the values that LAPACK gave them."""
    (lu, pivots), x = factors, objects(b).copy()
    for k, pivot in enumerate(pivots):
        x[[k, pivot]] = x[[pivot, k]]
    return substitute(lu, substitute(lu, x, lower=True, unit=True))


def _lu_factor(a: Any) -> tuple[Any, Array]:
    """L below the diagonal and U on and above it, with LAPACK's list of row exchanges."""
    lu, pivots = lifted(a), np.zeros(len(a), dtype=int)
    for k in range(len(lu)):
        pivots[k] = pivot = k + int(np.argmax(abs(lu[k:, k].real) + abs(lu[k:, k].imag)))
        lu[[k, pivot]] = lu[[pivot, k]]
        if k + 1 < len(lu):
            lu[k + 1 :, k] /= lu[k, k]
            lu[k + 1 :, k + 1 :] -= np.outer(lu[k + 1 :, k], lu[k, k + 1 :])
    return lu, pivots


def _matrix_power(a: Any, n: int) -> Any:
    return adopt(np.linalg.matrix_power(objects(lifted(a) if n >= 0 else solve(a, np.eye(len(a)))), abs(n)))


def _cho_solve(factor: Any, b: Any) -> Any:
    c, lower = factor
    adjoint = np.conjugate(c).T
    return substitute(adjoint if lower else c, substitute(c if lower else adjoint, b, lower=True))


def _sparse_solve(lu: Any, b: Any) -> Any:
    x = objects(b)[np.argsort(lu.perm_r)]
    return substitute(lu.U.toarray(), substitute(lu.L.toarray(), x, lower=True, unit=True))[lu.perm_c]


def determinant(a: Any) -> Any:
    """`np.linalg.det`."""
    if np.ndim(a) > 2:
        return adopt(objects(list(map(determinant, lifted(a)))))
    rows, sign = _eliminate(a, np.empty((len(a), 0), dtype=object))
    return sign * np.prod(rows.diagonal())


def _lengths(vectors: Any, metric: Any) -> Any:
    if metric == "sqeuclidean":
        return np.sum(vectors * vectors, axis=-1)
    if metric not in _METRICS:
        leak(f"the metric {metric!r} has no precise counterpart")
    return norm(vectors, _METRICS[metric], axis=-1)


def _distances(a: Any, b: Any, metric: Any = "euclidean") -> Any:
    return _lengths(lifted(a)[:, None] - objects(b), metric)


def _pair_distances(a: Any, metric: Any = "euclidean") -> Any:
    first, second = np.triu_indices(len(a), 1)
    return _lengths(lifted(a)[first] - objects(a)[second], metric)


def _square_form(distances: Any) -> Any:
    count = math.isqrt(2 * len(distances)) + 1
    matrix, upper = np.full((count, count), 0.0, dtype=object), np.triu_indices(count, 1)
    matrix[upper] = matrix[upper[::-1]] = distances
    return adopt(matrix)


_SHARED: dict[str, Callable[..., Any]] = {
    "norm": norm,
    "solve": solve,
    "det": determinant,
    "inv": lambda a: solve(a, np.eye(np.shape(a)[-1])),
}
# The method of what `splu` returns, which is also what `factorized` returns.
SPARSE_SOLVE = "builtins.SuperLU.solve"
RULES: dict[str, Callable[..., Any]] = {
    **{f"{root}.linalg.{name}": rule for name, rule in _SHARED.items() for root in ("numpy", "scipy")},
    "numpy.linalg.vector_norm": lambda x, ord=2, axis=None, keepdims=False: norm(
        objects(x).ravel() if axis is None else x, ord, axis, keepdims
    ),
    "scipy.linalg.lu_solve": _lu_solve,
    "scipy.linalg.cho_solve": _cho_solve,
    "scipy.linalg.solve_triangular": _solve_triangular,
    "scipy.linalg.solve": _scipy_solve,
    "scipy.linalg.solve_banded": _solve_banded,
    "scipy.sparse.linalg.linsolve.spsolve": lambda a, b: solve(a.toarray(), b),
    "numpy.linalg.matmul": lambda a, b: lifted(a) @ b,
    "numpy.linalg.matrix_power": _matrix_power,
    "scipy.linalg.lu_factor": _lu_factor,
    "scipy.spatial.distance.euclidean": lambda a, b: norm(lifted(a) - b),
    "scipy.spatial.distance.cdist": _distances,
    "scipy.spatial.distance_matrix": lambda x, y: _distances(x, y),
    "scipy.spatial.distance.pdist": _pair_distances,
    "scipy.spatial.distance.squareform": _square_form,
    SPARSE_SOLVE: _sparse_solve,
}
