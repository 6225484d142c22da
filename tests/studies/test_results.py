import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import harness
from harness.errors import InputError
from harness.roundoff.budget import budget
from harness.roundoff.growth import growth
from harness.studies.folder import claimed, note_files
from harness.studies.results import check_folder, load, save

SAMPLE = Path(__file__).with_name("sample")


@pytest.fixture(scope="module")
def run():
    return harness.run("bs32", "detest-a1", tol=1e-3)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_saved_run_loads_with_every_bit(run):
    extra = pd.DataFrame({"a": [0.1]})
    save(run, "o", command="harness run", tables={"extra": extra}, diagnosis={"cause": "none"})
    results = load("o")
    (row,) = results.summary.to_dict("records")
    known = {name: value for name, value in run.summary().items() if value is not None}
    assert {name: row[name] for name in known} == known
    for name, table in {
        "steps": run.steps,
        "stages": run.stages,
        "extra": extra,
        "prediction": run.roundoff_prediction.table(),
    }.items():
        pd.testing.assert_frame_equal(results.table(row["run"], name), table, check_exact=True)
    assert results.table(row["run"], "state")["y_reference"].tolist() == run.y_reference
    assert results.table(row["run"], "budget") is None
    assert results.scheme("bs32") == run.scheme
    assert results.diagnosis(row["run"]) == {"cause": row["cause"]} == {"cause": "none"}
    assert results.manifest["runs"][0]["settings"] == run.settings.to_dict()
    assert repr(run.global_error) in Path("o/summary.csv").read_text()


def test_a_budget_and_a_growth_are_stored_with_their_run(run):
    parts, grown = budget(run), growth(run, ensemble=3)
    results = save(run, "o", budget=parts, growth=grown)
    (row,) = results.summary.to_dict("records")
    assert row["budget_unexplained"] == parts.unexplained
    pd.testing.assert_frame_equal(results.table(row["run"], "budget_by_line"), parts.by_line)
    pd.testing.assert_frame_equal(results.table(row["run"], "growth"), grown.table)
    assert results.table(row["run"], "growth_fit")["exponent"][0] == grown.exponent


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(1)", " =x", '=a,"b"\n<script>'])
def test_a_name_stays_text_in_csv_and_in_a_notebook(name):
    results = save(harness.run(harness.scheme("euler").renamed(name), "detest-a1", steps=40), "o")
    with Path("o/summary.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["method"], row["steps"]) == (f"'{name}", "40")
    assert results.summary["method"][0] == pd.read_parquet("o/summary.parquet")["method"][0] == name
    assert "<script>" not in results._repr_html_()


def test_results_are_not_overwritten_unasked(run):
    save(run, "o")
    before = contents("o")
    for attempt in (lambda: check_folder("o"), lambda: save(run, "o")):
        with pytest.raises(InputError, match="--overwrite"):
            attempt()
    assert contents("o") == before


def test_overwriting_removes_only_what_the_harness_wrote(run):
    old = save(run, "o").summary["run"][0]
    Path("o/figures").mkdir()
    own = [Path("o", name) for name in ("notes.txt", "figures/mine.png", f"runs/{old}/why.txt", "../x")]
    drawn = Path("o/figures/drawn.png")
    for path in (*own, drawn):
        path.write_text("text")
    note_files("o", [drawn])
    with Path("o/.harness-added").open("a") as file:
        file.write("../x\n")
    results = save(harness.run("euler", "detest-a1", steps=40), "o", overwrite=True)
    assert results.summary["method"].tolist() == ["euler"]
    assert all(path.read_text() == "text" for path in own)
    assert not drawn.exists()
    assert [path.name for path in Path("o/runs", old).iterdir()] == ["why.txt"]
    assert len(list(Path("o/schemes").iterdir())) == 1


@pytest.mark.parametrize("name", ["summary.csv", "manifest.json", "report.html"])
def test_files_of_others_are_never_replaced(run, name):
    Path("o").mkdir()
    Path("o", name).write_text("{}")
    with pytest.raises(InputError, match=name):
        save(run, "o", overwrite=True)
    assert contents("o") == {Path("o", name): b"{}"}


def test_a_file_is_no_folder():
    Path("o").write_text("")
    with pytest.raises(InputError, match="not a folder"):
        check_folder("o/inside")


def test_a_folder_has_one_writer_at_a_time(run):
    with claimed(Path("o")), pytest.raises(InputError, match="Another harness command"):
        save(run, "o")
    assert len(save(run, "o").summary) == 1


def test_the_stored_sample_of_format_1_opens():
    results = load(SAMPLE)
    summary = results.summary.set_index(["problem", "tol"])
    assert results.manifest["format_version"] == 1
    assert summary["outcome"].tolist() == ["completed", "step-limit", "failed", "failed"]
    done, stopped = summary.loc["detest-a1", 1e-2], summary.loc["detest-a1", 1e-9]
    assert results.table(done["run"], "steps")["accepted"].sum() == done["accepted"]
    assert results.table(done["run"], "stages")["residual"].max() < 1e-15
    assert results.diagnosis(stopped["run"])["cause"] == stopped["cause"]
    assert results.floors["fails_at"].tolist() == [1e-9]
    assert results.scheme("bs32") == harness.scheme("bs32")
    assert set(pd.read_csv(SAMPLE / "summary.csv").columns) <= set(results.summary.columns)


@pytest.mark.parametrize("name", ["sample", "sample_run"])
def test_a_folder_that_release_0_1_0_wrote_opens_whole(name):
    """Both were written by commit 50665d4, with the commands in their manifests, less the figures."""
    folder = Path(shutil.copytree(SAMPLE.with_name(name), "o"))
    before, results = contents(folder), load(folder)
    stored = pd.read_parquet(folder / "summary.parquet")
    pd.testing.assert_frame_equal(
        results.summary[stored.columns], stored, check_dtype=False, check_exact=True
    )
    for path in folder.glob("runs/*/*.parquet"):
        pd.testing.assert_frame_equal(results.table(path.parent.name, path.stem), pd.read_parquet(path))
    assert set(results.summary["variant"]) == {""}
    assert contents(folder) == before
    assert "bs32" in harness.write_report(folder, pdf=False).read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format_version": 2}, "format 2"),
        ({"format": "other"}, "holds no results"),
        ({"runs": [{"run": "../../x"}]}, "damaged"),
        ({"runs": 3}, "damaged"),
    ],
)
def test_a_folder_that_cannot_be_read_says_why(change, said):
    manifest = Path(shutil.copytree(SAMPLE, "o"), "manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=said):
        load("o")
