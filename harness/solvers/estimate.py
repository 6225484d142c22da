"""A float64 estimate of the true solution by LSODA, where the solves in Python are too slow."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import odeint

from harness.arithmetic.base import Floats
from harness.problems.calls.call import Call
from harness.problems.calls.limit import WorkLimit
from harness.solution.result import TrueValues
from harness.solvers.drivers import ENDINGS
from harness.solvers.running import cpu_seconds

# The finer is 500 ε, about the least at which step-size control works. Their difference bounds its error.
_RTOLS = (1e-11, 1e-13)
# Below this share of its size, a component's error is controlled absolutely: rtol times it is about ε.
_FLOOR = 1e-3
# The solves have parted where they differ by this share of a component's size: under two digits are left.
_PARTED = 0.01
# LSODA keeps a dense Jacobian, and one factorisation of a larger one would pass the work limit.
_MOST_COMPONENTS = 2000
# `odeint` returns nothing when it is stopped, so the span is solved in so many parts.
_PARTS = 16


def extended(true: TrueValues, call: Call, seen: Floats, seconds: float) -> TrueValues:
    """Values that their work limit left unknown or rough, from two solves that confirm all that is known.

    Args:
        seen: The times of another solver's steps. LSODA ends a step at each, to see what that solver saw.
        seconds: The CPU time for the two solves together.
    """
    sign, start, known = call.direction, call.t_span[0], true.known
    if len(true.sizes) > _MOST_COMPONENTS:
        return true
    # Times are multiplied by the sign, so that they increase.
    grid = np.unique(sign * np.concatenate([[start], seen, true.times]))
    grid = grid[(sign * start <= grid) & (grid <= np.max(sign * true.times))]
    stops = grid[1:][np.isin(sign * grid[1:], seen)]
    scales = np.where(true.sizes > 0, true.sizes, np.min(call.atol) or true.sizes.max() or 1.0)
    rough = _lsoda(call, grid, stops, _RTOLS[0], scales, 0.4 * seconds)
    fine = _lsoda(call, grid[: len(rough)], stops, _RTOLS[1], scales, 0.6 * seconds)
    sizes = np.maximum(np.maximum.accumulate(np.abs(fine)), scales)
    # The difference passes through zero where the error does not, so its largest value so far is taken.
    uncertainty = 2 * np.maximum.accumulate(np.abs(fine - rough[: len(fine)])) + 10 * _RTOLS[1] * sizes
    count = int(np.logical_and.accumulate((uncertainty <= _PARTED * sizes).all(axis=1)).sum())
    rows = np.searchsorted(grid, sign * true.times)
    values = np.where((rows < count)[:, None], fine[np.minimum(rows, count - 1)], np.nan)
    doubt = np.where((rows < count)[:, None], uncertainty[np.minimum(rows, count - 1)], np.inf)
    is_confirmed = np.abs(values - true.floats) <= 10 * (doubt + true.uncertainty)
    is_better = doubt < true.uncertainty
    if not (is_better.any() and is_confirmed[known].all()):
        return true
    until = float(sign * max(grid[count - 1], sign * true.known_until))
    reason = (
        "The true solution is a float64 estimate: its work limit was reached, and the rest is from LSODA at "
        f"tolerances of {_RTOLS[0]:g} and {_RTOLS[1]:g}. A pulse narrower than the steps could have been "
        "missed."
    )
    if count < len(grid):
        ending = "part" if count < len(fine) else "fail or reach their work limit"
        reason += f" These two solves {ending} after t = {until:.6g}."
    return replace(
        true,
        values=np.where(is_better, values, true.floats),
        uncertainty=np.where(
            is_better, doubt, true.uncertainty + np.nan_to_num(np.spacing(np.abs(true.floats)))
        ),
        sizes=np.maximum(true.sizes, np.abs(fine[:count]).max(axis=0)),
        method="float64 estimate",
        known_until=until,
        reason=reason,
        mesh=np.append(true.mesh, sign * stops[(sign * true.known_until < stops) & (stops <= sign * until)]),
    )


def _lsoda(call: Call, grid: Floats, stops: Floats, rtol: float, scales: Floats, seconds: float) -> Floats:
    """The real components at the first k times, shape (k, n): as far as the solve got."""
    limit = WorkLimit(most_seconds=seconds, clock=cpu_seconds)
    f, states = limit.guard(_real_function(call.copied())), [call.y0.view(np.float64)[None]]
    options: Any = {"rtol": rtol, "atol": rtol * _FLOOR * scales, "mxstep": 2**31 - 1, "tfirst": True}
    with suppress(*ENDINGS), limit:
        for first, last in pairwise(np.unique(np.linspace(0, len(grid) - 1, _PARTS + 1).astype(int))):
            times = grid[first : last + 1]
            ends = np.append(stops[(times[0] < stops) & (stops < times[-1])], times[-1])
            y, info = odeint(f, states[-1][-1], times, tcrit=ends, full_output=True, **options)
            if info["message"] != "Integration successful." or not np.isfinite(y).all():
                break
            states.append(y[1:])
    return np.concatenate(states)


def _real_function(call: Call) -> Callable[[float, Floats], Floats]:
    """The slopes of the real components, in a time that increases. f may change its copy of y."""
    rhs, sign, dtype = call.rhs, call.direction, call.y0.dtype

    def f(t: float, y: Floats) -> Floats:
        return sign * np.array(rhs(sign * t, y.copy().view(dtype), *call.args), dtype).ravel().view(
            np.float64
        )

    return f
