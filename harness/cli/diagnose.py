"""`harness diagnose`: why a solve fails at this tolerance, and what cures it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harness.cli import options
from harness.cli.output import command_line, emit

if TYPE_CHECKING:
    from harness.diagnosis.result import Diagnosis
    from harness.methods.scheme import Scheme
    from harness.problems.problem import Problem


@options.with_settings(omit=("steps", "reference", "reference_bits", "record"))
def command(
    method: options.Method,
    problem: options.ProblemName,
    *,
    given: dict[str, Any],
    black_box: options.BlackBox = False,
    remedies: Annotated[bool, Option(help="Run the cures, to verify them.")] = True,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Say why a solve stalls, crawls or misses its tolerance, and try the cures."""
    from harness.diagnosis.diagnose import diagnose_run
    from harness.errors import InputError
    from harness.integration.settings import Settings
    from harness.methods.lookup import as_scheme
    from harness.problems.lookup import as_problem

    if not given.keys() & {"tol", "rtol", "atol"}:
        raise InputError("Give the tolerance at which the solve fails: --tol, or --rtol with --atol.")
    settings = Settings(**given)
    options.check_order(method)
    scheme, posed = as_scheme(method), as_problem(problem, black_box=black_box)
    if out is not None:
        from harness.studies.results import check_folder

        check_folder(out, overwrite=overwrite)
    found = diagnose_run(scheme, posed, settings, remedies=remedies)
    report = None if out is None else _store(found, scheme, posed, out, overwrite)
    wrote = {} if report is None else {"report": report}
    emit(as_json, found.to_dict() | wrote, lambda: f"{found}\n\nWrote {report}" if report else str(found))


def _store(found: "Diagnosis", scheme: "Scheme", problem: "Problem", out: Path, overwrite: bool) -> Path:
    from harness.diagnosis.diagnose import recorded
    from harness.reporting.html.report import write_report
    from harness.studies.results import save

    run = recorded(found, scheme, problem)
    stored = found.to_dict()
    save(
        run, out, overwrite=overwrite, command=command_line(), tables={"probe": found.probe}, diagnosis=stored
    )
    return write_report(out)
