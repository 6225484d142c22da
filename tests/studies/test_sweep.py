import gc
import json
import shlex
from contextvars import Context
from pathlib import Path

import pandas as pd
import pytest

import harness
from harness.errors import HarnessWarning, InputError
from harness.solution import true_solution as truth
from harness.studies.results import load, save
from harness.studies.study import command_for, make_study
from harness.studies.sweep import sweep

pytestmark = pytest.mark.usefixtures("inline")

SMALL = {"methods": ["bs32"], "problems": ["detest-a1"], "tol": [1e-2, 1e-3], "out": "o"}
# With several components, a change of rounding is sure to show in one.
FORCED = """y0, t_span = [0.75, 1.0, 1.25, 1.5], (0, 3.4)
def f(t, y):
    return [-t * x * x for x in y]
def exact(t):
    return [2 * x / (2 + x * t * t) for x in y0]
"""
DECAY = "y0, t_span = [1.0], (0, 1)\ndef f(t, y):\n    return [-{rate} * y[0] ** 2]\n"


def test_each_row_is_the_run_that_it_names():
    results = sweep(
        methods=["bs32", "dp54"],
        problems=["detest-a1", "detest-a2"],
        tol=1e-2,
        precision=["float32", 80],
        controller="scipy",
        record="end",
    )
    rows = results.summary.to_dict("records")
    assert len({(row["method"], row["problem"], row["tol"], row["precision"]) for row in rows}) == 8
    for row in rows:
        options = {"tol": row["tol"], "precision": row["precision"], "controller": "scipy", "record": "end"}
        alone = harness.run(row["method"], row["problem"], **options)
        assert (row["global_error"], row["roundoff_error"]) == (alone.global_error, alone.roundoff_error)
    folder = results.folder
    del results
    gc.collect()
    assert not folder.exists()


def test_any_setting_is_an_axis_and_a_column_and_parts_the_series():
    study = SMALL | {"controller": "standard,scipy", "first_step": [0.01, 0.1], "record": "end"}
    results = sweep(**study)
    for row in results.summary.to_dict("records"):
        options = {name: row[name] for name in ("tol", "controller", "first_step", "record")}
        assert row["global_error"] == harness.run("bs32", "detest-a1", **options).global_error
    assert len(results.summary) == 8
    assert results.floors["variant"].tolist() == [
        f"controller={name}, first_step={h}" for name in ("standard", "scipy") for h in (0.01, 0.1)
    ]
    assert set(results.summary) >= {
        *harness.Settings(tol=1).to_dict(),
        *harness.run("euler", "detest-a1", steps=40).summary(),
    }
    with pytest.raises(InputError, match="leaves out 4 of its runs"):
        sweep(**study | {"first_step": 0.1})


def test_floors_and_diagnoses_of_a_method_that_stalls(inline):
    study = {"methods": "euler-extrap-12", "problems": "detest-d2", "tol": [1e-9, 1e-11], "record": "end"}
    (floor,) = sweep(**study, out="o").floors.to_dict("records")
    assert (floor["fails_at"], floor["failure"]) == (1e-11, "stalled")
    assert 1e-11 < floor["observed_floor"] < 1e-9
    assert floor["M0_eps"] == pytest.approx(1.4e5 * 2**-52, rel=0.05)
    inline.clear()
    results = sweep(**study, out="o", diagnose=True)
    assert inline == ["diagnosis_job"]
    assert results.summary["cause"].tolist() == ["", "internal-amplification"]


