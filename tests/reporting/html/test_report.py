import html
import re
import shutil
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
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# Where the first interactive plot draws a point of the run whose name is given.
POINT = """(run) => {
  const view = Object.values(Bokeh.index).find((root) => root.el.parentElement.id === "plot-error-tolerance");
  const data = view.model.renderers.map((r) => r.data_source.data).find((d) => d.run?.includes(run));
  const i = data.run.indexOf(run), box = view.el.getBoundingClientRect(), frame = view.frame;
  return [box.x + frame.x_scale.compute(data.x[i]), box.y + frame.y_scale.compute(data.y[i])];
}"""
HIDDEN = "Bokeh.documents.flatMap((d) => d.roots()[0].renderers).filter((r) => !r.visible).length"


def store_runs(folder, runs, pending=0):
    """A sweep's folder, made without running anything."""
    entries = [store.entry(f"{i:016x}", r.scheme, r.problem, r.settings) for i, r in enumerate(runs)]
    store.write_manifest(folder, "sweep", "harness sweep <study>.toml", [r.scheme for r in runs], entries)
    for entry, one in zip(entries[pending:], runs[pending:], strict=True):
        (place := folder / "runs" / entry["run"]).mkdir(parents=True)
        store.write_run(one, place)
    return folder


def words_before_the_first_picture(page):
    body = page.partition("<body>")[2].partition("<img")[0]
    return len(re.sub("<[^>]*>", " ", body).split())


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    odd = as_scheme("bs32").renamed(NAME)
    runs = [run(odd, "detest-a3:t_end=4", tol=tol, record="end") for tol in (1e-5, 1e-2, 1e-9, 1e-3)]
    runs.insert(1, replace(run("dp54", "detest-a3:t_end=4", tol=1e-6), global_error=None))
    return write_report(store_runs(tmp_path_factory.mktemp("swept"), runs)), runs


def test_a_sweeps_page_is_in_order_and_needs_no_other_file(swept):
    page = swept[0].read_text(encoding="utf-8")
    sections = re.findall(r'<section id="(\w+)"', page)
    assert sections == re.findall(r'href="#(\w+)"', re.search("<nav.*?</nav>", page)[0])
    assert sections[:3] == ["comparisons", "verdicts", "findings"]
    markup = page.partition("<script")[0]
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', markup))
    assert words_before_the_first_picture(page) < 150
    assert len(page) < 2_500_000
    assert "harness sweep &lt;study&gt;.toml" in page
    named = re.findall(r"figures/([\w-]+)\.pdf", page)
    files = sorted(path.name for path in (swept[0].parent / "figures").iterdir())
    assert files == sorted(f"{name}.{kind}" for name in named for kind in ("pdf", "png"))
    assert {"error-tolerance", "work-error", "steps-tolerance"} < set(named)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


def opened(browser, report, width):
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("pageerror", faults.append)
    page.on("request", lambda sent: sent.url.startswith(("file:", "data:")) or faults.append(sent.url))
    page.set_default_timeout(120_000)
    page.goto(report.as_uri())
    page.locator("figure.interactive").nth(2).wait_for()
    assert faults == []
    return page


def test_on_a_phone_the_page_fits_and_sorts_and_names_stay_text(swept, browser):
    report, runs = swept
    page = opened(browser, report, 360)
    page.evaluate("document.querySelectorAll('details').forEach((part) => { part.open = true; })")
    assert NAME in page.title()
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    def sorted_by(title):
        heading = page.locator("#runs th").filter(has_text=re.compile(f"^{title}$"))
        heading.locator("button").click()
        return page.locator(
            f"#runs td:nth-child({heading.evaluate('h => h.cellIndex') + 1})"
        ).all_inner_texts()

    up, down, errors_up, errors_down = map(sorted_by, ["steps", "steps", "global error", "global error"])
    assert up == down[::-1] == [f"{count:,}" for count in sorted(one.accepted for one in runs)]
    errors = sorted(one.global_error for one in runs if one.global_error)
    assert [float(text) for text in errors_up[:-1]] == pytest.approx(errors, rel=0.05)
    assert errors_down == [*errors_up[-2::-1], ""]
    assert sorted_by("method") == [NAME] * 4 + ["dp54"]


def test_on_a_wide_screen_a_point_shows_its_values_and_leads_to_its_run(swept, browser):
    report, runs = swept
    page, name = opened(browser, report, 1400), f"{0:016x}"
    point = page.evaluate(POINT, name)
    page.mouse.move(*point)
    tooltip = page.locator(".bk-Tooltip").filter(has_text="tolerance 1e-5")
    assert f"{runs[0].accepted}" in (shown := tooltip.locator(".bk-tooltip-content").inner_text())
    assert NAME in shown
    page.mouse.click(*point)
    page.locator(f"tr#run-{name}:target").wait_for()

    page.locator("#plot-error-tolerance").get_by_text("dp54").click()
    assert page.evaluate(HIDDEN) == 2  # the line and its points


@pytest.mark.slow
def test_one_run_shows_what_was_stored_and_overwriting_removes_its_figures(healthy, tmp_path, cli):
    made, study = budget(healthy), growth(healthy, ensemble=3)
    save(healthy, tmp_path, budget=made, growth=study)
    printed = cli("report", tmp_path, "--json").json
    assert printed["report"] == str(tmp_path / "report.html")
    assert printed["findings"][-2:] == [str(made), str(study)]
    drawn = {path.stem for path in (tmp_path / "figures").glob("*.png")}
    assert words_before_the_first_picture((tmp_path / "report.html").read_text(encoding="utf-8")) < 150
    assert {
        "error-growth",
        "step-sizes",
        "residuals",
        "budget",
        "growth",
        "invariants",
        "region-dp54",
    } < drawn
    (tmp_path / "figures" / "mine.png").write_text("mine")
    save(healthy, tmp_path, overwrite=True)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]


@pytest.mark.slow
def test_a_diagnosis_is_shown_with_its_remedies(tmp_path, cli):
    found = cli("diagnose", "dp54", "linear", "--tol", 1e-20, "--out", tmp_path, "--json").json
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"<h2>Cause: {found['cause']}</h2>" in page
    assert f"Cause: {found['cause']}." in page.partition("<nav")[0]
    assert "Recommended and verified" in page
    assert all(remedy["command"] in page for remedy in found["remedies"])
    assert "figures/diagnosis." in page
    assert words_before_the_first_picture(page) < 150


@pytest.mark.slow
def test_the_number_of_figures_does_not_grow_with_the_runs(healthy, tmp_path, monkeypatch):
    monkeypatch.setattr(figures.Gallery, "_draw", lambda _self, kind, *_: figures.Picture(kind, "", ""))
    monkeypatch.setattr(figures.interactive, "comparison", lambda *_: {})
    schemes = [healthy.scheme.renamed(f"method-{i}") for i in range(3)]
    problems = [replace(healthy.problem, name=f"problem-{i}") for i in range(20)]
    runs = [replace(healthy, scheme=scheme, problem=problem) for scheme in schemes for problem in problems]
    page = write_report(store_runs(tmp_path, runs)).read_text(encoding="utf-8")
    page = page.partition("<script")[0]
    assert page.count("<svg") == len(runs)
    assert page.count("<img") <= 2 * figures.MOST_COMPARISONS + 4 * figures.MOST_RUNS + 3
    assert "8 more are left out" in page
    assert len(page) < 2000 * len(runs)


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
