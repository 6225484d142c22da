"""`harness run`: one run beside its reference."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from harness.cli import options
from harness.cli.output import command_line, emit, progress


@options.with_settings()
def command(
    first: options.MethodOrScript,
    second: options.ProblemAfterMethod = None,
    *,
    given: dict[str, Any],
    black_box: options.BlackBox = False,
    budget: Annotated[bool, Option("--budget", help="Split the roundoff error by line and source.")] = False,
    growth: Annotated[
        bool, Option("--growth", help="Fit its growth in time, and tell drift from noise by an ensemble.")
    ] = False,
    ensemble: Annotated[
        int | None, Option(metavar="N", help="Count significant digits by N runs that round stochastically.")
    ] = None,
    verbose: options.Verbose = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a method beside a high-precision reference."""
    from harness.frontends.defaults import with_script_defaults
    from harness.integration.ensemble import ensemble as ensemble_of
    from harness.integration.settings import Settings
    from harness.methods.lookup import as_scheme
    from harness.roundoff.budget import budget as budget_of
    from harness.roundoff.growth import growth as growth_of
    from harness.roundoff.lockstep import lockstep

    method, problem = (None, first) if second is None else (first, second)
    if method is not None:
        options.check_order(method)
    chosen = with_script_defaults(problem, method, given, black_box=black_box)
    scheme, posed, given = as_scheme(chosen.named_method), chosen.problem, chosen.given
    settings = Settings(**given)
    if out is not None:
        from harness.reporting.run_results import save_with_report
        from harness.studies.results import check_folder

        check_folder(out, overwrite=overwrite)
    parts: dict[str, Any] = {}
    # The ensemble comes first, so that a bad N is refused at once.
    parts |= {} if ensemble is None else {"ensemble": ensemble_of(scheme, posed, members=ensemble, **given)}
    with progress("Running") as advance:
        run = lockstep(scheme, posed, settings, on_step=advance)
    run = replace(run, notes=(*chosen.notes, *run.notes)) if chosen.notes else run
    studies: dict[str, Any] = {"budget": budget_of(run)} if budget else {}
    studies |= {"growth": growth_of(run)} if growth else {}
    report = out and save_with_report(run, out, overwrite, command_line(), studies)
    parts |= studies

    def readable() -> Any:
        from harness.reporting.text.run import describe_run

        shown = replace(run, notes=(*run.notes, str(parts["ensemble"]))) if ensemble else run
        return describe_run(shown, parts.get("budget"), parts.get("growth"), report, verbose)

    data = {name: part.to_dict() for name, part in parts.items()} | ({"report": report} if report else {})
    emit(as_json, run.to_dict() | data if as_json else {}, readable)
