import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from harness.methods.lookup import as_scheme
from harness.reporting.html import figures
from harness.reporting.html.report import write_report
from harness.roundoff.budget import budget
from harness.roundoff.growth import growth
from harness.roundoff.lockstep import run
from harness.studies import store
from harness.studies.results import save

NAME = "=_x$\\bad{$<script>document.title='ran'</script>"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
)
# A window cannot be as narrow as a phone, so the report is opened in a frame that is.
DRIVER = """<!doctype html><pre></pre><iframe width="360" height="700" src="report.html"></iframe><script>
onload = () => {
  const page = frames[0].document, table = page.getElementById("runs");
  page.querySelectorAll("details").forEach((part) => { part.open = true; });
  const click = (title) => {
    const heading = [...table.tHead.rows[0].cells].find((cell) => cell.textContent === title);
    heading.firstChild.click();
    return [...table.tBodies[0].rows].map((row) => row.cells[heading.cellIndex].textContent);
  };
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map((image) => image.naturalWidth),
    scripts: page.scripts.length,
    sorted: ["steps", "steps", "global error", "global error", "method"].map(click),
  });
};
</script>"""


def store_runs(folder, runs, pending=0):
    """A sweep's folder, made without running anything."""
    entries = [
        store.entry(f"{i:016x}", r.scheme.name, r.problem.name, r.settings) for i, r in enumerate(runs)
    ]
    store.write_manifest(folder, "sweep", "harness sweep <study>.toml", [r.scheme for r in runs], entries)
    for entry, one in zip(entries[pending:], runs[pending:], strict=True):
        (place := folder / "runs" / entry["run"]).mkdir(parents=True)
        store.write_run(one, place)
    return folder


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    odd = as_scheme("bs32").renamed(NAME)
    runs = [run(odd, "detest-a3:t_end=4", tol=tol, record="end") for tol in (1e-5, 1e-2, 1e-9, 1e-3)]
    runs.insert(1, replace(run("dp54", "detest-a3:t_end=4", tol=1e-6), global_error=None))
    return write_report(store_runs(tmp_path_factory.mktemp("swept"), runs)), runs


def test_a_sweeps_page_is_in_order_and_needs_no_other_file(swept):
    page = swept[0].read_text(encoding="utf-8")
    sections = re.findall(r'<section id="(\w+)"', page)
    assert sections == ["findings", "comparisons", "tables", "details", "methods", "reproduce", "terms"]
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:", "#term"}
    assert "harness sweep &lt;study&gt;.toml" in page
    named = re.findall(r"figures/([\w-]+)\.pdf", page)
    files = sorted(path.name for path in (swept[0].parent / "figures").iterdir())
    assert files == sorted(f"{name}.{kind}" for name in named for kind in ("pdf", "png"))
    assert {"error-tolerance", "work-error", "steps-tolerance"} < set(named)


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")
def test_in_chromium_on_a_phone_the_page_fits_and_sorts_and_names_stay_text(swept, tmp_path):
    report, runs = swept
    shutil.copy(report, tmp_path)
    (driver := tmp_path / "driver.html").write_text(DRIVER)
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", driver.as_uri()]
    dumped = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dumped)[1]))
    assert NAME in seen["title"]
    assert (seen["scripts"], seen["overflow"]) == (1, 0)
    assert set(seen["images"]) == {960}

    up, down, errors_up, errors_down, methods = seen["sorted"]
    assert up == down[::-1] == [f"{count:,}" for count in sorted(one.accepted for one in runs)]
    errors = sorted(one.global_error for one in runs if one.global_error)
    assert [float(text) for text in errors_up[:-1]] == pytest.approx(errors, rel=0.01)
    assert errors_down == [*errors_up[-2::-1], ""]
    assert methods == [NAME] * 4 + ["dp54"]


def test_one_run_shows_what_was_stored_and_overwriting_removes_its_figures(healthy, tmp_path, cli):
    made, study = budget(healthy), growth(healthy, ensemble=3)
    save(healthy, tmp_path, budget=made, growth=study)
    printed = cli("report", tmp_path, "--json").json
    assert printed["report"] == str(tmp_path / "report.html")
    assert printed["findings"][-2:] == [str(made), str(study)]
    drawn = {path.stem for path in (tmp_path / "figures").glob("*.png")}
    assert {"error-growth", "residuals", "budget", "growth", "invariants", "region-dp54"} < drawn
    (tmp_path / "figures" / "mine.png").write_text("mine")
    save(healthy, tmp_path, overwrite=True)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]


def test_a_diagnosis_is_shown_with_its_remedies(tmp_path, cli):
    found = cli("diagnose", "dp54", "linear", "--tol", 1e-20, "--out", tmp_path, "--json").json
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"<h2>Cause: {found['cause']}</h2>" in page
    assert found["remedies"]
    assert all(remedy["command"] in page for remedy in found["remedies"])
    assert "figures/diagnosis.pdf" in page


def test_the_number_of_figures_does_not_grow_with_the_runs(healthy, tmp_path, monkeypatch):
    monkeypatch.setattr(figures.Gallery, "_draw", lambda _self, kind, *_: figures.Picture(kind, "", ""))
    schemes = [healthy.scheme.renamed(f"method-{i}") for i in range(3)]
    problems = [replace(healthy.problem, name=f"problem-{i}") for i in range(20)]
    runs = [replace(healthy, scheme=scheme, problem=problem) for scheme in schemes for problem in problems]
    page = write_report(store_runs(tmp_path, runs)).read_text(encoding="utf-8")
    assert page.count("<svg") == len(runs)
    assert page.count("<img") <= 2 * figures.MOST_COMPARISONS + 4 * figures.MOST_RUNS + 3
    assert "8 more are left out" in page
    assert len(page) < 1500 * len(runs)


def test_a_sweep_with_no_finished_run_has_a_report(healthy, tmp_path):
    page = write_report(store_runs(tmp_path, [healthy], pending=1)).read_text(encoding="utf-8")
    assert "1 run still to make" in page


def test_the_command_prints_tables_and_refuses_bad_input(example, tmp_path, cli):
    assert cli("report", example.folder, "--table", "summary").out.count("| stalled") == 2
    latex = cli("report", example.folder, "--table", "floors", "--as", "latex").out
    assert r"observed\_floor" in latex
    for arguments, message in [
        ([tmp_path], "holds no results"),
        ([example.folder, "--table", "steps"], "summary, floors"),
        ([example.folder, "--as", "latex"], "Add --table"),
    ]:
        finished = cli("report", *arguments)
        assert (finished.status, finished.out) == (2, "")
        assert message in finished.err
    assert not list(tmp_path.iterdir())
