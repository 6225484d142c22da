"""A sweep's results for a terminal."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from harness.reporting.text.findings import Overview
from harness.reporting.text.terminal import cell, grid
from harness.reporting.text.verdicts import verdict_rows
from harness.studies.results import Results
from harness.studies.tables import SERIES

_SERIES = {name: name for name in SERIES}
_VERDICT_HEADINGS = {
    **{"method": "method", "problem": "problem", "verdict": "verdict"},
    **{"global_error": "least error", "tol": "at tol", "accepted": "steps"},
}
_RUN_HEADINGS = {
    **_SERIES,
    **{"tol": "tol", "outcome": "outcome", "accepted": "steps"},
    **{"global_error": "error", "roundoff_error": "roundoff", "cause": "cause"},
}
_FLOOR_HEADINGS = {
    **_SERIES,
    "fails_at": "fails at",
    "observed_floor": "observed",
    "predicted_floor": "predicted",
}
_CRAWL = "A run crawls if roundoff, and not accuracy, keeps its steps short."


def describe_sweep(
    results: Results, report: Path | None, verbose: bool = False, overview: Overview | None = None
) -> Group:
    """The answer and a verdict on each series. `verbose` adds every run, the floors and the reasons."""
    overview = overview or Overview(results)
    parts: list[RenderableType] = [Text(cell(overview.answer), "bold")]
    if overview.series:
        parts.append(_table(pd.DataFrame(verdict_rows(overview.series)), _VERDICT_HEADINGS))
    said: Sequence[str] = [*[_CRAWL] * any(one.crawling for one in overview.series), *overview.missing]
    if verbose:
        parts.append(_table(results.summary, _RUN_HEADINGS, "Runs"))
        if len(results.floors):
            title = "Floors: the tolerance below which a run stalls or gains no accuracy"
            parts.append(_table(results.floors, _FLOOR_HEADINGS, title))
        said = [f"{paragraph}\n" for paragraph in overview.paragraphs_with_terms]
    more = "" if verbose else " --verbose lists them, with the reasons."
    where = "Nothing was stored. Add --out DIR to keep it all."
    if report:
        where = f"Report: {report}, with its plots in {report.parent / 'figures'}"
    return Group(*parts, *(Text(cell(line)) for line in (*said, f"{results}.{more}", where)))


def _table(frame: pd.DataFrame, headings: dict[str, str], title: str = "") -> Table:
    """Columns that are empty, or name what all rows share, are left out to save width."""
    frame = frame.astype({"accepted": "Int64"} if "accepted" in frame else {}).replace("", None)
    shared = {name for name in SERIES[1:] if name in frame and frame[name].nunique() == 1}
    names = [name for name in headings if name not in shared and frame[name].notna().any()]
    # Folders would fill a terminal's width, and are left out unless they tell two files apart.
    for name in {"method", "problem"} & set(names):
        short = frame[name].str.replace(r"^[^:(]*/(?!\d)", "", regex=True)
        frame = frame.assign(**{name: short}) if short.nunique() == frame[name].nunique() else frame
    rows = ([row[name] for name in names] for row in frame.to_dict("records"))
    return grid([headings[name] for name in names], rows, title, digits=2)
