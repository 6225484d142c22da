"""A run, laid out for a terminal."""

from pathlib import Path

from rich.console import Group, RenderableType
from rich.text import Text

from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.reporting.text.terminal import cell, facts, grid
from harness.roundoff.budget import Budget
from harness.roundoff.growth import Growth
from harness.roundoff.result import Run

_SHOWN_COMPONENTS = 6
_SHOWN_LINES = 8


def describe_run(run: Run, budget: Budget | None, growth: Growth | None, report: Path | None) -> Group:
    """The outcome, the errors beside their predictions, and whatever else was asked for."""
    y = ", ".join(map(str, run.y[:_SHOWN_COMPONENTS])) + ", ..." * (len(run.y) > _SHOWN_COMPONENTS)
    rows = {
        "outcome": f"{run.outcome}. {run.message}",
        "t": repr(run.t),
        "y": y,
        "steps": f"{run.accepted:,} accepted, {run.rejected:,} rejected",
        "evaluations of f": f"{run.evaluations:,}",
        "global error": run.global_error,
        "  truncation": run.truncation_error,
        "  roundoff": run.roundoff_error,
        "predicted floor": run.predicted_floor and f"{run.predicted_floor:.1e}",
        **({"predicted stall": f"{run.predicted_stall:.1e}"} if run.predicted_stall else {}),
        "M0·ε·|u|": run.M0 * run.eps * run.size,
        "M·ε·|u|": run.M_left * run.eps * run.size,
        "reference": run.reference,
    }
    parts: list[RenderableType] = [
        facts(rows, f"{run.scheme.name} on {run.problem.name}, {_setting(run.settings)}", digits=6)
    ]
    said = list(run.notes)
    if run.outcome is not Outcome.COMPLETED and run.settings.steps is None:
        said.append("`harness diagnose`, with the same method, problem and tolerance, finds the cause.")
    if budget is not None:
        for name, table in (("source", budget.by_source), ("line", budget.by_line[:_SHOWN_LINES])):
            shown = table.assign(share=(100 * table["share"]).round(1)).itertuples(index=False)
            parts.append(grid([name, "per step", "at the end", "share, %"], shown))
        said.append("Shares add up to 100%; a part that cancels others has a negative one.")
    said += [str(part) for part in (budget, growth) if part is not None]
    said += [f"Wrote {report}"] if report else []
    return Group(*parts, *(Text(cell(sentence)) for sentence in said))


def _setting(settings: Settings) -> str:
    name, given = settings.precision, settings.to_dict()
    accuracy = (f"{key} {given[key]}" for key in ("tol", "rtol", "atol", "steps") if given[key] is not None)
    return ", ".join([f"{name}-bit significand" if name.isdigit() else name, *accuracy])
