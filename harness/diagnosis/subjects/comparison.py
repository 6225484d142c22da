"""Whether a change cures a solve, and the tolerances to which one may be changed."""

import math
from typing import Any

import numpy as np

from harness.diagnosis.measurements.breakdown import PAST
from harness.diagnosis.measurements.noise import SLOWDOWN
from harness.diagnosis.result import Experiment
from harness.diagnosis.subjects.subject import Subject
from harness.integration.settings import scipy_least_rtol
from harness.solvers.solve import Status

# A convention: in a shorter solve, the start-up and chance can halve the number of steps.
LEAST_STEPS = 50
# Any change moves an error by a factor of 2 or 3, so it has to gain a whole digit to count.
_GAIN = 1.0
# A vector atol is offered for up to so many unknowns, if their sizes differ by this factor.
_MOST_LISTED, _SPREAD = 12, 1e3


def speedup(base: Subject, other: Subject) -> float:
    """The steps of `base`, over those in which `other` gets as far; 0 if it does not."""
    sign, solve = base.call.direction, other.solve
    if base.solve.succeeded or sign * (solve.reached - base.solve.reached) < 0:
        return base.steps / max(other.steps, 1) * solve.succeeded
    share = np.searchsorted(sign * solve.step_t, sign * base.solve.reached) / max(solve.steps, 1)
    return base.steps / max(float(share) * other.steps, 1.0)


def passes(base: Subject, other: Subject) -> bool:
    """Whether `other` gets well past the time at which `base` ended."""
    start = base.call.t_span[0]
    return other.solve.succeeded or abs(other.solve.reached - start) > PAST * abs(base.solve.reached - start)


def mends_answer(base: Subject, other: Subject) -> bool:
    """Whether `base` is wrong, and `other` is right by more than chance."""
    events = base.accuracy.missed_events or base.accuracy.spurious_events
    return base.accuracy.wrong and other.is_right and (bool(events) or other.digits >= base.digits + _GAIN)


def gains_digits(base: Subject, other: Subject) -> bool:
    """Whether `other` has a digit more than `base`, which has fixed steps or lacks one of those asked for."""
    if not all(s.solve.succeeded and s.accuracy.correct_digits is not None for s in (base, other)):
        return False
    lacks = bool(base.run.asked.steps) or base.digits < base.accuracy.asked_digits - _GAIN
    return lacks and not base.accuracy.is_bound and other.digits >= base.digits + _GAIN


def cures(base: Subject, other: Subject) -> bool:
    """Whether `other` is free of a failure, a wrong answer or at least half of the steps of `base`."""
    if base.steps >= LEAST_STEPS and speedup(base, other) >= SLOWDOWN:
        return True
    if base.solve.status in (Status.FAILED, Status.RAISED):
        return passes(base, other) and "step_limit" not in other.changes
    return base.solve.succeeded and mends_answer(base, other)


def work_to_beat(base: Subject) -> float | None:
    """The evaluations of f after which a change has failed to save steps; None if more is at stake."""
    return 2.0 * base.solve.evaluations + 100 if base.solve.succeeded and not base.accuracy.wrong else None


def experiment(change: str, other: Subject, cured: bool | None) -> Experiment:
    solve, steps = other.solve, f"{other.steps:,} steps"
    if not solve.succeeded:
        verb = "was stopped" if solve.status is Status.STOPPED else "fails"
        return Experiment(change, f"{verb} at t = {solve.reached:.6g}, after {steps}", cured)
    is_known = other.is_measured and other.accuracy.correct_digits is not None
    digits = f" and has {other.digits:.1f} correct digits" if is_known else ""
    return Experiment(change, f"takes {steps}{digits}", cured)


def least_rtol(subject: Subject) -> float:
    """SciPy's 100·ε, rounded up to one digit."""
    return one_digit(scipy_least_rtol(subject.original.run.working.eps), math.ceil)


def scaled(subject: Subject, factor: float) -> dict[str, Any]:
    """The change to tolerances that are so many times the user's."""
    call = subject.call
    rtol = {"rtol": _tidy(np.multiply(call.rtol, factor))} if np.any(call.rtol) else {}
    return rtol | {"atol": _tidy(np.multiply(call.atol, factor))}


def tightened(subject: Subject, factor: float) -> dict[str, Any]:
    """The change to tolerances so many times smaller. atol falls below rtol·|y| for every unknown."""
    call, least, sizes = subject.call, least_rtol(subject), _sizes(subject)
    if not np.any(call.rtol):
        return {"atol": _tidy(np.maximum(np.multiply(call.atol, factor), least * sizes.max()))}
    rtol = np.maximum(np.multiply(call.rtol, factor), least)
    atol = np.multiply(call.atol, np.max(rtol) / np.max(call.rtol))
    return {"rtol": _tidy(rtol), "atol": atol_for(atol, rtol * sizes)}


def atol_for(atol: Any, allowed: Any) -> Any:
    """atol, lowered to a power of ten wherever it exceeds the error that is `allowed` (n,)."""
    lowered = np.where(atol > allowed, 10.0 ** np.floor(np.log10(np.maximum(allowed, 1e-290))), atol)
    is_listed = np.ndim(atol) or (
        len(lowered) <= _MOST_LISTED and lowered.max() >= _SPREAD * lowered.min() > 0
    )
    return _tidy(lowered if is_listed else lowered.min())


def troughs(subject: Subject) -> Any:
    """(n,): the least nonzero size from which each unknown later grows to a tenth of its largest."""
    true, sizes = np.nan_to_num(np.abs(subject.original.accuracy.true)), _sizes(subject)
    if not true.size:
        return sizes
    regrows = np.maximum.accumulate(true[::-1], axis=0)[::-1] >= sizes / 10
    return np.where(regrows & (true > 0), true, sizes).min(axis=0)


def one_digit(value: float, rounding: Any = math.floor) -> float:
    """A positive number, rounded to one significant digit.

    >>> one_digit(0.25), one_digit(2.2e-14, math.ceil)
    (0.2, 3e-14)
    """
    power = math.floor(math.log10(value))
    return float(f"{rounding(round(value / 10.0**power, 9))}e{power}")


def _sizes(subject: Subject) -> Any:
    original = subject.original
    sizes = original.accuracy.sizes if original.solve.succeeded else np.empty(0)
    sizes = sizes if sizes.size else np.nan_to_num(np.abs(original.solve.step_y[:1]), posinf=0).max(axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _tidy(values: Any) -> Any:
    """Without the rounding errors of scaling, as a number or a tuple."""
    tidy = tuple(float(f"{value:.3g}") for value in np.ravel(values))
    return tidy if np.ndim(values) else tidy[0]
