"""`harness improve`: write a method again with less roundoff."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from harness.cli import options
from harness.cli.output import emit
from harness.errors import InputError, quoted
from harness.files import check_replaceable


@options.with_settings(omit=("record",))
def command(
    method: options.Method,
    problem: Annotated[str | None, Option(help="Rank on this problem, and confirm by running it.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.rk", help="Write the best scheme here.")] = None,
    *,
    given: dict[str, Any],
    black_box: options.BlackBox = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it is there.")] = False,
    as_json: options.Json = False,
) -> None:
    """Rewrite a method so that it has less roundoff."""
    from harness.methods.export import export
    from harness.problems.lookup import as_problem
    from harness.rewriting.improve import improve

    if out is not None:
        if out.suffix.lower() != ".rk":
            raise InputError(f"--out takes a file whose name ends in .rk, not {quoted(out.name)}.")
        check_replaceable(out, overwrite=overwrite)
    posed = None if problem is None else as_problem(problem, black_box=black_box)
    found = improve(method, posed, **given)
    path = None if out is None else export(found.scheme, out, overwrite=overwrite)

    def readable() -> Any:
        from rich.console import Group
        from rich.text import Text

        from harness.reporting.text.terminal import cell, grid

        table = found.candidates.drop(columns=["predicted_floor", "outcome", "global_error"])
        table = table.astype({"steps": "Int64", "predicted_steps": "Int64"})
        table = table.dropna(axis="columns", how="all").astype(object)
        table = table.where(table.notna(), None).replace(math.inf, "fails")
        outcomes = found.candidates["outcome"]
        if (stopped := outcomes.notna() & (outcomes != "completed")).any():
            table.loc[stopped, "steps"] = outcomes[stopped]
        table = table.rename(columns={"operations": "ops", "registers": "work_vectors"})
        header = [name.replace("_", "\n") for name in table.columns]
        written = [Text(cell(f"Wrote {path}" + ", unchanged" * (not found.improved)))] if path else []
        ranking = grid(header, table.itertuples(index=False), digits=2)
        # Without its margins it fits 80 columns.
        ranking.show_edge = ranking.pad_edge = False
        return Group(ranking, "", Text(cell(str(found))), *written)

    emit(as_json, {**found.to_dict(), "file": path}, readable)
