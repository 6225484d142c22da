"""`harness run`: one run beside its reference."""

from typing import Annotated, Any

from typer import Option

from harness.cli import options
from harness.cli.output import command_line, emit, progress

# The report shows a budget even if none was asked for, where it costs no more than this.
_UNASKED_BUDGET_SECONDS = 2


def command(
    method: options.Method,
    problem: options.ProblemName,
    tol: options.Tol = None,
    rtol: options.Rtol = None,
    atol: options.Atol = None,
    steps: options.Steps = None,
    precision: options.Precision = "float64",
    reference: Annotated[
        str, Option(help="The reference's arithmetic: auto, mpmath, mpfr or quad.")
    ] = "auto",
    reference_bits: Annotated[int | None, Option(help="Its bits. [default: from the method]")] = None,
    record: Annotated[str, Option(help="What to keep: stages, steps or end.")] = "stages",
    max_steps: options.MaxSteps = None,
    controller: options.Controller = "standard",
    first_step: options.FirstStep = None,
    largest_step: Annotated[float | None, Option(help="Longest step allowed; SciPy's max_step.")] = None,
    time_precision: options.TimePrecision = None,
    t_shift: options.TShift = False,
    black_box: options.BlackBox = False,
    budget: Annotated[bool, Option("--budget", help="Split the roundoff error by line and source.")] = False,
    growth: Annotated[
        bool, Option("--growth", help="Fit its growth in time, and tell drift from noise by an ensemble.")
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a method beside a high-precision reference."""
    from harness.integration.settings import Settings
    from harness.methods.lookup import as_scheme
    from harness.problems.lookup import as_problem
    from harness.roundoff.budget import budget as budget_of
    from harness.roundoff.budget import budget_work
    from harness.roundoff.growth import growth as growth_of
    from harness.roundoff.lockstep import lockstep

    settings = Settings(
        tol=tol,
        rtol=rtol,
        atol=options.tolerances(atol),
        steps=steps,
        precision=precision,
        time_precision=time_precision,
        reference=reference,
        reference_bits=reference_bits,
        record=record,
        max_steps=max_steps,
        controller=controller,
        first_step=first_step,
        largest_step=largest_step,
        t_shift=t_shift,
    )
    options.check_order(method)
    scheme, posed = as_scheme(method), as_problem(problem, black_box=black_box)
    if out is not None:
        from harness.studies.results import check_folder

        check_folder(out, overwrite=overwrite)
    with progress("Running") as advance:
        run = lockstep(scheme, posed, settings, on_step=advance)
    budget = budget or (out is not None and budget_work(run) < _UNASKED_BUDGET_SECONDS)
    parts: dict[str, Any] = {"budget": budget_of(run)} if budget else {}
    parts |= {"growth": growth_of(run)} if growth else {}
    data = run.to_dict() | {name: part.to_dict() for name, part in parts.items()}
    if out is not None:
        from harness.reporting.html.report import write_report
        from harness.studies.results import save

        save(run, out, overwrite=overwrite, command=command_line(), **parts)
        data["report"] = write_report(out)

    def readable() -> Any:
        from harness.reporting.text.run import describe_run

        return describe_run(run, parts.get("budget"), parts.get("growth"), data.get("report"))

    emit(as_json, data, readable)
