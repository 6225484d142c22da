"""The report's sortable tables, with a small drawing of each run's growth of roundoff."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from harness.reporting.text.tables import figure_text
from harness.reporting.views import RunView, number

# The drawing's width and height, which the page's template shares.
SKETCH = (96, 28)
_SKETCH_POINTS = 24
_MOST_LINES = 3

RUN_HEADINGS = {
    "method": "method",
    "problem": "problem",
    "precision": "precision",
    "variant": "options",
    "tol": "tolerance",
    "outcome": "outcome",
    "cause": "diagnosis",
    "t": "t reached",
    "accepted": "steps",
    "rejected": "rejected",
    "evaluations": "f calls",
    "global_error": "global error",
    "solver_error": "solver error",
    "roundoff_error": "roundoff error",
    "predicted_roundoff": "predicted",
    "growth": "growth",
    "source": "largest source",
    "lines": "largest lines",
}
VERDICT_HEADINGS = {
    "method": "method",
    "problem": "problem",
    "verdict": "verdict",
    "global_error": "least error",
    "tol": "at tolerance",
    "accepted": "steps",
}
FLOOR_HEADINGS = {
    "method": "method",
    "problem": "problem",
    "precision": "precision",
    "variant": "options",
    "fails_at": "first fails at",
    "failure": "how",
    "observed_floor": "observed floor",
    "predicted_floor": "predicted floor",
    "M0_eps": "M0·ε",
    "M_eps": "M·ε",
}


class Sketch(NamedTuple):
    """The points of two SVG polylines: accumulated roundoff, and the random walk of the one-step errors."""

    observed: str
    walk: str


class Cell(NamedTuple):
    """`key` is the number to sort by, in full."""

    text: str
    key: str = ""
    sketch: Sketch | None = None


class Table(NamedTuple):
    """`headings` pairs each column's title with whether it holds numbers. `runs` names each row's run."""

    caption: str
    headings: list[tuple[str, bool]]
    rows: list[list[Cell]]
    runs: list[str | None]


def table(rows: Sequence[Mapping[Any, Any]], headings: Mapping[str, str]) -> Table:
    """The named columns that are not empty. A problem or precision that all rows share is said once."""
    columns = {title: [_cell(row.get(name)) for row in rows] for name, title in headings.items()}
    shared = [name for name in ("problem", "precision") if len(set(columns.get(name, ()))) == 1]
    caption = ", ".join(columns.pop(name)[0].text for name in shared)
    kept = {title: cells for title, cells in columns.items() if any(map(any, cells))}
    numeric = [(title, any(cell.key for cell in cells)) for title, cells in kept.items()]
    cells = [list(row) for row in zip(*kept.values(), strict=True)]
    return Table(caption, numeric, cells, [row.get("run") for row in rows])


def run_row(run: RunView) -> dict[str, Any]:
    """A run's summary, with its growth and what its budget blames."""
    row = {**run.row, "growth": _sketch(run)}
    if run.budget is not None and run.budget.blame is not None:
        row["source"] = f"{run.budget.blame}: {number(run.budget.by_source['at_end'].iloc[0])}"
        row["lines"] = ", ".join(run.budget.lines_that_matter[:_MOST_LINES])
    return row


def _cell(value: Any) -> Cell:
    if isinstance(value, Sketch):
        return Cell("", sketch=value)
    if (text := figure_text(value, 2)) is not None:
        return Cell(text, repr(float(value)).replace("inf", "Infinity"))
    return Cell(value if isinstance(value, str) else "")


def _sketch(run: RunView) -> Sketch | None:
    if not run["accepted"] > 1 or (steps := run.table("steps")) is None:
        return None
    steps = steps[steps["accepted"]]
    elapsed = (steps["h"].abs() if run.completed else steps["accepted"]).cumsum().to_numpy()
    rows = np.unique(np.searchsorted(elapsed, np.linspace(0, elapsed[-1], _SKETCH_POINTS)))
    with np.errstate(divide="ignore"):
        logs = np.log10(steps[["accumulated_roundoff", "random_walk"]].to_numpy()[rows].T)
    if not (finite := np.isfinite(logs)).any():
        return None
    width, height = SKETCH
    low, high = logs[finite].min(), logs[finite].max()
    xs, ys = (
        width * elapsed[rows] / elapsed[-1],
        height - 1 - (height - 2) * (logs - low) / max(high - low, 1),
    )
    return Sketch(
        *(
            " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(xs, line, strict=True) if np.isfinite(y))
            for line in ys
        )
    )
