"""Checks that a user's function works, keeps its precision, and is the same function on precise numbers."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats, to_floats, to_mpfr
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.errors import HarnessWarning
from harness.shadow.determinism import require_same
from harness.shadow.errors import LeakError, RhsError
from harness.shadow.origin import defined_at
from harness.shadow.plain import UserFunction
from harness.shadow.precise import PreciseFunction

Point = tuple[float, Floats | None]

# Relative distances: of the second point from the initial one, and of a point that confirms a finding.
_NEARBY, _NUDGE = 2.0**-10, 2.0**-30
_FINE, _FINER = 128, 192
# A library may be this many times less accurate than one rounding an operation.
_LIBRARY_ERROR = 1000
# Past this share of a result's size, a difference that rounding cannot explain is refused, and not warned of.
_AGREEMENT = 1e-10


def _moved(y: Floats, distance: float) -> Floats:
    shifts = distance * np.random.default_rng(0).uniform(0.5, 1, y.size)
    scale = np.where(y == 0, np.abs(y).max() or 1.0, np.abs(y))
    # Towards zero, or up from it, stays inside the usual domains: positive amounts, fractions up to 1.
    return y + shifts * np.where(y > 0, -scale, scale)


def nearby(t_span: tuple[float, float], y0: Floats) -> Point:
    """A point close to the initial one, with none of its zeros or symmetries."""
    # The span of a solve that ends at an event may be all but endless.
    length = math.copysign(min(abs(t_span[1] - t_span[0]), max(1.0, abs(t_span[0]))), t_span[1] - t_span[0])
    return t_span[0] + _NEARBY * length / math.sqrt(2), _moved(y0, _NEARBY)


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


def usable(user: UserFunction, point: Point) -> bool:
    """Whether the function accepts a point that the user never asked for."""
    try:
        user.copied()(*point)
    except RhsError:
        return False
    return True


def _at(user: UserFunction, bits: int, point: Point) -> Any:
    (t, y), arithmetic = point, Mpfr(bits)
    with arithmetic.active():
        return np.array(PreciseFunction(user)(to_mpfr(t), y if y is None else arithmetic.numbers(y)), object)


def _scale(values: Floats) -> Floats:
    size: Floats = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    return size + float(size.max()) / _LIBRARY_ERROR


def _unexplained(user: UserFunction, point: Point) -> tuple[Floats, Floats] | None:
    """The results on floats and on precise numbers, if they differ by more than rounding can."""
    plain, double = user.copied()(*point), _at(user, FLOAT64.bits, point)
    gap = np.where(np.isfinite(plain), np.abs(plain - to_floats(double)), 0)
    slack = _LIBRARY_ERROR * FLOAT64.eps * _scale(plain)
    if np.all(gap <= slack):
        return None
    # Terms may cancel. The errors at three precisions are three samples of what that does in float64.
    fine = _at(user, _FINE, point)
    samples = [double, *(_at(user, FLOAT64.bits + extra, point) for extra in (1, 2))]
    noise = np.fmax.reduce([2**k * np.abs(to_floats(sample - fine)) for k, sample in enumerate(samples)])
    explained = np.fmin(gap, np.abs(plain - to_floats(fine))) <= slack + _LIBRARY_ERROR * np.nan_to_num(noise)
    return None if explained.all() else (plain, np.where(explained, plain, to_floats(fine)))


def check_agreement(user: UserFunction, point: Point) -> None:
    """Refuse a function that leaks at this point, or that computes something else on precise numbers."""
    t, y = point
    with FLOAT64.active():
        found = _unexplained(user, point)
        # On the edge of a branch, or where all cancels, the last bit decides. Beside it, it does not.
        beside = (t * (1 + _NUDGE), y if y is None else _moved(y, _NUDGE))
        if found is None or not usable(user, beside) or _unexplained(user, beside) is None:
            return
        plain, precise = found
        gaps = np.where(np.isfinite(plain), np.abs(plain - precise) / (_scale(plain) + 1e-300), 0)
    worst, where = int(np.argmax(gaps)), defined_at(user.function)
    cause = (
        f"at t = {t:g}, {user.label} gives {plain[worst]:.16g} on floats but {precise[worst]:.16g} on "
        "precise numbers (does it test their type, or catch an exception?)"
    )
    if not gaps[worst] <= _AGREEMENT:
        raise LeakError(where, cause)
    warnings.warn(
        f"{where}: {cause}. The difference will be counted as roundoff.", HarnessWarning, stacklevel=1
    )


def check_precision(user: UserFunction, points: Sequence[Point]) -> None:
    """The checks before a run: one result for each point, no leak, and a limit as bits are added."""
    copy = user.copied()
    for point, slope in [(point, copy(*point)) for point in points][::-1]:
        require_same(user, point[0], slope, copy(*point))
    for point in points:
        check_agreement(user, point)
    fine, finer = (_at(user, bits, points[0]) for bits in (_FINE, _FINER))
    size = _scale(to_floats(finer)) + np.abs(copy(*points[0]) - to_floats(finer))
    if np.any(np.abs(to_floats(fine - finer)) > _AGREEMENT * size + 2.0 ** (40 - _FINE)):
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
        check_precision(exact, [point for point in points if usable(exact, point)])
    except LeakError as error:
        reason = f"{error.where}: {error.cause}"
    else:
        if np.abs(copy(start) - y0).max() <= _AGREEMENT * (np.abs(y0).max() or 1.0):
            return True
        reason = f"{defined_at(exact.function)}: exact({start:g}) is not y0"
    message = f"{reason}, so exact(t) is not used. The true solution is computed by integration."
    warnings.warn(message, HarnessWarning, stacklevel=1)
    return False
