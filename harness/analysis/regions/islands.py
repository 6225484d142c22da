"""Parts of an explicit method's stability region that lie apart from the one at the origin."""

import numpy as np

from harness.analysis.regions.level_points import Complexes


def near_curves(curves: list[Complexes], gap: float) -> list[Complexes]:
    """The boundary curves from the origin outward, until one starts `gap` times beyond all earlier ones."""
    near: list[Complexes] = []
    reach = np.inf
    for curve in sorted(curves, key=lambda curve: abs(curve).min()):
        if abs(curve).min() <= gap * reach:
            reach = max(reach if near else 0, abs(curve).max())
            near.append(curve)
    return near
