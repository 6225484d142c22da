"""One self-contained page for a checked script, with its figures and its JSON beside it."""

import json
from base64 import b64encode
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.files import write_file
from harness.frontends.result import Check, CheckedSolve, summary
from harness.text import jsonable

REPORT, DATA = "report.html", "check.json"
# Each picture takes about half a second and 100 kB.
_MOST_PICTURES = 24


def refuse_taken_folder(folder: str | Path, *, overwrite: bool = False) -> None:
    """Refuse, before any work is done, a folder that `write_check_report` would refuse."""
    path = Path(folder)
    if not (nearest := next(p for p in (path, *path.absolute().parents) if p.exists())).is_dir():
        raise InputError(f"{nearest} is a file. Give a folder for the report.")
    if (path / "manifest.json").exists():
        raise InputError(f"{folder} holds the results of a run or a sweep. Give another folder.")
    if not overwrite and any((path / name).exists() for name in (REPORT, DATA)):
        raise InputError(
            f"{folder} already holds a report. Give another folder, or replace it with --overwrite."
        )


def write_check_report(check: Check, folder: str | Path, *, overwrite: bool = False) -> Path:
    """Write `report.html`, `check.json`, and each figure as PNG and PDF. Gives the page's path."""
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    refuse_taken_folder(folder, overwrite=overwrite)
    write_file(Path(folder) / DATA, json.dumps(jsonable(check.to_dict()), allow_nan=False, indent=1))
    # The worst come first, so that the page's first picture shows what is wrong.
    numbered = sorted(enumerate(check.solves, 1), key=lambda pair: pair[1].is_complete and not pair[1].wrong)
    sections = [
        {"number": number, "solve": solve}
        | _picture(solve, Path(folder), number, is_wanted=count < _MOST_PICTURES)
        for count, (number, solve) in enumerate(numbered)
    ]
    loaders = [PackageLoader(f"harness.reporting.{name}") for name in ("check", "html")]
    pages = Environment(
        loader=ChoiceLoader(loaders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("check.html").render(
        check=check, name=Path(check.script).name, summary=summary(check.solves), sections=sections
    )
    return write_file(Path(folder) / REPORT, page.encode(errors="replace"))


def _picture(solve: CheckedSolve, folder: Path, number: int, *, is_wanted: bool) -> dict[str, Any]:
    if not (is_wanted and solve.curves):
        return {"png": None}
    from harness.reporting.check.figure import solve_figure
    from harness.reporting.plots.style import save_figure

    png, pdf = save_figure(solve_figure(solve), folder / "figures" / f"solve-{number}")
    return {"png": b64encode(png.read_bytes()).decode(), "pdf": f"figures/{pdf.name}"}
