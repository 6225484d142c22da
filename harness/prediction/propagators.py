"""The linearised flow of a problem between the points of a pilot solve."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import expm, lu_factor, lu_solve

from harness.arithmetic.base import Array, Floats

# The Magnus series converges for h‖J‖ < π. Beyond that only its first term is used.
_MAGNUS_LIMIT = math.pi
# Substeps have h‖J‖ ≤ 2 if this many allow it. Longer ones still damp stiff modes, as the flow does.
_MAX_SUBSTEPS = 8
# With more than this share of its entries, a matrix fills in, and LAPACK factorises it faster than SuperLU.
_DENSE = 0.2
# The (1, 2) Padé approximant of exp(z) is 2·Re(_RESIDUE/(z − _POLE)) for real z.
_POLE, _RESIDUE = complex(2, math.sqrt(2)), complex(1, -5 / math.sqrt(2))


def step_flows(t: Floats, at_ends: Floats, at_midpoints: Floats) -> Floats:
    """∂y(t[k+1])/∂y(t[k]), shape (k − 1, n, n), from the Jacobians by the fourth-order Magnus method."""
    if len(t) < 2:
        return at_midpoints
    h, before, after = np.diff(t)[:, None, None], at_ends[:-1], at_ends[1:]
    exponent = h / 6 * (before + 4 * at_midpoints + after)
    radius = np.abs(np.linalg.eigvals(np.nan_to_num(exponent, posinf=0.0, neginf=0.0))).max(axis=1)
    commutator = h * h / 12 * (before @ after - after @ before)
    return np.asarray(expm(exponent - (radius < _MAGNUS_LIMIT)[:, None, None] * commutator))


def products(flows: Floats, kept: Array) -> Floats:
    """The flows between the times numbered in `kept`."""
    joined = np.tile(np.eye(flows.shape[1]), (len(kept) - 1, 1, 1))
    for k, product in enumerate(joined):
        for flow in flows[kept[k] : kept[k + 1]]:
            product[:] = flow @ product
    return joined


def to_the_end(flows: Floats) -> Floats:
    """∂y(end)/∂y(t[k]), shape (k, n, n)."""
    found = [np.eye(flows.shape[1])]
    for flow in flows[::-1]:
        found.append(found[-1] @ flow)
    return np.array(found[::-1])


def rows_to_the_end(t: Floats, jacobians: Sequence[Any], rows: Array) -> Floats:
    """Some rows of ∂y(end)/∂y(t[k]) for a large system, shape (k, rows, n), from the adjoint equation."""
    from scipy.sparse import csc_array, eye_array

    n = jacobians[0].shape[0]
    adjoint = np.zeros((n, len(rows)))
    adjoint[rows, np.arange(len(rows))] = 1.0
    found = [adjoint.T]
    for k in reversed(range(len(t) - 1)):
        exponent = csc_array((jacobians[k] + jacobians[k + 1]).T * ((t[k + 1] - t[k]) / 2))
        substeps = int(np.clip(np.ceil(abs(exponent).sum(axis=0).max() / 2), 1, _MAX_SUBSTEPS))
        solve = _factorised(csc_array(exponent / substeps - eye_array(n, dtype=complex) * _POLE))
        for _ in range(substeps):
            adjoint = 2 * (_RESIDUE * solve(adjoint.astype(complex))).real
        found.append(adjoint.T)
    return np.array(found[::-1])


def _factorised(matrix: Any) -> Callable[[Array], Any]:
    from scipy.sparse.linalg import splu

    if matrix.nnz > _DENSE * matrix.shape[0] ** 2:
        return partial(lu_solve, lu_factor(matrix.toarray(), check_finite=False), check_finite=False)
    return splu(matrix).solve
