"""The accuracy of a solve, in sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from harness.solvers.result import Accuracy, Occurrence
from harness.solvers.solve import Solve, Status

# The most unknowns, or times, that a sentence lists.
_LISTED = 6
_ENDINGS = {
    Status.FAILED: "The solver failed",
    Status.RAISED: "An exception ended the solve",
    Status.STOPPED: "The solve was stopped",
}


def headline(solve: Solve, found: Accuracy) -> str:
    """One sentence that says how many digits are right."""
    ending = "" if solve.succeeded else f"{_ENDINGS[solve.status]} at t = {solve.reached:.6g}"
    if found.correct_digits is None or found.max_error is None:
        return (
            f"{ending}, and how" * bool(ending) + "How" * (not ending) + " many digits are right is unknown."
        )
    if found.wrong and found.checked_until is not None and found.holds_until is not None and not ending:
        return _partly_checked(found)
    text = _count(found)
    if found.checked_until is not None:
        text += f" up to t = {found.checked_until:.6g}, and the rest could not be checked"
    elif ending:
        text += " up to there"
    if math.isfinite(found.max_error):
        error = f"largest error {'below ' * found.is_bound}{found.max_error:.1e}"
        text += f" ({error}{', by a float64 estimate' * (found.kind == 'float64')})"
    elif found.end is not None and np.isfinite(found.y).all():
        text += f": it has values after t = {found.end.t:.6g}, where the true solution ends"
    else:
        text += ": it has values that are not finite"
    if found.missed_events:
        text += f", but it missed {_events(found.missed_events)}"
    elif found.spurious_events:
        text += f", but the true solution lacks {_events(found.spurious_events)}"
    if ending:
        return f"{ending}; {text}."
    return f"The answer is wrong: {text}." if found.wrong else f"{text[0].upper()}{text[1:]}."


def _partly_checked(found: Accuracy) -> str:
    """A wrong answer is told by the time from which it is wrong, and not by that at which the check ended."""
    estimate = ", by a float64 estimate" * (found.kind == "float64")
    return (
        f"The answer is wrong after t = {found.holds_until:.4g}: {_count(found).rstrip(',')} (largest error "
        f"{found.max_error:.1e} up to t = {found.checked_until:.4g}{estimate}; "
        "the rest could not be checked)."
    )


def _count(found: Accuracy) -> str:
    assert found.correct_digits is not None
    asked = f"{found.asked_digits:.1f}".removesuffix(".0")
    if found.correct_digits < 1:
        return "no digit can be confirmed" if found.is_bound and not found.wrong else "no digit is right"
    digits = math.floor(10 * found.correct_digits) / 10
    return f"{'at least ' * found.is_bound}{digits:.1f} digits are right, of {asked} asked for" + "," * (
        found.checked_until is not None
    )


def _events(events: Sequence[Occurrence]) -> str:
    times = [f"{event.t:.6g}" for event in events[:_LISTED]] + ["..."] * (len(events) > _LISTED)
    return f"{'the event' if len(events) == 1 else f'{len(events):,} events'} at t = {', '.join(times)}"


def remarks(solve: Solve, found: Accuracy) -> Iterator[str]:
    """Sentences on the digits of each unknown, and on where they are lost."""
    if len(found.digits) > 1:
        order = range(len(found.digits)) if len(found.digits) <= _LISTED else np.argsort(found.digits)[:3]
        listed = ", ".join(f"y[{i}] {max(math.floor(10 * found.digits[i]) / 10, 0):.1f}" for i in order)
        rest = f"; the best of the {len(found.digits):,} has {max(found.digits.max(), 0):.1f}"
        yield f"Digits by component: {listed}{rest * (len(found.digits) > _LISTED)}."
    if found.holds_until is not None and found.holds_until != solve.call.t_span[0]:
        later = found.t[solve.call.direction * (found.t - found.holds_until) > 0]
        last = f"{found.holds_until:.4g}"
        first = f"{later[0]:.4g}" if len(later) else last
        after = f", but not at the next time returned, t = {first}" * (first != last)
        yield f"It has half of the digits asked for up to t = {last}{after}."
    if found.event_error is not None:
        yield f"The largest error in an event's time is {found.event_error:.1e}."
    if found.below_atol:
        lost = sorted(found.below_atol.items(), key=lambda item: solve.call.direction * item[1])
        listed = ", ".join(f"y[{i}] from t = {t:.3g}" for i, t in lost[:3])
        more = f", and {len(lost) - 3:,} more" * (len(lost) > 3)
        yield f"Below atol, and with no correct digit of its own value: {listed}{more}."
