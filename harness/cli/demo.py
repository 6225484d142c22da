"""`harness demo`: the paper's example."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from harness.cli import options
from harness.cli.output import emit, progress


def command(
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the results.")] = Path("outputs/demo"),
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Reproduce and explain the paper's example."""
    from harness.reporting.demo import demo
    from harness.reporting.text.findings import findings
    from harness.reporting.text.sweep import describe_sweep

    with progress("Sweeping") as advance:
        results = demo(
            out, overwrite=overwrite, progress=advance and (lambda done, total: advance(done / total))
        )
    report = out / "report.html"
    said = findings(results, terms=True)

    def readable() -> Any:
        from rich.console import Group

        return Group(describe_sweep(results, report), *(f"\n{paragraph}" for paragraph in said))

    emit(as_json, {**results.to_dict(), "findings": said, "out": out, "report": report}, readable)
