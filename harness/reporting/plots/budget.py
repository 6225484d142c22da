"""Plots that explain a run's roundoff: its budget, its growth in an ensemble, and the invariants' drift."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from harness.errors import InputError
from harness.reporting.plots import style
from harness.reporting.views import DRIFT, Runs, listed, number, single_run
from harness.roundoff.budget import Budget, budget, percentage
from harness.roundoff.growth import Growth, growth
from harness.roundoff.result import Run

_MOST_LINES = 8
# The steps that `growth` fits its exponent to begin here.
_FIT_FROM_STEP = 5


def plot_budget(results: Budget | Runs, ax: Axes | None = None, **where: Any) -> Axes:
    """The roundoff error at the end, by source and for the lines that make most of it.

    A bar is the size of a part. The percentage is its share along the observed error, which is negative for
    a part that cancels others. The budget of a run in memory is made on the spot.
    """
    title, made = _budget_of(results, where)
    observed, unexplained, by_source, by_line = made.observed, made.unexplained, made.by_source, made.by_line
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    lines = by_line[by_line["at_end"] > 0].head(_MOST_LINES)
    among = f"the largest {len(lines)} of {len(by_line)}" if len(lines) < len(by_line) else "all"
    groups = [
        (by_source, "source", style.BLUE, "by source"),
        (lines, "line", style.ORANGE, f"by line: {among}"),
    ]
    largest = np.nanmax([observed, *by_source["at_end"], *lines["at_end"]])
    # Bars are drawn in a power of ten, which the axis label states.
    unit = 10.0 ** np.floor(np.log10(largest)) if 0 < largest < np.inf else 1.0
    places: list[int] = []
    names: list[str] = []
    for table, column, colour, label in groups[: 1 + bool(len(lines))]:
        rows = np.arange(len(table)) + (len(places) + 1 if places else 0)
        ax.barh(rows, table["at_end"] / unit, color=colour, label=label)
        for row, size, share in zip(rows.tolist(), table["at_end"], table["share"], strict=True):
            text, edge = _part_label(size, share), ax.get_yaxis_transform()
            ax.text(0.99, row, text, transform=edge, ha="right", va="center", fontsize="small")
        places += rows.tolist()
        names += map(style.literal, table[column])
    if np.isfinite(observed):
        ax.axvline(
            observed / unit, color=style.BLACK, ls="--", lw=1, label=f"observed error: {number(observed, 3)}"
        )
    if np.isfinite(unexplained):
        ax.plot([], [], " ", label=f"unexplained: {percentage(unexplained)} of it")
    ax.set_yticks(places, names)
    ax.set_ylabel(style.numbered_lines(lines["line"]).strip(), fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.set(xlim=(0, 1.35 * largest / unit if 0 < largest < np.inf else 1), ylim=(places[-1] + 0.7, -0.7))
    ax.set_xlabel(f"size at the end, in units of {number(unit)} (and share of the error)")
    style.set_title(ax, title)
    style.legend_below(ax)
    return ax


def plot_growth(results: Growth | Runs, ax: Axes | None = None, **where: Any) -> Axes:
    """Accumulated roundoff with its ensemble's spread, against the worst case and a random walk.

    For a run in memory, the ensemble is made on the spot.
    """
    study = _growth_of(results, where)
    table = study.table
    elapsed, shown = table["elapsed"].to_numpy(), table.where(table > 0)
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    ax.plot(elapsed, shown["observed"], color=style.BLUE, lw=2, label="this run", zorder=3)
    if (table["low"] < table["high"]).any():
        spread = "ensemble, lowest to highest"
        ax.fill_between(elapsed, shown["low"], shown["high"], color=style.SKY, alpha=0.4, lw=0, label=spread)
    ax.plot(elapsed, shown["worst_case"], "-.", color=style.VERMILION, label="one-step errors summed")
    ax.plot(
        elapsed, shown["random_walk"], color=style.GREEN, lw=1.2, label="one-step errors as a random walk"
    )
    if study.exponent is not None:
        # A least-squares line passes through the mean of its points.
        fitted = shown.loc[table["steps"] >= _FIT_FROM_STEP, ["elapsed", "typical"]].dropna().to_numpy()
        middle = np.exp(np.log(fitted).mean(axis=0))
        x = fitted[[0, -1], 0]
        y = middle[1] * (x / middle[0]) ** study.exponent
        ax.plot(x, y, "--", color=style.BLACK, lw=1, label=f"fit: grows like $t^{{{study.exponent:.2f}}}$")
    if study.dominant is not None:
        sizes = f"drift {number(study.drift or 0)}, noise {number(study.noise or 0)}"
        ax.plot([], [], " ", label=f"at the end: {sizes}")
    style.log_axis(ax, "y", table[["low", "high", "worst_case", "random_walk"]])
    return _finish(ax, study, "accumulated roundoff")


def plot_invariants(results: Growth | Runs, ax: Axes | None = None, **where: Any) -> Axes:
    """How far roundoff alone has moved each invariant, such as energy: working run minus reference."""
    study = _growth_of(results, where, ensemble=0)
    if not study.invariants:
        raise InputError(f"{study.problem} states no invariants. Try detest-d2 or advection.")
    ax = style.axes_or_new(ax)
    moved = study.table[[name + DRIFT for name in study.invariants]].abs()
    unchanged = []
    for i, name in enumerate(study.invariants):
        sizes = moved[name + DRIFT]
        if (sizes == 0).all():
            unchanged.append(name.replace("_", " "))
            continue
        label = style.literal(name.replace("_", " "))
        look: dict[str, Any] = {"color": style.PALETTE[i % len(style.PALETTE)], "ls": ("-", "--", ":")[i % 3]}
        ax.plot(study.table["elapsed"], sizes.where(sizes > 0), label=label, **look)
    if unchanged:
        remark = style.literal(f"Roundoff leaves {listed(unchanged)} unchanged.")
        ax.text(0.02, 0.97, remark, transform=ax.transAxes, va="top", fontsize="small")
    style.log_axis(ax, "y", moved)
    return _finish(ax, study, "size of the change that roundoff made")


def _budget_of(results: Budget | Runs, where: dict[str, Any]) -> tuple[str, Budget]:
    if isinstance(results, Budget):
        return _title(results), results
    run = single_run(results, where)
    if (made := budget(run.source) if isinstance(run.source, Run) else run.budget) is None:
        raise InputError(f"No budget is stored for {run.title}. Plot the result of harness.run instead.")
    return run.title, made


def _part_label(size: float, share: float) -> str:
    if size == 0 or not np.isfinite(share):
        return number(size)
    return f"{number(size)} ({round(100 * share):,}%)".replace("(-", "(−")


def _growth_of(results: Growth | Runs, where: dict[str, Any], **options: int) -> Growth:
    if isinstance(results, Growth):
        return results
    run = single_run(results, where)
    if (made := growth(run.source, **options) if isinstance(run.source, Run) else run.growth) is None:
        raise InputError(f"No growth is stored for {run.title}. Plot the result of harness.run instead.")
    return made


def _title(made: Budget | Growth) -> str:
    return ", ".join(filter(None, [f"{made.method} on {made.problem}", made.setting]))


def _finish(ax: Axes, study: Growth, ylabel: str) -> Axes:
    style.log_axis(ax, "x", study.table["elapsed"])
    ax.set(xlabel="time since the start", ylabel=ylabel)
    style.set_title(ax, _title(study))
    style.add_grid(ax)
    style.legend_below(ax)
    return ax
