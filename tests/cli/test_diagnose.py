"""`harness diagnose` on failures that were reported to other solvers, posed in files as a user would."""

import json
import shlex
from pathlib import Path

import pytest

import harness

DECAY = ("-y", [1.0], (0, 1))
OSCILLATOR = ("[y[1], -y[0]]", [1.0, 0.0], (0, 2))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problem_file(slope, y0, t_span, name="problem.py"):
    Path(name).write_text(f"import math\n\ndef f(t, y):\n    return {slope}\n\n{y0 = }\n{t_span = }\n")
    return name


def mistyped(method, right, wrong):
    body = harness.scheme(method).body
    assert body.count(right) == 1
    Path("method.rk").write_text(body.replace(right, wrong))
    return "method.rk"


def run_verified_remedies(cli, found):
    """Each as printed, which must give the steps and the error that were promised. Returns their changes."""
    verified = [remedy for remedy in found["remedies"] if remedy["verified"] and remedy["command"][0] != "#"]
    for remedy in verified:
        for command in remedy["command"].split(" && "):
            program, *arguments = shlex.split(command)
            assert program == "harness"
            run = cli(*arguments, "--json").json
        assert (run["outcome"], run["accepted"]) == ("completed", remedy["steps"])
        assert run["global_error"] == pytest.approx(remedy["error"], rel=1e-2, abs=0)
    return {remedy["change"]: remedy for remedy in verified}


@pytest.mark.slow
def test_the_papers_example_is_amplification_and_every_remedy_runs_as_printed(cli):
    found = cli("diagnose", "euler-extrap-12", "detest-d2", "--tol", 1e-11, "--json").json
    assert (found["cause"], found["outcome"]) == ("internal-amplification", "stalled")
    numbers = found["evidence"]["findings"][0]["numbers"]
    assert numbers["lines"][0]["line"] == "T10"
    assert numbers["lines"][0]["Q"] == pytest.approx(137787, rel=1e-4)
    assert numbers["noise"] > 1 > 1000 * numbers["plain_noise"]
    cures = {experiment["change"]: experiment["cures"] for experiment in found["evidence"]["experiments"]}
    assert (cures["exact lines and f"], cures["exact f and time"]) == (True, False)
    assert found["tightest_tolerance"] == 1e-9

    remedies = run_verified_remedies(cli, found)
    assert len(remedies) == len(found["remedies"])
    assert {"Write it in differenced form", "Loosen the tolerance to 1e-09"} < remedies.keys()
    assert list(remedies)[-1] == "Work in float128"
    assert all(remedy["steps"] < 200 and remedy["error"] < 1e-7 for remedy in remedies.values())


def test_a_first_time_scale_below_the_spacing_of_t_is_cured_by_a_shift(cli):
    problem = problem_file("1e50 / y", [1e6], (1, 2), name="my problem.py")
    found = cli("diagnose", "dp54", problem, "--rtol", 1e-3, "--atol", 1e-6, "--json").json
    assert found["cause"] == "time-resolution"
    assert 1e-39 < found["evidence"]["findings"][0]["numbers"]["h"] < 1e-37
    (remedy,) = run_verified_remedies(cli, found).values()
    assert remedy["command"].endswith("--t-shift")


def test_a_harvest_that_outruns_growth_is_a_singularity(cli):
    problem = problem_file("y * (1 - y / 12) - 4 * (t <= 5)", [2.0], (0, 10))
    found = cli("diagnose", "dp54", problem, "--rtol", 1e-3, "--atol", 1e-6, "--json").json
    assert found["cause"] == "singularity"
    assert found["evidence"]["findings"][0]["numbers"]["t"] == pytest.approx(2.47, abs=0.005)
    assert [remedy["verified"] for remedy in found["remedies"]] == [False]


def test_nan_after_the_start_is_non_finite_at_once(cli):
    problem = problem_file("[1.0 if t == 0 else math.nan]", [0.0], (0, 1))
    found = cli("diagnose", "dp54", problem, "--tol", 1e-6, "--json").json
    assert (found["cause"], found["t"], found["accepted"]) == ("non-finite", 0, 0)


@pytest.mark.slow
def test_an_approximate_error_weight_is_coefficients_and_its_repair_runs(cli):
    method, problem = mistyped("dp54", "17253/339200", "686/13487"), problem_file(*OSCILLATOR)
    options = ("--rtol", 1e-12, "--atol", 1e-12, "--controller", "scipy", "--json")
    found = cli("diagnose", method, problem, *options).json
    assert (found["cause"], found["accepted"]) == ("coefficients", 4310)
    assert "2.4e-09" in found["summary"]
    assert run_verified_remedies(cli, found)["Repair the coefficients"]["steps"] == 119


