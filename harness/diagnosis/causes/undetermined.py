"""The run stalls or crawls, and no other check explains it."""

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import SLOWDOWN
from harness.diagnosis.result import Cause

# A convention: a run that is merely long keeps its pace within this factor.
_STEADY_PACE = 10.0


class Unexplained(Finding):
    rough: bool


@check(Cause.UNDETERMINED, Stage.UNEXPLAINED)
def unexplained(case: Case) -> Checked | None:
    run, worst, rough = case.run, case.noise.worst, bool(case.roughness and case.roughness.limits_steps)
    merely_long = run.too_slow and worst.h < SLOWDOWN * worst.point.h and run.slowdown <= _STEADY_PACE
    return Checked(Unexplained(rough=rough)) if rough or (run.stuck and not merely_long) else None
