"""A run, laid out for a terminal."""

from pathlib import Path
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from harness.integration.steps import Outcome
from harness.reporting.text.terminal import cell, explained, grid
from harness.roundoff.budget import Budget
from harness.roundoff.growth import Growth
from harness.roundoff.result import Run

_SHOWN_COMPONENTS = 6
_SHOWN_LINES = 8

Row = tuple[str, Any, str]


def describe_run(
    run: Run, budget: Budget | None, growth: Growth | None, report: Path | None, verbose: bool = False
) -> Group:
    """The answer, the errors, and whatever else was asked for. `verbose` adds the predictions."""
    y = ", ".join(map(str, run.y[:_SHOWN_COMPONENTS])) + ", ..." * (len(run.y) > _SHOWN_COMPONENTS)
    parts: list[RenderableType] = [
        Text(cell(run.headline), "bold"),
        "",
        explained([*_errors(run), *_work(run), *(_predictions(run) if verbose else ())]),
        "",
    ]
    said = [f"y = {y}", *run.notes]
    if run.outcome is not Outcome.COMPLETED:
        said.append(run.message.replace("max_steps", "--max-steps"))
        if run.settings.steps is None:
            said.append("`harness diagnose`, with the same method, problem and tolerance, finds the cause.")
    if verbose:
        said += [f"The reference ran in {run.reference}.", str(run.witness)]
    parts += [Text(cell(sentence)) for sentence in said]
    if budget is not None:
        parts += _budget(budget)
    closing = [str(growth)] if growth else []
    closing += [f"Wrote {report}"] if report else []
    closing += [] if verbose else ["--verbose adds the predictions and the checks on the reference."]
    return Group(*parts, *(Text(cell(sentence)) for sentence in closing))


def _errors(run: Run) -> list[Row]:
    solver = [("  solver", run.solver_error, "from stopping the iterations")] * run.scheme.is_implicit
    return [
        ("global error", run.global_error, "against the true solution, in the maximum norm"),
        ("  truncation", run.truncation_error, "of the same steps in exact arithmetic"),
        *solver,
        ("  roundoff", run.roundoff_error, f"from rounding to {run.settings.precision_label}"),
    ]


def _work(run: Run) -> list[Row]:
    return [("steps", run.accepted, f"and {run.rejected:,} rejected; {run.evaluations:,} evaluations of f")]


def _predictions(run: Run) -> list[Row]:
    flag, found = "--tol" if run.settings.tol else "--rtol" if run.settings.rtol else "--atol", run.prediction
    best = f"of this method here, at {flag} {found.best_tolerance or 0:.0e}"
    rows = [
        ("predicted roundoff", run.predicted_roundoff, "root mean square over runs that differ by chance"),
        ("predicted least error", found.least_error, best),
        ("predicted plateau", found.plateau, f"below this {flag}, the error stops falling"),
        ("predicted stall", found.stall, f"below this {flag}, the steps shrink for ever"),
        (
            "M·ε·|y|",
            run.M_left * run.eps * run.size,
            f"one step's roundoff, amplified by M = {run.M_left:.3g}",
        ),
        ("M0·ε·|y|", run.M0 * run.eps * run.size, "the part of that which shorter steps do not reduce"),
    ]
    reason = run.roundoff_prediction.reason
    unknown: list[Row] = [("predicted roundoff", "unknown", reason)] if reason else []
    return [*unknown, *(row for row in rows if row[1] and row[1] > 0)]


def _budget(budget: Budget) -> list[RenderableType]:
    parts: list[RenderableType] = ["", Text(cell(budget))]
    parts += [Text(cell(row)) for row in budget.rhs_blame.annotated().splitlines()]
    for name, table in (("source", budget.by_source), ("line", budget.by_line[:_SHOWN_LINES])):
        shown = table.assign(share=((100 * table["share"]).round(1) + 0.0).map("{:g}%".format))
        parts.append(grid([name, "per step", "at the end", "share"], shown.itertuples(index=False), digits=2))
    numbered = any("#" in name for name in budget.by_line["line"][:_SHOWN_LINES])
    key = " A name such as S1#7 is the 7th line that sets S1." * numbered
    return [*parts, Text(f"Shares add up to 100%; a part that cancels others has a negative one.{key}")]
