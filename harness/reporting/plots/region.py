"""The stability region of a method, over the amplification of its lines."""

import cmath

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from harness.analysis.amplification import Amplification, amplification, line_family, stability_function
from harness.analysis.implicit.ratios import near_poles, ratios
from harness.analysis.implicit.stability import boundary_points
from harness.analysis.regions.boundary import boundary
from harness.analysis.regions.enclosures import stability_polynomial
from harness.analysis.regions.islands import near_curves
from harness.analysis.regions.level_points import Complexes
from harness.arithmetic.base import Floats
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.reporting.plots import style
from harness.reporting.plots.style import axes_or_new, legend_below, literal

SET_NAMES = {"whole": "whole region", "left": "left half of the region", "origin": "z = 0"}
_EDGE = "edge of the stability region"
NO_LINES = "M = 0: no line comes before the result"

# A part of the region stays in view if it starts within this many times the reach of the nearer parts.
_REACH = 3
# A part of the region smaller than this share of the view would be invisible, and gets a dot.
_TINY = 0.015
# A view more oblong than this is stretched.
_MOST_OBLONG = 2.5
_GRID_COLUMNS = 160
# Bounds on the work for one grid, in terms evaluated, and on the moduli held at once.
_GRID_WORK = 10**8
_BATCH = 2**21
_MOST_LEVELS = 10
# Values that span a larger ratio than this are drawn on a logarithmic axis.
WIDE_RANGE = 30


def plot_region(method: MethodLike, ax: Axes | None = None) -> Axes:
    """The stability region over the level sets of max |Q_j(z)|, with the places where M is reached.

    A maximum on an island too far out to show is marked by an arrowhead at the edge. The region of an
    implicit method is usually unbounded, and is shown around the poles of P.
    """
    scheme = as_scheme(method)
    curves = [] if scheme.is_implicit else boundary(stability_polynomial(scheme))
    peaks = {over: amplification(scheme, over) for over in ("left", "whole")}
    view = region_view(scheme)
    ax = axes_or_new(ax, (6.4, 5.2))
    shown = [peak.value for peak in peaks.values() if view.contains(peak.z.real, peak.z.imag)]
    if scheme.is_implicit:
        z = grid_of(view, _GRID_COLUMNS // 4).ravel()
        inside = z[stability_function(scheme).in_float64(z)[0] <= 1]
        finite = [peak.value for peak in peaks.values() if peak.value < np.inf]
        shown = finite or [float(np.nanmax(largest_moduli(scheme, inside, axis=0), initial=0))]
    elif not shown and scheme.program.counted and curves:
        # Both maxima lie on islands out of view.
        shown = [float(largest_moduli(scheme, curves[0], axis=0).max())]
    if 0 < max(shown, default=0) < np.inf:
        _draw_levels(ax, scheme, view, max(shown))
    draw_region(ax, scheme, view)
    beyond = " (out of view)" if scheme.is_implicit else " (a far island)"
    if np.isclose(peaks["left"].value, peaks["whole"].value, rtol=1e-9, atol=0):
        _mark(ax, peaks["left"], "whole", view, beyond)
    else:
        for over, peak in peaks.items():
            _mark(ax, peak, over, view, beyond)
    ax.set(xlim=view.intervalx, ylim=view.intervaly, xlabel="Re z, for z = hλ", ylabel="Im z")
    if 1 / _MOST_OBLONG < view.width / view.height < _MOST_OBLONG:
        ax.set_aspect("equal")
    style.set_title(ax, scheme.name)
    legend_below(ax)
    return ax


def largest_moduli(scheme: Scheme, z: Complexes, axis: int) -> Floats:
    """The largest |Q_j(z)| at each point (`axis` 0) or of each line (`axis` 1)."""
    lines = line_family(scheme)
    parts = [
        lines.in_float64(part).max(axis=axis) for part in np.array_split(z, 1 + z.size * lines.size // _BATCH)
    ]
    return np.concatenate(parts) if axis == 0 else np.max(parts, axis=0)


def grid_of(view: Bbox, columns: int) -> Complexes:
    """Points that fill a view, a row for each Im z."""
    return np.linspace(view.x0, view.x1, columns) + 1j * np.linspace(view.y0, view.y1, columns)[:, None]


def draw_region(ax: Axes, scheme: Scheme, view: Bbox, *, mask: bool = True) -> None:
    """The edge of the stability region, and with `mask` a translucent cover over all outside it."""
    for draw in (ax.axhline, ax.axvline):
        draw(0, color=style.GREY, linewidth=0.5)
    if not scheme.is_implicit:
        _draw_boundary(ax, boundary(stability_polynomial(scheme)), view, mask)
        return
    z = grid_of(view, 2 * _GRID_COLUMNS)
    growth = np.nan_to_num(stability_function(scheme).in_float64(z)[0], nan=2).clip(max=2)
    if mask:
        ax.contourf(z.real, z.imag, growth, [1, 3], colors="white", alpha=0.65, zorder=1.5)
    ax.contour(z.real, z.imag, growth, [1], colors=style.BLACK, linewidths=1)
    ax.plot([], [], color=style.BLACK, linewidth=1, label=_EDGE + " (unstable where pale)" * mask)
    poles = np.array([complex(pole) for pole in near_poles(scheme)])
    ax.plot(poles.real, poles.imag, "x", color=style.BLACK, label="singular stage equations")


def region_view(scheme: Scheme) -> Bbox:
    """A box around the origin's part of the region and the islands near it, or around the poles."""
    if scheme.is_implicit:
        reach = max((abs(complex(pole)) for pole in near_poles(scheme)), default=1.0)
        edge = [abs(complex(z)) for z in boundary_points(ratios(scheme).P, np.pi / 2)]
        size = 1.3 * max(1.5 * reach, min(max(edge, default=0), 2 * _REACH * reach))
        return Bbox.from_extents(-size, -size, size, size)
    if not (curves := boundary(stability_polynomial(scheme))):
        return Bbox.from_extents(-1, -1, 1, 1)
    z = np.concatenate([[0], *near_curves(curves, _REACH)])
    return Bbox.from_extents(z.real.min(), -z.imag.max(), z.real.max(), z.imag.max()).expanded(1.2, 1.16)


def _draw_levels(ax: Axes, scheme: Scheme, view: Bbox, top: float) -> None:
    terms = sum(len(value.terms) + 1 for value in scheme.program.values)
    columns = int(np.clip(np.sqrt(2 * _GRID_WORK / terms), 24, _GRID_COLUMNS))
    x, y = np.linspace(view.x0, view.x1, columns), np.linspace(0, view.y1, columns // 2)
    upper = largest_moduli(scheme, (x + 1j * y[:, None]).ravel(), axis=0).reshape(len(y), len(x))
    levels = _levels(float(np.nanmin(upper)), top)
    sizes = np.minimum(np.nan_to_num(np.vstack([upper[:0:-1], upper]), nan=np.inf), 10 * levels[-1])
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.03, 0.85, 256)))
    norm = BoundaryNorm(levels, colours.N, extend="both")
    filled = ax.contourf(x, np.r_[-y[:0:-1], y], sizes, levels, cmap=colours, norm=norm, extend="both")
    label = "largest $|Q_j(z)|$: the gain of an error in the worst line"
    ax.figure.colorbar(
        filled, cax=ax.inset_axes((1.04, 0, 0.04, 1)), ticks=levels, format="%.3g", label=label
    )


