"""Plots that compare methods on one problem: error and steps against tolerance, and error against work."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWN

from harness.arithmetic.base import Array, Floats
from harness.errors import InputError, unknown_name
from harness.reporting.plots import style
from harness.reporting.views import Runs, RunView, distinct, named_series, select, views

ERRORS = ("global_error", "roundoff_error", "truncation_error")
_LEVELS = {"M0": (":", "$M_0\\,\\varepsilon$"), "M_left": ("--", "$M\\,\\varepsilon$")}
# A level more than this factor beyond the data would squeeze it, and is left out of the view.
_LEVEL_REACH = 30.0
# A level is a short line at the edge of the axes. Each series has this share of their width, or less.
_LEVEL_LENGTH, _MOST_LEVELS_LENGTH = 0.09, 0.4
# Runs with no value to draw stand in a band above the others. These are shares of the axes' height.
_BAND_ROW, _MOST_BAND = 0.05, 0.3
_UNKNOWN_MARKER = "$?$"


class Curve(NamedTuple):
    """A series, with its colour and marker."""

    name: str
    runs: list[RunView]
    look: style.Look

    def column(self, name: str) -> Floats:
        return np.array([run[name] for run in self.runs], dtype=float)

    def has_point(self, name: str) -> Array:
        """Which runs completed, with a value in that column that a logarithmic axis can show."""
        values = self.column(name)
        return np.asarray(np.array([run.completed for run in self.runs]) & (values > 0) & np.isfinite(values))


def plot_error_tolerance(
    results: Runs, ax: Axes | None = None, *, error: str = "global_error", **where: Any
) -> Axes:
    """The final error against the tolerance, with each method's M0·ε and M·ε and the runs that failed.

    `error` may also be "roundoff_error" or "truncation_error". Other keywords choose runs by a column of the
    summary, as in `problem="detest-d2"` or `method=["dp54", "pd87"]`.
    """
    return _against_tolerance(curves(views(results), where, adaptive=True), ax, error, _error_label(error))


def plot_steps_tolerance(results: Runs, ax: Axes | None = None, **where: Any) -> Axes:
    """Accepted steps against the tolerance: a method that crawls turns sharply upwards."""
    return _against_tolerance(curves(views(results), where, adaptive=True), ax, "accepted", "accepted steps")


def plot_work_error(
    results: Runs, ax: Axes | None = None, *, error: str = "global_error", **where: Any
) -> Axes:
    """The final error against the evaluations of f, for adaptive runs and for fixed steps."""
    label, chosen = _error_label(error), curves(views(results), where, adaptive=False)
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    levels = _levels(chosen, "y", error)
    handles = _draw(ax, chosen, "evaluations", error, levels)
    ax.set(xlabel="work: evaluations of f", ylabel=label)
    style.legend_below(ax, handles)
    return ax


def _against_tolerance(chosen: Sequence[Curve], ax: Axes | None, column: str, label: str) -> Axes:
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    handles = _draw(ax, chosen, "tol", column, _levels(chosen, "x", "tol"))
    handles += _draw_floors(ax, chosen)
    relative = {one.runs[0].relative for one in chosen}
    kind = "" if len(relative) > 1 else "relative " if relative.pop() else "absolute "
    ax.set(xlabel=f"{kind}tolerance", ylabel=label)
    ax.invert_xaxis()
    style.legend_below(ax, handles)
    return ax


def _draw_floors(ax: Axes, chosen: Sequence[Curve]) -> list[Artist]:
    """A pointer on the tolerance axis at each predicted floor that is in view."""
    low, high = ax.get_xlim()
    look: dict[str, Any] = {"ls": "", "marker": CARETDOWN, "ms": 8, "mew": 0}
    keys: list[Artist] = []
    for one in chosen:
        floors = one.column("predicted_floor")
        floors = floors[floors > 0]
        if floors.size and low <= (floor := np.median(floors)) <= high:
            ax.plot(floor, 0, color=one.look.color, transform=ax.get_xaxis_transform(), scalex=False, **look)
            keys = [Line2D([], [], color=style.GREY, label="predicted floor of the tolerance", **look)]
    return keys


def _error_label(error: str) -> str:
    if error not in ERRORS:
        raise unknown_name("error", str(error), ERRORS)
    return f"{error.replace('_', ' ')} at the end"


def curves(everything: Sequence[RunView], where: Mapping[str, Any], adaptive: bool) -> list[Curve]:
    """The series that `where` selects. Looks depend on `everything`, so they agree between plots."""
    runs = [run for run in select(everything, where) if run.adaptive or not adaptive]
    if not runs:
        raise InputError("These runs took fixed steps and have no tolerance. Use plot_work_error.")
    if len(problems := distinct(runs, "problem")) > 1:
        raise InputError(
            f"This plot shows one problem, and there are {len(problems)}. "
            f"Choose one, as in problem={problems[0]!r}."
        )
    looks = style.method_looks(distinct(everything, "method"))
    chosen: list[Curve] = []
    for name, members in named_series(runs).items():
        look = looks[members[0]["method"]]
        # Series that share a colour, such as one method in two precisions, differ in marker.
        markers = np.roll(style.MARKERS, -style.MARKERS.index(look.marker)).tolist()
        taken = {other.look for other in chosen}
        free = (style.Look(look.color, marker) for marker in markers)
        chosen.append(Curve(name, members, next((one for one in free if one not in taken), look)))
    return chosen


class _Level(NamedTuple):
    axis: Literal["x", "y"]
    value: float
    factor: str
    color: str
    scaled: bool
    place: int


def _levels(chosen: Sequence[Curve], axis: Literal["x", "y"], column: str) -> list[_Level]:
    """Each series' M0·ε and M·ε in the units of `column`, where they are near its values."""
    values = np.concatenate([one.column(column) for one in chosen])
    values = values[np.isfinite(values) & (values > 0)]
    levels: list[_Level] = []
    for one in chosen if values.size else ():
        place = len({level.place for level in levels})
        # A run that stopped early has not seen how large the solution gets.
        run = max(one.runs, key=lambda run: (run.completed, run["accepted"] > 0))
        scaled = axis == "y" or not run.relative
        for factor in _LEVELS:
            value = run[factor] * run["eps"] * (run["size"] if scaled else 1.0)
            if values.min() / _LEVEL_REACH <= value <= values.max() * _LEVEL_REACH:
                levels.append(_Level(axis, value, factor, one.look.color, scaled, place))
    return levels


