"""Parts of an explicit method's stability region that lie apart from the one at the origin."""

import numpy as np

from harness.analysis.regions.boundary import boundary
from harness.analysis.regions.enclosures import Evaluable
from harness.analysis.regions.level_points import Complexes
from harness.analysis.regions.maximum import Functions

# Parts of a region that touch, as those of undamped RKC do, start within this factor of each other's ends.
_TOUCHING_PARTS = 1.05
_BATCH = 4096


def near_curves(curves: list[Complexes], gap: float) -> list[Complexes]:
    """The boundary curves from the origin outward, until one starts `gap` times beyond all earlier ones."""
    near: list[Complexes] = []
    reach = np.inf
    for curve in sorted(curves, key=lambda curve: abs(curve).min()):
        if abs(curve).min() <= gap * reach:
            reach = max(reach if near else 0, abs(curve).max())
            near.append(curve)
    return near


def peak_without_islands(P: Evaluable, functions: Functions, at: complex, *, left: bool) -> float | None:
    """If a maximum `at` a point lies on a far island, the largest modulus on a sample of the other parts."""
    curves = boundary(P)
    near = near_curves(curves, _TOUCHING_PARTS)
    if len(near) == len(curves) or abs(at) <= max(abs(z).max() for z in near) * (1 + _TOUCHING_PARTS) / 2:
        return None
    z = np.concatenate(near)
    z = np.append(z[(z.imag >= 0) & ((z.real <= 0) | (not left))], 0)
    return float(max(functions.in_float64(part).max() for part in np.array_split(z, 1 + z.size // _BATCH)))
