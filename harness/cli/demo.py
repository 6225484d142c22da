"""`harness demo`: the paper's example."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harness.cli import options
from harness.cli.output import emit, progress


def command(
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the results.")] = Path("outputs/demo"),
    overwrite: options.Overwrite = False,
    verbose: options.Verbose = False,
    as_json: options.Json = False,
) -> None:
    """Reproduce and explain the paper's example."""
    from harness.reporting.demo import demo_sweep
    from harness.reporting.html.report import REPORT, write_page
    from harness.reporting.text.findings import Overview
    from harness.reporting.text.sweep import describe_sweep

    with progress("Sweeping") as advance:
        results = demo_sweep(out, overwrite, lambda done, total: advance(done / total))
    overview, report = Overview(results), out / REPORT
    write_page(overview)
    data = {**results.to_dict(), "findings": overview.paragraphs_with_terms, "out": out, "report": report}
    emit(as_json, data, lambda: describe_sweep(results, report, verbose, overview))
