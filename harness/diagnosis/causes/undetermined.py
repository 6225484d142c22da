"""The solve fails, crawls or is wrong, and no other check explains it."""

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import SLOWDOWN
from harness.diagnosis.result import Cause
from harness.shadow.origin import describe
from harness.solvers.solve import Status

# A convention: a run that is merely long keeps its pace within this factor.
_STEADY_PACE = 10.0


class Unexplained(Finding):
    rough: bool
    wrong: bool
    exception: str | None


@check(Cause.UNDETERMINED, Stage.UNEXPLAINED)
def unexplained(case: Case) -> Checked | None:
    run, subject = case.run, case.subject
    rough = (
        subject.has_scheme and not run.settings.steps and bool(case.roughness and case.roughness.limits_steps)
    )
    if subject.is_scipy:
        stopped = subject.solve.status is Status.STOPPED
        failed = not subject.solve.succeeded and not (stopped and run.slowdown <= _STEADY_PACE)
    else:
        steady = run.too_slow and run.slowdown <= _STEADY_PACE
        failed = run.stuck and not (steady and case.noise.worst.h < SLOWDOWN * case.noise.worst.point.h)
    error = subject.solve.error if subject.is_scipy and subject.solve.status is Status.RAISED else None
    finding = Unexplained(rough, case.is_wrong, None if error is None else describe(error))
    return Checked(finding) if rough or failed or case.is_wrong else None
