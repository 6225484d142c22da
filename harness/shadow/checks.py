"""Checks that a user's function works, depends on t and y alone, and is the same on precise numbers."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats, to_floats, to_mpfr
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.errors import HarnessWarning
from harness.shadow.errors import LeakError, RhsError
from harness.shadow.origin import defined_at
from harness.shadow.plain import UserFunction
from harness.shadow.precise import PreciseFunction
from harness.shadow.probes import parting_line

Point = tuple[float, Floats | None]

# Relative distances of two test points. The first breaks the zeros and symmetries of y0 but stays in f's
# domain. The second is far above float64's rounding, so it leaves a branch point, and confirms a mismatch.
_NEARBY, _BESIDE = 2.0**-10, 2.0**-30
# Bits at which the rounding inside f is negligible beside that in float64.
_FINE, _FINER = 128, 192
# A library may err by this many roundings: a generous convention, since a real mismatch is far larger.
_LIBRARY_ERROR = 1000
# Relative differences above these are refused, and smaller ones warned of (conventions): between f and its
# precise copy, and between two calls, as when an iteration inside f starts from its last result.
_AGREEMENT, _HISTORY_LIMIT = 1e-10, 1e-9
# One call in so many is repeated. It is prime, so that each stage of a method has its turn.
CALLS_PER_REPEAT = 17
_CAUSES = "is it random, does it remember earlier calls, or did a variable that it reads change?"


def _perturbed(y: Floats, distance: float) -> Floats:
    shifts = distance * np.random.default_rng(0).uniform(0.5, 1, y.size)
    scale = np.where(y == 0, np.abs(y).max() or 1.0, np.abs(y))
    # Towards zero, or up from it, stays inside the usual domains: positive amounts, fractions up to 1.
    return y + shifts * np.where(y > 0, -scale, scale)


def nearby(t_span: tuple[float, float], y0: Floats) -> tuple[float, Floats]:
    """A point close to the initial one, with none of its zeros or symmetries."""
    # The span of a solve that ends at an event may be all but endless.
    length = math.copysign(min(abs(t_span[1] - t_span[0]), max(1.0, abs(t_span[0]))), t_span[1] - t_span[0])
    return t_span[0] + _NEARBY * length / math.sqrt(2), _perturbed(y0, _NEARBY)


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


def with_repeat_checks(user: UserFunction, copy: UserFunction) -> Callable[[float, Any], Floats]:
    """The user's own function, compared now and then with a copy that has missed the calls in between."""
    calls = count()

    def rhs(t: float, y: Any) -> Floats:
        slope = user(t, y)
        if not next(calls) % CALLS_PER_REPEAT and (again := copy(t, y)).tobytes() != slope.tobytes():
            require_same(user, t, slope, again)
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


def is_defined_at(user: UserFunction, point: Point) -> bool:
    """Whether the function can be evaluated at a test point without raising."""
    try:
        user.copied()(*point)
    except RhsError:
        return False
    return True


def _in_mpfr(user: UserFunction, bits: int, point: Point, copy: PreciseFunction | None = None) -> Any:
    (t, y), arithmetic = point, Mpfr(bits)
    with arithmetic.active():
        f = copy or PreciseFunction(user)
        return np.array(f(to_mpfr(t), y if y is None else arithmetic.numbers(y)), object)


def _scale(values: Floats) -> Floats:
    size: Floats = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    return size + float(size.max()) / _LIBRARY_ERROR


def _explained(user: UserFunction, point: Point, values: Floats, double: Any) -> tuple[Any, Floats]:
    """Which of these values of f are within rounding of the precise ones; and the precise ones."""
    # Terms may cancel. The errors at three precisions are three samples of what that does in float64.
    fine = _in_mpfr(user, _FINE, point)
    samples = [double, *(_in_mpfr(user, FLOAT64.bits + extra, point) for extra in (1, 2))]
    noise = np.fmax.reduce([2**k * np.abs(to_floats(sample - fine)) for k, sample in enumerate(samples)])
    return _are_close(values, to_floats(fine), _LIBRARY_ERROR * np.nan_to_num(noise)), to_floats(fine)


def _are_close(values: Floats, precise: Floats, noise: Any = 0) -> Any:
    """A value that is not finite may have overflowed, which a precise one does not."""
    slack = _LIBRARY_ERROR * FLOAT64.eps * _scale(values) + noise
    return ~np.isfinite(values) | (np.abs(values - precise) <= slack)


