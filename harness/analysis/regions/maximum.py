"""The largest modulus of several polynomials along a path."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, ctx
from numpy.typing import NDArray

from harness.analysis.algebra import Polynomial
from harness.analysis.regions.level_points import Complexes
from harness.analysis.regions.paths import PANEL_POINTS, Indices, Panels, Path
from harness.arithmetic.base import Floats
from harness.arithmetic.exact import Exact, to_ball

# A panel is refined until its interpolation error is below this share of the maximum.
_TOLERANCE = 1e-13
_MAX_LEVELS = 12
# float64 is used on a branch where it agrees this closely with ball arithmetic.
_AGREEMENT = 1e-10
# Rounding noise looks like countless peaks. Two for each branch, and this many more, are followed.
_SPARE_PANELS = 64
_BATCH = 2**20
_BALL_BATCH = 2**15


@dataclass(frozen=True)
class Functions:
    """`size` real polynomials of at most `degree`.

    `evaluate(z, lift)` lists their values on an array of floats or of balls, where `lift` turns a
    coefficient into a number of the same kind.
    """

    evaluate: Callable[[NDArray[Any], Callable[[Exact], Any]], Sequence[NDArray[Any]]]
    size: int
    degree: int

    @classmethod
    def of(cls, members: Sequence[Polynomial]) -> "Functions":
        """Polynomials that are evaluated by Horner's rule."""

        def evaluate(z: NDArray[Any], lift: Callable[[Exact], Any]) -> list[NDArray[Any]]:
            return [np.polyval([lift(a) for a in reversed(Q.coefficients)], z) for Q in members]

        return cls(evaluate, len(members), max((Q.degree for Q in members), default=0))

    def in_float64(self, z: Complexes) -> Floats:
        """The moduli in float64, a polynomial a row."""
        with np.errstate(all="ignore"):
            try:
                return np.abs(self.evaluate(z, float)).astype(float, copy=False)
            except OverflowError:
                return np.full((self.size, *z.shape), np.nan)

    def in_balls(self, points: Sequence[Any]) -> Floats:
        """The moduli at exact `acb` points, right to the last bit of the largest at each point."""
        moduli = np.zeros((self.size, len(points)))
        for pending in np.array_split(np.arange(len(points)), 1 + len(points) * self.size // _BALL_BATCH):
            bits = 128 + 2 * self.degree
            while pending.size:
                with ctx.workprec(bits), np.errstate(all="ignore"):
                    z = np.array([points[k] for k in pending], dtype=object)
                    balls = np.abs(np.array(self.evaluate(z, cache(to_ball))))
                    radii = np.array([[float(ball.rad()) for ball in row] for row in balls]).max(axis=0)
                    moduli[:, pending] = balls.astype(float)
                    inaccurate = ~np.isfinite(radii) | (radii > 2.0**-60 * moduli[:, pending].max(axis=0))
                    # A value that is surely beyond float64 needs no more digits.
                    beyond = [
                        any(ball > np.finfo(float).max for ball in column) for column in balls.T[inaccurate]
                    ]
                pending, bits = pending[inaccurate][~np.array(beyond, dtype=bool)], 2 * bits
        return moduli


class Peak(NamedTuple):
    """The largest modulus, the number of the polynomial that has it, and the place as an exact `acb`."""

    value: float
    member: int | None
    point: Any


# The maximum over no polynomial or no point.
NO_PEAK = Peak(0.0, None, acb("nan", "nan"))


def highest(peaks: Sequence[Peak]) -> Peak:
    """The first of the highest peaks."""
    return max((peak for peak in peaks if peak.member is not None), key=lambda p: p.value, default=NO_PEAK)


def peak_at(family: Functions, point: Any) -> Peak:
    """The largest modulus at one exact point."""
    moduli = family.in_balls([point])[:, 0]
    return Peak(float(moduli.max()), int(moduli.argmax()), point)


def peak_on(family: Functions, path: Path, *, left_only: bool = False) -> Peak:
    """The largest modulus on a path, or on its part with Re z <= 0 but for the ends of that part."""
    panels = _reaching_left(path, path.panels) if left_only else path.panels
    in_floats = np.zeros(len(path.anchors), dtype=bool)
    if not panels.branch.size:
        return NO_PEAK
    used, first, counts = np.unique(panels.branch, return_index=True, return_counts=True)
    probes = panels.take(first + counts // 2)
    points = [path.precise(k, t) for k, t in zip(used, probes.offset[:, 1], strict=True)]
    precise = family.in_balls(points)
    with np.errstate(all="ignore"):
        error = np.abs(family.in_float64(path.points(probes)[:, 1]) - precise).max(axis=0)
        in_floats[used] = error <= _AGREEMENT * precise.max(axis=0)
        allowed = [k for k, z in enumerate(points) if not left_only or z.real <= 0]
        probed = highest(
            [Peak(float(precise[:, k].max()), int(precise[:, k].argmax()), points[k]) for k in allowed]
        )
        panels = _without_low_branches(family, path, panels, used[~in_floats[used]], probed.value)
        estimate, peak = _search(family, path, panels, in_floats, left_only)
        if in_floats.any() and not math.isclose(estimate, peak.value, rel_tol=10 * _AGREEMENT):
            panels = _without_low_branches(family, path, panels, used[in_floats[used]], probed.value)
            _, peak = _search(family, path, panels, np.zeros_like(in_floats), left_only)
    return highest([peak, probed])


def _without_low_branches(
    family: Functions, path: Path, panels: Panels, branches: Indices, known: float
) -> Panels:
    """The panels, less those of the branches on which one evaluation in balls bounds all by `known`.

    A dense tableau has a tiny island about most roots of P, and float64 fails on many of them.
    """
    with ctx.workprec(path.bits + 2 * family.degree):
        discs = []
        for k in branches:
            # Twice the farthest sample covers the curve between the samples.
            radius = 2 * np.nanmax(np.abs(panels.offset[panels.branch == k]), initial=0) * abs(path.scales[k])
            discs.append(path.anchors[k] + acb(arb(0, 1), arb(0, 1)) * radius)
        values = family.evaluate(np.array(discs, dtype=object), cache(to_ball)) if discs else []
        limit = arb(known) * (1 + _TOLERANCE)
        low = [k for i, k in enumerate(branches) if all(abs(row[i]) <= limit for row in values)]
    return panels.take(~np.isin(panels.branch, low))


def _search(
    family: Functions, path: Path, panels: Panels, in_floats: NDArray[np.bool_], left_only: bool
) -> tuple[float, Peak]:
    """Refine each panel that may hold a higher value. Returns the largest sample, and its value in balls."""
    best, place = -1.0, None
    for _ in range(_MAX_LEVELS):
        if not panels.branch.size:
            break
        batches = np.array_split(
            np.arange(len(panels.branch)), 1 + panels.offset.size * family.size // _BATCH
        )
        samples = [_sample(family, path, panels.take(rows), in_floats) for rows in batches]
        values, ceiling = (np.concatenate(parts) for parts in zip(*samples, strict=True))
        allowed = np.isfinite(panels.offset) & (_real_parts(path, panels) <= 0 if left_only else True)
        values = np.where(allowed, values, -1)
        row, column = np.unravel_index(values.argmax(), values.shape)
        if values[row, column] > best:
            best, place = values[row, column], (panels.branch[row], panels.offset[row, column])
        candidates = np.flatnonzero(ceiling > best * (1 + _TOLERANCE))
        if path.project is None or not candidates.size:
            break
        most = 2 * len(path.anchors) + _SPARE_PANELS if path.panels is not panels else len(candidates)
        panels = path.refined(panels.take(candidates[np.argsort(-ceiling[candidates])[: 4 * most]]))
        panels = _reaching_left(path, panels) if left_only else panels
    return (0.0, NO_PEAK) if place is None else (best, peak_at(family, path.precise(*place)))


def _sample(
    family: Functions, path: Path, panels: Panels, in_floats: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """The largest modulus at each point, and for each panel the most that could lie between its points."""
    known = np.isfinite(panels.offset)
    moduli = np.zeros((family.size, *known.shape))
    if (rows := in_floats[panels.branch]).any():
        moduli[:, rows] = family.in_float64(path.points(panels.take(rows)))
    moduli[:, ~known] = 0
    redo = known & (~rows[:, None] | ~np.isfinite(moduli).all(axis=0))
    places = zip(np.repeat(panels.branch, PANEL_POINTS)[redo.ravel()], panels.offset[redo], strict=True)
    moduli[:, redo] = family.in_balls([path.precise(k, t) for k, t in places])
    top, hidden = moduli.max(axis=-1), _interpolation_error(moduli)
    return moduli.max(axis=0), np.where(hidden > _TOLERANCE * top, top + hidden, 0).max(axis=0)


def _interpolation_error(samples: Floats) -> Floats:
    """Four times as much as a parabola can rise above its equally spaced samples."""
    rise: Floats = np.abs(np.diff(samples, 2)).max(axis=-1) / 2
    return rise


def _real_parts(path: Path, panels: Panels) -> Floats:
    """Re z, moved into the region by its rounding error. A boundary can be closer to the axis than that."""
    anchors, moves = path.terms(panels)
    # The region lies to the left of a rising boundary. Beside a falling one, the axis is searched instead.
    inward = np.where(moves[:, -1:].imag < moves[:, :1].imag, 1e-14, -1e-14)
    real: Floats = anchors.real + moves.real + inward * (np.abs(anchors.real) + np.abs(moves))
    return real


def _reaching_left(path: Path, panels: Panels) -> Panels:
    real = _real_parts(path, panels)
    return panels.take(~(real.min(axis=-1) > _interpolation_error(real)))
