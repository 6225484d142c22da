"""The linear systems of Newton's method for a block of stages."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harness.arithmetic.base import Array, Floats, to_floats
from harness.errors import InputError

# A dense factorisation of this order takes about a second, and a run needs hundreds.
MAX_DENSE_ORDER = 4_000

SINGULAR = "the stage matrix I − h·A⊗J is singular"
NON_FINITE_JACOBIAN = "the Jacobian of f is not finite"

# Maps right-hand sides (..., s, n) of any arithmetic to solutions that can be added to its arrays.
LinearSolve = Callable[[Array], Array]


class IterationFailure(Exception):
    """The stage equations were not solved. The message is the reason, as a clause."""


def factorise(hA: Floats, jacobians: Sequence[Any], dtype: Any = np.float64) -> LinearSolve:
    """Solves with the matrix whose block (i, j) is δ_ij·I − hA[i, j]·jacobians[j], by LAPACK or SuperLU.

    The factors are `dtype` values whatever the arithmetic of the right-hand sides. Their error only slows
    the iteration, since its residuals keep all their bits.
    """
    dense = isinstance(jacobians[0], np.ndarray)
    if not all(np.isfinite(J if dense else J.data).all() for J in jacobians):
        raise IterationFailure(NON_FINITE_JACOBIAN)
    solve = (_dense if dense else _sparse)(hA, jacobians, dtype)

    order = len(hA) * jacobians[0].shape[0]

    def in_floats(right: Array) -> Array:
        return solve(right.reshape(-1, order).T.astype(dtype)).T.reshape(right.shape)

    # The iteration itself reports a correction that is not finite.
    @np.errstate(over="ignore", invalid="ignore")
    def solution(right: Array) -> Array:
        if right.dtype.kind == "f":
            return in_floats(right)
        # A residual of many bits may be too small for float64.
        scale = np.array([np.abs(right).max() or 1], dtype=right.dtype)
        return np.asarray(in_floats(to_floats(right / scale)).astype(np.float64).astype(right.dtype) * scale)

    return solution


def _dense(hA: Floats, jacobians: Sequence[Floats], dtype: Any) -> Callable[[Array], Array]:
    from scipy.linalg import get_lapack_funcs

    order = len(hA) * len(jacobians[0])
    if order > MAX_DENSE_ORDER:
        raise InputError(
            f"Newton's method needs a dense matrix of order {order:,} here, and the limit is "
            f"{MAX_DENSE_ORDER:,}. Give a sparse `jac`, or use fewer coupled stages or unknowns."
        )
    blocks = hA[:, None, :, None] * np.array(jacobians).transpose(1, 0, 2)
    matrix = (np.eye(order) - blocks.reshape(order, order)).astype(dtype)
    routines: Any = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    lu, pivots, zero_pivot = routines[0](matrix, overwrite_a=True)
    if zero_pivot:
        raise IterationFailure(SINGULAR)
    return lambda right: routines[1](lu, pivots, right)[0]


def _sparse(hA: Floats, jacobians: Sequence[Any], dtype: Any) -> Callable[[Array], Array]:
    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    blocks: Any = block_array([[a * J for a, J in zip(row, jacobians, strict=True)] for row in hA.tolist()])
    try:
        solve: Callable[[Array], Array] = splu(
            (eye_array(blocks.shape[0]) - blocks).tocsc().astype(dtype)
        ).solve
    except RuntimeError as error:
        raise IterationFailure(SINGULAR) from error
    return solve
