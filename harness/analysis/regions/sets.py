"""The sets of z over which a maximum is taken."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from flint import acb

from harness.analysis.algebra import Polynomial
from harness.analysis.regions.axes import imaginary_pieces
from harness.analysis.regions.boundary import boundary_path
from harness.analysis.regions.enclosures import Evaluable
from harness.analysis.regions.level_points import Complexes, holds_origin
from harness.analysis.regions.maximum import NO_PEAK, Functions, Peak, highest, peak_at, peak_on
from harness.analysis.regions.paths import point_path, segment_path
from harness.errors import InputError


@dataclass(frozen=True)
class Region:
    """All z with |P(z)| <= 1, or with `left` only those that have Re z <= 0."""

    P: Evaluable
    left: bool = False

    def peak(self, family: Functions) -> Peak:
        """By the maximum principle it lies on |P| = 1 or, for the left part, on the imaginary axis."""
        P = self.P
        origin = peak_at(family, acb(0)) if holds_origin(P) else NO_PEAK
        if P.degree < 1:
            return _far_peak(family) if origin is not NO_PEAK and family.degree > 0 else origin
        path = boundary_path(P, 1 + max(family.degree - 1, 0) // P.degree)
        peaks = [origin]
        if self.left:
            for low, high in imaginary_pieces(P):
                piece = segment_path(acb(0, low), acb(0, high), family.degree, path.bits)
                peaks.append(peak_at(family, acb(0, low)) if low == high else peak_on(family, piece))
        return highest([*peaks, peak_on(family, path, left_only=self.left)])


@dataclass(frozen=True)
class Segment:
    """The straight line from `start` to `end`, such as Segment(-2, 0) or Segment(0, 1.5j)."""

    start: complex
    end: complex

    def __post_init__(self) -> None:
        if not (cmath.isfinite(self.start) and cmath.isfinite(self.end)):
            raise InputError(f"A segment needs finite ends, not {self.start} and {self.end}.")

    def peak(self, family: Functions) -> Peak:
        start, end = acb(complex(self.start)), acb(complex(self.end))
        return peak_on(family, segment_path(start, end, max(family.degree, 0), 128))


@dataclass(frozen=True, eq=False)
class Points:
    """Separate finite points, such as a spectrum times a step size."""

    z: Complexes

    def peak(self, family: Functions) -> Peak:
        return peak_on(family, point_path(self.z)) if self.z.size else NO_PEAK


ZSet: TypeAlias = Region | Segment | Points


def maximize(members: Polynomial | Sequence[Polynomial], over: ZSet) -> tuple[float, complex]:
    """The largest modulus of one or more polynomials over a set, and a point at which it is reached.

    >>> radius, z = maximize(Polynomial.of([0, 1]), Region(Polynomial.of([1, 1])))
    >>> round(radius, 12), round(z.real, 12)
    (2.0, -2.0)
    """
    family = Functions.of([members] if isinstance(members, Polynomial) else members)
    peak = over.peak(family) if family.size else NO_PEAK
    return peak.value, complex(peak.point)


def _far_peak(family: Functions) -> Peak:
    """The peak of a set that holds a half-plane. The line named is the one that is largest far out."""
    return Peak(math.inf, peak_at(family, acb(-1e10)).member, acb("-inf"))
