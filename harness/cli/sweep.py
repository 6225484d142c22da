"""`harness sweep`: many runs in parallel, and their tables."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import options
from harness.cli.output import emit, progress

_INTERRUPTED = 130
_Many = list[str] | None


def command(
    study: Annotated[
        Path | None, Argument(metavar="STUDY.toml", help="A study file. Options replace its keys.")
    ] = None,
    method: Annotated[_Many, Option(metavar="NAME", help="A method's name or file.")] = None,
    form: Annotated[_Many, Option(metavar="NAME", help="Run each method in this form.")] = None,
    problem: Annotated[_Many, Option(metavar="NAME", help="A problem's name or file.")] = None,
    tol: Annotated[
        _Many, Option(metavar="A[..B]", help="Absolute tolerance, or every power of ten from A to B.")
    ] = None,
    rtol: Annotated[_Many, Option(metavar="A[..B]", help="Relative tolerance, as in SciPy.")] = None,
    atol: Annotated[
        str | None,
        Option(
            metavar="A[..B]", help="As in SciPy: one, one a component (A,B,C), or a range beside --rtol's."
        ),
    ] = None,
    steps: Annotated[_Many, Option(metavar="A[..B]", help="Equal steps, doubled from A up to B.")] = None,
    precision: Annotated[
        _Many, Option(metavar="NAME", help="Working precision, as for run. [default: float64]")
    ] = None,
    reference: Annotated[str | None, Option(help="auto, mpmath, mpfr or quad. [default: auto]")] = None,
    reference_bits: Annotated[int | None, Option(help="Its bits. [default: from the method]")] = None,
    record: Annotated[
        str | None, Option(help="What to keep: stages, steps or end. [default: stages]")
    ] = None,
    max_steps: options.MaxSteps = None,
    controller: Annotated[str | None, Option(help="standard or scipy. [default: standard]")] = None,
    first_step: options.FirstStep = None,
    largest_step: Annotated[float | None, Option(help="Longest step allowed; SciPy's max_step.")] = None,
    time_precision: options.TimePrecision = None,
    t_shift: Annotated[bool | None, Option(help="Count time from the start of the span.")] = None,
    black_box: Annotated[bool | None, Option(help="Evaluate f in float64 even in the reference.")] = None,
    diagnose: Annotated[bool | None, Option(help="Find the cause of each failure.")] = None,
    budget: Annotated[
        bool | None, Option(help="Store every run's error budget, or none. [default: the cheap ones]")
    ] = None,
    jobs: Annotated[int | None, Option(help="Worker processes. [default: one a core]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run methods × forms × problems × precisions × tolerances.

    Repeat --method, --form, --problem, --precision, --tol, --rtol or --steps for more values.
    With --out, the same command goes on where it was stopped, and a larger study runs only what is new.
    """
    # Every parameter but this one is a keyword of `sweep`.
    keywords = {name: value for name, value in locals().items() if name != "as_json"}

    from harness.reporting.text.sweep import describe_sweep
    from harness.studies.sweep import sweep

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
    data = {**results.to_dict(), "reused": counts[0], "out": out, "report": None}
    if out is not None:
        from harness.reporting.html.report import write_report

        data["report"] = write_report(out)
    emit(as_json, data, lambda: describe_sweep(results, data["report"]))
