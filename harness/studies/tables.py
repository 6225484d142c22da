"""The tables that are made from a folder's runs: the summary, the floors, and their text as CSV."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from harness.integration.settings import Settings
from harness.studies.store import FAILED

# A column has one type however many runs failed, and whatever they left unknown.
_COLUMNS = {
    **dict.fromkeys(("run", "method", "problem", "precision"), "text"),
    "tol": "float64",
    "outcome": "text",
    "t": "float64",
    **dict.fromkeys(("accepted", "rejected", "evaluations"), "count"),
    **dict.fromkeys(("global_error", "truncation_error", "roundoff_error"), "float64"),
    **dict.fromkeys(
        ("predicted_floor", "predicted_stall", "predicted_steps", "M0", "M_left", "eps", "size"), "float64"
    ),
    "reference": "text",
    "reference_bits": "count",
    "bound_holds": "flag",
    "steps": "count",
    **dict.fromkeys(("rtol", "atol"), "float64"),
    "controller": "text",
    "budget_unexplained": "float64",
    **dict.fromkeys(("cause", "message", "notes"), "text"),
}
_SERIES = ["method", "problem", "precision"]
_FLOORS = ["fails_at", "failure", "observed_floor", "predicted_floor", "M0_eps", "M_eps", "best_error"]
# What a spreadsheet would take for the start of a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def labels(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that are known before a run is made, from its entry in the manifest."""
    settings = entry["settings"]
    atol = settings["atol"]
    return {
        **{name: entry[name] for name in ("run", "method", "problem")},
        **{name: settings[name] for name in ("precision", "steps", "rtol", "controller")},
        "tol": Settings(**{name: settings[name] for name in ("tol", "rtol", "atol", "steps")}).tolerance,
        "atol": min(atol) if isinstance(atol, list | tuple) else atol,
    }


def summary_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """A row a run. Unknown text is empty, and an unknown number is NaN."""
    frame = pd.DataFrame(list(rows))
    frame = frame.reindex(columns=list(dict.fromkeys([*_COLUMNS, *frame.columns])))
    for name, kind in _COLUMNS.items():
        if kind in ("text", "flag"):
            blank = "" if kind == "text" else False
            values = [blank if pd.isna(value) else value for value in frame[name]]
            frame[name] = pd.Series(values, dtype=str if kind == "text" else bool)
        else:
            whole = kind == "count" and frame[name].notna().all()
            frame[name] = frame[name].astype("int64" if whole else "float64")
    return frame


def floor_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, problem and precision that was run at a tolerance."""
    from harness.prediction.observed import observed_floor

    measured = summary[summary["tol"].notna() & (summary["outcome"] != FAILED)]
    floors = []
    for series, group in measured.groupby(_SERIES, sort=False):
        rows = group.sort_values("tol", ascending=False)
        stopped = rows[rows["outcome"] != "completed"]
        floors.append(
            (
                *series,
                stopped["tol"].max(),
                stopped["outcome"].iloc[0] if len(stopped) else "",
                observed_floor(rows),
                _median(rows["predicted_floor"]),
                _median(rows["M0"] * rows["eps"]),
                _median(rows["M_left"] * rows["eps"]),
                rows["global_error"].drop(stopped.index).min(),
            )
        )
    frame = pd.DataFrame(floors, columns=[*_SERIES, *_FLOORS])
    return frame.astype({name: "float64" for name in _FLOORS if name != "failure"})


def _median(values: "pd.Series[float]") -> float | None:
    return float(values.median()) if values.notna().any() else None


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    >>> csv_bytes(pd.DataFrame({"method": ["=1+1"], "t": [-1.5]}))
    b"method,t\\r\\n'=1+1,-1.5\\r\\n"
    """

    def as_text(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" \n").startswith(_FORMULA_STARTS)
        return f"'{value}" if risky else value

    safe = frame.map(as_text)
    counts = {name: "Int64" for name in safe.columns if _COLUMNS.get(name) == "count"}
    return safe.astype(counts).to_csv(index=False, lineterminator="\r\n").encode(errors="replace")
