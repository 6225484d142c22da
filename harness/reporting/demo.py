"""The paper's example, from one call."""

import tomllib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from harness.reporting.html.report import write_page
from harness.reporting.text.findings import Overview
from harness.studies.results import Results
from harness.studies.sweep import sweep


def demo(
    out: str | Path = "outputs/demo",
    *,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Run the study `examples/paper-example.toml`, and write its tables, figures and report into `out`."""
    results = demo_sweep(out, overwrite, progress)
    write_page(Overview(results))
    return results


def demo_sweep(out: str | Path, overwrite: bool, progress: Callable[[int, int], None] | None) -> Results:
    """The study alone, with no report."""
    # As keywords, so that the stored command does not depend on where the package is installed.
    study = tomllib.loads((files("harness") / "examples" / "paper-example.toml").read_text("utf-8"))
    return sweep(out=out, overwrite=overwrite, progress=progress, **study)
