"""The Jacobian that an implicit solver uses, given or approximated, costs it steps or accuracy."""

from typing import Any, NamedTuple

import numpy as np

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.comparison import cures, experiment, mends_answer, speedup, work_to_beat
from harness.diagnosis.subjects.subject import Subject

_CHECKPOINTS = 7
# An entry is wrong from this relative difference on. Differences of a black box are good to about 1e-5.
_WRONG = 1e-3
# Saves work only: an approximated Jacobian is not tested in a right solve of fewer steps or more unknowns.
_LEAST_STEPS, _MOST_UNKNOWNS = 200, 200
# The factor on rtol of a control, which shows what a change that should do nothing does by chance.
_CONTROL = 0.9


class WrongEntry(NamedTuple):
    """At time `t`, entry (row, column) is `given` and should be `exact`. So many are wrong in all."""

    t: float
    row: int
    column: int
    given: complex
    exact: complex
    wrong_entries: int
    is_transposed: bool


class BadJacobian(Finding):
    """With the exact Jacobian, `steps` become `exact_steps`. `entry` is None if none was given."""

    entry: WrongEntry | None
    steps: int
    exact_steps: int
    speedup: float
    mends_answer: bool


@check(Cause.JACOBIAN, Stage.STEPS)
def costly_jacobian(case: Case) -> Checked | None:
    subject = case.subject
    if not subject.uses_jacobian:
        return None
    entry = None if subject.call.jac is None else worst_entry(subject)
    if subject.call.jac is not None and entry is None:
        return Checked(None, [Experiment("jac against the exact Jacobian", "they agree")])
    limit = work_to_beat(subject)
    if entry is None and limit and (subject.steps < _LEAST_STEPS or len(subject.call.y0) > _MOST_UNKNOWNS):
        return None
    other = subject.with_exact_jacobian(limit)
    cured = cures(subject, other)
    if cured and entry is None:
        cured = not cures(
            subject, subject.changed(rtol=np.multiply(subject.call.rtol, _CONTROL), evaluations=limit)
        )
    mends = subject.solve.succeeded and mends_answer(subject, other)
    finding = BadJacobian(
        entry,
        subject.steps,
        other.steps,
        speedup(subject, other),
        mends,
        precedence=0.5,
        costs_only=not mends,
    )
    return Checked(finding if cured else None, [experiment("the exact Jacobian", other, cured)])


def worst_entry(subject: Subject) -> WrongEntry | None:
    """The entry of the user's Jacobian whose error weighs most in the iteration matrix I − hJ."""
    solve, call = subject.solve, subject.call.copied()
    given_at, worst, found = call.jacobian, 0.0, None
    for k in np.unique(np.linspace(0, solve.steps, _CHECKPOINTS).astype(int)) if given_at else ():
        t, y = float(solve.step_t[k]), solve.step_y[k]
        try:
            given, exact = _dense(given_at(t, y.copy())), _dense(subject.exact_jacobian(t, y))  # type: ignore[misc]
            gap = np.nan_to_num(np.abs(given - exact), nan=np.inf)
        except Exception:  # The solver may never have called jac here.
            continue
        scale = np.maximum(call.atol + np.multiply(call.rtol, np.abs(y)), np.finfo(float).tiny)
        # An entry that is zero but for rounding is judged against the largest of its row.
        floor = (
            _WRONG**2 * (np.abs(exact) * scale).max(axis=1, keepdims=True) / scale * subject.problem.black_box
        )
        is_wrong = np.isfinite(exact) & (gap > _WRONG * np.abs(exact) + floor + 1e-13 * np.abs(exact).max())
        weights = np.where(is_wrong, gap * scale / scale[:, None], 0.0)
        if weights.max() > worst:
            worst, (i, j) = weights.max(), np.unravel_index(weights.argmax(), weights.shape)
            is_transposed = bool(np.allclose(given.T, exact, rtol=_WRONG, atol=0))
            found = WrongEntry(
                t, int(i), int(j), given[i, j].item(), exact[i, j].item(), int(is_wrong.sum()), is_transposed
            )
    return found


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.atleast_2d(np.asarray(matrix))
