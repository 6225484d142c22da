"""Stored results: reading a folder, and saving a single run as one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError, quoted, unknown_name
from harness.files import write_file
from harness.methods.language import parse_scheme
from harness.methods.scheme import Scheme
from harness.roundoff.budget import Budget
from harness.roundoff.growth import Growth
from harness.roundoff.result import Run
from harness.studies import folder as files
from harness.studies import store
from harness.studies.provenance import run_id
from harness.studies.tables import csv_bytes, floor_table, labels, summary_table
from harness.text import read_text

_SHOWN = ["method", "problem", "precision", "tol", "outcome", "accepted", "global_error", "roundoff_error"]

# A report asks for each scheme several times, and a long one takes a tenth of a second to parse.
_parsed = lru_cache(maxsize=16)(parse_scheme)


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The runs in a results folder.

    Attributes:
        manifest: The format's version, the library versions, the `command` that makes the folder again, and
            under `runs` every setting of every run.
        summary: A row for each run that has ended, named by its `run` column. One that raised an exception
            has the outcome "failed" and says why in `message`.
    """

    folder: Path
    manifest: dict[str, Any]
    summary: pd.DataFrame

    @cached_property
    def floors(self) -> pd.DataFrame:
        """A row for each series (`tables.SERIES`): where it fails, and where it was predicted to."""
        return floor_table(self.summary)

    @property
    def pending(self) -> int:
        """How many runs of an interrupted sweep are still to be made."""
        return len(self.manifest["runs"]) - len(self.summary)

    def table_path(self, run: str, name: str) -> Path | None:
        """The Parquet file behind `table`, for reading a part of a large one."""
        path = self.folder / files.RUNS / self._known(run) / f"{name}.parquet"
        return path if name.isidentifier() and path.is_file() else None

    def table(self, run: str, name: str) -> pd.DataFrame | None:
        """A table of a run, such as "steps", "stages", "state" or "budget_by_source"; None if not stored."""
        if (path := self.table_path(run, name)) is None:
            return None
        try:
            return pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{path} is damaged. Delete {path.parent} and run the command in the manifest again."
            ) from error

    def scheme(self, method: str) -> Scheme:
        """The scheme that ran under a name of the `method` column."""
        if method not in self.manifest["methods"]:
            raise unknown_name("method", method, self.manifest["methods"])
        path = self.folder / files.SCHEMES / Path(self.manifest["methods"][method]).name
        return _parsed(read_text(path), method)

    def diagnosis(self, run: str) -> dict[str, Any] | None:
        """A run's diagnosis, as `harness diagnose --json` prints it; None if it has none."""
        return files.read_json(self.folder / files.RUNS / self._known(run) / store.DIAGNOSIS) or None

    def to_dict(self) -> dict[str, Any]:
        """What `harness sweep --json` prints."""
        return {
            "runs": self.summary.to_dict("records"),
            "floors": self.floors.to_dict("records"),
            "notes": self.manifest["notes"],
        }

    @cached_property
    def _runs(self) -> frozenset[str]:
        return frozenset(entry["run"] for entry in self.manifest["runs"])

    def _known(self, run: str) -> str:
        if not isinstance(run, str) or run not in self._runs:
            raise InputError(f"There is no run {quoted(str(run))}. Take one from the summary's `run` column.")
        return run

    def __str__(self) -> str:
        counts = {**self.summary["outcome"].value_counts(sort=False).to_dict(), "not yet run": self.pending}
        total = len(self.manifest["runs"])
        told = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items() if count)
        return f"{total:,} run{'s' * (total != 1)}: {told}"

    def __repr__(self) -> str:
        return f"<Results of {self}>"

    def _repr_html_(self) -> str:
        runs = self.summary[[*_SHOWN, "steps"]].dropna(axis="columns", how="all")
        tables = [self.floors, runs] if len(runs) > 1 else [runs]
        shown = (
            table.to_html(index=False, na_rep="", max_rows=40, float_format="{:.3g}".format)
            for table in tables
            if len(table)
        )
        return f"<p>{escape(str(self))}</p>{''.join(shown)}"


def load(folder: str | Path) -> Results:
    """The results in a folder, which may be those of a sweep that was interrupted or is still running."""
    path = Path(folder).absolute()
    if (manifest := files.read_manifest(path)) is None:
        raise InputError(
            f"{folder} holds no results: it has no readable {files.MANIFEST} of the harness. "
            "Give the folder that --out named."
        )
    if manifest.get("format_version") != files.FORMAT_VERSION:
        raise InputError(
            f"{folder} is in format {manifest.get('format_version')}, and this harness reads format "
            f"{files.FORMAT_VERSION}. Upgrade roundoff-harness."
        )
    try:
        rows = [row for known in labels(manifest["runs"]) if (row := _row(path, known)) is not None]
        return Results(path, manifest, summary_table(rows))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The results in {folder} are damaged ({error!r}). Make them again.") from error


def _row(folder: Path, known: Mapping[str, Any]) -> dict[str, Any] | None:
    if not re.fullmatch("[0-9a-f]{16}", run := known["run"]):
        raise ValueError(f"{run} is not the name of a run")
    row, found = (files.read_json(folder / files.RUNS / run / name) for name in (store.ROW, store.DIAGNOSIS))
    # A run's `reference` is the one that it used, so a run that failed has none.
    return {**known, "reference": None, **row, "cause": found.get("cause")} if row else None


def export_tables(folder: Path) -> Results:
    """Write the summary and the floors of the runs that have ended."""
    results = load(folder)
    write_file(folder / files.SUMMARY_CSV, csv_bytes(results.summary))
    write_file(folder / files.SUMMARY_PARQUET, results.summary.to_parquet(index=False))
    if results.manifest["kind"] == "sweep":
        write_file(folder / files.FLOORS_CSV, csv_bytes(results.floors))
    return results


def check_folder(folder: str | Path, *, overwrite: bool = False) -> None:
    """Refuse, before any work is done, a folder that `save` would refuse."""
    if files.stored_manifest(Path(folder)) is not None and not overwrite:
        raise InputError(f"{folder} already holds results. {files.OVERWRITE_ADVICE}")


def save(
    run: Run,
    folder: str | Path,
    *,
    overwrite: bool = False,
    command: str | None = None,
    budget: Budget | None = None,
    growth: Growth | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    diagnosis: Mapping[str, Any] | None = None,
) -> Results:
    """Store a run as a results folder.

    Args:
        overwrite: Replace results that are there. Files that the harness did not write are left alone.
        command: The command that makes the run again, for the manifest and the report.
        budget, growth: The run's error budget and growth, whose tables are stored with it.
        tables: More tables to store with the run, by name.
        diagnosis: The `to_dict()` of the run's diagnosis.
    """
    path, name = Path(folder), run_id(run.scheme, run.problem, run.settings)
    extra = dict(tables or {})
    if growth is not None:
        fit = {key: value for key, value in growth.to_dict().items() if key != "invariants"}
        extra |= {"growth": growth.table, "growth_fit": pd.DataFrame([fit])}
    with files.claimed(path):
        check_folder(path, overwrite=overwrite)
        # Old results go only once the new ones are on the disk.
        draft = files.scratch(path)
        store.write_run(run, draft, budget, extra)
        if diagnosis is not None:
            (draft / store.DIAGNOSIS).write_bytes(files.json_bytes(diagnosis))
        files.clear(path)
        entry = store.entry(name, run.scheme, run.problem, run.settings)
        store.write_manifest(path, "run" if diagnosis is None else "diagnose", command, [run.scheme], [entry])
        store.publish_run(draft, path, name)
        return export_tables(path)
