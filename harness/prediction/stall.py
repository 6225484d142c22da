"""The tolerance below which the estimator's noise makes the controller shrink its steps for ever."""

from dataclasses import replace

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, to_floats
from harness.integration.controller import MAX_FACTOR, MIN_FACTOR, SAFETY
from harness.integration.stepper import Stepper
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.prediction.error_norm import ErrorNorm
from harness.prediction.noise import normal_draws
from harness.prediction.pilot_solve import PilotSolve

# Samples differ in their state by about this share, and move it by as much.
_JITTER = 0.02
# Tolerances tried, as multiples of the largest estimate.
_LADDER = np.geomspace(1e-8, 1e4, 600)


def stall_tolerance(
    scheme: Scheme, survey: PilotSolve, gauge: ErrorNorm, working: Arithmetic, point: int
) -> float | None:
    """Where the mean logarithm of the controller's factor is zero at a point; None if it stays positive.

    Variances cannot tell this. A difference of two states is a whole number of spacings, often none, and
    each zero lets the step grow fivefold. In deferred correction the two even round alike.
    """
    estimates = _short_step_estimates(scheme, survey, gauge, working, point)
    tolerances = estimates.max() * _LADDER
    factors = SAFETY * (tolerances[:, None] / estimates) ** (1 / gauge.power)
    shrinks = np.log(factors.clip(MIN_FACTOR, MAX_FACTOR["standard"])).mean(axis=1) < 0
    return float(tolerances[shrinks].max()) if shrinks.any() else None


def _short_step_estimates(
    scheme: Scheme, survey: PilotSolve, gauge: ErrorNorm, working: Arithmetic, point: int
) -> Floats:
    """The scheme's estimates where f is linear in t, as over a short step. They hold nothing but rounding."""
    draws = normal_draws(survey.problem.size)
    y = survey.y[point]
    states = working.array((y * (1 + _JITTER * draws)).ravel())
    moves = (survey.taylor[1] != 0).any(axis=0) | (not survey.covers_span)
    changes = _JITTER * moves * y * draws[::-1, ::-1]
    # A constant slope would round alike in each substep. An estimator of order 2 is exact on a linear one.
    bent = (orders(scheme).embedded_order or 0) >= 2
    slopes, bends = (working.array(part.ravel()) for part in (changes, bent * changes * draws))
    trivial = replace(
        survey.problem,
        size=draws.size,
        rhs=lambda _: lambda t, _y: slopes + bends * t,
        takes_array=True,
        autonomous=False,
    )
    stepper, one = Stepper(scheme, trivial, working), working.number(1)
    with working.active():
        carry = None if scheme.program.carry is None else states - states
        step = stepper.step(stepper.times(one - one, one), one, states, carry)
    fine, coarse = (
        gauge.norm(to_floats(step.error if found is None else found).reshape(draws.shape), point)
        for found in (step.error, step.coarse_error)
    )
    return gauge.combined(fine, coarse)
