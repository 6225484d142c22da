"""Rigorous bounds for polynomials on a small square, by Taylor models in ball arithmetic."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, arb_poly, ctx

from harness.analysis.regions.enclosures import Evaluable
from harness.analysis.regions.level_points import enclosure

# The square |Re t|, |Im t| <= HALF_SIDE lies in the unit disc, and so do the discs around its quarters.
HALF_SIDE = 45 / 64
BITS = 64
# Terms below this share of the scale move into the error. It is far below the gap that is to be proved.
_NEGLIGIBLE = 2.0**-32
_SQUARINGS = 5


class Disc(NamedTuple):
    """z = centre + radius*t for |t| <= 1. Both are exact, and the radius is a power of two."""

    centre: Any
    radius: Any


@dataclass(frozen=True)
class Model:
    """A function that is within `error` of `poly`(t) on a disc. `sizes` bounds the coefficients' moduli.

    A model without error holds outside its disc too.
    """

    disc: Disc
    poly: Any
    sizes: Any
    error: Any

    @classmethod
    def of(cls, polynomial: Evaluable) -> "Model":
        """The polynomial itself, at flint's current precision."""
        poly = enclosure(polynomial)
        sizes = arb_poly([a.abs_upper() for a in poly.coeffs()])
        return cls(Disc(acb(0), arb(1)), acb_poly(poly), sizes, arb(0))

    @cached_property
    def spread(self) -> Any:
        """How far the function can be from the constant term."""
        return self.sizes.right_shift(1)(1) + self.error

    def upper_bound(self, disc: Disc) -> Any:
        """A crude bound for the modulus on a disc within the model's own."""
        return (
            self.sizes((abs(disc.centre - self.disc.centre) + disc.radius) / self.disc.radius) + self.error
        ).upper()

    def on(self, disc: Disc, scale: Any) -> tuple["Model", int]:
        """The model on a disc within its own, accurate beside `scale`, and the work that this took."""
        length = len(self.poly)
        # Each complex product may widen a ball by half a bit.
        bits = BITS + length // 2 + max(0, magnitude(self.upper_bound(disc) / scale))
        with ctx.workprec(bits):
            inner = acb_poly(
                [(disc.centre - self.disc.centre) / self.disc.radius, disc.radius / self.disc.radius]
            )
            poly = self.poly(inner)
        sizes = [a.abs_upper() for a in poly.coeffs()]
        error, negligible = self.error, scale * _NEGLIGIBLE
        while len(sizes) > 1 and sizes[-1] < negligible:
            error += sizes.pop()
        return Model(disc, poly.truncate(len(sizes)), arb_poly(sizes), error), _work(length, bits)

    def logarithm(self) -> "Logarithm | None":
        """The expansion of the function's log modulus, or None where it might vanish."""
        constant = self.poly[0]
        size = abs(constant)
        if not self.spread < size:
            return None
        x1, x2, x3 = self.poly[1] / constant, self.poly[2] / constant, self.poly[3] / constant
        # Term by term, log(1 + x) is dominated by −log(1 − X), where X has the moduli of x's coefficients.
        X1, X2, X3 = self.sizes[1] / size, self.sizes[2] / size, self.sizes[3] / size
        rest = -(1 - self.spread / size).log() - X1 - (X2 + X1 * X1 / 2) - (X3 + X1 * (X2 + X1 * X1 / 3))
        return Logarithm(size.log(), x1, x2 - x1 * x1 / 2, x3 - x1 * (x2 - x1 * x1 / 3), rest)


def magnitude(value: Any) -> int:
    """About log2 of a nonnegative ball, which may be beyond float64."""
    mantissa, exponent = value.upper().man_exp()
    return int(mantissa.bit_length() + exponent)


def exceeds_one(P: Model) -> bool:
    """Whether |P| > 1 is proved on the whole disc.

    Graeffe's step G(t²) = P(t) P(−t) gives |P| >= |G|/max|P|. It moves the roots away, until the constant
    term outweighs all others.
    """
    poly, sizes, needed = P.poly, P.sizes, 1 + P.error
    for _ in range(_SQUARINGS):
        constant, rest = abs(poly[0]), sizes.right_shift(1)(1)
        if constant - rest > needed:
            return True
        needed *= constant + rest
        if not constant * constant > needed:
            break
        coefficients = poly.coeffs()
        even, odd = acb_poly(coefficients[::2]), acb_poly(coefficients[1::2])
        poly = even * even - (odd * odd).left_shift(1)
        sizes = arb_poly([a.abs_upper() for a in poly.coeffs()])
    return False


class Logarithm(NamedTuple):
    """log|F(t)| is within `rest` of `constant` + Re(`first`*t + `second`*t² + `third`*t³) on the disc."""

    constant: Any
    first: Any
    second: Any
    third: Any
    rest: Any

    def constrained_bound(self, P: "Logarithm | None") -> Any:
        """With this as log|Q|, a bound for |Q| on the part of the square where |P| <= 1.

        There log|Q| <= log|Q| − μ log|P| for every Lagrange multiplier μ >= 0. A good μ cancels the linear
        term at a maximum on the boundary, so the bound converges quadratically. Only μ is chosen in floats.
        """
        if P is None:
            P = Logarithm(arb(0), acb(0), acb(0), acb(0), arb(0))
        q, p, level = complex(self.first), complex(P.first), float(P.constant)
        # The linear part of the bound is convex and piecewise linear in μ, with these corners.
        corners = [a / b for a, b in ((q.real, p.real), (q.imag, p.imag)) if b and 0 < a / b < math.inf]
        slack = float(P.rest) - level
        mu = min(
            [0.0, *corners],
            key=lambda m: m * slack + HALF_SIDE * (abs((q - m * p).real) + abs((q - m * p).imag)),
        )
        first = self.first - mu * P.first
        linear = self.constant - mu * P.constant + HALF_SIDE * (abs(first.real) + abs(first.imag))
        higher = abs(self.second - mu * P.second) + abs(self.third - mu * P.third) + self.rest + mu * P.rest
        return (linear + higher).exp().upper()


def _work(length: int, bits: int) -> int:
    """The cost of a Taylor shift and of the bounds that follow it, in units of about a microsecond."""
    return 100 + 3 * length + length * length * (4 + bits // BITS) // 40
