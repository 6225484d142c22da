"""The solver gave up at its own limit on the number of steps, although nothing else is at fault."""

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause
from harness.diagnosis.subjects.comparison import experiment, passes
from harness.diagnosis.subjects.scipy_solve import RAISED_STEP_LIMIT, hit_step_limit


class StepLimit(Finding):
    """With a higher limit, the solve takes `steps`; None if it was not followed to its end."""

    t: float
    limit: int
    steps: int | None


@check(Cause.STEP_LIMIT, Stage.STEP_LIMIT)
def limit_too_low(case: Case) -> Checked | None:
    subject = case.subject
    if not subject.is_scipy or not hit_step_limit(subject.solve) or subject.call.step_limit is None:
        return None
    other = subject.changed(step_limit=max(RAISED_STEP_LIMIT, 100 * subject.call.step_limit))
    finding = StepLimit(
        subject.solve.reached, subject.call.step_limit, other.steps if other.solve.succeeded else None
    )
    cured = passes(subject, other)
    return Checked(finding if cured else None, [experiment(other.spell(), other, cured)])
