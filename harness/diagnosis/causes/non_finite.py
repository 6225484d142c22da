"""f or the state becomes NaN or infinite."""

import math

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause
from harness.integration.steps import Outcome

# A convention: a value within this factor of the largest number overflows in the sums of a step.
_HEADROOM = 1e3
# float64 ends at 1.8e308. The accurate solve stops some steps short of that.
_NEAR_OVERFLOW = 1e300


class NonFinite(Finding):
    """`bits` are those of an accurate solve that is not finite either; None if only the run is not."""

    t: float
    size: float
    overflow: bool
    bits: int | None = None


@check(Cause.NON_FINITE, Stage.SOLUTION_ENDS)
def undefined(case: Case) -> Checked:
    if case.ending is None or (end := case.ending.true) is None or end.singular:
        return Checked()
    overflow = end.size > _NEAR_OVERFLOW or _NEAR_OVERFLOW < end.slope < math.inf
    t, later = case.run.user_time(end.t), not case.ending.stops_run
    return Checked(NonFinite(t, end.size, overflow, end.bits, lies_ahead=later))


@check(Cause.NON_FINITE, Stage.RUN_ENDS)
def run_not_finite(case: Case) -> Checked | None:
    if (run := case.run).outcome is not Outcome.NON_FINITE:
        return None
    size = float(np.abs(to_floats(run.last.u)).max())
    overflow = math.isinf(_HEADROOM * size) or math.isinf(float(run.working.number(_HEADROOM * size)))
    return Checked(NonFinite(t=run.integrator.t, size=size, overflow=overflow))