def _levels(low: float, top: float) -> Floats:
    """Round numbers that span the values from `low` to `top`."""
    low = min(max(low, min(top / 10, 0.1)), 0.9 * top)
    if top < WIDE_RANGE * low:
        return np.array(MaxNLocator(_MOST_LEVELS - 2).tick_values(low, top))
    first, last = np.floor(np.log10(low)), np.ceil(np.log10(top))
    steps = (1, 2, 5) if last - first <= 3 else (1, 3) if last - first <= 5 else (1,)
    levels = np.outer(10 ** np.arange(first, last + 1), steps).ravel()
    levels = levels[np.searchsorted(levels, low) : np.searchsorted(levels, top) + 1]
    return levels[:: -(-len(levels) // (_MOST_LEVELS + 2))]


def _draw_boundary(ax: Axes, curves: list[Complexes], view: Bbox, masked: bool) -> None:
    """The boundary, a translucent mask outside it, and a dot on each island too small to see."""
    near = [curve for curve in curves if view.contains(curve[0].real, curve[0].imag)]
    # The frame runs clockwise and the curves the other way, which makes them holes in the mask.
    rings = [view.corners()[[0, 1, 3, 2, 0]], *(np.c_[curve.real, curve.imag] for curve in near)]
    mask = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))
    if masked:
        ax.add_patch(PathPatch(mask, facecolor="white", edgecolor="none", alpha=0.65, zorder=1.5))
    joined = np.concatenate([[np.nan], *(np.append(curve, np.nan) for curve in near)])
    ax.plot(joined.real, joined.imag, color=style.BLACK, linewidth=1, label=_EDGE)
    tiny = [c[0] for c in near if max(np.ptp(c.real) / view.width, np.ptp(c.imag) / view.height) < _TINY]
    if tiny:
        ax.plot(np.real(tiny), np.imag(tiny), ".", color=style.BLACK, label="tiny island of the region")


def _mark(ax: Axes, peak: Amplification, over: str, view: Bbox, beyond: str) -> None:
    if peak.line is None or not cmath.isfinite(peak.z):
        far = f"{SET_NAMES[over]}: M = {peak.value:.4g}, line {literal(peak.line)}, as |z| → ∞"
        ax.plot([], [], " ", label=NO_LINES if peak.line is None else far.replace("= inf", "is unbounded"))
        return
    z = peak.z
    place = f"{z.real:.4g}" + (f" ± {z.imag:.4g}i" if z.imag > 1e-4 * abs(z) else "")
    label = f"{SET_NAMES[over]}: M = {peak.value:.4g}, line {literal(peak.line)}, z = {place}"
    marker: str | tuple[int, int, float] = "*" if over == "whole" else "o"
    if not view.contains(z.real, z.imag):
        overshoot = max(z.real / view.x0, z.real / view.x1, z.imag / view.y1)
        z, marker = 0.95 * z / overshoot, (3, 0, np.degrees(cmath.phase(z)) - 90)
        label += beyond
    colour = style.VERMILION if over == "whole" else "white"
    size = 14 if over == "whole" else 8
    ax.plot(z.real, z.imag, ls="", marker=marker, ms=size, mfc=colour, mec=style.BLACK, label=label, zorder=4)
