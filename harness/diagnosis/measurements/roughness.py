"""Whether f is rough in exact arithmetic too, as a noisy black box, a table or a discontinuity is."""

import math
from fractions import Fraction
from statistics import median
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.measurements.sampled_run import Checkpoint, SampledRun
from harness.diagnosis.measurements.step_experiments import StepExperiments
from harness.methods.lookup import as_scheme
from harness.methods.tableau import tableau_of
from harness.shadow.errors import RHS_FAILURES

# A convention: roughness has not cost a shorter run enough to matter. The other two limit the work.
_LEAST_STEPS, _ATTEMPTS, _CHECKPOINTS = 300, 150, 3
# A tolerance 8 times looser saves a factor 8^(1/k) ≤ 2 in steps on a smooth f (k ≥ 3), and 8 on a rough one.
LOOSER, _BEYOND_SMOOTH = 8.0, 2.0
# Conventions: a variation from 3% of |f| on is a jump, and one within 30 roundings of f is ordinary rounding.
_JUMP, _ROUNDINGS = 0.03, 30.0


class Roughness(NamedTuple):
    """At `point`, a looser tolerance saves the factor `saving` in steps, where a smooth f gives `smooth`.

    If that is too much, f scatters by `scatter` and jumps by `jump`, where |f| is up to `slope`. `own` and
    `plain` are the error norms that the scatter gives the run's method, and one with unit weights.
    """

    point: Checkpoint
    saving: float
    smooth: float
    scatter: float = 0.0
    jump: float = 0.0
    slope: float = 0.0
    own: float = 0.0
    plain: float = 0.0

    @property
    def limits_steps(self) -> bool:
        return self.saving >= _BEYOND_SMOOTH * self.smooth

    @property
    def is_jump(self) -> bool:
        return self.jump > _JUMP * self.slope

    @property
    def is_rounding(self) -> bool:
        return not self.is_jump and self.scatter <= _ROUNDINGS * math.ulp(1.0) * self.slope


def measure_roughness(steps: StepExperiments) -> Roughness | None:
    run = steps.run
    if run.tried < _LEAST_STEPS:
        return None
    points = run.checkpoints(min(_CHECKPOINTS, steps.affordable_checkpoints))
    saving, point = sorted(((_saving(run, p), p) for p in points), key=lambda pair: pair[0])[len(points) // 2]
    found = Roughness(point, saving, LOOSER ** (1 / steps.error_order))
    if not found.limits_steps:
        return found
    # At these short steps, the exact estimate of dp54 over h is a high-order difference of f.
    dp54 = StepExperiments(run, as_scheme("dp54"))
    weights = math.hypot(*map(float, tableau_of(dp54.scheme).e or ()))
    sizes = (min(point.h * share, steps.longest_step(point)) for share in (0.7, 1.0, 1.4, 2.0, 2.8))
    scatter = median(float(np.abs(to_floats(dp54.step(point, h).error)).max()) / h for h in sizes) / weights
    if not 0 < scatter < math.inf:
        return found
    slope = max(float(np.abs(steps.slope(p)).max()) for p in (point, run.first))
    own, plain = (
        median(s.estimate(point, point.h * share) for share in (0.8, 0.9, 1.0)) for s in (steps, dp54)
    )
    return Roughness(*found[:3], scatter, max(_jump(steps, point), scatter), slope, own, plain / weights)


def _saving(run: SampledRun, point: Checkpoint) -> float:
    """The attempts for a stretch of the run, over those for the same stretch at the looser tolerance."""
    tight = run.steps_from(point, _ATTEMPTS)
    end = point.t + sum(step.length for step in tight if step.accepted)
    loose = run.steps_from(point, _ATTEMPTS, LOOSER, end)
    reached = point.t + sum(step.length for step in loose if step.accepted)
    return len(tight) / len(loose) if loose and reached == end else 1.0


def _jump(steps: StepExperiments, point: Checkpoint) -> float:
    """The largest second difference of f along the tangent, over two steps."""
    u, slope = to_floats(point.u), steps.slope(point)
    reach = math.copysign(min(2 * point.h, steps.longest_step(point)), steps.run.span)
    along = (point._replace(t=point.t + Fraction(s), u=u + s * slope) for s in np.linspace(0, reach, 9))
    try:
        return float(np.nan_to_num(np.abs(np.diff([steps.slope(p) for p in along], 2, axis=0))).max())
    except RHS_FAILURES:
        return 0.0
