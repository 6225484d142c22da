"""Plots of a method's internal amplification: over the z-plane, by line, and across a family."""

import cmath
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from harness.analysis.amplification import Amplification, amplification, line_family
from harness.analysis.closed_forms.arguments import one_of
from harness.analysis.closed_forms.bounds import SETS, amplification_bounds
from harness.analysis.closed_forms.polynomials import FAMILIES
from harness.analysis.closed_forms.ssp import ssp2_amplification, ssp3_amplification
from harness.analysis.regions.axes import imaginary_pieces
from harness.analysis.regions.boundary import boundary
from harness.analysis.regions.enclosures import stability_polynomial
from harness.analysis.regions.level_points import Complexes
from harness.arithmetic.base import Floats
from harness.errors import InputError
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.reporting.plots import style
from harness.reporting.plots.style import add_grid, axes_or_new, legend_below, literal

SET_NAMES = {"whole": "whole region", "left": "left half of the region", "origin": "z = 0"}
_SET_LOOKS = {
    "whole": {"color": style.VERMILION, "marker": "^"},
    "left": {"color": style.BLUE, "marker": "o"},
    "origin": {"color": style.GREEN, "marker": "s"},
}
_NO_LINES = "M = 0: no line comes before the result"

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
_AXIS_SAMPLES = 200
_MOST_LEVELS = 10
_MOST_LINE_LABELS = 24
# Values that span a larger ratio than this are drawn on a logarithmic axis.
_WIDE_RANGE = 30
_SSP_FORMULAS = {"ssp2": ssp2_amplification, "ssp3": ssp3_amplification}


def plot_region(method: MethodLike, ax: Axes | None = None) -> Axes:
    """The stability region over the level sets of max |Q_j(z)|, with the places where M is reached.

    A maximum on an island too far out to show is marked by an arrowhead at the edge.
    """
    scheme = as_scheme(method)
    curves = boundary(stability_polynomial(scheme))
    peaks = {over: amplification(scheme, over) for over in ("left", "whole")}
    view = _view(curves)
    ax = axes_or_new(ax, (6.4, 5.2))
    shown = [peak.value for peak in peaks.values() if view.contains(peak.z.real, peak.z.imag)]
    if not shown and scheme.program.counted and curves:
        # Both maxima lie on islands out of view.
        shown = [float(_moduli(scheme, curves[0], axis=0).max())]
    if 0 < max(shown, default=0) < np.inf:
        _draw_levels(ax, scheme, view, max(shown))
    _draw_boundary(ax, curves, view)
    if np.isclose(peaks["left"].value, peaks["whole"].value, rtol=1e-9, atol=0):
        _mark(ax, peaks["left"], "whole", view)
    else:
        for over, peak in peaks.items():
            _mark(ax, peak, over, view)
    ax.set(xlim=view.intervalx, ylim=view.intervaly, xlabel="Re z, for z = hλ", ylabel="Im z")
    if 1 / _MOST_OBLONG < view.width / view.height < _MOST_OBLONG:
        ax.set_aspect("equal")
    style.set_title(ax, scheme.name)
    legend_below(ax)
    return ax


