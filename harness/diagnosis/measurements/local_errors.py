"""The true solution across single steps of a solve, to see what each step missed."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.auxiliary import restarted
from harness.solution.result import TrueValues
from harness.solution.true_solution import true_values
from harness.solvers.reference import Reference
from harness.solvers.result import Accuracy
from harness.solvers.solve import Solve

# Work limits: steps that are examined, points in each, and nominal seconds for each.
_STEPS, _POINTS, _SECONDS = 2, 100, 1.0
# What is left of a smooth slope after a polynomial of this degree is taken off spreads over the step: its
# mean is 0.64 of its peak if it oscillates, and otherwise it peaks at an end. A bump's is its width over h.
_DEGREE, _NARROW = 4, 0.25
# A convention: a smooth bump counts from this error in tolerances on, since a loose tolerance alone lets a
# step run some way into a close encounter.
LEAST_OF_A_BUMP = 30.0


class Feature(NamedTuple):
    """A "pulse" or a "jump" of f from `start` to `end`, at a source line `where` if that is known."""

    kind: str
    start: float
    end: float
    where: str | None


class LocalError(NamedTuple):
    """The step of size `h` from `t` has an `error` of so many `tolerances`, or `relative` times |y|."""

    t: float
    h: float
    error: float
    tolerances: float
    relative: float
    feature: Feature | None


def local_errors(solve: Solve, accuracy: Accuracy, reference: Reference) -> list[LocalError]:
    """For the step in which the answer goes wrong, and those in which its error grows most. Worst first."""
    if not solve.steps or not accuracy.sizes.size or len(accuracy.step_errors) != len(solve.step_t):
        return []
    errors = np.nan_to_num((accuracy.step_errors / accuracy.sizes).max(axis=1), nan=np.nan, posinf=np.nan)
    growth = np.nan_to_num(np.diff(errors))
    # Once the answer is wrong, the error also grows by the errors that it has already.
    by_factor = np.nan_to_num(growth / (errors[:-1] + 10.0**-accuracy.asked_digits))
    steps = [*np.argsort(-by_factor)[:_STEPS].tolist(), int(growth.argmax())]
    if accuracy.holds_until is not None:
        sign = solve.call.direction
        after = int(np.searchsorted(sign * accuracy.t, sign * accuracy.holds_until, "right"))
        first_wrong = accuracy.t[min(after, len(accuracy.t) - 1)]
        steps.append(
            int(np.clip(np.searchsorted(sign * solve.step_t, sign * first_wrong) - 1, 0, solve.steps - 1))
        )
    found = (_across(solve, accuracy, reference, step) for step in dict.fromkeys(steps))
    return sorted((local for local in found if local), key=lambda local: -local.tolerances)


def _across(solve: Solve, accuracy: Accuracy, reference: Reference, step: int) -> LocalError | None:
    (a, b), (y, y_new) = solve.step_t[step : step + 2].tolist(), solve.step_y[step : step + 2]
    if a == b or not np.isfinite(y).all():
        return None
    problem = restarted(reference.problem, Fraction(a), np.array(y).view(np.float64), Fraction(b))
    inside = np.flatnonzero((accuracy.t - a) * (b - accuracy.t) > 0)
    inside = inside[np.argsort(-np.nan_to_num(accuracy.error[inside] / accuracy.sizes).max(axis=1))[:_STEPS]]
    times, values = np.append(accuracy.t[inside], b), np.vstack([accuracy.y[inside], y_new])
    # A black box has no tape to show its pulses, so its solve has to step through the grid.
    grid, digits = np.linspace(a, b, _POINTS), min(int(accuracy.asked_digits) + 4, 16)
    true = true_values(problem, times, digits=digits, seen=grid, seconds=_SECONDS)
    if not true.known.all():
        return None
    exact = reference.unknowns(true.floats)
    error = np.abs(values - exact)
    allowed = solve.call.atol + np.multiply(solve.call.rtol, np.maximum(np.abs(y), np.abs(exact).max(axis=0)))
    ratios = np.nan_to_num(error / allowed).max(axis=0)
    feature = _switch(true, b - a)
    if feature is None and ratios.max() >= LEAST_OF_A_BUMP:
        grid = np.unique(np.clip(np.append(grid, true.mesh), *sorted([a, b])))
        dense = true_values(problem, grid, digits=digits, seen=np.linspace(a, b, _POINTS), seconds=_SECONDS)
        feature = _bump(grid, reference.unknowns(dense.floats)[:, int(ratios.argmax())], true)
    largest, relative = float(error.max()), float((error / accuracy.sizes).max())
    return LocalError(a, abs(b - a), largest, float(ratios.max()), relative, feature)


def _switch(true: TrueValues, h: float) -> Feature | None:
    """Two switches of f in one step are a pulse. One counts only if f jumps there."""
    switches = true.switches
    if not switches or (len(switches) == 1 and not switches[0].jump):
        return None
    first, where = switches[0], switches[0].site and str(switches[0].site)
    later = [switch.t for switch in switches if abs(switch.t - first.t) > 1e-9 * abs(h)]
    return Feature("pulse" if later else "jump", first.t, later[0] if later else first.t, where)


def _bump(times: Floats, values: Floats, true: TrueValues) -> Feature | None:
    """A narrow peak in the slope of one unknown, away from both ends of the step."""
    widths, length = np.diff(times), times[-1] - times[0]
    usable = widths > 1e-9 * length
    slopes, widths, middles = (
        np.diff(values)[usable] / widths[usable],
        widths[usable],
        ((times[1:] + times[:-1]) / 2)[usable],
    )
    if not np.isfinite(slopes).all():
        return None
    x = (middles - times[0]) / length
    rest = np.abs(slopes - np.polyval(np.polyfit(x, slopes, _DEGREE, w=np.sqrt(widths / length)), x))
    peak, is_low = int(rest.argmax()), rest < rest.max() / 2
    if not (is_low[:peak].any() and is_low[peak:].any()) or rest @ widths > _NARROW * rest.max() * length:
        return None
    start, end = middles[np.flatnonzero(is_low[:peak])[-1]], middles[peak + int(is_low[peak:].argmax())]
    where = next((str(pulse.site) for pulse in true.pulses if pulse.site), None)
    return Feature("bump", float(start), float(end), where)
