"""Plots of one run's records: roundoff in time, the error estimates, and residuals by step and line."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from harness.arithmetic.base import Array, Floats
from harness.errors import InputError, unknown_name
from harness.reporting.plots import style
from harness.reporting.views import Runs, RunView, number, single_run

# More points than these cannot be told apart, and only make a PDF large.
_MOST_POINTS, _MOST_COLUMNS, _MOST_LINE_LABELS = 1500, 400, 24
# Colours span this many decades under the largest value.
_DECADES = 6
# A theoretical curve more than this factor above all that was observed would squeeze it, and is cut off.
_REACH = 1e3
_QUANTITIES = {
    "residual": "residual $|r_j|$: the error made in line j",
    "contribution": "$|Q_j|\\,|r_j|$: line j's error times its gain",
}
_LEVELS = {
    "M_eps": {"label": "$M\\,\\varepsilon$ × size of y", "color": style.BLACK, "ls": "--", "lw": 1},
    "M0_eps": {"label": "$M_0\\,\\varepsilon$ × size of y", "color": style.BLACK, "ls": ":", "lw": 1.2},
}
_DOTS = {"ls": "", "marker": ".", "ms": 4, "mew": 0}


def plot_error_growth(results: Runs, ax: Axes | None = None, **where: Any) -> Axes:
    """Roundoff in time, accumulated and step by step, beside its prediction and M·ε.

    Keywords choose one run of several by columns of the summary, as in `method="dp54", tol=1e-8`.
    """
    run = single_run(results, where)
    tried = _steps(run)
    steps = tried[tried["accepted"]]
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    start, time, label = _progress(run, float(tried["t"].iloc[0]), steps)
    end = time[-1] if len(time) else start
    if (predicted := run.table("prediction")) is not None and run["outcome"] != "stalled":
        elapsed, rms = steps["h"].abs().cumsum(), predicted["predicted_roundoff"]
        steps = steps.assign(
            predicted=np.interp(elapsed, predicted["elapsed"] * (1 + 1e-9), rms, right=np.nan)
        )
    theorem = "bound" if run["bound_holds"] else "guide"
    curves: dict[str, dict[str, Any]] = {
        "accumulated_roundoff": {"label": "accumulated roundoff", "color": style.BLUE, "lw": 2, "zorder": 3},
        "predicted": {"label": "predicted before the run", "color": style.VERMILION, "lw": 2, "alpha": 0.8},
        "step_roundoff": {"label": "roundoff of one step", "color": style.SKY, **_DOTS},
        "linear_bound": {"label": f"linear {theorem}, from the residuals", "color": style.PURPLE, "lw": 1},
        **_LEVELS,
    }
    observed = steps[["accumulated_roundoff", "step_roundoff"]].to_numpy()
    top = _REACH * observed[np.isfinite(observed)].max(initial=0.0) or np.inf
    _draw_curves(ax, time, steps, {name: look for name, look in curves.items() if name in steps}, top=top)
    if not run.completed:
        stop: dict[str, Any] = {
            "marker": style.FAILURE_MARKER,
            "ms": 9,
            "color": style.VERMILION,
            "clip_on": False,
        }
        ax.plot(end, 0, ls="", transform=ax.get_xaxis_transform(), label=run["outcome"], **stop)
    ax.update_datalim([(start, 1), (end, 1)], updatey=False)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=run["outcome"] == "stalled"))
    ax.set(xlabel=label, ylabel="error")
    return _finish(ax, run)


def plot_step_sizes(results: Runs, ax: Axes | None = None, **where: Any) -> Axes:
    """The step size in time, with the rejected steps; by step if the run stalled."""
    run = single_run(results, where)
    tried = _steps(run)
    ax, accepted = style.axes_or_new(ax), tried["accepted"].to_numpy()
    start, ends, label = _progress(run, float(tried["t"].iloc[0]), tried[accepted])
    starts = np.append(start, ends)[np.cumsum(accepted) - accepted]
    sizes = pd.DataFrame(
        {"accepted": tried["h"].abs().where(accepted), "rejected": tried["h"].abs().mask(accepted)}
    )
    curves: dict[str, dict[str, Any]] = {
        "accepted": {"label": "accepted", "color": style.BLUE, "lw": 1.2, "zorder": 3},
        "rejected": {"label": "rejected", "color": style.VERMILION, "ls": "", "marker": "x", "ms": 4},
    }
    _draw_curves(ax, starts, sizes, curves)
    ax.set(xlabel=label, ylabel="step size |h|")
    return _finish(ax, run)


def plot_estimates(results: Runs, ax: Axes | None = None, **where: Any) -> Axes:
    """For each step tried, the error estimate that the controller saw and the one it should have seen."""
    run = single_run(results, where)
    steps = _steps(run)
    if not run.adaptive:
        raise InputError("A run with fixed steps has no controller that estimates mislead. Give a tolerance.")
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    # Only the ratios are in the controller's own norm, so everything is drawn in units of the tolerance.
    unit = run["tol"] * (steps["size"] if run.relative else 1.0)
    ratios = steps.assign(
        seen=steps["ratio"].where(steps["accepted"]),
        rejected=steps["ratio"].mask(steps["accepted"]),
        tolerance=1.0,
        **{name: steps[name] / unit for name in _LEVELS if not run.relative},
    )
    curves: dict[str, dict[str, Any]] = {
        "seen": {"label": "estimate seen: accepted", "color": style.BLUE, **_DOTS, "ms": 6, "zorder": 3},
        "rejected": {
            "label": "estimate seen: rejected",
            "color": style.VERMILION,
            "ls": "",
            "marker": "x",
            "ms": 4,
        },
        "true_ratio": {"label": "exact estimate", "color": style.GREEN, "lw": 1},
        "tolerance": {"label": "tolerance", "color": style.GREY, "lw": 1.2},
        **({} if run.relative else _LEVELS),
    }
    _draw_curves(ax, steps["step"].to_numpy(float) + 1, ratios, curves, decades=8)
    if len(broken := _thinned(~np.isfinite(steps["ratio"].to_numpy()), _MOST_POINTS // 30)):
        top: dict[str, Any] = {"color": style.VERMILION, "transform": ax.get_xaxis_transform()}
        ax.plot(broken + 1, np.full(len(broken), 0.98), "^", ms=4, label="estimate seen: not finite", **top)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.set(xlabel="step tried", ylabel="error estimate / tolerance")
    return _finish(ax, run)


def plot_residuals(results: Runs, ax: Axes | None = None, *, show: str = "residual", **where: Any) -> Axes:
    """Each line's residual in each step tried; with `show="contribution"`, times the line's |Q_j|.

    In a long run a column stands for several steps, and shows their largest value.
    """
    if show not in _QUANTITIES:
        raise unknown_name("quantity", str(show), _QUANTITIES)
    run = single_run(results, where)
    if not run.has("stages"):
        raise _not_recorded(run, "stages")
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    count = int(run["accepted"] + run["rejected"])
    width = -(-count // _MOST_COLUMNS)
    labels, sizes = _largest_by_line(run, show, width)
    positive = sizes[sizes > 0]
    # Most residuals lie within a factor of a few, so the colours follow them and not the few outliers.
    low, top = np.quantile(positive, [0.05, 0.99]) if positive.size else (run["eps"],) * 2
    bottom = max(min(low, top / 4), top / 10**_DECADES)
    image = ax.imshow(
        np.ma.masked_where(~(sizes > 0), sizes),
        cmap=colormaps["viridis"].with_extremes(bad="0.9"),
        norm=LogNorm(bottom, top),
        extent=(0.5, sizes.shape[1] * width + 0.5, len(labels) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(image, ax=ax, label=_QUANTITIES[show], extend="both")
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top < 100 * bottom else (1,)))
    bar.ax.yaxis.set_major_formatter(lambda value, _: number(value))
    bar.ax.yaxis.set_minor_locator(NullLocator())
    # Labels are counted back from the result, so that it always has one.
    last = max((j for j, name in enumerate(labels) if name == "u_new"), default=len(labels) - 1)
    stride = 1 + (len(labels) - 1) // _MOST_LINE_LABELS
    ticks = range(last % stride, len(labels), stride)
    ax.set_yticks(ticks, [style.literal(labels[j]) for j in ticks], fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    xlabel = "step tried" + f" (the largest of every {width:,})" * (width > 1)
    ax.set(
        xlim=(0.5, count + 0.5), xlabel=xlabel, ylabel="line j of the scheme" + style.numbered_lines(labels)
    )
    style.set_title(ax, run.title)
    if positive.size < sizes.size:
        blank = "zero" + ", or not finite" * bool(np.isnan(sizes).any())
        style.legend_below(ax, [Patch(facecolor="0.9", edgecolor=style.GREY, lw=0.5, label=blank)])
    return ax


def _largest_by_line(run: RunView, column: str, width: int) -> tuple[list[str], Floats]:
    """The lines' names, and for each line the largest finite value in every `width` steps."""
    labels: dict[int, str] = {}
    parts = []
    for part in run.stages():
        labels.update(part.drop_duplicates("position")[["position", "line"]].itertuples(index=False))
        finite = part[column].where(np.isfinite(part[column]))
        parts.append(finite.groupby([part["position"], part["step"] // width]).max())
    largest = pd.concat(parts).groupby(level=[0, 1]).max().unstack()
    return list(labels.values()), np.asarray(largest, dtype=float)


def _steps(run: RunView) -> pd.DataFrame:
    if (steps := run.table("steps")) is None:
        raise _not_recorded(run, "steps")
    return steps


def _not_recorded(run: RunView, name: str) -> InputError:
    return InputError(f"The run of {run.title} has no recorded {name}. Make it with record={name!r}.")


def _progress(run: RunView, start: float, steps: pd.DataFrame) -> tuple[float, Floats, str]:
    """The start and each step's end, with the axis label: t, unless the steps are too small to show in it."""
    if run["outcome"] == "stalled":
        return 0.0, np.arange(1.0, len(steps) + 1), f"accepted step, up to t = {run['t']:.6g}"
    ends, elapsed = (steps["t"] + steps["h"]).to_numpy(), steps["h"].abs().cumsum().to_numpy()
    if len(ends) and elapsed[-1] < 1e-4 * abs(start):
        return 0.0, elapsed, f"time since the start at t = {start:.15g}"
    return start, ends, "time t"


def _draw_curves(
    ax: Axes,
    x: Floats,
    table: pd.DataFrame,
    curves: dict[str, dict[str, Any]],
    decades: int = 30,
    top: float = np.inf,
) -> None:
    """Draw columns on a logarithmic axis of at most `decades`, up to `top`.

    Smaller values are marked at its foot. A column that lies above it is only named in the legend.
    """
    values = table[list(curves)].to_numpy(float)
    shown = np.isfinite(values) & (values > 0)
    in_view = values[shown & (values <= top)]
    bottom = in_view.max(initial=0.0) / 10.0**decades
    # The marks need a decade under the least value that is drawn, and no more.
    foot_level = in_view[in_view >= bottom].min(initial=np.inf) / 10
    style.log_axis(ax, "y", np.maximum(in_view, max(bottom, foot_level)))
    for column, drawable, look in zip(values.T, shown.T, curves.values(), strict=True):
        if not drawable.any():
            continue
        if (least := column[drawable].min()) > top:
            above: dict[str, Any] = look | {"label": f"{look['label']}: {number(least)} or more"}
            ax.plot([], [], **above)
            continue
        low = drawable & (column < bottom)
        if (drawable & ~low).any():
            rows = _thinned(drawable, _MOST_POINTS)
            lone: dict[str, Any] = {"marker": "o", "ms": 3} if len(rows) == 1 else {}
            ax.plot(x[rows], column[rows], **lone | look)
        if low.any():
            rows, label = _thinned(low, _MOST_POINTS // 30), f"{look['label']}: below the axis"
            foot: dict[str, Any] = {
                "color": look["color"],
                "transform": ax.get_xaxis_transform(),
                "label": label,
            }
            ax.plot(x[rows], np.full(len(rows), 0.015), "v", ms=4, **foot)


def _thinned(wanted: Array, most: int) -> Array:
    """The indices of at most `most` of the wanted rows, evenly spread, with the first and the last."""
    rows = np.flatnonzero(wanted)
    return np.take(rows, np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int))


def _finish(ax: Axes, run: RunView) -> Axes:
    style.set_title(ax, run.title)
    style.add_grid(ax)
    style.legend_below(ax)
    return ax