@pytest.mark.parametrize(
    ("slope", "cause", "said"),
    [("y + t", "coefficients", "row of A sums to 1"), ("y", "none", "Not the cause")],
)
def test_a_wrong_node_is_the_cause_only_where_f_depends_on_t(cli, slope, cause, said):
    method, problem = mistyped("dp54", "f(u_new)", "f(t, u_new)"), problem_file(slope, [1.0], (0, 1))
    found = cli("diagnose", method, problem, "--tol", 1e-10, "--no-remedies", "--json").json
    assert found["cause"] == cause
    assert said in found["summary"]


def test_a_dropped_digit_is_named(cli):
    method, problem = mistyped("pd87", "490766935", "49076693"), problem_file(*DECAY)
    found = cli("diagnose", method, problem, "--tol", 1e-10, "--no-remedies", "--json").json
    assert found["cause"] == "coefficients"
    assert "A[10,6]" in found["summary"]
    assert "should probably be -12992083/490766935" in found["summary"]


def test_error_weights_entered_as_bhat_are_recognised(cli):
    tableau = json.loads(harness.export(harness.scheme("tsit54"), "right.json").read_text())
    tableau["bhat"] = tableau.pop("e")
    Path("wrong.json").write_text(json.dumps(tableau))
    found = cli("diagnose", "wrong.json", problem_file(*DECAY), "--tol", 1e-8, "--no-remedies", "--json").json
    assert found["cause"] == "coefficients"
    assert "probably entered as bhat" in found["summary"]


def test_a_tolerance_below_the_precision_is_the_precision_limit(cli):
    found = cli("diagnose", "dp54", problem_file(*DECAY), "--tol", 1e-20, "--no-remedies", "--json").json
    assert (found["cause"], found["other_causes"]) == ("precision-limit", [])
    assert 1e-17 < found["tightest_tolerance"] < 1e-15


@pytest.mark.slow
def test_the_heat_equation_is_stiff_and_an_implicit_method_is_verified(cli):
    found = cli("diagnose", "dp54", "heat:n=40", "--tol", 1e-3, "--json").json
    assert found["cause"] == "stiffness"
    assert run_verified_remedies(cli, found)["Use the implicit method radau-3"]["steps"] < 50


def test_cancellation_in_f_is_rhs_noise(cli):
    problem = problem_file("-((1e8 + y) - 1e8)", [1.0], (0, 1))
    found = cli("diagnose", "dp54", problem, "--tol", 1e-14, "--json").json
    assert (found["cause"], found["rhs_lines"][0]["line"]) == ("rhs-noise", 4)
    assert run_verified_remedies(cli, found)["Work in float128"]["error"] < 1e-13


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (("0 * y if t < 0.5 else -y", [1.0], (0, 1)), ("--tol", 1e-6)),
        (("-y / 1e-16", [1.0], (0, 1e-16)), ("--tol", 1e-6)),
    ],
    ids=["zero estimate", "tiny span"],
)
def test_sound_runs_that_broke_other_solvers_have_no_cause(cli, problem, options):
    found = cli("diagnose", "dp54", problem_file(*problem), *options, "--json").json
    assert (found["cause"], found["outcome"], found["remedies"]) == ("none", "completed", [])


@pytest.mark.slow
def test_a_long_run_in_float32_completes_and_its_errors_add_up(cli, monkeypatch):
    monkeypatch.setattr("harness.solvers.reference.SECONDS", 1.0)
    problem, options = problem_file(*OSCILLATOR[:2], (0, 600)), ("--rtol", 1e-4, "--precision", "float32")
    found = cli("diagnose", "dp54", problem, *options, "--no-remedies", "--json").json
    assert (found["outcome"], found["cause"]) == ("completed", "loose-tolerance")


def test_verbose_adds_the_experiments(cli):
    short, long = (cli("diagnose", "rk4", "detest-a1", "--steps", 9, *flag).out for flag in ((), ("-v",)))
    assert "Ruled out" in long and "Ruled out" not in short and long.startswith(short.rstrip())


@pytest.mark.slow
def test_out_stores_the_answer_with_its_figure_and_report(cli):
    done = cli("diagnose", "euler-extrap-10", "detest-a1", "--tol", 1e-14, "--no-remedies", "--out", "o")
    assert "Cause: internal-amplification." in done.out
    assert Path("o/figures/diagnosis.png").stat().st_size > 10_000
    assert "Cause: internal-amplification" in Path("o/report.html").read_text(encoding="utf-8")
    results = harness.load("o")
    shortest = results.table(results.summary["run"][0], "probe").tail(10)
    assert shortest["seen"].median() > 1 > 1e6 * shortest["true"].max()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [(("dp54", "detest-a1"), "--tol"), (("rk4", "detest-a1", "--tol", 1e-6), "no error estimator")],
)
def test_bad_input_is_refused(cli, arguments, said):
    done = cli("diagnose", *arguments)
    assert done.status == 2
    assert said in done.err