def plot_lines(method: MethodLike, ax: Axes | None = None) -> Axes:
    """For each line, its largest |Q_j(z)| on the whole region, on its left half and at the origin.

    The largest value of each set is M itself. The others come from a dense sample of the set's boundary.
    """
    scheme = as_scheme(method)
    labels = [scheme.program.values[j].label for j in scheme.program.counted]
    ax = axes_or_new(ax)
    style.set_title(ax, scheme.name)
    ax.set_xlabel("line j of the scheme")
    ax.set_ylabel("largest $|Q_j(z)|$: the gain of an error in line j")
    if not labels:
        ax.text(0.5, 0.5, _NO_LINES, ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    sizes = {over: _line_sizes(scheme, over) for over in SET_NAMES}
    logarithmic = _scale_to_fit(ax, np.concatenate(list(sizes.values())))
    size = 7 if len(labels) <= _MOST_LINE_LABELS else 4
    for over, values in sizes.items():
        label = f"{SET_NAMES[over]}: M = {amplification(scheme, over).value:.4g}"
        if logarithmic and values.any() and not values.all():
            label += " (zeros are not drawn)"
        hollow = {"markerfacecolor": "none", "markersize": size + 3} if over == "whole" else {}
        drawn = np.where(values > 0, values, np.nan) if logarithmic else values
        ax.plot(drawn, "o", label=label).pop().set(**{"markersize": size, **_SET_LOOKS[over], **hollow})
    ticks = range(0, len(labels), -(-len(labels) // _MOST_LINE_LABELS))
    ax.set_xticks(ticks, [literal(labels[j]) for j in ticks], rotation=90 if len(labels) > 12 else 0)
    add_grid(ax)
    legend_below(ax)
    return ax


def plot_family(family: str, sizes: Iterable[int], ax: Axes | None = None, *, over: str = "left") -> Axes:
    """M against the order or the stages of a family, with the paper's bounds where it has any.

    `family` is a method's name without its size, such as "ssp3" or "euler-extrap:sequence=romberg@neville".
    `over` is "left", "whole" or "origin". `ssp2` and `ssp3` use their closed forms, so any size will do.
    """
    one_of("set", over, SETS)
    members = sorted(set(sizes))
    if not members:
        raise InputError("There are no sizes to plot. Give some, as in range(2, 13).")
    values = [_member_amplification(family, size, over) for size in members]
    bounds: dict[str, dict[int, float]] = {}
    for size in members if family in FAMILIES else ():
        for bound in amplification_bounds(family, size, over):
            bounds.setdefault(f"{bound.side} bound ({bound.name})", {})[size] = bound.value
    ax = axes_or_new(ax)
    x = np.array(members, dtype=float)
    ax.plot(x, values, label=literal(family), **style.method_look(family)._asdict())
    dashes = {"upper": iter(["--", "-.", (0, (8, 2))]), "lower": iter([":", (0, (1, 4))])}
    for label, points in sorted(bounds.items(), reverse=True):
        dash = next(dashes[label.split()[0]])
        ax.plot(np.array(list(points), float), list(points.values()), color=style.GREY, ls=dash, label=label)
    _scale_to_fit(ax, np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines]))
    if x[-1] > 10 * _WIDE_RANGE * x[0]:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("stages" if family.startswith(("ssp", "rkc")) else "order")
    ax.set_ylabel(f"amplification factor M, {SET_NAMES[over]}")
    add_grid(ax)
    ax.legend(fontsize="small")
    return ax


def save_method_plots(method: MethodLike, folder: Path) -> list[Path]:
    """Write region.png, lines.png and their PDF versions into a folder."""
    written: list[Path] = []
    for name, plot in (("region", plot_region), ("lines", plot_lines)):
        figure = style.new_figure((6.4, 5.2))
        plot(method, figure.add_subplot())
        written += style.save_figure(figure, folder / name)
    return written


def _member_amplification(family: str, size: int, over: str) -> float:
    if family in _SSP_FORMULAS and over != "origin":
        return _SSP_FORMULAS[family](size)
    return amplification(re.sub(r"(?=[:@])|$", f"-{size}", family, count=1), over).value


def _moduli(scheme: Scheme, z: Complexes, axis: int) -> Floats:
    """The largest |Q_j(z)| at each point (`axis` 0) or of each line (`axis` 1)."""
    lines = line_family(scheme)
    parts = [
        lines.in_float64(part).max(axis=axis) for part in np.array_split(z, 1 + z.size * lines.size // _BATCH)
    ]
    return np.concatenate(parts) if axis == 0 else np.max(parts, axis=0)


def _line_sizes(scheme: Scheme, over: str) -> Floats:
    P, peak = stability_polynomial(scheme), amplification(scheme, over)
    points = [np.array([peak.z])]
    if over != "origin" and P.degree > 0:
        points += [z[(z.imag >= 0) & ((z.real <= 0) | (over == "whole"))] for z in boundary(P)]
        points += [1j * np.linspace(float(a), float(b), _AXIS_SAMPLES) for a, b in imaginary_pieces(P)]
    sizes = np.minimum(_moduli(scheme, np.concatenate(points), axis=1), peak.value)
    # What is smaller than this is the rounding of a sum that is exactly zero.
    return np.where(sizes > 1e-15 * peak.value, sizes, 0) if over == "origin" else sizes


def _scale_to_fit(ax: Axes, values: Floats) -> bool:
    """Choose the vertical scale, and say whether it is logarithmic."""
    positive = values[np.isfinite(values) & (values > 0)]
    logarithmic = bool(positive.size and positive.max() > _WIDE_RANGE * positive.min())
    ax.set_yscale("log" if logarithmic else "linear")
    return logarithmic


def _view(curves: list[Complexes]) -> Bbox:
    """A box around the origin's part of the region and the islands near it."""
    if not curves:
        return Bbox.from_extents(-1, -1, 1, 1)
    z = np.zeros(1, complex)
    for curve in sorted(curves, key=lambda curve: abs(curve).min()):
        if z.size == 1 or abs(curve).min() <= _REACH * abs(z).max():
            z = np.append(z, curve)
    return Bbox.from_extents(z.real.min(), -z.imag.max(), z.real.max(), z.imag.max()).expanded(1.2, 1.16)


def _draw_levels(ax: Axes, scheme: Scheme, view: Bbox, top: float) -> None:
    terms = sum(len(value.terms) + 1 for value in scheme.program.values)
    columns = int(np.clip(np.sqrt(2 * _GRID_WORK / terms), 24, _GRID_COLUMNS))
    x, y = np.linspace(view.x0, view.x1, columns), np.linspace(0, view.y1, columns // 2)
    upper = _moduli(scheme, (x + 1j * y[:, None]).ravel(), axis=0).reshape(len(y), len(x))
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
    if top < _WIDE_RANGE * low:
        return np.array(MaxNLocator(_MOST_LEVELS - 2).tick_values(low, top))
    first, last = np.floor(np.log10(low)), np.ceil(np.log10(top))
    steps = (1, 2, 5) if last - first <= 3 else (1, 3) if last - first <= 5 else (1,)
    levels = np.outer(10 ** np.arange(first, last + 1), steps).ravel()
    levels = levels[np.searchsorted(levels, low) : np.searchsorted(levels, top) + 1]
    return levels[:: -(-len(levels) // (_MOST_LEVELS + 2))]


def _draw_boundary(ax: Axes, curves: list[Complexes], view: Bbox) -> None:
    """The boundary, a translucent mask outside it, and a dot on each island too small to see."""
    near = [curve for curve in curves if view.contains(curve[0].real, curve[0].imag)]
    # The frame runs clockwise and the curves the other way, which makes them holes in the mask.
    rings = [view.corners()[[0, 1, 3, 2, 0]], *(np.c_[curve.real, curve.imag] for curve in near)]
    mask = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))
    ax.add_patch(PathPatch(mask, facecolor="white", edgecolor="none", alpha=0.65, zorder=1.5))
    for draw in (ax.axhline, ax.axvline):
        draw(0, color=style.GREY, linewidth=0.5)
    joined = np.concatenate([[np.nan], *(np.append(curve, np.nan) for curve in near)])
    ax.plot(joined.real, joined.imag, color=style.BLACK, linewidth=1, label="edge of the stability region")
    tiny = [c[0] for c in near if max(np.ptp(c.real) / view.width, np.ptp(c.imag) / view.height) < _TINY]
    if tiny:
        ax.plot(np.real(tiny), np.imag(tiny), ".", color=style.BLACK, label="tiny island of the region")


def _mark(ax: Axes, peak: Amplification, over: str, view: Bbox) -> None:
    if peak.line is None or not cmath.isfinite(peak.z):
        ax.plot([], [], " ", label=_NO_LINES if peak.line is None else f"M = {peak.value:.4g}")
        return
    z = peak.z
    place = f"{z.real:.4g}" + (f" ± {z.imag:.4g}i" if z.imag > 1e-4 * abs(z) else "")
    label = f"{SET_NAMES[over]}: M = {peak.value:.4g}, line {literal(peak.line)}, z = {place}"
    marker: str | tuple[int, int, float] = "*" if over == "whole" else "o"
    if not view.contains(z.real, z.imag):
        overshoot = max(z.real / view.x0, z.real / view.x1, z.imag / view.y1)
        z, marker = 0.95 * z / overshoot, (3, 0, np.degrees(cmath.phase(z)) - 90)
        label += " (a far island)"
    colour = style.VERMILION if over == "whole" else "white"
    size = 14 if over == "whole" else 8
    ax.plot(z.real, z.imag, ls="", marker=marker, ms=size, mfc=colour, mec=style.BLACK, label=label, zorder=4)
