"""The answer is wrong, and a tighter tolerance cures it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause
from harness.diagnosis.subjects.comparison import atol_for, experiment, least_rtol, tightened, troughs
from harness.diagnosis.subjects.subject import Subject
from harness.solvers.solve import Status

# The first experiment gains three digits, which is enough for most wrong answers and costs little.
_FIRST_FACTOR = 1e-3
# Saves work only: a solve of more evaluations is tightened with the method of highest order.
_LONG = 5000
# Factors on a number of fixed steps. Each gains a digit or more, even at order 1.
_MORE_STEPS = (10, 100)


class LooseTolerance(Finding):
    """The solve that `cure` spells has `digits` correct. `step_error` is the largest local error that was
    measured, in tolerances. `component` has the fewest digits, and is `size` large where `atol` applies.
    """

    t: float | None
    cure: str
    digits: float
    step_error: float | None
    steps: int
    component: int
    size: float
    atol: float
    atol_dominates: bool


class LongFixedSteps(Finding):
    """The {steps:,} equal steps are too long. With {enough:,}, the run has {digits:.1f} correct digits."""

    steps: int
    enough: int
    digits: float


@check(Cause.LOOSE_TOLERANCE, Stage.TOLERANCE)
def cured_by_more_steps(case: Case) -> Checked | None:
    if not (steps := case.run.asked.steps):
        return None
    experiments = []
    for more in (steps * factor for factor in _MORE_STEPS if steps * factor <= case.run.affordable):
        other = case.subject.changed(steps=more)
        experiments.append(experiment(f"{more:,} steps", other, cured := other.is_right))
        if cured:
            return Checked(LongFixedSteps(steps, more, other.digits), experiments)
    return Checked(None, experiments)


@check(Cause.LOOSE_TOLERANCE, Stage.TOLERANCE)
def cured_by_a_tighter_tolerance(case: Case) -> Checked | None:
    if case.run.asked.steps:
        return None
    subject, accuracy, experiments = case.subject, case.subject.accuracy, []
    undecided = False
    for other in _tighter_solves(subject):
        undecided |= other.solve.status is Status.STOPPED
        experiments.append(experiment(other.spell(), other, cured := is_right_throughout(other)))
        if cured:
            worst = int(accuracy.digits.argmin())
            atol, rtol = (
                float(np.broadcast_to(x, accuracy.sizes.shape)[worst])
                for x in (subject.call.atol, subject.call.rtol)
            )
            size, local = (
                float(accuracy.sizes[worst]),
                max((e.tolerances for e in case.local_errors), default=None),
            )
            numbers = (local, subject.steps, worst, size, atol, 0 < 10 * rtol * size < atol)
            return Checked(
                LooseTolerance(accuracy.holds_until, other.spell(), other.digits, *numbers, precedence=1),
                experiments,
            )
    return Checked(None, experiments, undecided)


def best_method(subject: Subject) -> str:
    """The method that needs the fewest steps at a tight tolerance."""
    (nonstiff, stiff), solution = subject.methods, subject.accuracy.solution
    if solution is not None and solution.stiff:
        return stiff[0]
    return next((method for method in nonstiff if method.lower() in ("dop853", "pd87")), nonstiff[0])


def tightest(subject: Subject, looser: float = 1.0) -> Subject:
    """The solve by the best method at the least rtol, or at one so many times looser."""
    best = best_method(subject)
    asked = float(np.max(subject.call.rtol)) or float(
        np.max(subject.call.atol) / subject.accuracy.sizes.max()
    )
    changes = tightened(subject, looser * least_rtol(subject) / asked)
    changes |= {} if best == subject.call.method else {"method": best}
    return subject.changed(**changes)


def is_right_throughout(other: Subject) -> bool:
    """Where the true solution is not known to the end, a solve ten times tighter or looser must agree."""
    if not other.is_right or other.accuracy.checked_until is None:
        return other.is_right
    at_least = np.max(other.call.rtol) <= 10 * least_rtol(other)
    return not parts_from(other, other.changed(**tightened(other, 10.0 if at_least else 0.1)))


def parts_from(one: Subject, other: Subject, share: float = 1.0) -> bool:
    """Whether two solves end further apart than this share of the error that makes an answer wrong."""
    accuracy = one.original.accuracy
    gap = np.abs(one.solve.step_y[-1] - other.solve.step_y[-1]) / np.maximum(
        accuracy.sizes, np.abs(one.solve.step_y).max(axis=0)
    )
    return not (other.solve.succeeded and gap.max() <= share * 10 ** (-accuracy.asked_digits / 2))


def _tighter_solves(subject: Subject) -> Iterator[Subject]:
    # Where even the solves for the true solution part, nothing but the least tolerance can help.
    is_chaotic = (solution := subject.accuracy.solution) is not None and solution.limit == "sensitivity"
    if not is_chaotic and (np.max(subject.call.rtol) > least_rtol(subject) or not np.any(subject.call.rtol)):
        is_long = subject.solve.evaluations > _LONG and best_method(subject) != subject.call.method
        method: dict[str, Any] = {"method": best_method(subject)} if is_long else {}
        yield (first := subject.changed(**method, **tightened(subject, _FIRST_FACTOR)))
        if first.solve.succeeded and first.digits >= subject.digits + 1:
            yield first.changed(**tightened(first, _FIRST_FACTOR))
    yield (last := tightest(subject))
    if (
        not is_chaotic
        and np.any(last.call.rtol)
        and (troughs(subject) < _FIRST_FACTOR * subject.accuracy.sizes).any()
    ):
        # An unknown that grows from far below its final size needs its digits there too.
        first = subject.changed(**tightened(subject, _FIRST_FACTOR))
        for other in (first, last):
            yield other.changed(
                atol=atol_for(other.call.atol, np.multiply(other.call.rtol, troughs(subject)))
            )
