"""The errors in single values of f, for a solver whose stages cannot be examined."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.diagnosis.measurements.sampled_run import Checkpoint, SampledRun
from harness.diagnosis.measurements.step_experiments import StepExperiments
from harness.integration.jacobian import Jacobian
from harness.shadow.errors import RHS_FAILURES

_CHECKPOINTS = 9
# From this noise on, the solver is run again to see whether it does harm. A multistep code of order 12 takes
# differences of f that multiply noise by about a thousand.
SUSPECT = 1e-3
# Sixth differences at a spacing of h/50 leave under 1e-10 of a smooth f that the steps resolve.
_ORDER, _SPACING = 6, 0.02


class SlopeNoise(NamedTuple):
    """Errors over the tolerance at `point`: h times the error `inside` f, and times that of a correctly
    rounded (`ideal`) f; h times the change of f over one spacing of `time`; one rounding of the `state`.
    """

    point: Checkpoint
    inside: float
    ideal: float
    time: float
    state: float


def measure_slope_noise(steps: StepExperiments) -> list[SlopeNoise]:
    run, jacobian = steps.run, Jacobian(steps.run.problem)
    found = []
    for point in run.checkpoints(_CHECKPOINTS):
        t, u = float(point.t), to_floats(point.u)
        try:
            exact, later = steps.slope(point), steps.slope(point._replace(t=point.t + Fraction(math.ulp(t))))
        except RHS_FAILURES:
            continue
        black_box = run.problem.black_box
        error = _scatter(run, jacobian, point, exact) if black_box else jacobian.slope(t, u) - exact
        errors = (point.h * error, point.h * exact * FLOAT64.eps / 2, point.h * (later - exact))
        inside, ideal, time = (float(steps.norm(e, None, u, u)) for e in errors)
        state = float(run.asked_norm(u * FLOAT64.eps / 2, None, u, u))
        found.append(SlopeNoise(point, inside, ideal, time, state))
    return [sample for sample in found if not math.isnan(sum(sample[1:]))]


def upper_quartile(samples: list[SlopeNoise], part: str) -> SlopeNoise | None:
    """The sample at the upper quartile of one part, so that one close encounter does not decide."""
    ranked = sorted(samples, key=lambda sample: getattr(sample, part))
    return ranked[(3 * len(ranked)) // 4] if ranked else None


def _scatter(run: SampledRun, jacobian: Jacobian, point: Checkpoint, slope: Floats) -> Floats:
    """The deviation of the noise in f, from differences along the tangent (Moré and Wild, SIAM J. Sci.
    Comput. 33, 2011).
    """
    offsets = math.copysign(_SPACING * point.h, run.span) * np.arange(2 * _ORDER)
    values = [jacobian.slope(float(point.t) + s, to_floats(point.u) + s * slope) for s in offsets.tolist()]
    squares = np.square(np.diff(values, _ORDER, axis=0)).mean(axis=0)
    return np.asarray(np.sqrt(squares / math.comb(2 * _ORDER, _ORDER)))
