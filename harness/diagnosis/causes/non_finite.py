"""f or the state becomes NaN or infinite."""

import math
from itertools import dropwhile
from pathlib import Path
from traceback import walk_tb

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.breakdown import NEAR_OVERFLOW
from harness.diagnosis.result import Cause
from harness.integration.steps import Outcome
from harness.shadow.errors import RhsError
from harness.shadow.origin import describe, is_library, raised_at
from harness.solvers.call import changed
from harness.solvers.running import run_call
from harness.solvers.solve import Solve

# A convention: a value within this factor of the largest number overflows in the sums of a step.
_HEADROOM = 1e3
# The time at which f starts to raise is found to this share of a step, in at most so many solves.
_EDGE, _SHORT_SOLVES = 1e-7, 200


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
    if (where := raised_at(error)) is None or _is_scipys_own(error):
        return None
    true = subject.reference.with_events()
    on_solution = (
        None if true.limit in ("budget", "sensitivity") else true.end is not None or true.limit == "error"
    )
    t = true.end.t if true.end else subject.solve.reached
    if on_solution and true.end is None:
        edge = _edge_of_domain(subject.solve)
        t, on_solution = (t, None) if edge is None else (edge, True)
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


def _is_scipys_own(error: BaseException) -> bool:
    """Whether the traceback enters a solver and never comes back to the user's code."""
    files = [frame.f_code.co_filename for frame, _ in walk_tb(error.__traceback__)]
    inside = list(dropwhile(lambda file: "/scipy/integrate/" not in Path(file).as_posix(), files))
    return bool(inside) and all(map(is_library, inside))


def _edge_of_domain(solve: Solve) -> float | None:
    """The time from which f raises, by ever shorter solves from the last step; None if they pass."""
    call, t, y = solve.call, float(solve.step_t[-1]), solve.step_y[-1]
    start, end = call.t_span
    h = t - float(solve.step_t[-2]) if solve.steps else call.direction * min(abs(end - start) / 10, 1.0)
    least = _EDGE * abs(h)
    for _ in range(_SHORT_SOLVES):
        if abs(h) < least or t + h == t:
            return t if abs(end - t) > 4 * least else None
        if abs(h) < abs(end - t) and (part := run_call(changed(call, t_span=(t, t + h), y0=y))).succeeded:
            t, y = t + h, part.y[-1]
        else:
            h /= 2
    return None
