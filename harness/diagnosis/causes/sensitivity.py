"""The problem magnifies errors so much that no tolerance which the solver accepts gives a right answer."""

from harness.diagnosis.causes.loose_tolerance import parts_from, tightest
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause
from harness.diagnosis.subjects.comparison import experiment

# Two solves a factor of 10 apart in tolerance differ by ten times the error of the tighter one. A tenth
# of that leaves room for errors that cancel by chance.
_LOOSER, _SHARE = 10.0, 0.1


class Sensitivity(Finding):
    """The answer holds until `t`. The solve at the least tolerance, `tightest`, holds until `best_until`."""

    t: float
    tightest: str
    best_until: float | None


@check(Cause.SENSITIVITY, Stage.SENSITIVITY)
def wrong_at_every_tolerance(case: Case) -> Checked:
    """Solves that agree with each other and are wrong alike have some other fault."""
    subject, accuracy = case.subject, case.subject.accuracy
    best, looser = tightest(subject), tightest(subject, _LOOSER)
    if not (best.solve.succeeded and looser.solve.succeeded):
        return Checked(None, [experiment(best.spell(), best, None)], undecided=True)
    experiments = [experiment(looser.spell(), looser, False)]
    if not parts_from(best, looser, _SHARE) and not (
        best.accuracy.wrong and looser.digits <= best.digits - 0.3
    ):
        return Checked(None, experiments)
    holds = accuracy.holds_until if accuracy.wrong else accuracy.checked_until
    t = subject.solve.reached if holds is None else holds
    return Checked(Sensitivity(t, best.spell(), best.accuracy.holds_until, precedence=1), experiments)
