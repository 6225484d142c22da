"""f writes to y, or returns an array that it reuses, and this changes what the solver returns."""

from typing import Any

import numpy as np

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.scipy_solve import ScipySolve
from harness.problems.inspection import side_effects
from harness.solvers.solve import Solve, Status

# Work limits: the states at which f is tried, and the evaluations beyond which a solve that was stopped, or
# is right, is not run again as a whole.
_POINTS, _EVALUATIONS = 32, 2000


class SideEffects(Finding):
    """`difference` is how much the returned values change; None for a run of the harness, which copies."""

    kinds: tuple[str, ...]
    file: str | None
    line: int | None
    where: str | None
    difference: float | None


@check(Cause.SIDE_EFFECTS, Stage.SIDE_EFFECTS)
def changed_by_side_effects(case: Case) -> Checked:
    subject, run = case.subject, case.run
    points: list[tuple[Any, Any]] = [
        (point.t, point.u) for point in (run.first, *run.checkpoints(_POINTS), run.last)
    ]
    difference = None
    if isinstance(subject, ScipySolve):
        solve = subject.solve
        is_long_and_right = solve.evaluations > _EVALUATIONS and case.judges_answer and subject.is_right
        if is_long_and_right and not side_effects(run.problem, points):
            return Checked()
        # A solve that was stopped is compared over its first steps only.
        limit = (
            min(solve.evaluations, _EVALUATIONS)
            if solve.status is Status.STOPPED
            else 2 * solve.evaluations + 100
        )
        pure = subject.changed(f=subject.pure_f, evaluations=limit)
        # A changed solve goes on past the user's limit on steps, so only the steps of both are compared.
        is_partial = solve.status is Status.STOPPED or "step_limit" in pure.changes
        points, difference = subject.pure_f.points, _difference(solve, pure.solve, is_partial)
        if not (points and difference):
            return Checked(
                None, [Experiment("f on copies of its arrays", "changes nothing")] * (not difference)
            )
    effects = side_effects(run.problem, points)
    if not effects:
        return Checked()
    site, kinds = effects[0].site, tuple(dict.fromkeys(effect.kind for effect in effects))
    file, line, where = (site.file, site.line, str(site)) if site else (None, None, None)
    experiments = [Experiment("f on copies of its arrays", "returns other values", True)] * subject.is_scipy
    return Checked(
        SideEffects(kinds, file, line, where, difference, lies_ahead=not subject.is_scipy), experiments
    )


def _difference(solve: Solve, pure: Solve, is_partial: bool) -> float:
    """The largest between the values of two solves; at least the last bit, if they differ at all."""
    if is_partial:
        shared = min(solve.steps, pure.steps)
        return float(np.abs(solve.step_y[:shared] - pure.step_y[:shared]).max(initial=0.0))
    if solve.status == pure.status and np.array_equal(solve.y, pure.y, equal_nan=True):
        return 0.0
    if len(solve.t) and np.array_equal(solve.t, pure.t):
        return float(np.abs(solve.y - pure.y).max())
    return float(np.abs(solve.step_y[-1] - pure.step_y[-1]).max()) or float(np.finfo(float).tiny)