def test_a_form_that_a_method_lacks_is_skipped_with_a_note():
    methods = ["rk4", "euler-extrap-2", "ssp22@butcher"]
    with pytest.warns(HarnessWarning, match="Skipped rk4@neville"):
        results = sweep(methods=methods, forms=["natural", "neville"], problems="detest-a1", steps=20)
    assert list(results.summary["method"]) == ["rk4", "euler-extrap-2", "euler-extrap-2@neville", methods[2]]
    assert len(results.manifest["notes"]) == 1
    assert results.floors.empty


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"methods": ["bs32", "rk4"]}, "no error estimator"),
        ({"methods": ["dp45"]}, "dp54"),
        ({"methods": ["bs32", harness.scheme("dp54").renamed("bs32")]}, "both called"),
        ({"forms": "neville"}, "No method has"),
        ({"problems": ["detest-a1", "absent.py"]}, "absent.py"),
        ({"tol": None, "rtol": 1e-3, "atol": [1e-3, 1e-3]}, "atol has 2"),
        ({"precision": ["float64", "float128"], "reference_bits": 128}, "cannot measure"),
        ({"jobs": 0}, "jobs"),
        ({"scheduler": ""}, "address"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(change, said):
    with pytest.raises(InputError, match=said):
        sweep(**SMALL | change)
    assert not Path("o").exists()


@pytest.mark.slow
def test_a_grown_study_runs_only_what_is_new(inline, assert_same_tables):
    sweep(**SMALL)
    grown = SMALL | {"methods": ["dp54", "bs32"], "tol": "1e-2..1e-4"}
    results = sweep(**grown)
    assert len(inline) == len(results.summary) == 6
    assert_same_tables(results, sweep(**grown | {"out": "fresh"}))


def test_other_results_are_kept_unless_overwriting_is_asked():
    before = sweep(**SMALL).summary
    with pytest.raises(InputError, match="leaves out 1 of its runs"):
        sweep(**SMALL | {"tol": [1e-3, 1e-4]})
    pd.testing.assert_frame_equal(load("o").summary, before)
    assert (
        len(sweep(**SMALL | {"tol": 1e-4}, overwrite=True).summary)
        == len(list(Path("o/runs").iterdir()))
        == 1
    )
    save(harness.run("bs32", "detest-a1", tol=1e-2), "single")
    with pytest.raises(InputError, match="single run"):
        sweep(**SMALL | {"out": "single"})


@pytest.mark.parametrize("changed", ["problem", "module", "method", "setting"])
def test_a_change_is_never_answered_from_stale_results(changed):
    Path("rates.py").write_text("k = 1\n")
    Path("p.py").write_text("import rates\n" + DECAY.format(rate="rates.k"))
    Path("m.rk").write_text(str(harness.scheme("bs32")))
    study = {"methods": "m.rk", "problems": "p.py", "tol": 1e-3, "record": "end", "out": "o"}
    old = sweep(**study).summary["global_error"][0]
    Path("o/report.html").write_text("old")
    edits = {
        "problem": ("p.py", DECAY.format(rate=2)),
        "module": ("rates.py", "k = 2\n"),
        "method": ("m.rk", str(harness.scheme("dp54"))),
    }
    more = {"first_step": 0.1} if changed == "setting" else {}
    if changed in edits:
        Path(edits[changed][0]).write_text(edits[changed][1])
    with pytest.warns(HarnessWarning, match="no longer count"):
        new = sweep(**study, **more).summary["global_error"][0]
    assert old != new == harness.run("m.rk", "p.py", tol=1e-3, **more).global_error
    assert str(old) in Path("o/earlier/1/summary.csv").read_text()
    assert not Path("o/report.html").exists()


def test_a_file_edited_during_the_sweep_is_not_taken_for_the_one_it_began_with():
    Path("p.py").write_text(DECAY.format(rate=1))
    with pytest.warns(HarnessWarning, match="no longer gives"):
        results = sweep(
            **SMALL | {"problems": "p.py"}, progress=lambda *_: Path("p.py").write_text(DECAY.format(rate=2))
        )
    assert set(results.summary["outcome"]) == {"failed"}


def test_a_run_that_raises_costs_that_run_and_is_tried_again(inline):
    study = SMALL | {"problems": ["p.py", "detest-a1"], "tol": 1e-2}
    Path("p.py").write_text(
        "y0, t_span = [1.0], (0, 9)\ndef f(t, y):\n"
        "    if t > 8:\n        raise KeyError('late')\n    return -y\n"
    )
    for expected in (2, 3):
        with pytest.warns(HarnessWarning, match="1 of 2 runs failed"):
            summary = sweep(**study).summary
        assert len(inline) == expected
    assert summary["outcome"].tolist() == ["failed", "completed"]
    assert "line 4" in summary["message"][0]
    assert "KeyError" in summary["message"][0]


@pytest.mark.parametrize("t_shift", [False, True])
def test_a_true_solution_is_computed_once_even_when_the_study_grows(monkeypatch, t_shift):
    solves, solve = [], truth._solve
    monkeypatch.setattr(truth, "_solve", lambda *arguments: solves.append(1) or solve(*arguments))
    Path("p.py").write_text(DECAY.format(rate=1))
    study = SMALL | {"problems": "p.py", "t_shift": t_shift, "record": "end"}
    sweep(**study)
    grown = sweep(**study | {"methods": ["bs32", "dp54"]})
    # One true solution is a pair of solves, which check each other.
    assert len(solves) == 2
    assert grown.summary["global_error"][3] == harness.run("dp54", "p.py", tol=1e-3).global_error


def test_an_interrupted_sweep_keeps_its_runs_and_goes_on(inline):
    def interrupt(done, _total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(**SMALL, progress=interrupt)
    assert (load("o").pending, len(pd.read_csv("o/summary.csv"))) == (1, 1)
    assert (sweep(**SMALL).pending, len(inline)) == (0, 2)


def test_a_damaged_run_is_made_again():
    before = sweep(**SMALL).summary
    Path("o/runs", before["run"][0], "run.json").write_text('{"outc')
    pd.testing.assert_frame_equal(sweep(**SMALL).summary, before)


@pytest.mark.parametrize(
    ("options", "stored"),
    [
        ({}, True),
        ({"budget": False}, False),
        ({"record": "end"}, False),
        ({"record": "end", "budget": True}, True),
    ],
)
def test_budgets_are_stored_where_cheap_or_asked(options, stored):
    results = sweep(**SMALL | {"tol": 1e-2}, **options)
    assert (results.table(results.summary["run"][0], "budget_by_source") is not None) == stored
    assert (results.summary["budget_unexplained"][0] < 1e-6) == stored


@pytest.mark.slow
def test_the_manifests_command_finds_the_same_runs_and_writes_the_report(cli, inline):
    options = {
        "rtol": "1e-2..1e-3",
        "atol": [1e-6],
        "precision": ["float32"],
        "t_shift": True,
        "budget": False,
    }
    results = sweep(**SMALL | {"tol": None}, **options, record="end")
    answer = cli(*shlex.split(results.manifest["command"])[1:], "--json").json
    assert (answer["reused"], len(inline)) == (2, 2)
    assert [row["run"] for row in answer["runs"]] == results.summary["run"].tolist()
    assert Path(answer["report"]).read_text("utf-8").count("bs32")
    assert json.loads(Path("o/manifest.json").read_text())["command"] == results.manifest["command"]


def test_the_command_prints_tables_and_refuses_bad_input(cli):
    Path("s.toml").write_text('methods = ["bs32"]\nproblems = ["detest-a1"]\ntol = "1e-2..1e-3"')
    shown = cli("sweep", "s.toml")
    assert shown.status == 0
    assert "2 runs: 2 completed" in shown.out
    assert shown.out.startswith("On detest-a1, bs32 reaches an error of")
    assert "Floors" not in shown.out
    assert "Floors" in cli("sweep", "s.toml", "--tol", 1e-2, "--verbose").out
    refused = cli("sweep", "s.toml", "--tol", "-1", "--json")
    assert (refused.status, refused.out) == (2, "")
    assert "positive" in refused.err


AXES = {
    "iteration": ["newton", "fixed-point"],
    "iteration_tol": [1e-3, 1e-9],
    "rounding": ["up", "down"],
    "seed": [1, 2],
    "fma": [False, True],
    "f_precision": ["float32", "float64"],
    "clock": ["exact", "accumulated"],
}


@pytest.mark.parametrize("name", AXES)
def test_an_option_of_run_is_an_axis_of_a_study_file(name):
    method = "backward-euler" if name.startswith("iteration") else "ssp33"
    shared = {"record": "end", "steps": 7} | ({"rounding": "stochastic"} if name == "seed" else {})
    Path("p.py").write_text(FORCED)
    study = {"methods": [method], "problems": ["p.py"], name: AXES[name], **shared}
    Path("s.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in study.items()))
    results = sweep("s.toml")
    first, last = results.summary.to_dict("records")
    assert [first[name], last[name]] == AXES[name]
    assert not results.table(first["run"], "state").equals(results.table(last["run"], "state"))
    alone = harness.run(method, "p.py", **shared, **{name: last[name]}).summary()
    assert name == "rounding" or alone["predicted_roundoff"] > 0
    assert (alone["solver_error"] is None) == (method == "ssp33")
    assert all(pd.isna(last[key]) if value is None else last[key] == value for key, value in alone.items())


def test_the_command_repeats_every_setting(cli, monkeypatch):
    study = {"methods": "bs32", "problems": "detest-a1", "tol": 1e-3, "first_step": [0.1, 0.2], **AXES}
    typed = []

    def only_read(_path, options):
        typed.append(make_study(None, options))
        raise InputError("Nothing is run.")

    monkeypatch.setattr("harness.studies.sweep.make_study", only_read)
    assert "Nothing is run" in cli(*shlex.split(command_for(None, study, None))[1:]).err
    assert typed == [make_study(None, study)]
    assert len(typed[0].settings) == 2 ** (len(AXES) + 1)


def test_a_resumed_stochastic_sweep_agrees_with_one_made_at_once(assert_same_tables):
    study = SMALL | {"tol": 1e-1, "rounding": "stochastic", "precision": "float32"}
    sweep(**study, seed=2)
    resumed, whole = sweep(**study, seed="1..2"), sweep(**study | {"out": "whole"}, seed="1..2")
    assert_same_tables(resumed, whole)
    assert resumed.summary["roundoff_error"].nunique() == 2


def test_a_second_sweep_is_refused_until_the_first_has_its_report(cli, monkeypatch):
    refusals = []

    def second_sweep():
        with pytest.raises(InputError, match="Another harness command") as refusal:
            sweep(**SMALL)
        refusals.append(refusal)

    # An empty context knows nothing of the first sweep's claim, as another process would not.
    monkeypatch.setattr("harness.reporting.html.report.write_page", lambda _: Context().run(second_sweep))
    assert cli("sweep", "--method", "bs32", "--problem", "detest-a1", "--tol", 1e-2, "--out", "o").status == 0
    assert len(refusals) == 1
    assert len(sweep(**SMALL).summary) == 2
