"""One way to read runs, whether they are in memory or in a results folder."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from harness.errors import InputError, unknown_name
from harness.methods.scheme import Scheme
from harness.roundoff.budget import Budget
from harness.roundoff.growth import Growth
from harness.roundoff.result import Run
from harness.studies.results import Results
from harness.studies.store import entry
from harness.studies.tables import labels, summary_table

Runs = Run | Sequence[Run] | Results

# The end of the name of an invariant's column in a table of growth.
DRIFT = "_drift"
_BATCH_ROWS = 2**18


@dataclass(frozen=True, eq=False)
class RunView:
    """A run as plots and findings see it. `row` is its summary with all its settings."""

    row: Mapping[str, Any]
    source: Run | Results

    def __getitem__(self, column: str) -> Any:
        return self.row[column]

    def table(self, name: str) -> pd.DataFrame | None:
        """A table of the run; None if it was not recorded. It is not kept, since a sweep has many."""
        if isinstance(self.source, Results):
            return self.source.table(self["run"], name)
        if name == "prediction":
            return self.source.roundoff_prediction.table()
        return getattr(self.source, name) if self.has(name) else None

    @property
    def scheme(self) -> Scheme:
        return self.source.scheme(self["method"]) if isinstance(self.source, Results) else self.source.scheme

    def has(self, name: str) -> bool:
        if isinstance(self.source, Results):
            return self.source.table_path(self["run"], name) is not None
        return len(self.source.records.get(name, ())) > 0

    def stages(self) -> Iterator[pd.DataFrame]:
        """The table of stages a part at a time, since a stored one may not fit in memory."""
        if isinstance(self.source, Run):
            yield from [self.source.stages] * self.has("stages")
        elif (path := self.source.table_path(self["run"], "stages")) is not None:
            try:
                with pq.ParquetFile(path) as file:
                    yield from (batch.to_pandas() for batch in file.iter_batches(_BATCH_ROWS))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{path} is damaged. Delete {path.parent} and make the run again."
                ) from error

    @cached_property
    def budget(self) -> Budget | None:
        """The budget that was stored with the run."""
        parts, by_source, by_line = (self.table(f"budget{end}") for end in ("", "_by_source", "_by_line"))
        if parts is None or by_source is None or by_line is None:
            return None
        sizes = self["roundoff_error"], self["budget_unexplained"]
        return Budget(
            self["method"], self["problem"], *sizes, parts, by_source, by_line, setting=self.setting
        )

    @cached_property
    def growth(self) -> Growth | None:
        """The study of growth that was stored with the run."""
        table, fit = self.table("growth"), self.table("growth_fit")
        if table is None or fit is None:
            return None
        facts: dict[str, Any] = {
            name: None if pd.isna(value) else value for name, value in _rows(fit)[0].items()
        }
        moved = {
            name.removesuffix(DRIFT): table[name].iloc[-1] for name in table.columns if name.endswith(DRIFT)
        }
        return Growth(self["method"], self["problem"], table, **facts, invariants=moved, setting=self.setting)

    @property
    def completed(self) -> bool:
        return bool(self["outcome"] == "completed")

    @property
    def adaptive(self) -> bool:
        return not math.isnan(self["tol"])

    @property
    def relative(self) -> bool:
        """Whether `tol` is a relative tolerance."""
        return bool(self["rtol"] > 0)

    @property
    def mostly_roundoff(self) -> bool:
        """A truncation error that is unknown beside a known global error is too small to resolve."""
        if math.isnan(self["truncation_error"]):
            return bool(self["roundoff_error"] > self["global_error"] / 2)
        return bool(
            self["roundoff_error"] > max(self["truncation_error"], np.nan_to_num(self["solver_error"]))
        )

    @property
    def effort(self) -> str:
        """The tolerance or the number of steps, in words."""
        if self.adaptive:
            return f"{'rtol' if self.relative else 'tolerance'} {number(self['tol'], 6)}"
        return counted(self["steps"], "step")

    @property
    def setting(self) -> str:
        return ", ".join(filter(None, [self["precision"], self.effort, self["variant"]]))

    @property
    def title(self) -> str:
        return f"{self['method']} on {self['problem']}, {self.setting}"


def number(value: float, digits: int = 2) -> str:
    """A measured figure as it is written in a sentence or a label.

    >>> number(3.06e-9), number(1e-4), number(0.25), number(137787.0)
    ('3.1e-9', '1e-4', '0.25', '1.4e5')
    """
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "-" * (value < 0) + "infinite"
    if value == 0 or 0.01 <= abs(value) < 1e4:
        return repr(float(f"{value:.{digits}g}")).removesuffix(".0")
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}"


def counted(count: float, noun: str) -> str:
    return f"{int(count):,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def views(results: Runs) -> list[RunView]:
    """Every run of the results."""
    if isinstance(results, Results):
        settings = {entry["run"]: entry["settings"] for entry in results.manifest["runs"]}
        return [RunView({**settings[row["run"]], **row}, results) for row in _rows(results.summary)]
    runs = list(results) if isinstance(results, Iterable) else [results]
    for run in runs:
        if not isinstance(run, Run):
            raise InputError(
                f"Expected a run, a list of runs or stored results, not {type(results).__name__}. "
                "Give what harness.run, harness.sweep or harness.load returned."
            )
    entries = [entry(str(i), run.scheme, run.problem, run.settings) for i, run in enumerate(runs)]
    rows = _rows(
        summary_table(known | run.summary() for known, run in zip(labels(entries), runs, strict=True))
    )
    return [RunView(row, run) for row, run in zip(rows, runs, strict=True)]


def _rows(summary: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(name): value for name, value in row.items()} for row in summary.to_dict("records")]


def select(runs: Sequence[RunView], where: Mapping[str, Any]) -> list[RunView]:
    """The runs that have, in each column named, the value given or one of those in a list."""
    chosen = list(runs)
    if not chosen:
        raise InputError("There are no runs to show.")
    for column, wanted in where.items():
        if column not in chosen[0].row:
            raise unknown_name("column", column, chosen[0].row)
        allowed = list(wanted) if isinstance(wanted, list | tuple | set | frozenset) else [wanted]
        present = distinct(chosen, column)
        for value in allowed or [None]:
            if value not in present:
                raise InputError(f"No run has {column}={value!r}. There are: {_some(present)}.")
        chosen = [run for run in chosen if run[column] in allowed]
    return chosen


def single_run(results: Runs, where: Mapping[str, Any]) -> RunView:
    """The only run that `where` leaves."""
    chosen = select(views(results), where)
    if len(chosen) > 1:
        columns = ("method", "problem", "precision", "tol", "steps")
        choice = [f"{name}={chosen[0][name]!r}" for name in columns if len(distinct(chosen, name)) > 1]
        advice = f"Choose one, as in {', '.join(choice)}." if choice else "Give one of them."
        raise InputError(f"This plot shows one run, and there are {len(chosen)}. {advice}")
    return chosen[0]


def distinct(runs: Iterable[RunView], column: str) -> list[Any]:
    """A column's values in the order they come, with None for what is not known."""
    values = (run.row.get(column) for run in runs)
    return list(dict.fromkeys(value if value == value else None for value in values))


