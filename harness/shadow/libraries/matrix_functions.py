"""The matrix exponential, least squares and Cholesky's factor of precise arrays."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

import gmpy2
import numpy as np

from harness.shadow.errors import leak
from harness.shadow.libraries.linear import squared_modulus, substitute
from harness.shadow.numbers.arrays import adopt, each, is_precise, lifted, objects
from harness.shadow.numbers.base_scalar import Unavailable
from harness.shadow.numbers.scalars import lift

# Beyond 2**this, the exponential of float64 overflows or underflows, and the norm may be infinite.
_MAX_SQUARINGS = 64


def _squared_norm(a: Any) -> Any:
    return np.sum(each(squared_modulus, a))


def _matrix(a: Any) -> Any:
    return lifted(a) if np.ndim(a) == 2 else leak("a stack of matrices has no precise counterpart")


def _expm(a: Any) -> Any:
    """Scaling and squaring with Taylor's series (Moler and Van Loan, SIAM Review 45, 2003, method 3)."""
    a, squarings = _matrix(a), 0
    squared = _squared_norm(a)
    # Four squarings at a time, so that a changing norm makes few branches.
    while squared > 4.0**squarings and squarings < _MAX_SQUARINGS:
        squarings += 4
    # Now the norm is at most 1, so the terms after the m-th add less than 1/m!.
    degree = next(
        m for m in range(2, 10**4) if math.factorial(m).bit_length() > gmpy2.get_context().precision + 4
    )
    a, result = a / 2.0**squarings, np.eye(len(a))
    for m in range(degree, 0, -1):
        result = np.eye(len(a)) + a @ result / m
    for _ in range(squarings):
        result = result @ result
    return result


def _rank_deficient() -> NoReturn:
    leak("least squares with a matrix of lower rank, or near its cut-off, has no precise counterpart")


def _orthogonalised(columns: Any, count: int, cutoff: float) -> tuple[Any, Any]:
    """Q and R of modified Gram-Schmidt on the first `count` columns; the others are left as residuals.

    It is stable with the right-hand sides appended (Björck, Numerical Methods for Least Squares Problems).
    """
    q, smallest = columns.copy(), cutoff**2 * _squared_norm(columns[:, :count])
    r = lifted(np.zeros((count, q.shape[1])))
    r = r * (1 + 0j) if np.iscomplexobj(q) else r
    for k in range(count):
        if not (squared := _squared_norm(q[:, k])) > smallest:
            _rank_deficient()
        r[k, k] = length = np.sqrt(squared)
        q[:, k] /= length
        if k + 1 < q.shape[1]:
            r[k, k + 1 :] = np.conjugate(q[:, k]) @ q[:, k + 1 :]
            q[:, k + 1 :] -= np.outer(q[:, k], r[k, k + 1 :])
    # R's diagonal can hide a small singular value. The least is at least 1/‖R⁻¹‖, in Frobenius's norm.
    if cutoff and not smallest * _squared_norm(substitute(r[:, :count], np.eye(count))) < 1:
        _rank_deficient()
    return q, r


def _lstsq(a: Any, b: Any, rcond: float | None = None) -> tuple[Any, ...]:
    """The solution of least norm, the squared residuals and the rank. Singular values are not computed."""
    (m, n), singular_values = np.shape(a), Unavailable("the singular values from lstsq")
    cutoff = rcond if rcond is not None and rcond >= 0 else np.finfo(float).eps * max(m, n)
    if not is_precise(a):
        # A constant's pseudo-inverse is a constant: it keeps the value that LAPACK gives it.
        values = np.array(objects(a).tolist())
        if (rank := np.linalg.matrix_rank(values, rtol=cutoff)) < min(m, n):
            return np.linalg.pinv(values, cutoff) @ lifted(b), np.empty(0), rank, singular_values
        cutoff = 0.0
    a, sides = _matrix(a), lifted(objects(b).reshape(m, -1))
    if m >= n:
        q, r = _orthogonalised(np.hstack([a, sides]), n, cutoff)
        x, residuals = substitute(r[:, :n], r[:, n:]), np.sum(each(squared_modulus, q[:, n:]), axis=0)
    else:
        q, r = _orthogonalised(np.conjugate(a).T, m, cutoff)
        x = q @ substitute(np.conjugate(r).T, sides, lower=True)
    return x.reshape(n, *np.shape(b)[1:]), residuals if m > n else np.empty(0), min(m, n), singular_values


def _scipy_lstsq(a: Any, b: Any, cond: float | None = None) -> tuple[Any, ...]:
    x, residuals, *rest = _lstsq(a, b, np.finfo(float).eps if cond is None else cond)
    return x, residuals[0] if len(residuals) and np.ndim(b) == 1 else residuals, *rest


def _cholesky(a: Any, *, upper: bool = False) -> Any:
    """The factor from the lower triangle, or from the upper one."""
    low = np.conjugate(_matrix(a)).T if upper else _matrix(a)
    for k in range(len(low)):
        low[k, k + 1 :] = lift(0)
        if k:
            low[k:, k] -= low[k:, :k] @ np.conjugate(low[k, :k])
        low[k, k] = pivot = np.sqrt(low[k, k].real)
        low[k + 1 :, k] /= pivot
    return adopt(np.conjugate(low).T if upper else low)


RULES: dict[str, Callable[..., Any]] = {
    "scipy.linalg.expm": _expm,
    "numpy.linalg.lstsq": _lstsq,
    "scipy.linalg.lstsq": _scipy_lstsq,
    "numpy.linalg.pinv": lambda a, rcond=1e-15: _lstsq(a, np.eye(len(a)), rcond)[0],
    "scipy.linalg.pinv": lambda a: _lstsq(a, np.eye(len(a)))[0],
    "numpy.linalg.cholesky": _cholesky,
    "scipy.linalg.cho_factor": lambda a, lower=False: (_cholesky(a, upper=not lower), lower),
    "scipy.linalg.cholesky": lambda a, lower=False: _cholesky(a, upper=not lower),
}
