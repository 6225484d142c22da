"""The report: figures and one self-contained page, made from stored results alone."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from harness.files import write_file
from harness.reporting.html import figures
from harness.reporting.html import tables as page_tables
from harness.reporting.html.figures import Gallery, Picture
from harness.reporting.series import all_series
from harness.reporting.text.findings import findings
from harness.reporting.views import RunView, distinct, grouped, listed, number, views
from harness.studies import folder as files
from harness.studies.results import Results, load
from harness.studies.store import FAILED

REPORT = "report.html"
# Characters of the schemes' text on the page, in all. The folder has them whole.
_SCHEME_ROOM = 200_000
_MOST_NAMED, _MOST_NOTES = 3, 20


class _Method(NamedTuple):
    name: str
    facts: str
    region: Picture | None
    text: str
    file: str
    cut: bool


def write_report(folder: str | Path) -> Path:
    """Write `report.html`, and its figures as PNG and PDF, into a results folder. No run is made again."""
    results = load(folder)
    gallery = Gallery(results)
    try:
        write_file(results.folder / REPORT, _render(results, gallery))
    finally:
        files.note_files(results.folder, gallery.written)
    return Path(folder) / REPORT


def _render(results: Results, gallery: Gallery) -> str:
    runs = views(results)
    measured = [run for run in runs if run["outcome"] != FAILED]
    alone = len(runs) == 1
    comparisons, left_out = gallery.comparisons([] if alone else measured)
    representative = figures.representative_runs(all_series(runs))
    details = [(run.title, pictures) for run in representative if (pictures := gallery.details(run, alone))]
    diagnosis = results.diagnosis(runs[0]["run"]) if alone else None
    floors = [] if alone or not measured else results.floors.to_dict("records")
    pages = Environment(
        loader=PackageLoader("harness.reporting.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    context: dict[str, Any] = {
        "title": _title(runs),
        "tally": str(results),
        "findings": findings(results),
        "diagnosis": diagnosis,
        "comparisons": comparisons,
        "left_out": left_out,
        "floors": page_tables.table(floors, page_tables.FLOOR_HEADINGS),
        "runs": page_tables.table([page_tables.run_row(run) for run in runs], page_tables.RUN_HEADINGS),
        "sketch_size": page_tables.SKETCH,
        "notes": [] if alone else _notes(results, runs),
        "details": details,
        "alone": alone,
        "methods": _methods(results, gallery, measured),
        "manifest": results.manifest,
    }
    return pages.get_template("report.html").render(context, number=number, prose=_prose)


def _prose(text: str) -> Markup:
    """Text as HTML, with `code` set as such, and with no break inside a number such as 1e-10."""
    marked = re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))
    return Markup(re.sub(r"\d[\d.]*e-\d+", r'<span class="whole">\g<0></span>', marked))


def _title(runs: Sequence[RunView]) -> str:
    def some(column: str) -> str:
        names = distinct(runs, column)
        return listed(names) if len(names) <= _MOST_NAMED else f"{len(names):,} {column}s"

    return f"Roundoff of {some('method')} on {some('problem')}" if runs else "Roundoff report"


def _notes(results: Results, runs: Sequence[RunView]) -> list[str]:
    notes = [
        f"{run.title}: {text}"
        for run in runs
        if (text := run["message" if run["outcome"] == FAILED else "notes"])
    ]
    more = [f"summary.csv has {len(notes) - _MOST_NOTES:,} more."] * (len(notes) > _MOST_NOTES)
    return [*results.manifest["notes"], *notes[:_MOST_NOTES], *more]


def _methods(results: Results, gallery: Gallery, runs: Sequence[RunView]) -> list[_Method]:
    firsts = [group[0] for group in grouped(runs, "method")]
    methods = []
    for count, run in enumerate(firsts):
        name, room = run["method"], _SCHEME_ROOM // len(firsts)
        text = results.scheme(name).body
        region = gallery.region(name) if count < figures.MOST_REGIONS else None
        facts = f"M0 = {number(run['M0'], 4)}, M = {number(run['M_left'], 4)}"
        methods.append(
            _Method(name, facts, region, text[:room], results.manifest["methods"][name], len(text) > room)
        )
    return methods