def grouped(runs: Iterable[RunView], *columns: str) -> list[list[RunView]]:
    groups: dict[str, list[RunView]] = {}
    for run in runs:
        groups.setdefault(repr([run.row.get(column) for column in columns]), []).append(run)
    return list(groups.values())


def named_series(runs: Sequence[RunView]) -> dict[str, list[RunView]]:
    """Runs that differ only in their tolerance or their steps, by name, in order of increasing work."""
    varying = [name for name in ("precision", "variant") if len(distinct(runs, name)) > 1]
    kinds = {_kind(run) for run in runs}
    named: dict[str, list[RunView]] = {}
    for run in sorted(runs, key=lambda run: -run["tol"] if run.adaptive else run["steps"]):
        marks = [run[name] for name in varying]
        marks += [_kind(run)] * (len(kinds) > 1)
        named.setdefault(run["method"] + f" ({', '.join(marks)})" * bool(marks), []).append(run)
    methods = distinct(runs, "method")
    return dict(sorted(named.items(), key=lambda item: methods.index(item[1][0]["method"])))


def _kind(run: RunView) -> str:
    return "fixed steps" if not run.adaptive else "rtol" if run.relative else "absolute tolerance"


def _some(values: Sequence[Any]) -> str:
    return ", ".join(map(repr, values[:12])) + (" and more" if len(values) > 12 else "")
