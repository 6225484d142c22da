from harness.reporting.text.findings import Overview
from harness.reporting.text.verdicts import verdict
from harness.roundoff.lockstep import run


def test_the_answer_names_the_most_accurate_method_and_those_in_trouble(example):
    overview = Overview(example)
    assert [verdict(one) for one in overview.series] == [
        "converges",
        "stalls from tolerance 1e-11 on",
        "crawls from tolerance 1e-11 on",
    ]
    best = example.summary.query("outcome == 'completed'").sort_values("global_error")["method"].iloc[0]
    assert overview.answer.startswith(f"On detest-d2:t_end=5, {best} reaches the least error")
    assert overview.answer.count(". ") == 0


def test_a_stop_at_few_steps_is_not_said_to_go_on():
    runs = [run("rk4", "linear:lambda=-1000", steps=n, precision="float32", record="end") for n in (50, 400)]
    assert verdict(Overview(runs).series[0]) == "stops being finite with 50 steps"


def test_the_terminal_leads_with_the_answer_and_keeps_predictions_for_verbose(cli):
    arguments = ("run", "dp54", "detest-a3", "--tol", "1e-9")
    plain, verbose = cli(*arguments).out, cli(*arguments, "--verbose").out
    assert plain.splitlines()[0].endswith("nearly all of it truncation.")
    assert "predicted roundoff" in verbose
    assert "predicted roundoff" not in plain
    assert "M0" not in plain + verbose  # it is zero for a Butcher form
