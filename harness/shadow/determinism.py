"""Catching an f that depends on more than t and y. No reference can follow one."""

import warnings
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats, to_floats
from harness.errors import HarnessWarning
from harness.shadow.errors import LeakError
from harness.shadow.origin import defined_at
from harness.shadow.plain import UserFunction

# One call in so many is repeated. It is prime, so that each stage of a method has its turn.
CALLS_PER_REPEAT = 17
# Smaller differences come from the likes of an iteration that starts from its last result.
_SLIGHT = 1e-9
_CAUSES = "is it random, does it remember earlier calls, or did a variable that it reads change?"


def require_same(user: UserFunction, t: Any, first: Any, second: Any) -> None:
    """Refuse a function that gave these two results for the same arguments, or warn if they are close."""
    a, b = np.asarray(first), np.asarray(second)
    differs = (a != b) & ((a == a) | (b == b))
    if not differs.any():
        return
    where = defined_at(user.function)
    with np.errstate(all="ignore"):
        gap, size = np.abs(to_floats(a[differs] - b[differs])), np.abs(to_floats(a))
        if not np.all(gap <= _SLIGHT * (size[differs] + 1e-3 * np.nanmax(size))):
            cause = f"at t = {float(t):g}, {user.label} gives two results for the same arguments ({_CAUSES})"
            raise LeakError(where, cause, "Make it a function of t and y alone")
    warnings.warn(
        f"{where}: {user.label} gives slightly different results for the same arguments ({_CAUSES}). "
        "The differences will be counted as roundoff.",
        HarnessWarning,
        stacklevel=1,
    )


def watched(user: UserFunction, copy: UserFunction) -> Callable[[float, Any], Floats]:
    """The user's own function, compared now and then with a copy that has missed the calls in between."""
    calls = count()

    def rhs(t: float, y: Any) -> Floats:
        slope = user(t, y)
        if not next(calls) % CALLS_PER_REPEAT and (again := copy(t, y)).tobytes() != slope.tobytes():
            require_same(user, t, slope, again)
        return slope

    return rhs
