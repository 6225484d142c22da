"""Plots of a method's internal amplification: over the z-plane, by line, and across a family."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from harness.analysis.amplification import amplification
from harness.analysis.closed_forms.arguments import one_of
from harness.analysis.closed_forms.bounds import SETS, amplification_bounds
from harness.analysis.closed_forms.polynomials import FAMILIES
from harness.analysis.closed_forms.ssp import ssp2_amplification, ssp3_amplification
from harness.analysis.implicit.maxima import peak_on_set
from harness.analysis.implicit.ratios import ratios
from harness.analysis.regions.axes import imaginary_pieces
from harness.analysis.regions.boundary import boundary
from harness.analysis.regions.enclosures import stability_polynomial
from harness.arithmetic.base import Floats
from harness.errors import InputError
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.reporting.plots import style
from harness.reporting.plots.pseudospectrum import plot_pseudospectrum
from harness.reporting.plots.region import NO_LINES, SET_NAMES, WIDE_RANGE, largest_moduli
from harness.reporting.plots.region import plot_region as plot_region
from harness.reporting.plots.style import add_grid, axes_or_new, legend_below, literal

_SET_LOOKS = {
    "whole": {"color": style.VERMILION, "marker": "^"},
    "left": {"color": style.BLUE, "marker": "o"},
    "origin": {"color": style.GREEN, "marker": "s"},
}
_AXIS_SAMPLES = 200
_MOST_LINE_LABELS = 24
_SSP_FORMULAS = {"ssp2": ssp2_amplification, "ssp3": ssp3_amplification}


def plot_lines(method: MethodLike, ax: Axes | None = None) -> Axes:
    """For each line, its largest |Q_j(z)| on the whole region, on its left half and at the origin.

    The largest value of each set is M itself. The others come from a dense sample of the set's boundary.
    """
    scheme = as_scheme(method)
    labels = [scheme.program.values[j].label for j in scheme.program.counted]
    ax = axes_or_new(ax)
    style.set_title(ax, scheme.name)
    repeated = "; a#k is the k-th assignment to a" * any("#" in label for label in labels)
    ax.set_xlabel(f"line j of the scheme{repeated}")
    ax.set_ylabel("largest $|Q_j(z)|$: the gain of an error in line j")
    if not labels:
        ax.text(0.5, 0.5, NO_LINES, ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    sizes = {over: _line_sizes(scheme, over) for over in SET_NAMES}
    logarithmic = _scale_to_fit(ax, np.concatenate(list(sizes.values())))
    size = 7 if len(labels) <= _MOST_LINE_LABELS else 4
    for over, values in sizes.items():
        label = f"{SET_NAMES[over]}: M = {amplification(scheme, over).value:.4g}"
        if logarithmic and values.any() and not values.all():
            label += " (zeros are not drawn)"
        if np.isinf(values).any():
            label = f"{SET_NAMES[over]}: unbounded lines are not drawn"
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
    if x[-1] > 10 * WIDE_RANGE * x[0]:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("order" if family.startswith(("euler-", "midpoint-", "dc")) else "stages")
    ax.set_ylabel(f"amplification factor M, {SET_NAMES[over]}")
    add_grid(ax)
    ax.legend(fontsize="small")
    return ax


def save_method_plots(
    method: MethodLike, folder: Path, matrix: Any = None, step: float | None = None
) -> list[Path]:
    """Write region.png, lines.png, with a matrix pseudospectrum.png, and their PDF versions into a folder."""
    plots: dict[str, Callable[..., Axes]] = {"region": plot_region, "lines": plot_lines}
    if matrix is not None:
        plots["pseudospectrum"] = partial(plot_pseudospectrum, matrix=matrix, step=step)
    written: list[Path] = []
    for name, plot in plots.items():
        figure = style.new_figure((6.4, 5.2))
        plot(method, ax=figure.add_subplot())
        written += style.save_figure(figure, folder / name)
    return written


def _member_amplification(family: str, size: int, over: str) -> float:
    if family in _SSP_FORMULAS and over != "origin":
        return _SSP_FORMULAS[family](size)
    return amplification(re.sub(r"(?=[:@])|$", f"-{size}", family, count=1), over).value


def _line_sizes(scheme: Scheme, over: str) -> Floats:
    if scheme.is_implicit:
        sizes = np.array([peak_on_set(scheme, [Q], over).value for Q in ratios(scheme).Q])
        return np.where(sizes > 1e-15, sizes, 0)
    P, peak = stability_polynomial(scheme), amplification(scheme, over)
    points = [np.array([peak.z])]
    if over != "origin" and P.degree > 0:
        points += [z[(z.imag >= 0) & ((z.real <= 0) | (over == "whole"))] for z in boundary(P)]
        points += [1j * np.linspace(float(a), float(b), _AXIS_SAMPLES) for a, b in imaginary_pieces(P)]
    sizes = np.minimum(largest_moduli(scheme, np.concatenate(points), axis=1), peak.value)
    # What is smaller than this is the rounding of a sum that is exactly zero.
    return np.where(sizes > 1e-15 * peak.value, sizes, 0) if over == "origin" else sizes


def _scale_to_fit(ax: Axes, values: Floats) -> bool:
    """Choose the vertical scale, and say whether it is logarithmic."""
    positive = values[np.isfinite(values) & (values > 0)]
    logarithmic = bool(positive.size and positive.max() > WIDE_RANGE * positive.min())
    ax.set_yscale("log" if logarithmic else "linear")
    return logarithmic
