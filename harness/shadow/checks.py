"""Checks that a user's function works, depends on t and y alone, and can be followed in high precision."""

import math
import warnings
from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats, Rhs, to_floats
from harness.errors import HarnessWarning
from harness.shadow.agreement import (
    AGREEMENT,
    FINE_BITS,
    Point,
    check_agreement,
    in_mpfr,
    is_defined_at,
    perturbed,
    sizes,
)
from harness.shadow.errors import LeakError
from harness.shadow.origin import defined_at
from harness.shadow.plain import UserFunction

# The relative distance of a second test point. It breaks the zeros and symmetries of y0 but stays near it.
_NEARBY = 2.0**-10
# Two calls that differ by less, as when an iteration inside f starts from its last result, get a warning.
_HISTORY_LIMIT = 1e-9
# One call in so many is repeated. It is prime, so that each stage of a method has its turn.
CALLS_PER_REPEAT = 17
# An f that has passed so many repeats gets them more rarely, so that they add 1% to a long run.
_EARLY_REPEATS, _CALLS_PER_LATE_REPEAT = 256, 137
_CAUSES = "is it random, does it remember earlier calls, or did a variable that it reads change?"


def nearby(t_span: tuple[float, float], y0: Floats) -> tuple[float, Floats]:
    """A point close to the initial one, with none of its zeros or symmetries."""
    # The span of a solve that ends at an event may be all but endless.
    length = math.copysign(min(abs(t_span[1] - t_span[0]), max(1.0, abs(t_span[0]))), t_span[1] - t_span[0])
    return t_span[0] + _NEARBY * length / math.sqrt(2), perturbed(y0, _NEARBY)


def require_same(user: UserFunction, t: Any, first: Any, second: Any) -> None:
    """Refuse a function that gave these two results for the same arguments, or warn if they are close."""
    a, b = np.asarray(first), np.asarray(second)
    differs = (a != b) & ((a == a) | (b == b))
    if not differs.any():
        return
    where = defined_at(user.function)
    with np.errstate(all="ignore"):
        gap, size = np.abs(to_floats(a[differs] - b[differs])), np.abs(to_floats(a))
        if not np.all(gap <= _HISTORY_LIMIT * (size[differs] + 1e-3 * np.nanmax(size))):
            cause = f"at t = {float(t):g}, {user.label} gives two results for the same arguments ({_CAUSES})"
            raise LeakError(where, cause, "Make it a function of t and y alone")
    warnings.warn(
        f"{where}: {user.label} gives slightly different results for the same arguments ({_CAUSES}). "
        "The differences will be counted as roundoff.",
        HarnessWarning,
        stacklevel=1,
    )


def with_repeat_checks(user: UserFunction, copy: UserFunction, call: Rhs) -> Rhs:
    """`call` of the user's own function, compared now and then with a copy that missed the other calls."""
    left, gaps = 1, chain(repeat(CALLS_PER_REPEAT, _EARLY_REPEATS), repeat(_CALLS_PER_LATE_REPEAT))

    def rhs(t: float, y: Any) -> Any:
        nonlocal left
        slope = call(t, y)
        if not (left := left - 1):
            left, first, again = next(gaps), np.asarray(slope), copy(t, y)
            if again.tobytes() != first.tobytes():
                require_same(user, t, first, again)
        return slope

    return rhs


def first_slope(user: UserFunction, t: float, y: Floats) -> Any:
    """f in float64 at the initial value, where it must not fail."""
    slope = user.returned(t, y, strict=True)
    if not user.is_complex and slope.imag.any():
        warnings.warn(
            f"{defined_at(user.function)}: f returns complex values but y0 is real, so their imaginary parts "
            "are dropped, as in SciPy. Make y0 complex to keep them.",
            HarnessWarning,
            stacklevel=1,
        )
    return slope


def check_precision(user: UserFunction, points: Sequence[Point]) -> None:
    """The checks before a run: f is deterministic, does not leak, and converges as bits are added."""
    copy = user.copied()
    for point, slope in [(point, copy(*point)) for point in points][::-1]:
        require_same(user, point[0], slope, copy(*point))
    for point in points:
        check_agreement(user, point)
    fine, finer = (in_mpfr(user, bits, points[0]) for bits in (FINE_BITS, FINE_BITS + 64))
    size = sizes(to_floats(finer)) + np.abs(copy(*points[0]) - to_floats(finer))
    if np.any(np.abs(to_floats(fine - finer)) > AGREEMENT * size + 2.0 ** (40 - FINE_BITS)):
        raise LeakError(
            defined_at(user.function), f"the result of {user.label} does not converge as the precision grows"
        )


def is_solution(exact: UserFunction, t_span: tuple[float, float], y0: Floats) -> bool:
    """Whether exact(t) can serve as the true solution. If not, a warning says why."""
    start, end = t_span
    copy = exact.copied()
    copy.returned(start, strict=True)
    points: list[Point] = [((start + end) / 2, None), (end, None), (start, None)]
    try:
        check_precision(exact, [point for point in points if is_defined_at(exact, point)])
    except LeakError as error:
        reason = f"{error.where}: {error.cause}"
    else:
        if np.abs(copy(start) - y0).max() <= AGREEMENT * (np.abs(y0).max() or 1.0):
            return True
        reason = f"{defined_at(exact.function)}: exact({start:g}) is not y0"
    message = f"{reason}, so exact(t) is not used. The true solution is computed by integration."
    warnings.warn(message, HarnessWarning, stacklevel=1)
    return False
