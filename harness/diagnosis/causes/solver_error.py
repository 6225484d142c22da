"""Iterations on the stage equations that stop too early spoil the result or the error estimate."""

from functools import cache
from typing import Any

import numpy as np

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause
from harness.diagnosis.subjects.comparison import (
    LEAST_STEPS,
    cures,
    experiment,
    gains_digits,
    mends_answer,
    work_to_beat,
)
from harness.diagnosis.subjects.subject import Subject

# SciPy stops Newton's method at min(0.03, √rtol) of the tolerance. The experiment goes this much further.
_TIGHTER = 1e-2


class SolverError(Finding):
    """With converged iterations, `steps` become `converged_steps`, and the answer has `digits` correct."""

    steps: int
    converged_steps: int
    digits: float | None
    mends_answer: bool


@check(Cause.SOLVER_ERROR, Stage.ITERATION)
def iterations_stop_early(case: Case) -> Checked | None:
    subject = case.subject
    if (change := converged(subject)) is None:
        return None
    limit = work_to_beat(subject)
    # SciPy's own stopping rule is sound, so in a right solve only a subclass or a chosen tolerance is tested.
    is_default = (
        isinstance(subject.call.method, str) if subject.is_scipy else case.run.asked.iteration_tol is None
    )
    if limit and (is_default or (subject.is_scipy and subject.steps < LEAST_STEPS)):
        return None
    other = subject.changed(**change)
    mends = subject.solve.succeeded and (
        mends_answer(subject, other) or (not subject.is_scipy and gains_digits(subject, other))
    )
    finding = SolverError(
        subject.steps,
        other.steps,
        other.digits if mends else None,
        mends,
        precedence=0.5,
        costs_only=not mends,
    )
    cured = mends or cures(subject, other)
    return Checked(finding if cured else None, [experiment("iterations run to convergence", other, cured)])


def converged(subject: Subject) -> dict[str, Any] | None:
    """The change that makes the solver iterate further; None if it has no such setting."""
    if not subject.is_scipy:
        is_loose = subject.run.scheme.is_implicit and subject.run.asked.iteration_tol != 0
        return {"iteration_tol": 0.0} if is_loose else None
    from scipy.integrate import BDF, Radau

    method = {"Radau": Radau, "BDF": BDF}.get(subject.call.method, subject.call.method)
    is_newton = isinstance(method, type) and issubclass(method, Radau | BDF)
    return {"method": _with_tighter_newton(method)} if is_newton else None


@cache
def _with_tighter_newton(solver: type) -> type:
    def __init__(self: Any, *args: Any, **options: Any) -> None:
        solver.__init__(self, *args, **options)  # type: ignore[misc]
        rtol = float(np.min(self.rtol))
        self.newton_tol = max(10 * np.finfo(float).eps / rtol, _TIGHTER * min(0.03, rtol**0.5))

    return type(solver.__name__, (solver,), {"__init__": __init__})
