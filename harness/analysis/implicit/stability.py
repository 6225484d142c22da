"""Where |P(z)| <= 1 for a rational P: on the axes, and the boundary of that region."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

from flint import acb, acb_poly, arb, ctx, fmpq_poly

from harness.analysis.implicit.ratios import BITS, Ratio, near_poles, ratios
from harness.analysis.regions.axes import TOUCHING, positive_roots
from harness.methods.scheme import Scheme


@lru_cache(maxsize=64)
def stable_pieces(P: Ratio, direction: complex) -> list[tuple[float, float]]:
    """The intervals of t >= 0 on which |P(t*direction)| <= 1. The last may end at infinity.

    On the imaginary axis this is the sign of the E-polynomial (Hairer and Wanner, Solving ODEs II, section
    IV.3). A coefficient of it that is below `TOUCHING` times the size of its terms is taken for rounding.
    """
    above, below = P.squares(0, direction)
    sizes = sum((fmpq_poly([abs(a) for a in poly.coeffs()]) ** 2 for poly in P.rounded), fmpq_poly())
    terms = enumerate((below - above).coeffs())
    E = fmpq_poly([a if a != 0 and abs(float(a / sizes[k])) > TOUCHING else 0 for k, a in terms])
    if E.is_zero():
        return [(0.0, math.inf)]
    pieces = [(0.0, 0.0)] if E[0] >= 0 else []
    for low, high in pairwise([0.0, *(float(root) for root, _ in positive_roots(E.numer())), math.inf]):
        inside = (
            E[E.degree()] > 0 if high == math.inf else P.modulus((low + high) / 2 * direction) <= 1 + TOUCHING
        )
        if inside:
            pieces.append((pieces.pop()[0] if pieces and pieces[-1][1] == low else low, high))
    return pieces


def stability_interval(P: Ratio, direction: complex) -> float:
    """How far from 0 the region reaches along a ray."""
    pieces = stable_pieces(P, direction)
    return pieces[0][1] if pieces and pieces[0][0] == 0 else 0.0


def is_A_stable(scheme: Scheme) -> bool:
    """Whether |P| <= 1 on the imaginary axis, and P has no pole to the left of it."""
    if not scheme.is_implicit:
        return False
    P = ratios(scheme).P
    poles = (z for z in near_poles(scheme) if z.real <= 0 and P.modulus(z) > 1)
    return stability_interval(P, 1j) == math.inf and next(poles, None) is None


def is_L_stable(scheme: Scheme) -> bool:
    """Whether the method is A-stable and P(∞) = 0, to within `TOUCHING`."""
    return is_A_stable(scheme) and ratios(scheme).P.modulus(-math.inf) < TOUCHING


def boundary_points(P: Ratio, theta: float) -> list[Any]:
    """The solutions of P(z) = exp(iθ), as `acb` numbers. For 0 < θ < π they are simple."""
    with ctx.workprec(BITS):
        N, D = (acb_poly(poly) for poly in P.rounded)
        poly = N - D * acb(0, arb(theta)).exp()
        return (
            [root.mid() for root in poly.roots(tol=2.0**-60, maxprec=16 * BITS)] if poly.degree() > 0 else []
        )
