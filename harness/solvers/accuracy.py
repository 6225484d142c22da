"""Comparing what a solve returned with the true solution."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.errors import InputError
from harness.solution.result import TrueValues
from harness.solvers.events import EventErrors, compare_events
from harness.solvers.reference import Reference
from harness.solvers.result import Accuracy
from harness.solvers.solve import Solve
from harness.solvers.wording import headline, remarks

__all__ = ["Accuracy", "measure"]

_EPS = float(np.finfo(float).eps)
# The true solution must be this much more accurate than an error, to give the error to 1%.
_RESOLVED = 100
# The digits asked of it. Fewer than the least save no work, and the most resolve a correctly rounded float64.
_LEAST_DIGITS, _MOST_DIGITS = 6, 21
# The size of the error is first found at so many times, since each further digit at many times is costly.
_PILOT_TIMES = 32
# The most returned numbers that are compared. Of the steps and of the dense output, a quarter as many are.
_MOST_NUMBERS, _FEWEST_TIMES = 400_000, 200
# Where dense output is read in each step. Its error is a polynomial of low degree that vanishes at both ends.
_INSIDE_A_STEP = np.arange(1, 8) / 8


class _Comparison(NamedTuple):
    """Values at k times: `error`, `uncertainty` and `true` have shape (k, n), and `sizes` (n,)."""

    solution: TrueValues
    true: Array
    error: Floats
    uncertainty: Floats
    sizes: Floats


def measure(solve: Solve, reference: Reference) -> Accuracy:
    """The accuracy of a solve. Where it returned nothing, that of its steps.

    >>> from harness.problems.calls.readers import solve_ivp_call
    >>> from harness.solvers.running import run_call
    >>> call = solve_ivp_call(lambda t, y: -y, (0, 1), [1.0])
    >>> int(measure(run_call(call), Reference(call)).correct_digits)
    3
    """
    if solve in reference.measured:
        return reference.measured[solve]
    try:
        with np.errstate(all="ignore"):
            found = _measured(solve, reference)
    except InputError as error:
        found = _unknown(solve, str(error))
    notes = dict.fromkeys(filter(None, [*remarks(solve, found), *found.notes, *reference.warnings]))
    reference.measured[solve] = replace(found, headline=headline(solve, found), notes=tuple(notes))
    return reference.measured[solve]


def _unknown(solve: Solve, reason: str, solution: TrueValues | None = None) -> Accuracy:
    sizes = np.nan_to_num(np.abs(solve.step_y)).max(axis=0)
    return Accuracy(asked_digits=float(_asked(solve, sizes).min()), solution=solution, notes=(reason,))


def _measured(solve: Solve, reference: Reference) -> Accuracy:
    call, sign = solve.call, solve.call.direction
    t, y, sampling = _returned_values(solve)
    if np.any(solve.unrepeatable > call.atol + call.rtol * np.nanmax(np.abs(y), axis=0)):
        return _unknown(solve, _UNREPEATABLE)
    steps = _evenly(len(solve.step_t), len(call.y0), _MOST_NUMBERS // 4)
    times, values, k = np.append(t, solve.step_t[steps]), np.concatenate([y, solve.step_y[steps]]), len(t)
    for digits in range(_digits_needed(solve, reference, times, values, k), _MOST_DIGITS + 1, 3):
        solution, true, error, uncertainty, sizes = _compare(solve, reference, times, values, digits)
        known = solution.known
        found, doubt = (x[:k][known[:k]].max(axis=0, initial=0.0) for x in (error, uncertainty))
        is_resolved = all((found / unit).max() >= _RESOLVED * (doubt / unit).max() for unit in (sizes, 1))
        if is_resolved or solution.limit is not None or solution.is_estimate:
            break

    # No value is right where the true solution no longer exists, and no NaN is.
    end = solution.end
    is_beyond = np.zeros(len(times), bool)
    if end is not None and end.kind in ("blow-up", "infinite-slope"):
        is_beyond = ~known & (sign * (times - end.t) > end.uncertainty)
    error = np.where(
        is_beyond[:, None] | ~np.isfinite(values), np.inf, np.where(known[:, None], error, np.nan)
    )
    uncertainty = np.where(np.isfinite(error), uncertainty, 0.0)
    is_judged = ~np.isnan(error[:k]).all(axis=1)
    if not (is_judged & (t != call.t_span[0])).any() and (not is_judged.all() or not solve.succeeded):
        return _unknown(solve, solution.reason or "It made no step.", solution)

    asked, duration = _asked(solve, sizes), abs(solve.reached - call.t_span[0])
    allowed = 10.0 ** (-asked / 2)
    events = compare_events(solve, reference, digits, slack=float(allowed.max()) * duration / 10)
    errors, doubts = np.nanmax(error[:k], axis=0), uncertainty[:k].max(axis=0)
    if np.any(solve.unrepeatable > errors / 10 + _EPS * sizes):
        return _unknown(solve, _UNREPEATABLE, solution)
    # An error that is not resolved is given as a bound.
    bounds = np.where(errors >= 10 * doubts, errors, errors + doubts)
    worst = int(np.argmax(bounds / sizes))
    max_error, relative = float(bounds.max()), float(bounds[worst] / sizes[worst])
    time_error = _relative_time_error(solve, events)
    is_wrong = ((error[:k] - uncertainty[:k]) / sizes > allowed).any(axis=1)
    step_errors = np.full(solve.step_y.shape, np.nan)
    step_errors[steps] = error[k:]
    by_step = np.nanmax(error[k:] + uncertainty[k:], axis=0, initial=0.0)
    return Accuracy(
        asked_digits=float(asked.min()),
        max_error=max(max_error, events.error or 0.0),
        correct_digits=float(_digits(max(relative, time_error))),
        wrong=bool(is_wrong.any() or events.missed or events.spurious or time_error > allowed.max()),
        is_bound=bool(errors[worst] < 10 * doubts[worst] and relative > max(time_error, _EPS)),
        digits=_digits(bounds / sizes),
        errors=bounds,
        sizes=sizes,
        t=t,
        y=y,
        true=true[:k],
        error=error[:k],
        step_errors=step_errors,
        step_error=float(by_step.max()),
        step_digits=float(_digits(by_step / sizes).min()),
        missed_events=events.missed,
        spurious_events=events.spurious,
        event_error=events.error,
        holds_until=_last_before(solve, t, is_wrong),
        checked_until=_last_before(solve, t, ~is_judged),
        below_atol=_lost_below_atol(solve, t, np.abs(true[:k]), error[:k] - uncertainty[:k], sizes),
        kind="float64" if solution.is_estimate else "high-precision",
        solution=solution,
        notes=(solution.reason, sampling, events.note),
    )


_UNREPEATABLE = (
    "A second run of the same call returned other values, so there is no one true solution to compare with. "
    "f may draw random numbers, or depend on something that changes, such as a file or a library's object."
)


def _digits_needed(solve: Solve, reference: Reference, times: Floats, values: Array, k: int) -> int:
    """Of the true solution, to give errors to 1%: in the first k values, and in the others, the steps."""
    asked = _asked(solve, np.nan_to_num(np.abs(values)).max(axis=0)).max()
    # An error is seldom under a tenth of the tolerance, but it is often far over it.
    expected = asked + 1
    is_estimated = reference.problem.black_box or reference.is_out_of_reach(solve.step_t)
    if asked + 3 > _LEAST_DIGITS and len(times) > 4 * _PILOT_TIMES and not is_estimated:
        rows = np.linspace([0, k], [k - 1, len(times) - 1], _PILOT_TIMES // 2, axis=1).round().astype(int)
        # The true solution's levels of precision are three digits apart, and end at multiples of 3.
        first = 3 * math.ceil(asked / 3)
        pilot = _compare(solve, reference, times[rows.ravel()], values[rows.ravel()], first)
        error, doubt = (
            np.nan_to_num(x / pilot.sizes).reshape(2, -1).max(axis=1)
            for x in (pilot.error, pilot.uncertainty)
        )
        if (error >= _RESOLVED * doubt).all():
            # The time until which half of the digits hold must be found too.
            expected = min(max(_digits(error.min()), asked / 2) + 0.5, first - 2)
    return int(np.clip(math.ceil(expected + 2), _LEAST_DIGITS, _MOST_DIGITS))


def _returned_values(solve: Solve) -> tuple[Floats, Array, str]:
    """Times (k,) and states (k, n) in the order of the solve, and a note if they are only a sample."""
    size = len(solve.call.y0)
    t, y = (
        (solve.t, solve.y)
        if len(solve.t) > 1 or (len(solve.t) and solve.succeeded)
        else (solve.step_t, solve.step_y)
    )
    rows = _evenly(len(t), size, _MOST_NUMBERS)
    note = f"Of the {len(t):,} returned times, {len(rows):,} were compared, evenly spaced." * (
        len(rows) < len(t)
    )
    times, states = [t[rows], *solve.t_events], [y[rows], *solve.y_events]
    if solve.dense is not None and solve.steps:
        steps = _evenly(solve.steps, size * len(_INSIDE_A_STEP), _MOST_NUMBERS // 4)
        times.append(
            (solve.step_t[steps, None] + np.diff(solve.step_t)[steps, None] * _INSIDE_A_STEP).ravel()
        )
        states.append(solve.dense(times[-1]).T)
    order = np.argsort(solve.call.direction * np.concatenate(times), kind="stable")
    return np.concatenate(times)[order], np.concatenate(states)[order], note


def _evenly(count: int, size: int, most_numbers: int) -> Array:
    """Evenly spaced indices among `count` rows of `size` numbers, the first and the last included."""
    return np.linspace(0, count - 1, min(count, max(most_numbers // size, _FEWEST_TIMES))).round().astype(int)


def _compare(solve: Solve, reference: Reference, times: Floats, values: Array, digits: int) -> _Comparison:
    # Rounding, or a single step of VODE's, can put a time just outside the span.
    inside = np.clip(times, *sorted(solve.call.t_span))
    solution = reference.values(inside, digits, seen=solve.step_t)
    components = np.ascontiguousarray(np.nan_to_num(values)).view(np.float64)
    true, error = reference.unknowns(solution.floats), reference.moduli(solution.error_of(components))
    sizes = np.nanmax([solution.sizes.reshape(values.shape[1], -1).max(axis=1), *np.abs(true)], axis=0)
    # An unknown that is zero but for the rounding of constants, as cos(π/2) is, has no size of its own.
    is_noise = (sizes <= 4 * _EPS * sizes.max()) & (np.nanmax(error, axis=0, initial=0.0) <= solve.call.atol)
    sizes = np.where(is_noise | (sizes == 0), sizes.max() or 1.0, sizes)
    return _Comparison(solution, true, error, reference.moduli(solution.uncertainty), sizes)


def _digits(relative_error: Any) -> Any:
    """At most those of a correctly rounded float64, and none for a value that is not finite."""
    return np.where(np.isfinite(relative_error), -np.log10(np.maximum(relative_error, _EPS / 2)), 0.0)


def _asked(solve: Solve, sizes: Floats) -> Floats:
    """The digits that the tolerances ask of each unknown."""
    rtol, atol = np.asarray(solve.call.rtol, dtype=float), np.asarray(solve.call.atol, dtype=float)
    return np.broadcast_to(_digits(np.where(rtol > 0, rtol, atol / (sizes.max() or 1.0))), sizes.shape)


def _relative_time_error(solve: Solve, events: EventErrors) -> float:
    """Time is one more component, whose largest size is that of the solve's start or end."""
    size = max(abs(solve.call.t_span[0]), abs(solve.reached), math.ulp(0))
    return 0.0 if events.error is None or events.error <= events.uncertainty else events.error / size


def _last_before(solve: Solve, t: Floats, happens: Any) -> float | None:
    if not happens.any():
        return None
    return float(t[first - 1]) if (first := int(happens.argmax())) else float(solve.call.t_span[0])


def _lost_below_atol(solve: Solve, t: Floats, true: Floats, error: Floats, sizes: Floats) -> dict[int, float]:
    """The unknowns that end below atol with an error of over a tenth of their value, and since when."""
    found = {}
    is_below = true < solve.call.atol
    for i in np.flatnonzero(is_below[-1] & (error[-1] > np.maximum(true[-1] / 10, 4 * _EPS * sizes))):
        # A component that only passes through zero at the last time has lost nothing.
        since = 0 if is_below[:, i].all() else len(t) - int(is_below[::-1, i].argmin())
        if t[since] != t[-1] or len(t) < 3:
            found[int(i)] = float(t[since + int((error[since:, i] > true[since:, i] / 10).argmax())])
    return found