def _draw(ax: Axes, chosen: Sequence[Curve], x: str, y: str, levels: Sequence[_Level]) -> list[Artist]:
    """Draw the series with their levels and failures, and return the entries of the legend."""
    handles: list[Artist] = []
    spans = {axis: [level.value for level in levels if level.axis == axis] for axis in "xy"}
    missing = []
    for one in chosen:
        xs, ys = one.column(x), one.column(y)
        completed = np.array([run.completed for run in one.runs])
        drawn = one.has_point(y)
        handles += ax.plot(
            xs, np.where(drawn, ys, np.nan), ms=5, lw=1.3, label=style.literal(one.name), **one.look._asdict()
        )
        spans["x"] += xs.tolist()
        spans["y"] += ys[drawn].tolist()
        if (~drawn & (xs > 0)).any():
            missing.append((one.look.color, xs[~completed], xs[completed & ~drawn]))
    style.log_axis(ax, "x", spans["x"])
    style.log_axis(ax, "y", spans["y"])
    length = min(_LEVEL_LENGTH, _MOST_LEVELS_LENGTH / len(chosen))
    for level in levels:
        # Forms of one method often share M, so each series has its own stretch.
        line, start = ax.axvline if level.axis == "x" else ax.axhline, level.place * length
        line(level.value, start, start + length, color=level.color, ls=_LEVELS[level.factor][0], lw=1.6)
    for factor, (dashes, symbol) in _LEVELS.items():
        if shown := [level for level in levels if level.factor == factor]:
            label = symbol + " × size of y" * any(level.scaled for level in shown)
            handles.append(Line2D([], [], color=style.GREY, ls=dashes, lw=1.1, label=label))
    handles += _draw_missing(ax, missing)
    first, precisions = chosen[0].runs[0], distinct((one.runs[0] for one in chosen), "precision")
    style.set_title(ax, first["problem"] + f", {first['precision']}" * (len(precisions) == 1))
    style.add_grid(ax)
    return handles


def _draw_missing(ax: Axes, missing: Sequence[tuple[str, Floats, Floats]]) -> list[Artist]:
    """A band with a row for each series that has runs which stopped early or whose value is not known."""
    if not missing:
        return []
    band = min(_BAND_ROW * (len(missing) + 0.4), _MOST_BAND)
    low, high = np.log10(ax.get_ylim())
    ax.set_ylim(top=10 ** min(low + (high - low) / (1 - band), 250))
    ax.axhspan(10**high, ax.get_ylim()[1], color="0.93", zorder=1.9, lw=0)
    heights = np.linspace(1, 1 - band, 2 * len(missing) + 1)[1::2]
    keys: list[Artist] = []
    meanings = {style.FAILURE_MARKER: "did not reach the end", _UNKNOWN_MARKER: "zero, or not known"}
    for kind, (marker, meaning) in enumerate(meanings.items()):
        look: dict[str, Any] = {"ls": "", "marker": marker, "ms": 8, "mew": 0}
        for height, (color, *places) in zip(heights, missing, strict=True):
            xs = places[kind]
            ax.plot(xs, np.full(len(xs), height), color=color, transform=ax.get_xaxis_transform(), **look)
        if any(len(places[kind]) for _, *places in missing):
            keys.append(Line2D([], [], color=style.GREY, label=meaning, **look))
    return keys
