"""Finding the first of some accepted steps in which a switch is crossed or something could hide."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats, Number, State, to_floats, to_fraction
from harness.solution.solve.branches import Branch, Watched
from harness.solution.solve.flow import Flow
from harness.solution.solve.resolution import NODES, interpolated

# The interpolant of a step must be right to this share of a component's change. The rules for ranges have
# a margin of at least the range itself, which is twenty times as much.
_INTERPOLATION = 0.05
# The node before a step serves as its third point if the two steps' lengths are within this factor.
_COMPARABLE = 8
# A float64 sample this close to zero, relative to its range, may have the wrong sign.
_NEAR_ZERO = 1e-6
# Dekker's method takes about ten iterations on a simple root, and bisection 400 for 120 digits.
_MAX_ITERATIONS = 800


class Objection(NamedTuple):
    """Why step number `step` cannot stand. It is too long unless `crossed`; `narrow` may say for what."""

    step: int
    crossed: bool = False
    narrow: Watched | None = None


def first_objection(
    branches: Sequence[Branch],
    flow: Flow,
    times: list[Fraction],
    states: list[State],
    first: int,
    noise: Floats,
) -> Objection | None:
    """Test the steps between these points, from number `first` on. A change in y below `noise` is ignored.

    All are tested at once in float64. One that fails there is tested again in high precision.
    """
    steps, wide = np.arange(first, len(times) - 1), branches[0].wide
    branches = [branch for branch in branches if branch.watched]
    if not branches or not len(steps):
        return None
    reads = sorted({k for branch in branches for k in branch.reads})
    third = {k: _third_point(flow, times, states, k) for k in steps.tolist()} if reads else {}

    @cache
    def slope(k: int, precise: bool) -> State:
        return (flow.slope if precise else flow.float_slope)(times[k], states[k])

    def samples(chosen: Array, precise: bool) -> tuple[Array, Array, Array]:
        convert = wide.array if precise else _floats
        start, h = convert([times[k] for k in chosen]), convert([times[k + 1] - times[k] for k in chosen])
        t = start[:, None] + h[:, None] * NODES
        if not reads:
            return t, np.zeros((len(noise), 1, 1), dtype=t.dtype), np.zeros(len(chosen), dtype=bool)
        ends = np.array([[convert(states[k + j]) for k in chosen] for j in (0, 1)])
        rates = np.array([[convert(slope(k + j, precise)) for k in chosen] for j in (0, 1)])
        ends, rates = ends.transpose(0, 2, 1), rates.transpose(0, 2, 1) * h
        extra, place = (
            np.array([convert(third[k][1]) for k in chosen]).T,
            convert([third[k][0] for k in chosen]),
        )
        y, error = interpolated(ends, rates, extra, place)
        change, floor = to_floats(np.ptp(y, axis=-1)), noise[:, None]
        # What moves by no more than its own error is taken to move in a straight line.
        still = to_floats(abs(ends[1] - ends[0]) + abs(extra - ends[0])) <= floor
        y[still] = ends[0][still][:, None] + (ends[1] - ends[0])[still][:, None] * NODES
        y[..., -1] = ends[1]
        inaccurate = ~still & ~(to_floats(error) <= _INTERPOLATION * change + floor)
        return t, y, np.asarray(inaccurate[reads].any(axis=0))

    with np.errstate(all="ignore"), wide.active():
        t, y, suspect = samples(steps, precise=False)
        for branch in branches:
            broken, g = branch.examine(t, y)
            clear = (branch.sides[:, None, None] * g).min(axis=-1) > _NEAR_ZERO * np.ptp(g, axis=-1)
            suspect |= broken.any(axis=0) | ~clear.all(axis=0)
        for k in steps[suspect]:
            t, y, inaccurate = samples(np.array([k]), precise=True)
            if inaccurate[0]:
                return Objection(k)
            for branch in branches:
                if len(broken := np.flatnonzero(branch.examine(t, y)[0])):
                    is_switch = broken[-1] < len(branch.sides) or branch.is_event
                    return Objection(k, narrow=None if is_switch else branch.watched[broken[-1]])
            if any(crossed(branch, times[k + 1], states[k + 1]) for branch in branches):
                return Objection(k, crossed=True)
    return None


def _floats(values: Sequence[Number]) -> Floats:
    return np.array([*map(float, values)])


def _third_point(flow: Flow, times: list[Fraction], states: list[State], k: int) -> tuple[Fraction, State]:
    """A further point for the interpolant of step k, and its place in units of that step."""
    h = times[k + 1] - times[k]
    if k and 1 / _COMPARABLE < (ratio := (times[k] - times[k - 1]) / h) < _COMPARABLE:
        return -ratio, states[k - 1]
    return Fraction(1, 2), flow.step(times[k], states[k], times[k] + h / 2)


def crossed(branch: Branch, t: Fraction, y: State) -> list[int]:
    """The switches that have left their side at this point."""
    values = branch.switch_values(t, y) if len(branch.sides) else []
    return [k for k, g in enumerate(values) if (g * branch.sides[k] < 0 if branch.sides[k] else abs(g) > 0)]


def locate_crossing(
    branches: Sequence[Branch],
    flow: Flow,
    start: tuple[Fraction, State],
    end: tuple[Fraction, State],
    width: float,
) -> tuple[Fraction, State, int]:
    """A point of a step at most `width` past its first switch, and the steps that it took to find it.

    This is Dekker's method with Brent's safeguard (Algorithms for Minimization without Derivatives, 1973).
    """
    (t, y), wide = start, branches[0].wide
    switches = [(branch, found) for branch in branches if (found := crossed(branch, *end))]
    needs_state, taken = any(branch.reads for branch, _ in switches), 0
    sign = 1 if end[0] > t else -1

    def margin(time: Fraction, state: State) -> Number:
        """Negative once a switch is crossed."""
        found = ((branch.sides, branch.switch_values(time, state), ks) for branch, ks in switches)
        return min(g[k] * sides[k] if sides[k] else -abs(g[k]) for sides, g, ks in found for k in ks)

    with wide.active():
        low, high, half = wide.number(0), wide.number(abs(end[0] - t)), wide.number(width / 2)
        before, last, moves = (high, margin(*end)), (low, margin(t, y)), [4 * high, 4 * high]
        for _ in range(_MAX_ITERATIONS):
            if high - low <= width:
                break
            x = last[0] - last[1] * (last[0] - before[0]) / (last[1] - before[1])
            if not (low - half <= x <= high + half and max(abs(x - last[0]), half) < moves[-2] / 2):
                x = (low + high) / 2
            x = min(max(x, low + half), high - half)
            time = flow.rounded(t + sign * to_fraction(x))
            state = flow.step(t, y, time) if needs_state else y
            taken, moves = taken + needs_state, [moves[-1], abs(x - last[0])]
            before, last = last, (x, margin(time, state))
            if last[1] < 0:
                high, end = x, (time, state if needs_state else None)
            else:
                low = x
    return end[0], flow.step(t, y, end[0]) if end[1] is None else end[1], taken + 1
