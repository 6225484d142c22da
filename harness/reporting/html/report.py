"""The report: figures and one self-contained page, made from stored results alone."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from harness.files import write_file
from harness.reporting.html import figures, interactive
from harness.reporting.html import tables as page_tables
from harness.reporting.html.figures import Gallery, Picture
from harness.reporting.series import troubled_first
from harness.reporting.text.findings import Overview
from harness.reporting.text.verdicts import verdict_rows
from harness.reporting.views import RunView, distinct, grouped, listed, number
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


def write_report(folder: str | Path, *, pdf: bool = True) -> Path:
    """Write `report.html` and its figures into a results folder. No run is made again.

    Each figure is written as PNG, and with `pdf` as PDF too.
    """
    write_page(Overview(load(folder)), pdf=pdf)
    return Path(folder) / REPORT


def write_page(overview: Overview, *, pdf: bool = False) -> None:
    """`write_report`, for a caller that shows the same findings elsewhere."""
    results = overview.stored
    assert results is not None
    gallery = Gallery(results, ("png", "pdf") if pdf else ("png",))
    with files.claimed(results.folder):
        try:
            write_file(results.folder / REPORT, _render(results, overview, gallery))
        finally:
            files.note_files(results.folder, gallery.written)


def _render(results: Results, overview: Overview, gallery: Gallery) -> str:
    runs = overview.runs
    measured = [run for run in runs if run["outcome"] != FAILED]
    alone = len(runs) == 1
    comparisons, left_out = gallery.comparisons([] if alone else measured)
    details = [
        (one.representative, pictures)
        for one in troubled_first(overview.series)[: figures.MOST_RUNS]
        if (pictures := gallery.details(one.representative, alone, one.has_trouble))
    ]
    diagnosis = results.diagnosis(runs[0]["run"]) if alone else None
    floors = [] if alone or not measured else results.floors.to_dict("records")
    pages = Environment(
        loader=PackageLoader("harness.reporting.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Bokeh defines an object where it first stands, so the keys must keep their order.
    pages.policies["json.dumps_kwargs"] = {"sort_keys": False}
    context: dict[str, Any] = {
        "title": _title(runs),
        "tally": str(results),
        "answer": overview.answer,
        "missing": overview.missing,
        "findings": overview.paragraphs,
        "verdicts": page_tables.table(
            [] if alone else verdict_rows(overview.series), page_tables.VERDICT_HEADINGS
        ),
        "plots": {one.name: one.plot for _, pictures in comparisons for one in pictures},
        "library": interactive.library() if comparisons else "",
        "kind": gallery.kinds[-1],
        "diagnosis": diagnosis,
        "comparisons": comparisons,
        "left_out": left_out,
        "floors": page_tables.table(floors, page_tables.FLOOR_HEADINGS),
        "runs": page_tables.table([page_tables.run_row(run) for run in runs], page_tables.RUN_HEADINGS),
        "sketch_size": page_tables.SKETCH,
        "notes": [] if alone else _notes(results, runs),
        "details": details,
        "detailed": set() if alone else {run["run"] for run, _ in details},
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
