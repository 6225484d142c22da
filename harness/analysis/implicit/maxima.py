"""The largest modulus of rational functions over the sets of z, which may be unbounded."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import acb, arb_poly

from harness.analysis.implicit.ratios import Ratio, near_poles, ratios
from harness.analysis.implicit.stability import (
    boundary_points,
    is_A_stable,
    stability_interval,
    stable_pieces,
)
from harness.analysis.regions.axes import TOUCHING, positive_roots
from harness.analysis.regions.maximum import NO_PEAK, Peak, highest
from harness.arithmetic.exact import to_ball
from harness.methods.scheme import Scheme
from harness.methods.ssp import ssp_coefficient
from harness.methods.tableau import tableau_of

# Each branch of the boundary is sampled at these arguments of P. At 0 and π branches may meet or be infinite.
ANGLES = np.clip(np.linspace(0, np.pi, 65), 1e-13, np.pi - 1e-13)
# The highest local maxima among the samples are refined.
_REFINED = 3
# 2**-80 from a pole, a function is far above this; at a removable singularity it is far below.
_POLE_SIZE = 1e15
_INFINITY = acb("-inf")


def peak_on_set(scheme: Scheme, functions: Sequence[Ratio], over: str) -> Peak:
    """The supremum over one of the named sets of an implicit scheme, with z = ∞ if the set is unbounded."""
    P = ratios(scheme).P
    if over == "origin":
        return peak_among(functions, [0])
    if over in ("real", "imaginary"):
        direction = -1 if over == "real" else 1j
        return peak_on_ray(functions, 0, direction, 0, stability_interval(P, direction))
    if over == "disc":
        if (radius := ssp_coefficient(tableau_of(scheme))) == 0:
            return peak_among(functions, [0])
        # The disc is the region of 1 + z/C, and for C = ∞ the left half-plane.
        slope = 0 if radius == math.inf else to_ball(1 / Fraction(radius))
        return _peak_in_region(scheme, functions, Ratio((arb_poly([1, slope]), arb_poly([1]))), left=True)
    return _peak_in_region(scheme, functions, P, left=over == "left")


def peak_among(functions: Sequence[Ratio], points: Sequence[Any]) -> Peak:
    """The largest modulus at separate points."""
    return highest([Peak(F.modulus(z), k, acb(z)) for z in points for k, F in enumerate(functions)])


def peak_on_ray(
    functions: Sequence[Ratio], start: complex, direction: complex, low: float, high: float
) -> Peak:
    """The supremum on start + t*direction for low <= t <= high: at an end, or where a derivative is zero."""
    peaks = []
    for k, F in enumerate(functions):
        poles, critical = ([t for t in ts if low <= t <= high] for ts in _special_points(F, start, direction))
        peaks += [Peak(math.inf, k, acb(start + t * direction)) for t in poles]
        points = [_INFINITY if t == math.inf else acb(start + t * direction) for t in (low, *critical, high)]
        peaks += [Peak(F.modulus(z), k, z) for z in points]
    return highest(peaks)


@lru_cache(maxsize=1024)
def _special_points(F: Ratio, start: complex, direction: complex) -> tuple[list[float], list[float]]:
    """The t > 0 at which |F| has a pole, and those at which it is stationary, by exact root isolation."""
    above, below = F.squares(start, direction)
    slope = above.derivative() * below - above * below.derivative()
    poles, critical = (
        [float(t) for t, _ in positive_roots(poly.numer())] if poly != 0 else [] for poly in (below, slope)
    )
    return poles, critical


def _peak_in_region(scheme: Scheme, functions: Sequence[Ratio], P: Ratio, *, left: bool) -> Peak:
    """By the maximum principle it lies on |P| = 1, on the imaginary axis, at ∞ or at a pole."""
    peaks = [peak_on_ray(functions, 0, 1j, *piece) for piece in stable_pieces(P, 1j)]
    if left:
        unbounded = any(high == math.inf for _, high in stable_pieces(P, -1))
    else:
        unbounded = P.modulus(_INFINITY) <= 1 + TOUCHING
    peaks.append(peak_among(functions, [_INFINITY] * unbounded))
    inside = [z for z in near_poles(scheme) if P.modulus(z) <= 1 and (z.real <= 0 or not left)]
    if (pole := peak_among(functions, inside)).value > _POLE_SIZE:
        peaks.append(pole._replace(value=math.inf))
    best = highest(peaks)
    if best.value == math.inf or (left and P is ratios(scheme).P and is_A_stable(scheme)):
        return best
    return highest([best, _peak_on_boundary(functions, P, left=left)])


def _peak_on_boundary(functions: Sequence[Ratio], P: Ratio, *, left: bool) -> Peak:
    from scipy.optimize import minimize_scalar

    def peak(theta: float) -> Peak:
        return peak_among(functions, [z for z in boundary_points(P, theta) if not left or z.real <= 0])

    samples = [peak(theta) for theta in ANGLES]
    values = np.pad([sample.value for sample in samples], 1)
    tops = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]) & (values[1:-1] > 0))
    for i in sorted(tops.tolist(), key=lambda i: -samples[i].value)[:_REFINED]:
        around = ANGLES[max(i - 1, 0)], ANGLES[min(i + 1, len(ANGLES) - 1)]
        found = minimize_scalar(
            lambda x: -peak(x).value, bounds=around, method="bounded", options={"xatol": 1e-8}
        )
        samples.append(peak(found.x))
    return highest([NO_PEAK, *samples])
