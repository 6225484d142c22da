"""`harness report`: write a folder's report again, or print one of its tables."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import options
from harness.cli.output import emit
from harness.errors import InputError, unknown_name

_TABLES, _LANGUAGES = ("summary", "floors"), ("markdown", "latex")


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    table: Annotated[str | None, Option(help="Print this table instead: summary or floors.")] = None,
    language: Annotated[
        str | None, Option("--as", help="The table's language: markdown or latex. [default: markdown]")
    ] = None,
    verbose: options.Verbose = False,
    as_json: options.Json = False,
) -> None:
    """Write report.html and its figures, as PNG and PDF, again from stored results."""
    if table is None and language is not None:
        raise InputError("--as is the language of a table. Add --table summary or --table floors.")
    for kind, name, known in (("table", table, _TABLES), ("language", language, _LANGUAGES)):
        if name is not None and name not in known:
            raise unknown_name(kind, name, known)
    from harness.studies.results import load

    results = load(folder)
    if table is not None:
        from harness.reporting.text.tables import to_latex, to_markdown

        text = (to_latex if language == "latex" else to_markdown)(
            results.floors if table == "floors" else results
        )
        emit(as_json, {"table": text}, lambda: text)
        return
    from harness.reporting.html.report import REPORT, write_page
    from harness.reporting.text.findings import Overview
    from harness.reporting.text.terminal import cell

    overview, path = Overview(results), folder / REPORT
    write_page(overview, pdf=True)
    said = [*(overview.paragraphs if verbose else [overview.answer, *overview.missing]), f"Wrote {path}"]
    emit(as_json, {"report": path, "findings": overview.paragraphs}, lambda: cell("\n\n".join(said)))
