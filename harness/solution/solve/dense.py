"""The values of a solve between its steps: interpolated where that is accurate enough, else by a step."""

import math
from collections.abc import Sequence

import gmpy2
import numpy as np

from harness.arithmetic.base import Array, Floats, to_floats
from harness.solution.solve.mesh import Mesh, Segment
from harness.solution.solve.work import Budget
from harness.solution.task import rationals

# Nodes of an interpolant. More gain little, since they lie further away.
_STENCIL = 12
# Interpolation in float64 is good to about this many digits.
_FLOAT_DIGITS = 14
# Each round halves the steps in which interpolation fails, which gains over three digits.
_MAX_ROUNDS = 8
# Halving a step once or twice costs as much as stepping to this many times in it.
_FEW = 2


def values_at(mesh: Mesh, times: Array, digits: float, sizes: Floats, budget: Budget) -> tuple[Array, Floats]:
    """Values (k, n) to about so many digits of `sizes` (n,), and what interpolation adds to their error.

    The times (k,) are `rationals`. One that the solve did not reach gets NaN, and an infinite error.
    """
    exact = mesh.arithmetic.dtype is object and (digits > _FLOAT_DIGITS or len(times) <= _FEW)
    values = np.full((len(times), len(sizes)), math.nan, dtype=object if exact else np.float64)
    errors = np.full(values.shape, math.inf)
    if exact:
        values[:] = mesh.arithmetic.number(math.nan)
    goal = 10.0**-digits * sizes
    sign, bounds = mesh.direction, rationals([*(segment.times[0] for segment in mesh.segments), mesh.time])
    ahead = sign * times
    reached = np.flatnonzero(ahead <= sign * bounds[-1])
    segments = np.searchsorted(sign * bounds[:-1], ahead[reached], side="right") - 1
    with mesh.arithmetic.active(), np.errstate(all="ignore"):
        for index in np.unique(segments):
            rows, segment = reached[segments == index], mesh.segments[index]
            values[rows], errors[rows] = _in_segment(segment, times[rows], sign, exact, goal, budget)
    return values, errors


def _in_segment(
    segment: Segment, times: Array, sign: int, exact: bool, goal: Floats, budget: Budget
) -> tuple[Array, Floats]:
    def rows_of(states: Sequence[object]) -> Array:
        return np.array(states, dtype=object) if exact else to_floats(states)

    def rounded(rational: Array) -> Array:
        return np.frompyfunc(gmpy2.mpfr, 1, 1)(rational) if is_wide else rational.astype(np.float64)

    flow, is_wide = segment.flow, segment.flow.arithmetic.dtype is object
    x, wanted = rounded(rationals(segment.times)), rounded(times)
    states, table = np.fromiter(segment.states, object), rows_of(segment.states)
    values = np.empty((len(times), len(goal)), dtype=table.dtype)
    errors, todo = np.empty(values.shape), np.arange(len(times))
    left = np.searchsorted(sign * x, sign * wanted, side="right") - 1
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        values[todo], errors[todo] = _interpolate(x, table, left, wanted[todo])
        failed = ~(errors[todo] <= goal).all(axis=1)
        todo, left = todo[failed], left[failed]
        direct = (np.bincount(left)[left] <= _FEW) | (rounds_left == 0)
        count = int(min(direct.sum(), max(budget.left, 0) / flow.cost))
        rows, nodes = todo[direct][:count], left[direct][:count]
        budget.spent += count * flow.cost
        if count:
            found = rows_of(flow.steps([*zip(x[nodes], states[nodes], wanted[rows], strict=True)]))
            finite = np.isfinite(to_floats(found)).all(axis=1)
            values[rows[finite]], errors[rows[finite]] = found[finite], 0.0
        todo, (halved, which) = todo[~direct], np.unique(left[~direct], return_inverse=True)
        if not len(todo) or not budget.spend(len(halved) * flow.cost):
            break
        middles = (x[halved] + x[halved + 1]) / 2
        added = flow.steps([*zip(x[halved], states[halved], middles, strict=True)])
        states = np.insert(states, halved + 1, np.fromiter(added, object))
        table, x = np.insert(table, halved + 1, rows_of(added), axis=0), np.insert(x, halved + 1, middles)
        beyond = wanted[todo] >= middles[which] if sign > 0 else wanted[todo] <= middles[which]
        left = halved[which] + which + beyond
    rounding = 0.0 if exact else np.finfo(float).eps * abs(values)
    return values, np.where(np.isfinite(errors), errors + rounding, math.inf)


def _interpolate(x: Array, table: Array, left: Array, wanted: Array) -> tuple[Array, Floats]:
    """Newton's form on the nodes around the step that starts at `left`. Its last terms give the error."""
    count = min(_STENCIL, len(x))
    steps, which = np.unique(left, return_inverse=True)
    stencil = np.clip(steps + 1 - count // 2, 0, len(x) - count)[:, None] + np.arange(count)
    stencil = np.take_along_axis(stencil, np.argsort(abs(stencil - steps[:, None] - 0.25), axis=1), axis=1)
    # With the stencil's length as the unit of time, no product of differences overflows.
    unit = x[stencil[:, -1]] - x[steps] if count > 1 else np.ones(len(steps))
    nodes = ((x[stencil] - x[steps, None]) / unit[:, None]).astype(table.dtype)
    offsets = ((wanted - x[left]) / unit[which]).astype(table.dtype)
    differences = table[stencil]
    for k in range(1, count):
        gaps = nodes[:, k:] - nodes[:, :-k]
        differences[:, k:] = (differences[:, k:] - differences[:, k - 1 : -1]) / gaps[..., None]
    change = np.zeros((len(wanted), table.shape[1]), dtype=table.dtype)
    error, product = np.full(change.shape, 0.0 if count > _STENCIL // 2 else math.inf), offsets
    for k in range(1, count):
        term = product[:, None] * differences[which, k]
        change += term
        product = product * (offsets - nodes[which, k])
        if k >= count - 2:
            error += abs(to_floats(term))
    error[offsets == 0] = 0.0
    return table[left] + change, error
