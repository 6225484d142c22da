"""The picture of one checked solve: the answer over the true solution, its error, and its steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.arithmetic.base import Array, Floats
from harness.frontends.result import CheckedSolve
from harness.reporting.plots.style import BLACK, GREY, PALETTE, add_grid, log_axis, new_figure

# More components than these cannot be told apart, and more points only make the file large.
_MOST_COMPONENTS, _MOST_MARKERS, _MOST_POINTS = 3, 120, 4000
_INCHES = (7.2, 6.4)


def solve_figure(solve: CheckedSolve) -> Figure:
    """Three panels over one time axis. Of many components, those with the fewest digits are drawn."""
    curves, accuracy, figure = solve.curves, solve.details["accuracy"], new_figure(_INCHES)
    shown = sorted(np.argsort(accuracy["digits"], kind="stable")[:_MOST_COMPONENTS].tolist())
    if not shown:
        shown = list(range(min(curves["y"].shape[1], _MOST_COMPONENTS)))
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(2, 1.3, 1))
    _draw_solution(top, curves, shown)
    _draw_error(middle, curves, shown, accuracy["asked_digits"])
    _draw_steps(bottom, curves["step_t"])
    for event in accuracy["missed_events"][:_MOST_MARKERS]:
        top.axvline(event["t"], color=BLACK, linewidth=0.8, linestyle=":")
    _use_log_time(bottom, curves["step_t"])
    handles = [Line2D([], [], color=PALETTE[k], label=f"y[{i}]") for k, i in enumerate(shown)]
    handles += [Line2D([], [], color=GREY, linewidth=3, alpha=0.45, label="true")] * bool(
        len(curves["true_t"])
    )
    handles += [Line2D([], [], color=GREY, linewidth=0.8, marker="o", markersize=3, label="returned")]
    handles += [Line2D([], [], color=BLACK, linestyle=":", label="missed event")] * bool(
        accuracy["missed_events"]
    )
    figure.legend(
        handles=handles, loc="outside upper center", ncols=len(handles), frameon=False, fontsize="small"
    )
    for ax in (top, middle, bottom):
        add_grid(ax)
    figure.align_ylabels()
    return figure


def _draw_solution(ax: Axes, curves: Mapping[str, Any], shown: list[int]) -> None:
    sizes = curves["sizes"][shown] if len(curves["sizes"]) else np.ones(len(shown))
    # Components of very different size would lie flat beside each other.
    is_scaled = sizes.max() > 30 * sizes.min()
    marker = "o" if len(curves["t"]) <= _MOST_MARKERS else None
    for k, i in enumerate(shown):
        scale = sizes[k] if is_scaled else 1.0
        if len(curves["true_t"]):
            true = _thinned(curves["true_t"], curves["true"][:, i].real / scale)
            ax.plot(*true, color=PALETTE[k], linewidth=3, alpha=0.3)
        returned = _thinned(curves["t"], curves["y"][:, i].real / scale)
        ax.plot(*returned, color=PALETTE[k], linewidth=0.8, marker=marker, markersize=3)
    name = "real part of y" if np.iscomplexobj(curves["y"]) else "y"
    ax.set_ylabel(f"{name} / its largest true size" if is_scaled else name)


def _draw_error(ax: Axes, curves: Mapping[str, Any], shown: list[int], asked: float) -> None:
    ax.set_ylabel("relative error")
    if not len(curves["error"]):
        ax.text(0.5, 0.5, "The true solution is not known.", ha="center", transform=ax.transAxes)
        ax.set_yticks([])
        return
    relative = curves["error"][:, shown] / curves["sizes"][shown]
    levels = {"tolerance": 10.0**-asked, "wrong above this": 10.0 ** (-asked / 2)}
    # Errors far below the tolerance are of no interest, and would take most of the axis. A label needs room.
    room = 10.0 ** (-asked / 2 + 0.5 + asked / 12)
    log_axis(ax, "y", [*np.maximum(relative.ravel(), levels["tolerance"] / 1e4), levels["tolerance"], room])
    marker = "." if len(curves["t"]) <= _MOST_MARKERS else None
    for k, column in enumerate(np.where(relative > 0, relative, np.nan).T):
        ax.plot(*_thinned(curves["t"], column), color=PALETTE[k], linewidth=0.9, marker=marker)
    for text, level in levels.items():
        ax.axhline(level, color=GREY, linewidth=0.8, linestyle="--")
        where: dict[str, Any] = {
            "xycoords": ax.get_yaxis_transform(),
            "textcoords": "offset points",
            "va": "bottom",
        }
        ax.annotate(text, (0, level), (4, 1), color=GREY, fontsize="x-small", **where)


def _draw_steps(ax: Axes, t: Floats) -> None:
    sizes = np.abs(np.diff(t))
    log_axis(ax, "y", sizes)
    if len(sizes):
        ax.plot(*_thinned(t, np.append(sizes, sizes[-1])), color=BLACK, linewidth=0.9, drawstyle="steps-post")
    ax.set(xlabel="t", ylabel="step size")


def _use_log_time(ax: Axes, t: Floats) -> None:
    """Where half of the steps lie in the first thousandth of the span, as in chemical kinetics."""
    if len(t) > 10 and t[0] >= 0 and 0 < np.median(t) < t[-1] / 1000:
        log_axis(ax, "x", t)


def _thinned(t: Floats, values: Array) -> tuple[Floats, Array]:
    """The least and the greatest value of each stretch, so that no peak is lost."""
    values = np.where(np.abs(values) < 1e300, values, np.nan)
    if len(t) <= _MOST_POINTS:
        return t, values
    stretches = np.array_split(np.arange(len(t)), _MOST_POINTS // 2)
    kept = np.unique([rows[pick(values[rows])] for rows in stretches for pick in (np.argmin, np.argmax)])
    return t[kept], values[kept]
