"""The report's comparison plots, drawn in the browser by Bokeh.

A point shows its values on hover and leads to its run when clicked. A click in the legend hides a series.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, HoverTool, OpenURL, TapTool
from bokeh.models.annotations.geometry import Span
from bokeh.models.annotations.legends import Legend, LegendItem
from bokeh.plotting import figure
from bokeh.util.paths import static_path

from harness.reporting.plots.comparison import Curve
from harness.reporting.views import number

_MARKERS = {"o": "circle", "s": "square", "^": "triangle", "D": "diamond", "v": "inverted_triangle"}
_AXES = {
    "tol": "tolerance",
    "evaluations": "evaluations of f",
    "accepted": "accepted steps",
    "global_error": "global error",
    "roundoff_error": "roundoff error",
}
_HOVER = [
    *(("method", "@method"), ("run", "@effort"), ("outcome", "@outcome"), ("steps", "@steps")),
    *(("global error", "@global_error"), ("roundoff", "@roundoff_error")),
]
# Pixels: the plot with its axes, and one row of the legend under it.
_HEIGHT, _LEGEND_ROW = 340, 22
# Runs with no value are drawn above the others, a row per series, this share of the axis apart.
_BAND_ROW = 0.06


def library() -> str:
    """BokehJS, to be put into the page so that it works offline."""
    return (Path(static_path()) / "js" / "bokeh.min.js").read_text(encoding="utf-8")


def comparison(curves: Sequence[Curve], x: str, y: str) -> dict[str, Any]:
    """The plot of column y against column x, as the JSON that `Bokeh.embed.embed_item` takes."""
    plot: Any = figure(
        x_axis_type="log",
        y_axis_type="log",
        x_axis_label=_AXES[x],
        y_axis_label=_AXES[y],
        height=_HEIGHT + _LEGEND_ROW * len(curves),
        sizing_mode="stretch_width",
        tools="box_zoom,reset",
        toolbar_location="above",
    )
    plot.toolbar.logo, plot.toolbar.active_drag, plot.x_range.flipped = None, None, x == "tol"
    plot.axis.axis_label_text_font_style = "normal"
    logs = np.log10(np.concatenate([one.column(y)[one.has_point(y)] for one in curves]))
    top, row = (logs.max(), _BAND_ROW * max(np.ptp(logs), 1.0)) if logs.size else (0.0, 1.0)
    items, points, rows = [], [], 0
    for one in curves:
        drawn, colour = one.has_point(y), one.look.color
        rows += not drawn.all()
        source = _source(one, x, np.where(drawn, one.column(y), 10 ** (top + row * (rows + 1))), drawn)
        line = plot.line(one.column(x), np.where(drawn, one.column(y), np.nan), color=colour, line_width=2)
        look = {"color": colour, "size": "size", "line_width": "line_width", "nonselection_alpha": 1.0}
        points.append(plot.scatter("x", "y", marker="marker", source=source, **look))
        items.append(LegendItem(label={"value": one.name}, renderers=[line, points[-1]], index=0))
    if rows:
        plot.add_layout(Span(location=10 ** (top + row), line_color="#767676", line_dash="dotted"))
    plot.add_layout(Legend(items=items, click_policy="hide", border_line_width=0, spacing=0), "below")
    link = TapTool(renderers=points, callback=OpenURL(url="#run-@run", same_tab=True), visible=False)
    plot.add_tools(HoverTool(renderers=points, tooltips=_HOVER, visible=False), link)
    return dict(json_item(plot))


def _source(one: Curve, x: str, y: Any, drawn: Any) -> ColumnDataSource:
    failed = ["x" if not run.completed else "asterisk" for run in one.runs]
    return ColumnDataSource(
        {
            "x": one.column(x),
            "y": y,
            "marker": np.where(drawn, _MARKERS[one.look.marker], failed).tolist(),
            "size": np.where(drawn, 8, 11),
            "line_width": np.where(drawn, 1, 3),
            "method": [one.name] * len(one.runs),
            "effort": [run.effort for run in one.runs],
            "steps": [f"{int(run['accepted']):,}" for run in one.runs],
            **{name: [run[name] for run in one.runs] for name in ("run", "outcome")},
            **{name: [*map(number, one.column(name))] for name in ("global_error", "roundoff_error")},
        }
    )
