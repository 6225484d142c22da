"""`harness sweep`: many runs in parallel, and their tables."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import options
from harness.cli.output import emit, progress

_INTERRUPTED = 130
_Many = list[str] | None


@options.with_settings(axes=True)
def command(
    study: Annotated[
        Path | None, Argument(metavar="STUDY.toml", help="A study file. Options replace its keys.")
    ] = None,
    method: Annotated[_Many, Option(metavar="NAME", help="A method's name or file.")] = None,
    form: Annotated[_Many, Option(metavar="NAME", help="Run each method in this form.")] = None,
    problem: Annotated[_Many, Option(metavar="NAME", help="A problem's name or file.")] = None,
    *,
    given: dict[str, Any],
    black_box: Annotated[bool | None, Option(help="Evaluate f in float64 even in the reference.")] = None,
    diagnose: Annotated[bool | None, Option(help="Find the cause of each failure.")] = None,
    budget: Annotated[
        bool | None, Option(help="Store every run's error budget, or none. [default: the cheap ones]")
    ] = None,
    jobs: Annotated[int | None, Option(help="Worker processes. [default: one per core]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run methods × forms × problems × settings.

    Repeat an option for more values. A..B is every power of ten from A to B, or steps doubled from A up to B.
    --atol is one value, one per component (A,B,C), or a range that is paired with that of --rtol.
    With --out, the same command goes on where it was stopped, and a larger study runs only what is new.
    """
    # Every parameter but these is a keyword of `sweep`.
    keywords = {name: value for name, value in locals().items() if name not in ("as_json", "given")} | given

    from harness.reporting.text.sweep import describe_sweep
    from harness.studies.sweep import sweep

    if out is not None:  # before the sweep, so that the report takes the folder's lock as the sweep drops it
        from harness.reporting.html.report import write_report

    counts: list[int] = []
    with progress("Sweeping") as advance:

        def show(done: int, total: int) -> None:
            if not counts and done:
                print(f"{done:,} of {total:,} runs are already in {out}.", file=sys.stderr)
            counts.append(done)
            if advance is not None:
                advance(done / total)

        try:
            results = sweep(**keywords, progress=show)
        except (KeyboardInterrupt, OSError) as error:
            if counts and out is not None:
                again = "the same command" + (" without --overwrite" if overwrite else "")
                print(f"Stopped. The finished runs are in {out}: {again} goes on.", file=sys.stderr)
            if isinstance(error, OSError):
                raise
            raise Exit(_INTERRUPTED) from None
    report = None if out is None else write_report(out)
    data = {**results.to_dict(), "reused": counts[0], "out": out, "report": report}
    emit(as_json, data, lambda: describe_sweep(results, report))
