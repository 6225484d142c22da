"""The boundary of the region |P(z)| <= 1, islands included, traced as the solutions of P(z) = exp(iθ)."""

import cmath
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harness.analysis.regions.enclosures import Evaluable
from harness.analysis.regions.level_points import Complexes, level_points
from harness.analysis.regions.paths import PANEL_POINTS, Indices, Panels, Path
from harness.arithmetic.base import Floats

# Tracing starts here: at a transcendental level, P(z) = exp(iθ) has no multiple root.
_START = 1.3
_WIDEST_PANEL = np.pi / 10
_NARROWEST_PANEL = 1e-5
# A panel's width times |P''|/|P'|². It then spans at most 0.6 of the way to a branch point.
_MAX_TURN = 0.3
_ITERATIONS = 60
_CONVERGED = 1e-14
_ON_CURVE = 1e-11
_BATCH = 2**18


@dataclass(frozen=True)
class _ProductForm:
    """P(x_k + t/P'(x_k)) − P(x_k) = t Π(1 + t*coupling[k, m]), over the other solutions x_m at the start.

    Unlike the sum of monomials, this loses nothing to cancellation in float64.
    """

    coupling: Complexes
    gaps: Complexes
    scales: Complexes

    def expand(self, branch: Indices, t: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """P − P(x_k) and its first two derivatives with respect to t."""
        coupling = self.coupling[branch]
        factors = 1 + coupling * t[:, None]
        ratios = coupling / factors
        product, first, second = factors.prod(axis=1), ratios.sum(axis=1), (ratios * ratios).sum(axis=1)
        return t * product, product * (1 + t * first), product * (2 * first + t * (first * first - second))

    def solve(self, branch: Indices, theta: Floats, guess: Complexes, *, apart: bool) -> Complexes:
        """Offsets at which P = exp(iθ), or NaN: by Newton's method, or Aberth's to keep all n `apart`."""
        t, target = guess.copy(), np.exp(1j * theta) - cmath.exp(1j * _START)
        active, misfit = np.arange(len(t)), np.zeros(len(t))
        for _ in range(_ITERATIONS):
            value, slope, _ = self.expand(branch[active], t[active])
            residual = value - target[active]
            misfit[active] = np.abs(residual)
            if apart:
                moves = self.scales * t
                repulsion = (1 / (self.gaps[active] + moves[active, None] - moves)).sum(axis=1)
                slope = slope - residual * self.scales[active] * repulsion
            step = residual / slope
            going = (misfit[active] > _CONVERGED) & np.isfinite(step)
            active = active[going]
            t[active] -= step[going]
            if not active.size:
                break
        return np.where(misfit <= _ON_CURVE, t, np.nan)

    def project(self, panels: Panels) -> Complexes:
        flat = np.repeat(panels.branch, PANEL_POINTS), panels.parameter.ravel(), panels.offset.ravel()
        batches = np.array_split(np.arange(len(flat[0])), 1 + len(flat[0]) * len(self.scales) // _BATCH)
        solved = [self.solve(flat[0][at], flat[1][at], flat[2][at], apart=False) for at in batches]
        return np.concatenate(solved).reshape(panels.offset.shape)

    def follow(self, end: float, widest: float) -> tuple[list[float], list[Complexes]]:
        """Values of θ from the start to `end`, and the offsets of all branches at each."""
        branch = np.arange(len(self.scales))
        thetas, offsets = [_START], [np.zeros_like(self.scales)]
        while (theta := thetas[-1]) != end:
            _, slope, second_derivative = self.expand(branch, offsets[-1])
            curvature = np.nanmax(np.abs(second_derivative / slope**2), initial=0)
            width = np.clip(_MAX_TURN / curvature, _NARROWEST_PANEL, widest)
            stop = end if abs(end - theta) <= width else theta + np.copysign(width, end - theta)
            velocity = np.nan_to_num(1j * cmath.exp(1j * theta) / slope) * (width > _NARROWEST_PANEL)
            for angle in np.linspace(theta, stop, PANEL_POINTS)[1:]:
                step = angle - thetas[-1]
                t = self.solve(branch, np.full(len(branch), angle), offsets[-1] + step * velocity, apart=True)
                if np.isnan(t).any():
                    raise ArithmeticError("The boundary of the stability region could not be followed.")
                velocity = (t - offsets[-1]) / step
                thetas.append(float(angle))
                offsets.append(t)
        return thetas, offsets


@lru_cache(maxsize=16)
def boundary_path(P: Evaluable, density: int) -> Path:
    """The n branches for θ from 0 to π. With their mirror images they are the whole boundary.

    The panels are ordered by branch and then by θ. They resolve polynomials of degree `density`*n.
    """
    points, inverse_slopes, gaps, bits = level_points(P, cmath.exp(1j * _START))
    scales = np.array([complex(x) for x in inverse_slopes])
    with np.errstate(all="ignore"):
        form = _ProductForm(scales[:, None] / gaps, gaps, scales)
        down, up = (form.follow(end, _WIDEST_PANEL / density) for end in (0.0, np.pi))
    theta, offsets = np.array(down[0][:0:-1] + up[0]), np.array(down[1][:0:-1] + up[1]).T
    rows = np.arange(0, len(theta) - 1, PANEL_POINTS - 1)[:, None] + np.arange(PANEL_POINTS)
    panels = Panels(
        np.repeat(np.arange(P.degree), len(rows)),
        np.tile(theta[rows], (P.degree, 1)),
        offsets[:, rows].reshape(-1, PANEL_POINTS),
    )
    return Path(points, inverse_slopes, bits, panels, form.project)


def branches(P: Evaluable, density: int = 1) -> Complexes:
    """The solutions of P(z) = exp(iθ), a branch a row, for θ from 0 (first column) to π (last)."""
    path = boundary_path(P, density)
    points = path.points(path.panels).reshape(P.degree, -1, PANEL_POINTS)
    return np.hstack([points[:, :, :-1].reshape(P.degree, -1), points[:, -1, -1:]])


def boundary(P: Evaluable) -> list[Complexes]:
    """The boundary of |P| <= 1 as closed curves of points, the region on their left and the longest first.

    An island too small for float64 is a curve whose points coincide. A constant P has no boundary.

    >>> from harness.analysis.algebra import Polynomial
    >>> (circle,) = boundary(Polynomial.of([1, 1]))
    >>> bool(np.allclose(abs(circle + 1), 1)), bool(circle[0] == circle[-1])
    (True, True)
    """
    if P.degree < 1:
        return []
    halves = branches(P, 1 if P.degree > 30 else 4)
    arcs = [*halves, *halves[:, ::-1].conj()]
    starts, unused = np.array([arc[0] for arc in arcs]), np.ones(len(arcs), dtype=bool)
    # θ runs on from π to 2π along a mirror image, so the two kinds of arc alternate.
    mirrored = np.arange(len(arcs)) >= P.degree
    curves = []
    while unused.any():
        chain = [int(np.argmax(unused))]
        while True:
            unused[chain[-1]] = len(chain) == 1
            distance = np.abs(starts - arcs[chain[-1]][-1])
            following = int(np.argmin(np.where(unused & (mirrored != mirrored[chain[-1]]), distance, np.inf)))
            if following == chain[0]:
                break
            chain.append(following)
        unused[chain[0]] = False
        curves.append(np.concatenate([*(arcs[k][:-1] for k in chain), arcs[chain[0]][:1]]))
    return sorted(curves, key=lambda curve: -np.abs(np.diff(curve)).sum())
