"""The arguments of a call of `solve_ivp`, read in one place."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

# The length that stands for an infinite span.
ENDLESS = 1e300


class Call(NamedTuple):
    """What a call says about its problem. `rhs` is f(t, y, *args) for one state, and `t_span` is finite."""

    rhs: Callable[..., Any]
    t_span: Any
    y0: Any
    args: Any
    ends_at_event: bool


def solve_ivp_call(fun: Any, t_span: Any, y0: Any, *_: Any, **options: Any) -> Call:
    """Takes what `solve_ivp` takes. Faults are left for `from_function` to name."""
    with suppress(TypeError, ValueError, LookupError):
        if len(t_span) == 2 and math.isinf(t_span[1]):
            t_span = t_span[0], math.copysign(2 * ENDLESS, t_span[1])
    rhs = (lambda t, y, *args: np.ravel(fun(t, y[:, None], *args))) if options.get("vectorized") else fun
    events = options.get("events")
    listed = events if isinstance(events, list | tuple) else [events]
    return Call(rhs, t_span, y0, options.get("args"), any(getattr(g, "terminal", False) for g in listed))
