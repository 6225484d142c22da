"""f or the state becomes NaN or infinite."""

import math

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.breakdown import NEAR_OVERFLOW
from harness.diagnosis.result import Cause
from harness.integration.steps import Outcome
from harness.shadow.errors import RhsError
from harness.shadow.origin import describe, raised_at

# A convention: a value within this factor of the largest number overflows in the sums of a step.
_HEADROOM = 1e3


class NonFinite(Finding):
    """If `on_solution`, the true solution cannot go on either."""

    t: float
    size: float
    overflow: bool
    on_solution: bool = False


class Raised(Finding):
    """f raised `exception` at the line `where`. If not `on_solution`, the true solution never goes there."""

    t: float
    exception: str
    where: str
    on_solution: bool | None


@check(Cause.NON_FINITE, Stage.SOLUTION_ENDS)
def f_raises(case: Case) -> Checked | None:
    subject = case.subject
    if not subject.is_scipy or (error := subject.solve.error) is None:
        return None
    error = error.error or error if isinstance(error, RhsError) else error
    if (where := raised_at(error)) is None:
        return None
    true = subject.reference.with_events()
    on_solution = (
        None if true.limit in ("budget", "sensitivity") else true.end is not None or true.limit == "error"
    )
    t = true.end.t if true.end else subject.solve.reached
    return Checked(Raised(t, describe(error), where, on_solution, precedence=2))


@check(Cause.NON_FINITE, Stage.SOLUTION_ENDS)
def undefined(case: Case) -> Checked:
    if case.ending is None or (end := case.ending.true) is None or end.singular:
        return Checked()
    overflow = end.size > NEAR_OVERFLOW or NEAR_OVERFLOW < end.slope < math.inf
    t, later = case.run.user_time(end.t), not case.ending.stops_run
    return Checked(NonFinite(t, end.size, overflow, True, lies_ahead=later))


@check(Cause.NON_FINITE, Stage.RUN_ENDS)
def run_not_finite(case: Case) -> Checked | None:
    if (run := case.run).outcome is not Outcome.NON_FINITE or (
        case.subject.is_scipy and case.subject.solve.error
    ):
        return None
    size = float(np.abs(to_floats(run.last.u)).max())
    overflow = math.isinf(_HEADROOM * size) or math.isinf(float(run.working.number(_HEADROOM * size)))
    return Checked(NonFinite(t=run.stream.t, size=size, overflow=overflow))
