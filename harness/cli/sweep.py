"""`harness sweep`: many runs in parallel, and their tables."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import options
from harness.cli.output import emit, progress

if TYPE_CHECKING:
    from harness.studies.results import Results

_INTERRUPTED = 130
_NOT_KEYWORDS = ("as_json", "verbose", "given")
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
    verbose: options.Verbose = False,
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
    keywords = {name: value for name, value in locals().items() if name not in _NOT_KEYWORDS} | given

    from harness.reporting.text.findings import Overview
    from harness.reporting.text.sweep import describe_sweep
    from harness.studies.folder import keeping_claims

    with keeping_claims():
        results, reused = _swept(keywords)
        overview, report = Overview(results), None
        if out is not None:
            from harness.reporting.html.report import REPORT, write_page

            write_page(overview)
            report = out / REPORT
    data = {"answer": overview.answer, **results.to_dict(), "reused": reused, "out": out, "report": report}
    emit(as_json, data, lambda: describe_sweep(results, report, verbose, overview))


def _swept(keywords: dict[str, Any]) -> tuple["Results", int]:
    """The results, and how many of the runs were there already."""
    from harness.studies.sweep import sweep

    out = keywords["out"]
    counts: list[int] = []
    with progress("Sweeping") as advance:

        def show(done: int, total: int) -> None:
            if not counts and done:
                print(f"{done:,} of {total:,} runs are already in {out}.", file=sys.stderr)
            counts.append(done)
            if advance is not None:
                advance(done / total)

        try:
            return sweep(**keywords, progress=show), counts[0]
        except (KeyboardInterrupt, OSError) as error:
            if counts and out is not None:
                again = "the same command" + (" without --overwrite" if keywords["overwrite"] else "")
                print(f"Stopped. The finished runs are in {out}: {again} goes on.", file=sys.stderr)
            if isinstance(error, OSError):
                raise
            raise Exit(_INTERRUPTED) from None
