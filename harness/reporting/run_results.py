"""Storing one run with its report."""

from pathlib import Path
from typing import Any

from harness.reporting.html.report import write_report
from harness.roundoff.budget import budget, budget_work
from harness.roundoff.result import Run
from harness.studies.results import save

# A report shows a budget that was not asked for if the wait is hardly noticed beside drawing the figures.
_UNASKED_BUDGET_SECONDS = 2


def save_with_report(run: Run, folder: Path, overwrite: bool, command: str, parts: dict[str, Any]) -> Path:
    """`parts` may hold the run's `budget` and `growth`. A budget that is quick to make is added to it."""
    if "budget" not in parts and budget_work(run) < _UNASKED_BUDGET_SECONDS:
        parts["budget"] = budget(run)
    save(run, folder, overwrite=overwrite, command=command, **parts)
    return write_report(folder, pdf=False)