def _unexplained(user: UserFunction, point: Point) -> tuple[Floats, Floats] | None:
    """The results on floats and on precise numbers, if they differ by more than rounding can."""
    plain, double = user.copied()(*point), _in_mpfr(user, FLOAT64.bits, point)
    if (close := _are_close(plain, to_floats(double))).all():
        return None
    explained, fine = _explained(user, point, plain, double)
    return None if (explained | close).all() else (plain, np.where(explained | close, plain, fine))


@dataclass(frozen=True)
class Disagreement:
    """A component in which the user's own float64 f and a reference's f differ by more than rounding.

    Attributes:
        where: The line at which they part, or where f begins if no line of it is at fault.
        share: The difference, relative to the size of the result.
    """

    where: str
    t: float
    component: int
    own: float
    reference: float
    share: float

    def __str__(self) -> str:
        return (
            f"{self.where}: at t = {self.t:g}, component {self.component} of f is {self.own:.16g} in float64 "
            f"but {self.reference:.16g} in the reference"
        )


def _worst(where: str, t: float, plain: Floats, precise: Floats) -> Disagreement:
    gaps = np.where(np.isfinite(plain), np.abs(plain - precise) / (_scale(plain) + 1e-300), 0)
    k = int(np.argmax(gaps))
    return Disagreement(where, float(t), k, float(plain[k]), float(precise[k]), float(gaps[k]))


def find_disagreement(user: UserFunction, point: Point, slope: Floats | None = None) -> Disagreement | None:
    """Compare f with its precise copy at a point, and with a reference's `slope` there if that is given."""
    t, y = point
    with FLOAT64.active():
        if slope is not None and _are_close(plain := user.copied()(*point), slope).all():
            return None
        # At a branch point, or under total cancellation, the last bit decides; so confirm at a second point.
        beside = (t * (1 + _BESIDE), y if y is None else _perturbed(y, _BESIDE))
        if (
            (found := _unexplained(user, point))
            and is_defined_at(user, beside)
            and _unexplained(user, beside)
        ):
            copy, precise = user.copied(), PreciseFunction(user)
            line = parting_line(lambda: copy(*point), lambda: _in_mpfr(user, FLOAT64.bits, point, precise))
            return _worst(str(line or defined_at(user.function)), t, *found)
        if slope is None:
            return None
        explained, fine = _explained(user, point, slope, _in_mpfr(user, FLOAT64.bits, point))
        explained &= np.isfinite(slope) | ~np.isfinite(fine)
        return (
            None
            if explained.all()
            else _worst(defined_at(user.function), t, plain, np.where(explained, plain, slope))
        )


def check_agreement(user: UserFunction, point: Point) -> None:
    """Refuse a function that leaks at this point, or that computes something else on precise numbers."""
    if (found := find_disagreement(user, point)) is None:
        return
    cause = (
        f"at t = {found.t:g}, {user.label} gives {found.own:.16g} on floats but {found.reference:.16g} on "
        "precise numbers (does it test their type, or catch an exception?)"
    )
    if not found.share <= _AGREEMENT:
        raise LeakError(found.where, cause)
    warnings.warn(
        f"{found.where}: {cause}. The difference will be counted as roundoff.", HarnessWarning, stacklevel=1
    )


def check_precision(user: UserFunction, points: Sequence[Point]) -> None:
    """The checks before a run: f is deterministic, does not leak, and converges as bits are added."""
    copy = user.copied()
    for point, slope in [(point, copy(*point)) for point in points][::-1]:
        require_same(user, point[0], slope, copy(*point))
    for point in points:
        check_agreement(user, point)
    fine, finer = (_in_mpfr(user, bits, points[0]) for bits in (_FINE, _FINER))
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
        check_precision(exact, [point for point in points if is_defined_at(exact, point)])
    except LeakError as error:
        reason = f"{error.where}: {error.cause}"
    else:
        if np.abs(copy(start) - y0).max() <= _AGREEMENT * (np.abs(y0).max() or 1.0):
            return True
        reason = f"{defined_at(exact.function)}: exact({start:g}) is not y0"
    message = f"{reason}, so exact(t) is not used. The true solution is computed by integration."
    warnings.warn(message, HarnessWarning, stacklevel=1)
    return False
