"""The tolerance below which the estimator's noise makes the controller shrink its steps for ever."""

from dataclasses import replace
from functools import reduce

import numpy as np

from harness.arithmetic.base import Floats, to_floats
from harness.integration.settings import Settings
from harness.integration.stepper import Stepper
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.prediction.pilot_norm import PilotNorm
from harness.prediction.pilot_solve import PilotSolve
from harness.prediction.step_noise import normal_draws

# Samples differ in their state by about this share, and move it by as much.
_JITTER = 0.02
# Each Taylor term is this share of the one before, as in a step a few times shorter than accuracy allows.
_DECAY = 0.1
# Tolerances tried, as multiples of the largest estimate.
_TOLERANCES = np.geomspace(1e-8, 1e4, 600)


def stall_tolerance(
    scheme: Scheme, pilot: PilotSolve, norm: PilotNorm, settings: Settings, point: int
) -> float | None:
    """Where the mean logarithm of the controller's factor is zero at a point; None if it stays positive.

    The estimates are sampled, since their variance is not enough: a difference of two states is a whole
    number of ulps, often zero, and each zero lets the step grow fivefold.
    """
    estimates = _short_step_estimates(scheme, pilot, norm, settings, point)
    tolerances = estimates.max() * _TOLERANCES
    shrinks = np.log(norm.step_factor(estimates / tolerances[:, None])).mean(axis=1) < 0
    return float(tolerances[shrinks].max()) if shrinks.any() else None


def _short_step_estimates(
    scheme: Scheme, pilot: PilotSolve, norm: PilotNorm, settings: Settings, point: int
) -> Floats:
    """The scheme's estimates over a short step. They hold nothing but rounding."""
    draws, working = normal_draws(pilot.problem.size), settings.working
    y = pilot.y[point]
    states = working.array((y * (1 + _JITTER * draws)).ravel())
    moves = (pilot.taylor[1] != 0).any(axis=0) | (not pilot.covers_span)
    changes = _JITTER * moves * y * draws[::-1, ::-1]
    # f is a polynomial in t on which the estimator is exact. A constant would round the same way in every
    # substep. A linear one would leave midpoint chains equal, and their Neville table without rounding.
    degree = max((orders(scheme).embedded_order or 0) - 1, 0)
    terms = [changes, *(changes * draws * _DECAY**power for power in range(degree))]
    coefficients = [working.array(term.ravel()) for term in terms[::-1]]
    trivial = replace(
        pilot.problem,
        size=draws.size,
        initial=lambda arithmetic: arithmetic.array(states),
        rhs=lambda _: lambda t, _y: reduce(lambda total, c: total * t + c, coefficients),
        takes_array=True,
        autonomous=False,
    )
    operations = replace(settings, f_precision=None).operations
    stepper, one = Stepper(scheme, trivial, working, operations=operations), working.number(1)
    with working.active():
        carry = None if scheme.program.carry is None else states - states
        step = stepper.step(stepper.times(one - one, one), one, states, carry)
    fine, coarse = (
        norm.of(to_floats(step.error if found is None else found).reshape(draws.shape), point)
        for found in (step.error, step.coarse_error)
    )
    return norm.combined(fine, coarse)
