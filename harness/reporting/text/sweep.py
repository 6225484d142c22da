"""A sweep's results for a terminal."""

from pathlib import Path

import pandas as pd
from rich.console import Group
from rich.table import Table
from rich.text import Text

from harness.reporting.text.terminal import cell, grid
from harness.studies.results import Results

# A longer list of runs is left to summary.csv, where there is one.
_MOST_RUNS = 60
_SERIES = {name: name for name in ("method", "problem", "precision")}
_RUN_HEADINGS = {
    **_SERIES,
    "tol": "tol",
    "outcome": "outcome",
    "accepted": "steps",
    "global_error": "error",
    "roundoff_error": "roundoff",
    "cause": "cause",
}
_FLOOR_HEADINGS = {
    **_SERIES,
    "fails_at": "fails at",
    "observed_floor": "observed",
    "predicted_floor": "predicted",
    "M0_eps": "M0·ε",
    "M_eps": "M·ε",
}


def describe_sweep(results: Results, report: Path | None) -> Group:
    """The runs, the floors, and where the rest is. What all runs share is said once, to save width."""
    runs = results.summary
    shared = {name: runs[name].iloc[0] for name in _SERIES if runs[name].nunique() == 1}
    unused = {"tol": runs["tol"].isna().all(), "cause": (runs["cause"] == "").all()}
    hidden = {*shared, *(name for name, empty in unused.items() if empty)}
    tables = []
    if report is None or len(runs) <= _MOST_RUNS:
        tables.append(_table(runs.astype({"accepted": "Int64"}), _RUN_HEADINGS, hidden, "Runs"))
    if len(results.floors):
        title = "Floors: the tolerance below which a run stalls, crawls or gains no accuracy"
        tables.append(_table(results.floors, _FLOOR_HEADINGS, hidden, title))
    said = "".join(f" The {name} is {cell(value)}." for name, value in shared.items())
    where = f"Report: {cell(report)}" if report else "Nothing was stored. Add --out DIR to keep it all."
    return Group(*tables, Text(f"{results}.{said}"), Text(where))


def _table(frame: pd.DataFrame, headings: dict[str, str], hidden: set[str], title: str) -> Table:
    names = [name for name in headings if name not in hidden]
    # Folders would fill a terminal's width, and are left out unless they tell two files apart.
    for name in {"method", "problem"} & set(names):
        short = frame[name].str.replace(r"^[^:]*/", "", regex=True)
        frame = frame.assign(**{name: short}) if short.nunique() == frame[name].nunique() else frame
    rows = ([row[name] for name in names] for row in frame.to_dict("records"))
    return grid([headings[name] for name in names], rows, title, digits=3)
