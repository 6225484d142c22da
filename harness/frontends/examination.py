"""The accuracy and the diagnosis of the solves that start at one place."""

import math
import os
import random
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.diagnosis.diagnose import diagnose_solve
from harness.diagnosis.result import Cause
from harness.frontends.result import CheckedSolve, Options
from harness.frontends.sampling import Place
from harness.problems.calls.interception import hidden
from harness.problems.calls.observed import Observed
from harness.shadow.origin import defined_at
from harness.solvers.accuracy import Accuracy, measure
from harness.solvers.reference import SECONDS, Reference
from harness.solvers.running import repeated
from harness.solvers.solve import Solve
from harness.text import jsonable

# The CPU time for the calls from one place, in budgets of one true solution: for the sample and for failures.
_SAMPLE_BUDGETS, _FAILURE_BUDGETS = 0.3, 3.0
_PLOTTED_NUMBERS, _PLOTTED_DIGITS = 4000, 4
_FIGURES = ("max_error", "correct_digits", "wrong", "headline")


class Measured(NamedTuple):
    """Call number `number` from its place."""

    number: int
    solve: Solve
    reference: Reference
    accuracy: Accuracy

    @property
    def badness(self) -> tuple[bool, bool, float]:
        """Orders failures before wrong answers, and those before the fewest digits."""
        digits = self.accuracy.correct_digits
        return not self.solve.succeeded, self.accuracy.wrong, -math.inf if digits is None else -digits


def checked(place: Place, options: Options, on_progress: Callable[[str], None]) -> CheckedSolve:
    """Measure a sample of the calls and those that failed, within a budget, and diagnose the worst."""
    sample, remedies, seconds = place.sample(), options.remedies, options.budget
    if stuck := [number for number, solve in sample.items() if solve.is_stuck]:
        where = defined_at(sample[stuck[0]].call.fun)
        return _unexamined(
            place, stuck[0], f"One call of f ({where}) did not return. Look for an endless loop in it."
        )
    # Whatever the copies of f print has been printed once already.
    with hidden(), _random_state_kept(), open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):  # noqa: PTH123
        try:
            measured = sorted(_measure_sample(place, seconds, on_progress), key=lambda each: each.number)
        except Exception as error:
            return _unexamined(place, min(sample), _own_fault("measuring the error", error))
        worst = max(measured, key=lambda each: each.badness)
        on_progress("the cause" + " and the remedies" * remedies)
        try:
            found = diagnose_solve(worst.solve, reference=worst.reference, remedies=remedies, seconds=seconds)
            explanation = found.text()
            experiments = found.text(verbose=True).removeprefix(explanation).strip()
            result = _result(place, measured, worst, explanation, found.to_dict())
            result = replace(result, experiments=experiments, blame=found.blame)
        except Exception as error:
            reason = _own_fault("seeking the cause", error)
            result = _result(place, measured, worst, *_no_cause(worst.accuracy.headline, reason))
        return replace(result, curves=_curves(worst)) if options.curves else result


def _measure_sample(
    place: Place, seconds: float | None, on_progress: Callable[[str], None]
) -> list[Measured]:
    sample, failed, measured = place.sample(), set(place.failed), []
    others = [number for number in sample if number not in failed]
    # The first and the last come first, and are measured whatever that costs.
    others = list(dict.fromkeys([*others[:1], *others[-1:], *others]))
    for numbers, budgets in ((others, _SAMPLE_BUDGETS), (sorted(failed & sample.keys()), _FAILURE_BUDGETS)):
        deadline = time.process_time() + budgets * (SECONDS if seconds is None else seconds)
        for count, number in enumerate(numbers):
            if count < 2 or time.process_time() < deadline:
                on_progress("the true solution" + f" of call {number:,}" * (place.calls > 1))
                measured += _measure(number, sample[number], seconds)
    return measured


