"""`harness diagnose`: how many digits of a solve are right, why it fails, and what cures it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from harness.cli import options
from harness.cli.output import command_line, emit

if TYPE_CHECKING:
    from harness.diagnosis.arguments import Request
    from harness.diagnosis.result import Diagnosis

_METHOD = "A method of the harness or of solve_ivp. Leave it out for a script's own."
_PROBLEM = "A name from `harness problems`, or a Python file."


@options.with_settings(omit=("reference", "reference_bits", "record"))
def command(
    first: Annotated[str, Argument(metavar="[METHOD]", help=_METHOD)],
    second: Annotated[str | None, Argument(metavar="PROBLEM", help=_PROBLEM, show_default=False)] = None,
    *,
    given: dict[str, Any],
    black_box: options.BlackBox = False,
    remedies: Annotated[bool, Option(help="Run the cures, to verify them.")] = True,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    verbose: options.Verbose = False,
    as_json: options.Json = False,
) -> None:
    """Say how many digits of a solve are right, why it fails or is wrong, and try the cures."""
    from harness.diagnosis.arguments import read_arguments
    from harness.diagnosis.diagnose import diagnose_request
    from harness.errors import InputError

    method, problem = (None, first) if second is None else (first, second)
    has_tolerance = bool(given.keys() & {"tol", "rtol", "atol", "steps"})
    if method is not None:
        options.check_order(method)
        # A method with a tolerance is a run of the harness, as in `harness run`, unless only SciPy has it.
        if has_tolerance and method not in ("Radau", "BDF", "LSODA"):
            given.setdefault("controller", "standard")
    elif not problem.endswith(".py"):
        raise InputError(
            "Give a method and a problem, as in: dp54 detest-d2 --tol 1e-9. Or give a script alone."
        )
    request = read_arguments(problem, None, None, method, black_box, given)
    if not (has_tolerance or request.is_script):
        raise InputError("Say how the solve is made: --tol, or --rtol with --atol, or --steps.")
    if out is not None:
        from harness.studies.results import check_folder

        check_folder(out, overwrite=overwrite)
        if request.scheme is None:
            raise InputError(
                "--out records a run stage by stage, which needs a scheme, and this solver has none. For a "
                "report on it, use: harness check SCRIPT.py --out DIR"
            )
    found = diagnose_request(request, remedies)
    report = None if out is None else _store(found, request, out, overwrite)
    wrote = {} if report is None else {"report": report}
    emit(
        as_json,
        found.to_dict() | wrote,
        lambda: found.text(verbose=verbose) + f"\n\nWrote {report}" * bool(report),
    )


def _store(found: "Diagnosis", request: "Request", out: Path, overwrite: bool) -> Path:
    from harness.diagnosis.diagnose import recorded
    from harness.reporting.html.report import write_report
    from harness.studies.folder import keeping_claims
    from harness.studies.results import save

    assert request.scheme is not None
    run = recorded(found, request.scheme, request.command.problem if request.command else request.problem)
    with keeping_claims():
        tables, stored = {"probe": found.probe}, found.to_dict()
        save(run, out, overwrite=overwrite, command=command_line(), tables=tables, diagnosis=stored)
        return write_report(out, pdf=False)
