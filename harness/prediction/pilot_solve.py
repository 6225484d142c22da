"""The pilot solve: a short solve at a loose tolerance, which gives y, f and the Jacobian along the span."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.arithmetic.base import Array, Floats, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.integration.auxiliary import trajectory
from harness.integration.integrator import Integrator
from harness.integration.jacobian import MAX_DENSE_SIZE, Jacobian
from harness.integration.settings import Settings
from harness.integration.spectrum import eigenvalues as eigenvalues_along
from harness.integration.steps import Outcome
from harness.methods.lookup import as_scheme
from harness.prediction.propagators import products, rows_to_the_end, step_flows, to_the_end
from harness.problems.problem import Problem

# The growth of errors on an orbit is sensitive to the orbit itself, so it is not solved more loosely.
RTOL = 1e-6
# Limits on the work: attempts and points, and each of them times the components.
MAX_ATTEMPTS, MAX_POINTS = 1500, 128
_MAX_WORK, _MAX_NUMBERS = 800_000, 20_000
_LEAST_POINTS = 64
# Components this far below the largest are held to an absolute tolerance.
_NEGLIGIBLE = 1e-6
# dp54 damps a mode well at hλ = −2, and not at all at −3.3, the end of its real stability interval.
_DAMPED = 2.0
_EIGENVALUES = 8
# In a large system the final error is followed in this many components.
_FOLLOWED = 24


@dataclass(frozen=True, eq=False)
class PilotSolve:
    """k points along the solution of a problem with n components that starts at t = 0.

    Attributes:
        h: The pilot solve's step size at each point.
        weights: The length of time that each point stands for.
        taylor: y, y' and y'', shape (3, k, n).
        eigenvalues: A few of the Jacobian's at each point, which span their range; negated if time runs
            backwards.
        jacobians: An array (k, n, n), or a list of sparse matrices for a large system.
        flows: ∂y(t[k+1])/∂y(t[k]); None for a large system.
        propagators: ∂y(end)/∂y(t[k]), shape (k, m, n). A large system has only m < n of its rows.
        covers_span: Whether the points can stand for the whole span.
    """

    problem: Problem
    t: Floats
    h: Floats
    weights: Floats
    taylor: Floats
    eigenvalues: Array
    jacobians: Any
    flows: Floats | None
    propagators: Floats
    covers_span: bool

    @property
    def y(self) -> Floats:
        return np.asarray(self.taylor[0])

    @property
    def span(self) -> float:
        return abs(float(self.problem.t_span[1]))

    @property
    def direction(self) -> float:
        return math.copysign(1.0, float(self.problem.t_span[1]))

    @property
    def reaches_end(self) -> bool:
        return bool(self.t[-1] == float(self.problem.t_span[1]))

    def times_jacobian(self, vectors: Floats) -> Floats:
        """J·v at each point, for v of shape (k, n) or (samples, k, n)."""
        return np.stack([(J @ vectors[..., k, :].T).T for k, J in enumerate(self.jacobians)], axis=-2)

    def propagate(self, changes: Floats) -> Floats:
        """The change in the final state, given a change in y at each point: (..., k, n) to (..., m)."""
        return np.tensordot(changes, self.propagators, ([-2, -1], [0, 2]))


def pilot_solve(problem: Problem) -> PilotSolve:
    """Solve in float64, for a bounded number of steps."""
    jacobian, end = Jacobian(problem), float(problem.t_span[1])
    t, y = _smooth_trajectory(jacobian)
    most = max(3, min(MAX_POINTS, _MAX_NUMBERS // problem.size))
    # Stiff modes keep only the errors of the last few steps, so the points crowd towards the end.
    last = [len(t) - 1 - back for back in (0, 1, 3, 7) if back < len(t)]
    kept = np.unique([*range(0, len(t), -(-len(t) // most)), *last])
    slopes = np.array([*map(jacobian.slope, t.tolist(), y)])
    if len(t) == 1:
        h, weights, second_derivatives = np.zeros(1), np.array([abs(end)]), np.zeros_like(y)
    else:
        h, second_derivatives = np.abs(np.gradient(t))[kept], np.gradient(slopes, t, axis=0)[kept]
        gaps = np.abs(np.diff(t[kept])) * abs(end / t[-1])
        weights = (np.append(gaps, 0.0) + np.append(0.0, gaps)) / 2
    taylor = _finite(np.array([y[kept], slopes[kept], second_derivatives]))
    jacobians: Any
    if problem.size <= MAX_DENSE_SIZE:
        # The states between the steps come from cubic Hermite interpolation.
        steps = np.diff(t)
        midpoints = (y[:-1] + y[1:]) / 2 - steps[:, None] / 8 * np.diff(slopes, axis=0)
        both = _finite(jacobian.matrices(np.append(t, t[:-1] + steps / 2), np.concatenate([y, midpoints])))
        jacobians, flows = both[kept], products(step_flows(t, both[: len(t)], both[len(t) :]), kept)
        propagators, eigenvalues = to_the_end(flows), np.linalg.eigvals(jacobians)
    else:
        jacobians, flows = [_sparse(jacobian.matrix(t[k], y[k])) for k in kept], None
        propagators = rows_to_the_end(t[kept], jacobians, _followed(problem, taylor[:, -1]))
        middle = kept[[len(kept) // 2]]
        eigenvalues = np.nan_to_num(eigenvalues_along(jacobian, t[middle], y[middle]))
    few = math.copysign(1.0, end) * _representative(eigenvalues)
    few = np.broadcast_to(few, (len(kept), few.shape[1]))
    return PilotSolve(problem, t[kept], h, weights, taylor, few, jacobians, flows, propagators, len(t) > 1)


def _smooth_trajectory(jacobian: Jacobian) -> tuple[Floats, Floats]:
    """Times and states that are typical of the span, or else the initial value alone."""
    problem, end = jacobian.problem, float(jacobian.problem.t_span[1])
    span, direction = abs(end), math.copysign(1.0, end)
    known = 0.0 if problem.spectrum is None else np.max(-direction * problem.spectrum().real)
    attempts = max(10, min(MAX_ATTEMPTS, _MAX_WORK // problem.size))
    t, y, outcome = _solve(jacobian, "dp54", span / max(_LEAST_POINTS, span * known / _DAMPED), attempts // 4)
    fastest = np.nanmax(-direction * eigenvalues_along(jacobian, t[-1:], y[-1:]).real, initial=0.0)
    is_stiff = len(t) > 2 and abs(t[-2] - t[-3]) * fastest > 0.99 * _DAMPED
    if is_stiff and span * fastest > _DAMPED * attempts:
        t, y, outcome = _solve(jacobian, "radau-3", span / _LEAST_POINTS, attempts // 2)
    elif is_stiff or outcome is Outcome.INTERRUPTED:
        # Stability-limited steps leave a spurious mode as large as the tolerance. Shorter ones damp it.
        t, y, outcome = _solve(
            jacobian, "dp54", _DAMPED / fastest if is_stiff else span / _LEAST_POINTS, attempts
        )
    # A solve that ran out of attempts is typical if it kept a steady pace: unlike one near a singularity.
    steady = outcome is Outcome.INTERRUPTED and len(t) > 2 and 0.1 < t[len(t) // 2] / t[-1] < 0.9
    return (t, y) if len(t) > 2 and (steady or outcome is Outcome.COMPLETED) else (t[:1], y[:1])


def _solve(
    jacobian: Jacobian, method: str, largest_step: float, attempts: int
) -> tuple[Floats, Floats, Outcome]:
    problem, span = jacobian.problem, float(jacobian.problem.t_span[1])
    start = to_floats(problem.initial(FLOAT64))
    if not (largest_step > 0 and np.isfinite(start).all()):
        return np.zeros(1), start[None, :], Outcome.NON_FINITE
    size = np.abs(start).max() or np.abs(jacobian.slope(span / 3, start) * span).max()
    settings = Settings(
        rtol=RTOL,
        atol=RTOL * _NEGLIGIBLE * (size if 1e-290 < size < np.inf else 1.0),
        largest_step=largest_step,
        first_step=largest_step / 4,
    )
    solver = Integrator(as_scheme(method), problem, settings)
    return *trajectory(solver, attempts), solver.outcome


def _followed(problem: Problem, taylor: Floats) -> Array:
    """Where the final error is likely to be largest: at quantiles of the cumulated |y|, |y'| and |y''|."""
    parts = 1 + problem.is_complex
    sizes = np.abs(taylor).reshape(3, -1, parts).sum(axis=2) + np.finfo(float).tiny
    share = (sizes**2 / np.fmax((sizes**2).sum(axis=1, keepdims=True), np.finfo(float).tiny)).mean(axis=0)
    quantiles = (np.arange(_FOLLOWED // parts) + 0.5) * parts / _FOLLOWED
    unknowns = np.unique(np.searchsorted(share.cumsum(), quantiles * share.sum()).clip(max=len(share) - 1))
    return np.asarray((parts * unknowns[:, None] + np.arange(parts)).ravel())


def _representative(eigenvalues: Array) -> Array:
    count = eigenvalues.shape[1]
    ranks = np.linspace(0, count - 1, min(_EIGENVALUES, count)).round().astype(int)
    return np.take_along_axis(eigenvalues, np.argsort(np.abs(eigenvalues), axis=1)[:, ranks], axis=1)


def _sparse(matrix: Any) -> Any:
    from scipy.sparse import csr_array

    sparse = csr_array(matrix)
    sparse.data = _finite(sparse.data)
    return sparse


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)
