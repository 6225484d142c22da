"""`harness check`: how many digits of a script's solves are right, and if too few, why."""

import math
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import options
from harness.cli.output import activity, emit
from harness.errors import InputError
from harness.frontends.result import TIME_LIMIT


def command(
    script: Annotated[Path, Argument(metavar="SCRIPT", help="A Python script. It is executed.")],
    arguments: Annotated[
        list[str] | None,
        Argument(metavar="[-- ARGUMENTS]", help="The script's own arguments.", show_default=False),
    ] = None,
    min_digits: Annotated[
        float | None,
        Option(metavar="D", help="Exit with status 1 unless every solve has so many correct digits."),
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Stop a solve that runs for longer.")
    ] = TIME_LIMIT,
    budget: Annotated[
        float | None, Option(metavar="SECONDS", help="CPU time for one true solution. [default: 10]")
    ] = None,
    remedies: Annotated[bool, Option(help="Run the remedies, to verify them.")] = True,
    verbose: options.Verbose = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for report.html, its figures and check.json.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a script, and say how many digits of its solves are right, why, and what to change."""
    from harness.frontends.checking import check

    if min_digits is not None and not math.isfinite(min_digits):
        raise InputError(f"--min-digits takes a number such as 6, not {min_digits}.")
    if out is not None:
        from harness.reporting.check.report import refuse_taken_folder

        refuse_taken_folder(out, overwrite=overwrite)
    with activity() as show:
        found = check(
            script,
            arguments or (),
            time_limit=time_limit,
            remedies=remedies,
            budget=budget,
            curves=out is not None,
            output_to_stderr=as_json,
            on_progress=show,
        )
    data, text = found.to_dict(), found.text(verbose=verbose)
    if out is not None:
        from harness.reporting.check.report import write_check_report

        data["report"] = write_check_report(found, out, overwrite=overwrite)
        text += f"\n\nWrote {data['report']}"
    emit(as_json, data, lambda: text)
    if min_digits is not None and not found.has_digits(min_digits):
        short = [solve.place for solve in found.solves if not solve.has_digits(min_digits)]
        why = (
            f" at {'; '.join(short)}"
            if short
            else ": the script ended early"
            if found.ending
            else ": no solve was seen"
        )
        print(f"{min_digits:g} correct digits are not confirmed{why}.", file=sys.stderr)
        raise Exit(1)
