"""Where the region |P(z)| <= 1 meets the real and the imaginary axis."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq, fmpq_poly, fmpz_poly

from harness.analysis.regions.boundary import branches
from harness.analysis.regions.enclosures import Evaluable
from harness.analysis.regions.level_points import bits_needed, enclosure, holds_origin

# An optimised polynomial touches ±1 inside its interval, and rounded coefficients make it cross slightly.
TOUCHING = 1e-9
_ROOT_BITS = 64


def real_interval(P: Evaluable) -> float:
    """The largest x with |P| <= 1 on [−x, 0], passing over excesses below `TOUCHING`.

    >>> from harness.analysis.algebra import Polynomial
    >>> real_interval(Polynomial.of([1, 1]))
    2.0
    """
    if P.degree < 1:
        return math.inf if holds_origin(P) else 0.0
    # |P| − 1 changes sign only where P = ±1. The real parts of complex solutions do no harm.
    crossings = -branches(P)[:, [0, -1]].real.ravel()
    ends = [0.0, *np.unique(crossings[crossings > 0]).tolist()]
    with ctx.workprec(bits_needed(P, ends[-1])):
        poly = enclosure(P)
        outside = (a for a, b in pairwise(ends) if abs(poly(arb(-(a + b) / 2))) > 1 + TOUCHING)
        # The last digits are the noise of the tracing.
        return float(f"{round(next(outside, ends[-1]), 13):.13g}")


def imaginary_interval(P: Evaluable, order: int = 0) -> float:
    """The largest y with |P| <= 1 on [−iy, iy].

    Near 0 the last digit of a rounded coefficient would decide, so P is taken to equal exp(z) up to `order`.

    >>> from fractions import Fraction
    >>> from harness.analysis.algebra import Polynomial
    >>> round(imaginary_interval(Polynomial.of([1, 1, Fraction(1, 2), Fraction(1, 6)])) ** 2, 12)
    3.0
    """
    if P.degree < 1:
        return real_interval(P)
    pieces = imaginary_pieces(P, order)
    return float(pieces[0][1]) if pieces and pieces[0][0] == 0 else 0.0


@lru_cache(maxsize=16)
def imaginary_pieces(P: Evaluable, order: int = 0) -> list[tuple[Any, Any]]:
    """The intervals of y >= 0 on which |P(iy)| <= 1, with exact `arb` ends. Some may be single points."""
    coefficients = P.rational(256 + 4 * P.degree).coeffs()
    if order:
        coefficients[: order + 1] = [fmpq(1, math.factorial(k)) for k in range(order + 1)]
    even, odd = (fmpq_poly([a * (-1) ** k for k, a in enumerate(coefficients[i::2])]) for i in (0, 1))
    excess = (even**2 + (odd**2).left_shift(1) - 1).numer()  # |P(iy)|² − 1, in powers of y²
    roots = positive_roots(excess)
    pieces = [(fmpq(0), fmpq(0))] if excess[0] <= 0 else []
    for (_, before), (low, high) in pairwise([(fmpq(0), fmpq(0)), *roots]):
        if excess((before + low) / 2) < 0:
            pieces[-1] = (pieces[-1][0], low)
        else:
            pieces.append((high, high))
    with ctx.workprec(2 * _ROOT_BITS + max((high.height_bits() for _, high in roots), default=0)):
        return [(arb(low).sqrt().mid(), arb(high).sqrt().mid()) for low, high in pieces]


def positive_roots(poly: Any) -> list[tuple[Any, Any]]:
    """Narrow rational intervals, in order, around the positive roots of an integer polynomial.

    This is bisection with Descartes' rule of signs (Collins and Akritas, 1976). flint's own root finder
    isolates all complex roots too, which takes seconds at degree 100.
    """
    poly = poly // poly.gcd(poly.derivative())
    poly = poly.right_shift(1) if poly[0] == 0 else poly
    n = poly.degree()
    # Fujiwara's bound on the roots, as a power of two.
    sizes = [a.bit_length() for a in poly.coeffs()]
    bound = 2 ** (2 + max([0, *((sizes[k] - sizes[n]) // (n - k) + 1 for k in range(n))]))
    found = []
    pending = [(poly(fmpz_poly([0, bound])), fmpq(0), fmpq(bound))]
    while pending:
        # `part` is the polynomial on (low, high), mapped to (0, 1).
        part, low, high = pending.pop()
        signs = [a > 0 for a in fmpz_poly(part.coeffs()[::-1])(fmpz_poly([1, 1])).coeffs() if a != 0]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1:
            found.append(_bisect(poly, low, high))
        elif changes > 1:
            middle = (low + high) / 2
            found += [(middle, middle)] if poly(middle) == 0 else []
            half = fmpz_poly([a << (n - k) for k, a in enumerate(part.coeffs())])
            pending += [(half, low, middle), (half(fmpz_poly([1, 1])), middle, high)]
    return sorted(found)


def _bisect(poly: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """Narrow the interval about its one inner root, until it is tiny beside its distance from both ends."""
    start, end = low, high
    positive = (poly(low) or poly.derivative()(low)) > 0
    while (high - low) * 2**_ROOT_BITS > min(low - start, end - high):
        middle = (low + high) / 2
        if (value := poly(middle)) == 0:
            return middle, middle
        low, high = (middle, high) if (value > 0) == positive else (low, middle)
    return low, high
