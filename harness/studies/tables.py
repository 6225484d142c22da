"""The tables that are made from a folder's runs: the summary, the floors, and their text as CSV."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from harness.integration.settings import Settings
from harness.prediction.observed import observed_floor
from harness.roundoff.result import SUMMARY_FIELDS, Run
from harness.studies.axes import ACCURACY_SETTINGS, SETTING_TYPES, scalar_type
from harness.studies.store import FAILED


def _run_type(name: str) -> type:
    member = getattr(Run, name, None)
    getter = getattr(member, "fget", None) or getattr(member, "func", None)
    return scalar_type(getter.__annotations__["return"] if getter else Run.__annotations__[name])


# A column has one type however many runs failed, and whatever they left unknown.
_COLUMNS: dict[str, type] = {
    **{"run": str, "method": str, "problem": str, "precision": str, "tol": float},
    **{name: _run_type(name) for name in SUMMARY_FIELDS},
    **SETTING_TYPES,
    **{"variant": str, "budget_unexplained": float, "cause": str, "notes": str},
}
# The runs of one series differ only in their tolerance or their number of steps.
SERIES = ["method", "problem", "precision", "variant"]
_FLOORS = ["fails_at", "failure", "observed_floor", "predicted_floor", "M0_eps", "M_eps", "best_error"]
# What a spreadsheet would take for the start of a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def varied_settings(entries: Sequence[Mapping[str, Any]]) -> list[str]:
    """The settings, other than precision and accuracy, that differ among a manifest's runs."""
    names = (name for name in SETTING_TYPES if name not in ("precision", *ACCURACY_SETTINGS))
    return [name for name in names if len({entry["settings"].get(name) for entry in entries}) > 1]


def labels(entries: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The columns that a manifest gives for each run. A setting that it lacks has its default."""
    varied, rows = varied_settings(entries), []
    for entry in entries:
        stored = entry["settings"]
        settings = Settings(**{name: stored[name] for name in SETTING_TYPES if name in stored})
        row = {name: min(each) if isinstance(each, tuple) else each for name, each in vars(settings).items()}
        row |= {"tol": settings.tolerance, "variant": ", ".join(f"{name}={row[name]}" for name in varied)}
        rows.append(row | {name: entry[name] for name in ("run", "method", "problem")})
    return rows


def summary_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """One row per run. Unknown text is empty, and an unknown number is NaN."""
    frame = pd.DataFrame(list(rows))
    frame = frame.reindex(columns=list(dict.fromkeys([*_COLUMNS, *frame.columns])))
    for name, kind in _COLUMNS.items():
        if kind in (str, bool):
            frame[name] = pd.Series([kind() if pd.isna(each) else each for each in frame[name]], dtype=kind)
        else:
            whole = kind is int and frame[name].notna().all()
            frame[name] = frame[name].astype("int64" if whole else "float64")
    return frame


def floor_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each series that was run at a tolerance."""
    measured = summary[summary["tol"].notna() & (summary["outcome"] != FAILED)]
    floors = [(*series, *_floors(group)) for series, group in measured.groupby(SERIES, sort=False)]
    frame = pd.DataFrame(floors, columns=[*SERIES, *_FLOORS])
    return frame.astype({name: "float64" for name in _FLOORS if name != "failure"})


def _floors(series: pd.DataFrame) -> tuple[Any, ...]:
    rows = series.sort_values("tol", ascending=False)
    stopped = rows[rows["outcome"] != "completed"]
    failure = stopped["tol"].max(), stopped["outcome"].iloc[0] if len(stopped) else ""
    predicted = rows["predicted_floor"], rows["M0"] * rows["eps"], rows["M_left"] * rows["eps"]
    best = rows["global_error"].drop(stopped.index).min()
    return (*failure, observed_floor(rows), *(column.dropna().median() for column in predicted), best)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    >>> csv_bytes(pd.DataFrame({"method": ["=1+1"], "t": [-1.5]}))
    b"method,t\\r\\n'=1+1,-1.5\\r\\n"
    """

    def as_text(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" \n").startswith(_FORMULA_STARTS)
        return f"'{value}" if risky else value

    safe = frame.map(as_text)
    counts = {name: "Int64" for name in safe.columns if _COLUMNS.get(name) is int}
    return safe.astype(counts).to_csv(index=False, lineterminator="\r\n").encode(errors="replace")
