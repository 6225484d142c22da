"""Comparing a user's function in float64 with its precise copy, allowing for what rounding explains."""

import warnings
from dataclasses import dataclass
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

# A relative distance far above float64's rounding: a point so far from a branch point has left it.
_BESIDE = 2.0**-30
# Bits at which the rounding inside f is negligible beside that in float64.
FINE_BITS = 128
# A library may err by this many roundings: a generous convention, since a real mismatch is far larger.
_LIBRARY_ERROR = 1000
# A larger relative difference between f and its precise copy is refused, and a smaller one warned of.
AGREEMENT = 1e-10


def perturbed(y: Floats, distance: float) -> Floats:
    """y with each component moved by about this relative distance."""
    shifts = distance * np.random.default_rng(0).uniform(0.5, 1, y.size)
    scale = np.where(y == 0, np.abs(y).max() or 1.0, np.abs(y))
    # Towards zero, or up from it, stays inside the usual domains: positive amounts, fractions up to 1.
    return y + shifts * np.where(y > 0, -scale, scale)


def is_defined_at(user: UserFunction, point: Point) -> bool:
    """Whether the function can be evaluated at a test point without raising."""
    try:
        user.copied()(*point)
    except RhsError:
        return False
    return True


def in_mpfr(user: UserFunction, bits: int, point: Point, copy: PreciseFunction | None = None) -> Any:
    """The function at a point, with every operation rounded to so many bits."""
    (t, y), arithmetic = point, Mpfr(bits)
    with arithmetic.active():
        f = copy or PreciseFunction(user)
        return np.array(f(to_mpfr(t), y if y is None else arithmetic.numbers(y)), object)


def sizes(values: Floats) -> Floats:
    """The scale of each component: its own size, and a little of the largest."""
    size: Floats = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    return size + float(size.max()) / _LIBRARY_ERROR


def _explained(user: UserFunction, point: Point, values: Floats, double: Any) -> tuple[Any, Floats]:
    """Which of these values of f are within rounding of the precise ones; and the precise ones."""
    # Terms may cancel. The errors at three precisions are three samples of what that does in float64.
    fine = in_mpfr(user, FINE_BITS, point)
    samples = [double, *(in_mpfr(user, FLOAT64.bits + extra, point) for extra in (1, 2))]
    noise = np.fmax.reduce([2**k * np.abs(to_floats(sample - fine)) for k, sample in enumerate(samples)])
    return _are_close(values, to_floats(fine), _LIBRARY_ERROR * np.nan_to_num(noise)), to_floats(fine)


def _are_close(values: Floats, precise: Floats, noise: Any = 0) -> Any:
    """A value that is not finite may have overflowed, which a precise one does not."""
    slack = _LIBRARY_ERROR * FLOAT64.eps * sizes(values) + noise
    return ~np.isfinite(values) | (np.abs(values - precise) <= slack)


def _unexplained(user: UserFunction, point: Point) -> tuple[Floats, Floats] | None:
    """The results on floats and on precise numbers, if they differ by more than rounding can."""
    plain, double = user.copied()(*point), in_mpfr(user, FLOAT64.bits, point)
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
    gaps = np.where(np.isfinite(plain), np.abs(plain - precise) / (sizes(plain) + 1e-300), 0)
    k = int(np.argmax(gaps))
    return Disagreement(where, float(t), k, float(plain[k]), float(precise[k]), float(gaps[k]))


def find_disagreement(user: UserFunction, point: Point, slope: Floats | None = None) -> Disagreement | None:
    """Compare f with its precise copy at a point, and with a reference's `slope` there if that is given."""
    t, y = point
    with FLOAT64.active():
        if slope is not None and _are_close(plain := user.copied()(*point), slope).all():
            return None
        # At a branch point, or under total cancellation, the last bit decides; so confirm at a second point.
        beside = (t * (1 + _BESIDE), y if y is None else perturbed(y, _BESIDE))
        if (
            (found := _unexplained(user, point))
            and is_defined_at(user, beside)
            and _unexplained(user, beside)
        ):
            copy, precise = user.copied(), PreciseFunction(user)
            line = parting_line(lambda: copy(*point), lambda: in_mpfr(user, FLOAT64.bits, point, precise))
            return _worst(str(line or defined_at(user.function)), t, *found)
        if slope is None:
            return None
        explained, fine = _explained(user, point, slope, in_mpfr(user, FLOAT64.bits, point))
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
        "precise numbers (does it test their type, catch an exception, or call an inaccurate function?)"
    )
    if not found.share <= AGREEMENT:
        raise LeakError(found.where, cause)
    warnings.warn(
        f"{found.where}: {cause}. The difference will be counted as roundoff.", HarnessWarning, stacklevel=1
    )
