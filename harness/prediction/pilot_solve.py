"""The pilot solve: a short solve at a loose tolerance, which gives y, f and the Jacobian along the span."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from harness.arithmetic.base import Array, Floats, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.integration.auxiliary import auxiliary_solver, trajectory
from harness.integration.jacobian import MAX_DENSE_SIZE, Jacobian
from harness.integration.settings import Settings
from harness.integration.spectrum import eigenvalues as eigenvalues_along
from harness.integration.steps import Outcome
from harness.problems.problem import Problem

RTOL = 1e-5
MAX_ATTEMPTS = 250
MAX_POINTS = 128
_LEAST_POINTS = 64
# Limits for a large problem: attempts times components, and points times components.
_MAX_WORK, _MAX_NUMBERS = 400_000, 20_000
# Components this far below the largest are not followed relatively.
_NEGLIGIBLE = 1e-6
# dp54 damps a mode well at hλ = −2, and not at all at −3.3, the end of its real stability interval.
_DAMPED, _NEAR_LIMIT = 2.0, 2.8
_EIGENVALUES = 8


@dataclass(frozen=True, eq=False)
class PilotSolve:
    """Points along the solution of a problem that starts at t = 0. Arrays have one row per point.

    Attributes:
        h: The pilot solve's step size there.
        weights: The length of time that each point stands for.
        taylor: y, y' and y'', along the first axis.
        eigenvalues: A few of the Jacobian's, which span their range; negated if time runs backwards.
        jacobians, propagators: The derivatives of f and of the final state; None for a large problem.
        covers_span: Whether the points can stand for the whole span.
    """

    problem: Problem
    t: Floats
    h: Floats
    weights: Floats
    taylor: Floats
    eigenvalues: Array
    jacobians: Floats | None
    propagators: Floats | None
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

    def variance_in_f(self, variances: Floats) -> Floats:
        """The variances that independent errors in y cause in f."""
        if self.jacobians is None:
            return np.asarray(np.mean(np.abs(self.eigenvalues) ** 2, axis=1, keepdims=True) * variances)
        return np.asarray(np.einsum("kij,...kj->...ki", self.jacobians**2, variances))

    def propagate(self, changes: Floats) -> Floats:
        """The change in the final state, given a change in y at each point: (points, n) to (n,)."""
        if self.propagators is None:
            return np.asarray(changes.sum(axis=0))
        return np.asarray(np.einsum("kij,kj->i", self.propagators, changes))

    def propagate_noise(self, variances: Floats, draws: Floats) -> Floats:
        """Samples of what independent errors add up to at the end, given rows of standard normal numbers."""
        if self.propagators is None:
            # StepNoise holds all modes alike, and the solution mostly the slowest.
            rates = self.eigenvalues.real
            fading = (rates - rates.max(axis=1, keepdims=True)) * np.abs(self.t[-1] - self.t)[:, None]
            return np.asarray(np.sqrt(np.exp(2 * fading).mean(axis=1) @ variances) * draws)
        factors = (self.propagators * np.sqrt(variances)[:, None, :]).transpose(0, 2, 1)
        return np.asarray(draws @ np.linalg.qr(factors.reshape(-1, self.problem.size), mode="r"))


def pilot_solve(problem: Problem) -> PilotSolve:
    """Solve with dp54 in float64, for a bounded number of steps."""
    jacobian, end = Jacobian(problem), float(problem.t_span[1])
    span, direction = abs(end), math.copysign(1.0, end)
    known = 0.0 if problem.spectrum is None else np.max(-direction * problem.spectrum().real)
    t, y, outcome = _solve(jacobian, span / max(_LEAST_POINTS, span * known / _DAMPED))
    fastest = np.nanmax(-direction * eigenvalues_along(jacobian, t[-1:], y[-1:]).real, initial=0.0)
    if len(t) > 2 and abs(t[-2] - t[-3]) * fastest > _NEAR_LIMIT:
        # Stability-limited steps leave a spurious mode as large as the tolerance. Shorter ones damp it.
        t, y, outcome = _solve(jacobian, _DAMPED / fastest)
    if len(t) < 3 or not _stands_for_span(t, outcome):
        t, y = t[:1], y[:1]
    points = max(3, min(MAX_POINTS, _MAX_NUMBERS // problem.size))
    kept = np.unique([*range(0, len(t), -(-len(t) // points)), len(t) - 1])
    slopes = np.array([*map(jacobian.slope, t.tolist(), y)])
    jacobians = propagators = None
    if problem.size <= MAX_DENSE_SIZE:
        jacobians = np.nan_to_num(jacobian.matrices(t, y), posinf=0.0, neginf=0.0)
        jacobians, propagators = jacobians[kept], _propagators(t, jacobians)[kept]
        eigenvalues = np.linalg.eigvals(jacobians)
    else:
        middle = kept[[len(kept) // 2]]
        eigenvalues = np.nan_to_num(eigenvalues_along(jacobian, t[middle], y[middle]))
    if len(t) == 1:
        h, weights, second_derivatives = np.zeros(1), np.array([span]), np.zeros_like(y)
    else:
        h, second_derivatives = np.abs(np.gradient(t))[kept], np.gradient(slopes, t, axis=0)[kept]
        gaps = np.abs(np.diff(t[kept])) * span / abs(t[-1])
        weights = (np.append(gaps, 0.0) + np.append(0.0, gaps)) / 2
    taylor = np.nan_to_num(np.array([y[kept], slopes[kept], second_derivatives]), posinf=0.0, neginf=0.0)
    spread = np.broadcast_to(
        direction * _representative(eigenvalues), (len(kept), min(_EIGENVALUES, eigenvalues.shape[1]))
    )
    return PilotSolve(problem, t[kept], h, weights, taylor, spread, jacobians, propagators, len(t) > 1)


def _solve(jacobian: Jacobian, largest_step: float) -> tuple[Floats, Floats, Outcome]:
    problem, span = jacobian.problem, float(jacobian.problem.t_span[1])
    start = to_floats(problem.initial(FLOAT64))
    if not (largest_step > 0 and np.isfinite(start).all()):
        return np.zeros(1), start[None, :], Outcome.NON_FINITE
    size = np.abs(start).max() or np.abs(jacobian.slope(span / 3, start) * span).max()
    settings = Settings(
        rtol=RTOL,
        atol=RTOL * _NEGLIGIBLE * (size if 1e-290 < size < np.inf else 1.0),
        largest_step=largest_step,
        first_step=min(largest_step, abs(span) / MAX_ATTEMPTS),
    )
    solver = auxiliary_solver(problem, settings)
    return *trajectory(solver, max(10, min(MAX_ATTEMPTS, _MAX_WORK // problem.size))), solver.outcome


def _stands_for_span(t: Floats, outcome: Outcome) -> bool:
    """Whether the points are typical of the whole span: if the solve completed, or kept a steady pace."""
    if outcome is not Outcome.INTERRUPTED:
        return outcome is Outcome.COMPLETED
    return bool(0.1 < t[len(t) // 2] / t[-1] < 0.9)


def _propagators(t: Floats, jacobians: Floats) -> Floats:
    """Products of each step's fourth-order Magnus exponential, from each time to the last."""
    products = [np.eye(jacobians.shape[1])]
    if len(t) > 1:
        h, before, after = np.diff(t)[:, None, None], jacobians[:-1], jacobians[1:]
        change = np.diff(np.gradient(jacobians, t, axis=0), axis=0)
        exponent = h / 2 * (before + after) - h * h / 12 * (change + before @ after - after @ before)
        for step in expm(exponent)[::-1]:
            products.append(products[-1] @ step)
    return np.array(products[::-1])


def _representative(eigenvalues: Array) -> Array:
    count = eigenvalues.shape[1]
    ranks = np.linspace(0, count - 1, min(_EIGENVALUES, count)).round().astype(int)
    return np.take_along_axis(eigenvalues, np.argsort(np.abs(eigenvalues), axis=1)[:, ranks], axis=1)
