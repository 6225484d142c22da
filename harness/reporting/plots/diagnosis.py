"""The figure of a diagnosis: the error estimate that the controller sees, against the true one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from harness.reporting.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    add_grid,
    axes_or_new,
    literal,
)

if TYPE_CHECKING:
    from harness.diagnosis.result import Diagnosis

_CURVES: dict[str, dict[str, Any]] = {
    "true": {"label": "true: nothing rounded", "color": BLUE, "linewidth": 2},
    "exact_lines": {"label": "with exact lines", "color": GREEN, "marker": "^", "linestyle": "none"},
    "exact_f": {"label": "with exact f and time", "color": ORANGE, "marker": "+", "linestyle": "none"},
    "seen": {"label": "seen by the controller", "color": VERMILION, "marker": "o", "linestyle": "none"},
}
# The true estimate falls by hundreds of decades. The axis ends this far below what else is drawn.
_MARGIN = 1e-3


def plot_diagnosis(diagnosis: "Diagnosis | Mapping[str, Any] | pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Estimates as the step shrinks, from a diagnosis, its `to_dict()` or its `probe` table."""
    ax = axes_or_new(ax)
    if isinstance(diagnosis, pd.DataFrame):
        table = diagnosis
    else:
        stored = diagnosis if isinstance(diagnosis, Mapping) else diagnosis.to_dict()
        table = pd.DataFrame(stored["probe"], dtype=float)
        ax.set_title(
            f"{literal(stored['method'])} on {literal(stored['problem'])}: {stored['cause']}", wrap=True
        )
    ax.set(xlabel="step size h", ylabel="error estimate / tolerance")
    values = table[list(_CURVES)]
    drawn = values.where(np.isfinite(values) & (values > 0))
    if not drawn.notna().to_numpy().any():
        reason = "Every estimate is zero or not finite." if len(table) else "No step was probed."
        ax.text(0.5, 0.5, reason, ha="center", transform=ax.transAxes)
        return ax

    ax.set(xscale="log", yscale="log", xlabel=f"step size h, from t = {table['t'].iloc[0]:.6g}")
    for name, look in _CURVES.items():
        ax.plot(table["h"], drawn[name], markersize=5, markerfacecolor="none", **look)
    ax.axhline(1, color=BLACK, linewidth=1, label="tolerance")
    # The step of a run that has stalled may lie far to the left, and must not widen the axis.
    taken, limits = table["h_taken"].iloc[0], ax.get_xlim()
    ax.axvline(taken, color=GREY, linestyle=":", label=f"the run's step, {taken:.1e}")
    ax.set_xlim(limits)
    lowest = np.nanmin([1.0, *drawn.drop(columns="true").min()])
    ax.set_ylim(max(_MARGIN * lowest, 1e-300), min(10 * np.nanmax([1.0, *drawn.max()]), 1e300))
    for chosen, place, marker, label in (
        (values["seen"] == 0, 0.02, "v", "seen as exactly 0"),
        (~np.isfinite(values["seen"]), 0.98, "X", "not finite"),
    ):
        if chosen.any():
            h, edge = table["h"][chosen], ax.get_xaxis_transform()
            ax.plot(h, [place] * len(h), marker, color=VERMILION, markersize=4, transform=edge, label=label)
    add_grid(ax)
    ax.legend(fontsize="small")
    return ax
