"""The values of a solve between its steps: interpolated where that is accurate enough, else by a step."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from harness.arithmetic.base import Array, Floats, to_floats
from harness.solution.solve.mesh import Mesh, Segment
from harness.solution.solve.work import Budget

# Nodes of an interpolant. More gain little, since they lie further away.
_STENCIL = 12
# Interpolation in float64 is good to about this many digits.
_FLOAT_DIGITS = 14
# Each round halves the steps in which interpolation fails, which gains over three digits.
_MAX_ROUNDS = 8
# Halving a step once or twice costs as much as stepping to this many times in it.
_FEW = 2


def values_at(
    mesh: Mesh, times: Sequence[Fraction], digits: float, sizes: Floats, budget: Budget
) -> tuple[Array, Floats]:
    """Values (k, n) to about so many digits of `sizes` (n,), and what interpolation adds to their error.

    A time that the solve did not reach gets NaN, and an infinite error.
    """
    exact = mesh.arithmetic.dtype is object and (digits > _FLOAT_DIGITS or len(times) <= _FEW)
    values = np.full((len(times), len(sizes)), math.nan, dtype=object if exact else np.float64)
    errors = np.full(values.shape, math.inf)
    if exact:
        values[:] = mesh.arithmetic.number(math.nan)
    goal = 10.0**-digits * sizes
    sign, starts = mesh.direction, [mesh.direction * segment.times[0] for segment in mesh.segments]
    groups: dict[int, list[int]] = {}
    for row, t in enumerate(times):
        if sign * t <= sign * mesh.time:
            groups.setdefault(bisect_right(starts, sign * t) - 1, []).append(row)
    with mesh.arithmetic.active(), np.errstate(all="ignore"):
        for index, rows in groups.items():
            wanted = [times[row] for row in rows]
            values[rows], errors[rows] = _in_segment(mesh.segments[index], wanted, sign, exact, goal, budget)
    return values, errors


def _in_segment(
    segment: Segment, times: list[Fraction], sign: int, exact: bool, goal: Floats, budget: Budget
) -> tuple[Array, Floats]:
    def rows_of(states: Sequence[object]) -> Array:
        return np.array(states, dtype=object) if exact else to_floats(states)

    arithmetic = segment.flow.arithmetic
    nodes, states = list(segment.times), list(segment.states)
    table, x, wanted = rows_of(states), arithmetic.array(nodes), arithmetic.array(times)
    values = np.empty((len(times), len(goal)), dtype=table.dtype)
    errors, todo = np.empty(values.shape), np.arange(len(times))
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        left = np.searchsorted(sign * x, sign * wanted[todo], side="right") - 1
        values[todo], errors[todo] = _interpolate(x, table, left, wanted[todo])
        failed = ~(errors[todo] <= goal).all(axis=1)
        todo, left = todo[failed], left[failed]
        direct = (np.bincount(left)[left] <= _FEW) | (rounds_left == 0)
        for row, k in zip(todo[direct], left[direct], strict=True):
            if budget.spend(segment.flow.cost):
                state = rows_of([segment.flow.step(nodes[k], states[k], times[row])])[0]
                segment.flow.charge()
                if np.isfinite(to_floats(state)).all():
                    values[row], errors[row] = state, 0.0
        todo, halved = todo[~direct], np.unique(left[~direct])
        if not len(todo) or not budget.spend(len(halved) * segment.flow.cost):
            break
        for k in halved[::-1]:
            middle = segment.flow.rounded((nodes[k] + nodes[k + 1]) / 2)
            states.insert(k + 1, segment.flow.step(nodes[k], states[k], middle))
            nodes.insert(k + 1, middle)
        added = halved + 1 + np.arange(len(halved))
        table = np.insert(table, halved + 1, rows_of([states[k] for k in added]), axis=0)
        x = np.insert(x, halved + 1, arithmetic.array([nodes[k] for k in added]))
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
