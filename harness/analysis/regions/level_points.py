"""All solutions of P(z) = w, however ill-conditioned the coefficients of P are.

The method is that of Bini and Robol, J. Comput. Appl. Math. 272 (2014): P is evaluated in high precision at
the current guesses, and Aberth's iteration runs in float64 on the Lagrange form through them.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import acb, acb_poly, arb, arb_poly, ctx
from numpy.typing import NDArray

from harness.analysis.regions.enclosures import Evaluable
from harness.errors import InputError

Complexes: TypeAlias = NDArray[np.complex128]

# Squares of distances must fit into float64.
MAX_RADIUS = 1e150
_GUARD_BITS = 96
_MAX_ROUNDS = 300
_ABERTH_STEPS = 40
# A guess this much nearer to its root than to any other guess is left to Newton's method.
_ISOLATED = 1e-7
# Points nearer than this, relative to their size, are subtracted before they are rounded.
_CROWDED = 1e-3
_RESIDUAL = 1e-16


class LevelPoints(NamedTuple):
    """The solutions and 1/P' at each, as `acb` numbers of `bits` bits, and their differences as floats."""

    points: list[Any]
    inverse_slopes: list[Any]
    gaps: Complexes  # points[k] - points[m], but infinite on the diagonal
    bits: int


def level_points(P: Evaluable, w: complex) -> LevelPoints:
    """The solutions of P(z) = w, which must all be simple."""
    points = _first_guesses(P, w)
    for _ in range(_MAX_ROUNDS):
        bits = bits_needed(P, max(abs(x) for x in points))
        with ctx.workprec(bits), np.errstate(all="ignore"):
            poly = enclosure(P)
            gaps = _gaps(points)
            logs = np.array([_logarithm((poly(x) - w) / poly[P.degree]) for x in points])
            corrections = np.exp(logs - np.log(np.where(np.isinf(gaps), 1, gaps)).sum(axis=1))
            if np.all(np.abs(corrections) <= _ISOLATED * np.abs(gaps).min(axis=1)):
                slope = poly.derivative()
                points = [_newton(poly, slope, x, w) for x in points]
                return LevelPoints(points, [(1 / slope(x)).mid() for x in points], _gaps(points), bits)
            moves = _aberth(gaps, corrections)
            points = [(x + complex(move)).mid() for x, move in zip(points, moves, strict=True)]
    raise ArithmeticError("The boundary of the stability region could not be found.")


def enclosure(P: Evaluable) -> Any:
    """An `arb_poly` of P's own degree that contains it, at flint's current precision."""
    return arb_poly(P.balls().coeffs()[: P.degree + 1])


def holds_origin(P: Evaluable) -> bool:
    """Whether |P(0)| <= 1."""
    return bool(abs(P.rational()[0]) <= 1)


def bits_needed(P: Evaluable, radius: Any) -> int:
    """A precision at which P has a negligible absolute error for |z| <= radius."""
    with ctx.workprec(_GUARD_BITS):
        largest = arb_poly([a.abs_upper() for a in enclosure(P).coeffs()])(arb(radius).abs_upper() + 1)
        # Each complex product may widen a ball by half a bit.
        return _GUARD_BITS + P.degree // 2 + math.ceil(float((largest + 1).log()) / math.log(2))


def _logarithm(value: Any) -> complex:
    return complex(-math.inf) if value.mid() == 0 else complex(value.mid().log())


def _first_guesses(P: Evaluable, w: complex) -> list[Any]:
    """Circles with the radii of the Newton polygon, about the roots' mean or the origin."""
    n = P.degree
    with ctx.workprec(4 * n + 2 * _GUARD_BITS):
        poly = acb_poly(enclosure(P)) - acb(w)
        mean = (-poly[n - 1] / (n * poly[n])).mid()
        # From a mean that one far root has pulled away, all the others look like a single root.
        centre = mean if abs(poly(mean)) < abs(poly[0]) * 4**n else acb(0)
        shifted = poly(acb_poly([centre, 1])).coeffs()
        sizes = [(k, float(a.abs_upper().log())) for k, a in enumerate(shifted) if a != 0 or k == 0]
        sizes[0] = (0, float((shifted[0].abs_upper() + _RESIDUAL).log()))
        guesses = []
        for (i, low), (j, high) in pairwise(_upper_hull(sizes)):
            exponent = (low - high) / (j - i)
            if abs(exponent) > math.log(MAX_RADIUS) or abs(centre) > MAX_RADIUS:
                raise InputError(
                    f"Parts of the stability region lie beyond |z| = {MAX_RADIUS:.0e} or within its "
                    "reciprocal. Look for a coefficient with a wrong exponent."
                )
            # The offset keeps the guesses off any line of symmetry.
            angles = 2 * np.pi * np.arange(j - i) / (j - i) + 0.7 + i
            guesses += [(centre + complex(x)).mid() for x in np.exp(exponent + 1j * angles)]
    return guesses


def _upper_hull(points: list[tuple[int, float]]) -> list[tuple[int, float]]:
    hull: list[tuple[int, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def _gaps(points: list[Any]) -> Complexes:
    rounded = np.array([complex(x) for x in points])
    gaps: Complexes = rounded[:, None] - rounded
    np.fill_diagonal(gaps, np.inf)
    for k, m in np.argwhere(np.abs(gaps) < _CROWDED * np.abs(rounded)).tolist():
        gaps[k, m] = complex(points[k] - points[m])
    return gaps


def _aberth(gaps: Complexes, corrections: Complexes) -> Complexes:
    """Moves d_k towards the roots x_k + d_k of 1 + Σ corrections_m/(z − x_m)."""
    moves = np.zeros_like(corrections)
    active = np.arange(len(moves))
    for _ in range(_ABERTH_STEPS):
        d, own = moves[active], corrections[active]
        inverse = 1 / (gaps[active] + d[:, None])
        terms = inverse * corrections
        rest = 1 + terms.sum(axis=1)
        value = d * rest + own
        others = (inverse - 1 / (gaps[active] + d[:, None] - moves)).sum(axis=1)
        step = value / (rest - d * (terms * inverse).sum(axis=1) + value * others)
        noise = 4 * np.finfo(float).eps * (np.abs(d) * (1 + np.abs(terms).sum(axis=1)) + np.abs(own))
        going = np.isfinite(step) & (np.abs(value) > noise)
        active = active[going]
        moves[active] -= step[going]
        if not active.size:
            break
    return moves


def _newton(poly: Any, slope: Any, x: Any, w: complex) -> Any:
    for _ in range(_ABERTH_STEPS):
        residual = poly(x) - w
        if not abs(residual) > _RESIDUAL:
            break
        x = (x - residual / slope(x)).mid()
    return x
