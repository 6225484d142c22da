"""Writing the stored format, which docs/formats.md describes."""

import platform
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.errors import InputError, quoted
from harness.files import move_into_place, write_file
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem
from harness.roundoff.budget import Budget
from harness.roundoff.result import Run
from harness.studies.folder import FORMAT, FORMAT_VERSION, MANIFEST, RUNS, SCHEMES, json_bytes
from harness.studies.provenance import code_digests, digest, versions

if TYPE_CHECKING:
    import pandas as pd

ROW, DIAGNOSIS = "run.json", "diagnosis.json"
FAILED = "failed"


def entry(run: str, scheme: Scheme, problem: Problem, settings: Settings) -> dict[str, Any]:
    """A run as the manifest lists it."""
    return {"run": run, "method": scheme.name, "problem": problem.name, "settings": settings.to_dict()}


def write_manifest(
    folder: Path,
    kind: str,
    command: str | None,
    schemes: Iterable[Scheme],
    runs: list[dict[str, Any]],
    notes: Iterable[str] = (),
) -> None:
    """List the runs that the folder is to hold, and store the schemes."""
    texts = {scheme.name: str(scheme) for scheme in schemes}
    files = {name: f"{SCHEMES}/{digest(text)}.rk" for name, text in texts.items()}
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "command": command,
        "versions": versions(),
        "code": code_digests()[1],
        "platform": f"{platform.system()} {platform.machine()}",
        "notes": list(notes),
        "methods": files,
        "runs": runs,
    }
    # The manifest comes first, since it is what marks the folder as the harness's.
    write_file(folder / MANIFEST, json_bytes(manifest))
    for name, text in texts.items():
        write_file(folder / files[name], text)


def write_run(
    run: Run, draft: Path, budget: Budget | None = None, tables: Mapping[str, "pd.DataFrame"] | None = None
) -> None:
    """Write a run's files into a draft of its folder."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    for name, records in run.records.items():
        if len(records):
            records.write(draft / f"{name}.parquet")
    pq.write_table(pa.table({"y": run.y_decimal, "y_reference": run.y_reference}), draft / "state.parquet")
    row, extra = run.summary(), dict(tables or {})
    if (prediction := run.roundoff_prediction.table()) is not None:
        extra.setdefault("prediction", prediction)
    if budget is not None:
        row["budget_unexplained"] = budget.unexplained
        extra.update(budget=budget.parts, budget_by_source=budget.by_source, budget_by_line=budget.by_line)
    for name, table in extra.items():
        if not (name.isascii() and name.isidentifier()) or name in ("state", *run.records):
            raise InputError(f"A table cannot be stored as {quoted(name)}. Use a new name such as 'drift'.")
        table.to_parquet(draft / f"{name}.parquet", index=False)
    (draft / ROW).write_bytes(json_bytes(row))


def publish_run(draft: Path, folder: Path, run: str) -> None:
    """Put a finished draft in place, over what is left of a failed or damaged run."""
    target = folder / RUNS / run
    if not target.exists():
        move_into_place(draft, target)
        return
    # The row is what marks a run as finished, so it goes first and comes back last.
    (target / ROW).unlink(missing_ok=True)
    for path in sorted(draft.iterdir(), key=lambda path: path.name == ROW):
        move_into_place(path, target / path.name)
