"""`harness improve`: write a method again with less roundoff."""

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
    verbose: options.Verbose = False,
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
        from harness.reporting.text.improvement import describe_improvement

        return describe_improvement(found, path, verbose)

    emit(as_json, {**found.to_dict(), "file": path}, readable)