def _own_fault(work: str, error: Exception) -> str:
    """One solve that the harness cannot handle must not cost the user the others, or another long run."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(last.filename).name}, line {last.lineno}"
    return (
        f"The harness failed while {work} ({type(error).__name__} at {where}: {error}). Please report this."
    )


def _no_cause(headline: str, reason: str) -> tuple[str, dict[str, Any]]:
    cause = str(Cause.UNDETERMINED)
    details = {"cause": cause, "other_causes": [], "summary": reason, "remedies": [], "rhs_lines": []}
    return f"{headline}\n\nCause: {cause}. {reason}", details


def _result(
    place: Place, measured: list[Measured], worst: Measured, explanation: str, details: dict[str, Any]
) -> CheckedSolve:
    accuracy, accuracies = worst.accuracy, [each.accuracy for each in measured]
    known = [each for each in accuracies if each.correct_digits is not None]
    return CheckedSolve(
        file=place.file,
        line=place.line,
        solver=place.solver,
        method=worst.solve.call.method_name,
        calls=place.calls,
        diagnosed_call=worst.number,
        examined=tuple(
            {"call": each.number, "status": str(each.solve.status)}
            | {name: getattr(each.accuracy, name) for name in _FIGURES}
            for each in measured
        ),
        failed_calls=tuple(place.failed),
        max_error=max((each.max_error or 0.0 for each in known), default=None),
        correct_digits=min((each.correct_digits or 0.0 for each in known), default=None),
        wrong=any(each.wrong for each in accuracies),
        is_complete=not place.failed and len(known) == len(measured) and not any(map(_has_gaps, known)),
        cause=details["cause"],
        headline=accuracy.headline,
        explanation=explanation,
        details=jsonable(details | {"accuracy": accuracy.to_dict()}),
    )


def _curves(measured: Measured) -> dict[str, Any]:
    _, solve, reference, accuracy = measured
    true = accuracy.solution
    curves = {"step_t": solve.step_t, "sizes": accuracy.sizes, "error": accuracy.error}
    if true is None or not len(accuracy.t):
        return curves | {"t": solve.step_t, "y": solve.step_y, "true_t": np.empty(0), "true": np.empty(0)}
    # The true solution's own steps are dense where something happens, which the solve may have passed over.
    most = max(_PLOTTED_NUMBERS // accuracy.y.shape[1], 20)
    mesh = true.mesh if len(true.mesh) > 1 else np.array([solve.call.t_span[0], accuracy.t[-1]])
    times = np.interp(np.linspace(0, len(mesh) - 1, min(most, 8 * len(mesh) + 200)), range(len(mesh)), mesh)
    times = times[solve.call.direction * times <= solve.call.direction * accuracy.t[-1]]
    until = solve.call.direction * np.max(solve.call.direction * true.times)
    values = reference.unknowns(reference.values(times, _PLOTTED_DIGITS, until=until).floats)
    return curves | {"t": accuracy.t, "y": accuracy.y, "true_t": times, "true": values}


def _has_gaps(accuracy: Accuracy) -> bool:
    return accuracy.checked_until is not None or bool(accuracy.missed_events or accuracy.spurious_events)


def _unexamined(place: Place, number: int, reason: str) -> CheckedSolve:
    headline = "How many digits are right is unknown."
    explanation, details = _no_cause(headline, reason)
    return CheckedSolve(
        file=place.file,
        line=place.line,
        solver=place.solver,
        method=place.sample()[number].call.method_name,
        calls=place.calls,
        diagnosed_call=number,
        failed_calls=tuple(place.failed),
        cause=details["cause"],
        headline=headline,
        explanation=explanation,
        details=details,
    )


def _measure(number: int, observed: Observed, seconds: float | None) -> list[Measured]:
    """Nothing, if f was not copied at the call and has changed since."""
    solve = repeated(observed.call, observed.answer, observed.limit.evaluations, observed.limit.seconds)
    if not observed.is_kept and np.any(solve.unrepeatable):
        return []
    reference = Reference(solve.call, seconds)
    return [Measured(number, solve, reference, measure(solve, reference))]


@contextmanager
def _random_state_kept() -> Iterator[None]:
    """A copy of f draws from the same global generators as the user's program."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
