"""Writing the stored format, which docs/formats.md describes."""

import json
import platform
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.errors import InputError, quoted
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.roundoff.budget import Budget
from harness.roundoff.result import Run
from harness.studies.folder import FORMAT, FORMAT_VERSION, MANIFEST, RUNS, SCHEMES, json_bytes, publish, write
from harness.studies.provenance import code_digest, digest, versions

if TYPE_CHECKING:
    import pandas as pd

ROW, DIAGNOSIS = "run.json", "diagnosis.json"
FAILED = "failed"


def entry(run: str, method: str, problem: str, settings: Settings) -> dict[str, Any]:
    """A run as the manifest lists it."""
    return {"run": run, "method": method, "problem": problem, "settings": settings.to_dict()}


def write_manifest(
    folder: Path,
    kind: str,
    command: str | None,
    schemes: Iterable[Scheme],
    runs: list[dict[str, Any]],
    notes: Iterable[str] = (),
) -> None:
    """Say what the folder is to hold, and store the schemes."""
    texts = {scheme.name: str(scheme) for scheme in schemes}
    files = {name: f"{SCHEMES}/{digest(text)}.rk" for name, text in texts.items()}
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "command": command,
        "versions": versions(),
        "code": code_digest(),
        "platform": f"{platform.system()} {platform.machine()}",
        "notes": list(notes),
        "methods": files,
        "runs": runs,
    }
    # The manifest comes first, since it is what marks the folder as the harness's.
    write(folder, MANIFEST, json_bytes(manifest))
    for name, text in texts.items():
        write(folder, files[name], text.encode(errors="replace"))


def write_run(
    run: Run, draft: Path, budget: Budget | None = None, tables: Mapping[str, "pd.DataFrame"] | None = None
) -> None:
    """Write a run's files into a draft of its folder."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    for name, spool in run.records.items():
        if len(spool):
            spool.write(draft / f"{name}.parquet")
    pq.write_table(pa.table({"y": run.y_decimal, "y_reference": run.y_reference}), draft / "state.parquet")
    row, extra = run.summary(), dict(tables or {})
    if budget is not None:
        row["budget_unexplained"] = budget.unexplained
        extra |= {
            "budget": budget.parts,
            "budget_by_source": budget.by_source,
            "budget_by_line": budget.by_line,
        }
    for name, table in extra.items():
        if not (name.isascii() and name.isidentifier()) or name in ("state", *run.records):
            raise InputError(f"A table cannot be stored as {quoted(name)}. Use a new name such as 'drift'.")
        table.to_parquet(draft / f"{name}.parquet", index=False)
    write_row(draft, row)


def write_row(draft: Path, row: Mapping[str, Any]) -> None:
    (draft / ROW).write_bytes(json_bytes(row))


def publish_run(draft: Path, folder: Path, run: str) -> None:
    """Put a finished draft in place, over what is left of a failed or damaged run."""
    target = folder / RUNS / run
    if not target.exists():
        publish(draft, target)
        return
    # The row is what marks a run as finished, so it goes first and comes back last.
    (target / ROW).unlink(missing_ok=True)
    for path in sorted(draft.iterdir(), key=lambda path: path.name == ROW):
        publish(path, target / path.name)


def read_part(folder: Path, run: str, name: str) -> dict[str, Any] | None:
    """A run's row or diagnosis; None if it is absent or damaged."""
    try:
        data = json.loads((folder / RUNS / run / name).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return data if isinstance(data, dict) else None
