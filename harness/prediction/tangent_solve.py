"""The roundoff error of a large or stiff problem, by the scheme's own linearisation.

There the flow of the equation is a poor guide, since a scheme damps fast modes less than the flow does. At
its stability limit it even amplifies them, until the controller sees them. So the scheme takes steps of its
own, with no reference, and samples of the modelled rounding errors go through each step by products with the
Jacobian.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, to_floats
from harness.integration.auxiliary import bounded
from harness.integration.integrator import Integrator
from harness.integration.jacobian import MAX_DENSE_SIZE, Jacobian
from harness.integration.settings import Settings
from harness.integration.spectrum import eigenvalues
from harness.integration.steps import Outcome
from harness.methods.scheme import Scheme
from harness.prediction.error_samples import ErrorSamples
from harness.prediction.roundoff_model import real_stability
from harness.problems.derived import detached
from harness.problems.problem import Problem

# Stages of all attempts, and those times the components: a few seconds.
_MAX_STAGES, _MAX_WORK = 30_000, 10_000_000
# Stability-limited steps differ by chance from one tolerance to the next, and so does what they amplify. So
# solves at tolerances this far apart are averaged, while their stages stay under a limit: a second or two.
_MOST_SOLVES, _NEARBY, _CHEAP_STAGES = 12, 0.013, 10_000
# A bounded sample is a fair one while the working run's own roundoff drives the controller. The free ones
# then exceed it by chance alone, and by this factor in one solve of fifty. If they do in most, truncation
# drives the controller, which then keeps the working run stable but not its roundoff.
_UNBOUNDED = 30.0


class TangentSolve(NamedTuple):
    """The time elapsed after each step, the root mean square of the error there, and how the solve ended.

    Attributes:
        is_unstable: Whether unstable steps make the error larger than the solution.
    """

    elapsed: Floats
    rms: Floats
    outcome: Outcome
    is_unstable: bool = False


class _Solve(NamedTuple):
    """`rms` has shape (2, steps): that of the bounded and of the free samples. `size` is the solution's."""

    elapsed: Floats
    rms: Floats
    outcome: Outcome
    size: float
    is_stability_limited: bool


def tangent_solve(scheme: Scheme, problem: Problem, settings: Settings) -> TangentSolve:
    """With adaptive steps, it is made at a tolerance near the run's own, or at several."""
    solves: list[_Solve] = []
    for seed in range(1, 1 + (1 if settings.steps else _MOST_SOLVES)):
        solve = _solve(scheme, detached(problem), _nearby(settings, 1 + _NEARBY * seed), seed)
        if solve.outcome is not Outcome.COMPLETED:
            if solves:
                break
            return TangentSolve(solve.elapsed, solve.rms[0], solve.outcome)
        solves.append(solve)
        stages = sum(len(one.elapsed) for one in solves) * scheme.stages
        if stages * (1 + problem.size / MAX_DENSE_SIZE) ** 0.5 > _CHEAP_STAGES:
            break
        if not solves[0].is_stability_limited:
            break
    elapsed = solves[0].elapsed
    is_free = not np.median([one.rms[1, -1] - _UNBOUNDED * one.rms[0, -1] for one in solves]) <= 0
    squares = [np.interp(elapsed, one.elapsed, one.rms[int(is_free)]) ** 2 for one in solves]
    rms = np.sqrt(np.mean(squares, axis=0))
    return TangentSolve(elapsed, rms, Outcome.COMPLETED, is_free and not rms[-1] < solves[0].size)


def _nearby(settings: Settings, factor: float) -> Settings:
    given = {
        name: value for name in ("tol", "rtol", "atol") if (value := getattr(settings, name)) is not None
    }
    scaled = {name: (factor * np.array(value)).tolist() for name, value in given.items()}
    return replace(settings, max_steps=None, **scaled)


def _solve(scheme: Scheme, problem: Problem, settings: Settings, seed: int) -> _Solve:
    integrator = Integrator(scheme, problem, settings, keep_lines=True)
    errors = ErrorSamples(integrator, seed)
    attempts = min(_MAX_STAGES, _MAX_WORK // problem.size) // scheme.stages
    elapsed, sizes, largest = [], [], 0.0
    for attempt in bounded(integrator, attempts):
        if attempt.accepted:
            elapsed.append(abs(float(integrator.time - integrator.start)))
            sizes.append(errors.advance(attempt))
            largest = max(largest, np.abs(to_floats(attempt.u_new)).max())
    radius = np.abs(eigenvalues(Jacobian(problem), np.array([integrator.t]), to_floats(integrator.u)[None]))
    longest = np.diff([0.0, *elapsed])[len(elapsed) // 2 :].max(initial=0.0)
    is_limited = longest * radius.max() > real_stability(scheme)[0] / 2
    return _Solve(np.array(elapsed), np.reshape(sizes, (-1, 2)).T, integrator.outcome, largest, is_limited)
