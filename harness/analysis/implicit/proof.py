"""Proofs in ball arithmetic about a rational function on the left half-plane."""

from collections.abc import Sequence
from typing import Any

from flint import acb, arb, arb_poly, ctx, fmpq, fmpq_poly

from harness.analysis.implicit.ratios import BITS, Ratio
from harness.analysis.regions.axes import positive_roots

# A maximum at infinity is approached at this |z|, and a finite one from this far inside, relatively.
_FAR, _INWARD = 1e12, 1e-9


def attained_near(P: Ratio, Q: Ratio, point: Any) -> Any:
    """A value that |Q| is proved to reach where |P| <= 1 and Re z <= 0, at or beside a point."""
    with ctx.workprec(2 * BITS):
        z = point if point.is_finite() else acb(-_FAR)
        nearby = [z + _INWARD * (1 + abs(z).mid()) * acb(x, y) for x in (0, -1, 1) for y in (0, -1, 1)]
        inside = [w for w in nearby if w.real <= 0 and abs(P.balls[0](w)) <= abs(P.balls[1](w))]
        return max([arb(0), *(abs(Q.balls[0](w) / Q.balls[1](w)).lower() for w in inside)])


def is_bounded_by(functions: Sequence[Ratio], bound: float) -> bool:
    """Whether it is proved that no function exceeds `bound` in modulus anywhere in Re z <= 0.

    A function with no pole there is largest on the imaginary axis, where bound²|D|² − |N|² is a polynomial
    in y². With each coefficient at the lower end of its ball, it must stay positive.
    """
    with ctx.workprec(2 * BITS):
        for N, D in (F.balls for F in functions):
            margin = _square_on_axis(D) * arb(bound) ** 2 - _square_on_axis(N)
            lower = fmpq_poly([_exact(a.lower()) for a in margin.coeffs()])
            if not (_has_only_right_roots(D) and lower[0] > 0 and not positive_roots(lower.numer())):
                return False
    return True


def _square_on_axis(poly: Any) -> Any:
    """|poly(iy)|² in powers of y²."""
    even, odd = (arb_poly([a * (-1) ** k for k, a in enumerate(poly.coeffs()[i::2])]) for i in (0, 1))
    return even * even + (odd * odd).left_shift(1)


def _has_only_right_roots(poly: Any) -> bool:
    """The Routh–Hurwitz criterion for poly(−z), whose constant term is positive."""
    coefficients = [a * (-1) ** k for k, a in enumerate(poly.coeffs())]
    upper, lower = coefficients[::2], coefficients[1::2]
    while lower:
        if not (upper[0] > 0 and lower[0] > 0):
            return False
        pairs = zip(upper[1:], [*lower[1:], 0], strict=False)
        upper, lower = lower, [a - b * upper[0] / lower[0] for a, b in pairs]
    return True


def _exact(point: Any) -> Any:
    mantissa, exponent = point.man_exp()
    return mantissa * fmpq(2) ** int(exponent)
