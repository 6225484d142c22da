"""Curves and point sets in the z-plane, sampled in the form that the search for a maximum needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import acb, ctx
from numpy.typing import NDArray

from harness.analysis.regions.level_points import Complexes
from harness.arithmetic.base import Floats

Indices: TypeAlias = NDArray[np.intp]

PANEL_POINTS = 5
# float64 is tested once on each branch, so a segment or a point set is cut into several.
_BRANCHES = 8


class Panels(NamedTuple):
    """Short arcs, one a row: its branch, and at equally spaced parameters its offsets along that branch."""

    branch: Indices
    parameter: Floats
    offset: Complexes

    def take(self, rows: Any) -> "Panels":
        return Panels(self.branch[rows], self.parameter[rows], self.offset[rows])


@dataclass(frozen=True)
class Path:
    """The points z = anchor + scale*offset, with an anchor and a scale of `bits` bits for each branch.

    This resolves an island that is far smaller than the spacing of float64 numbers around it. `project`
    moves interpolated offsets onto the curve, and is None for separate points.
    """

    anchors: list[Any]
    scales: list[Any]
    bits: int
    panels: Panels
    project: Callable[[Panels], Complexes] | None

    @cached_property
    def _rounded(self) -> Complexes:
        return np.array([[complex(x) for x in numbers] for numbers in (self.anchors, self.scales)])

    def terms(self, panels: Panels) -> tuple[Complexes, Complexes]:
        """Two arrays whose sum is the panels' points in float64."""
        anchors, scales = self._rounded[:, panels.branch, None]
        return anchors, scales * panels.offset

    def points(self, panels: Panels) -> Complexes:
        anchors, moves = self.terms(panels)
        return anchors + moves

    def precise(self, branch: int, offset: complex) -> Any:
        """One point as an exact `acb`."""
        with ctx.workprec(self.bits):
            return (self.anchors[branch] + self.scales[branch] * complex(offset)).mid()

    def refined(self, panels: Panels) -> Panels:
        """A panel for each gap between neighbouring points."""
        assert self.project is not None
        branch = np.repeat(panels.branch, PANEL_POINTS - 1)
        guess = Panels(branch, subdivided(panels.parameter), subdivided(panels.offset))
        return guess._replace(offset=self.project(guess))


def subdivided(rows: NDArray[Any]) -> NDArray[Any]:
    """Equally spaced values across each gap within the rows, one gap a row."""
    low, high = rows[..., :-1].reshape(-1, 1), rows[..., 1:].reshape(-1, 1)
    share = np.linspace(0, 1, PANEL_POINTS)
    spaced: NDArray[Any] = low * (1 - share) + high * share
    return spaced


def segment_path(start: Any, end: Any, degree: int, bits: int) -> Path:
    """A straight line between two `acb` points, sampled for polynomials of up to `degree`."""
    count = 2 * (degree + _BRANCHES)
    # On a segment a polynomial can vary fastest near the ends, as Chebyshev's do.
    shares = subdivided((1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2)
    panels = Panels(np.arange(count) * _BRANCHES // count, shares, shares.astype(complex))
    with ctx.workprec(bits):
        return Path([start] * _BRANCHES, [end - start] * _BRANCHES, bits, panels, lambda guess: guess.offset)


def point_path(points: Complexes) -> Path:
    """Separate points, of which there is at least one."""
    by_size = points[np.argsort(np.abs(points))]
    rows = np.pad(by_size, (0, -len(points) % PANEL_POINTS), mode="edge").reshape(-1, PANEL_POINTS)
    panels = Panels(np.arange(len(rows)) * _BRANCHES // len(rows), np.zeros(rows.shape), rows)
    return Path([acb(0)] * _BRANCHES, [acb(1)] * _BRANCHES, 64, panels, None)
