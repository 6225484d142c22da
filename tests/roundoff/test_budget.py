import numpy as np
import pytest

import harness

pytestmark = pytest.mark.usefixtures("no_true_solution")

DRIFTING = harness.scheme("ssp33").body.rpartition("\n")[0] + "\nu_new = 1/3*u + 2/3*(y3 + h*f(y3))"


@pytest.mark.parametrize(
    ("method", "problem", "options"),
    [
        ("euler-extrap-12", "detest-d2:t_end=4", {"tol": 1e-8}),
        ("euler-extrap-6@butcher", "detest-d2", {"tol": 1e-6}),
        ("dp54@compensated", "detest-e3:t_end=5", {"tol": 1e-6}),
        ("dc-4@differenced-increment", "detest-b1:t_end=5", {"steps": 25, "precision": "float32"}),
        ("rkc2-18", "heat", {"steps": 15}),
        ("rk4", "detest-c4", {"steps": 50}),
    ],
)
def test_the_parts_add_up_to_the_observed_error(method, problem, options):
    run = harness.run(method, problem, record="end", **options)
    budget = harness.budget(run)
    assert budget.observed == run.roundoff_error
    assert budget.unexplained < 1e-3
    for table in (budget.parts, budget.by_line, budget.by_source):
        assert table["share"].sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_weights_that_round_to_less_than_one_are_blamed_for_lost_mass():
    problem, options = "advection:n=100,t_end=2.5", {"steps": 500, "record": "steps"}
    drifting, sound = (harness.run(m, problem, **options) for m in (harness.parse_scheme(DRIFTING), "ssp33"))
    budget = harness.budget(drifting)
    assert (budget.blame, budget.lines_that_matter) == ("coefficients", ["u_new"])
    grown, level = harness.growth(drifting, ensemble=3), harness.growth(sound, ensemble=3)
    # In float64, 1/3 + 2/3 is 1 - 2**-54.
    assert grown.invariants["mass"] == pytest.approx(-500 * 2.0**-54, rel=0.1, abs=0)
    assert abs(level.invariants["mass"]) < 3e-16
    assert (grown.dominant, level.dominant) == ("drift", "noise")
    assert grown.exponent > 0.75 > 0.6 > level.exponent


@pytest.mark.parametrize(
    ("f", "t_span", "source"),
    [
        (lambda t, y: -((1e8 + y) - 1e8), (0, 1), "inside f"),
        (lambda t, y: np.cos(t) + 0 * y, (1e9, 1e9 + 1), "time"),
    ],
)
def test_a_planted_source_is_found(f, t_span, source):
    budget = harness.budget(harness.run("heun3", harness.problem(f, t_span, [1.0]), steps=30))
    assert budget.blame == source
    assert budget.by_source["share"].iloc[0] == pytest.approx(1, abs=1e-3)


def test_an_initial_value_that_rounds_is_found():
    budget = harness.budget(harness.run("rk4@compensated", "detest-d5:t_end=0.3", steps=300, record="end"))
    assert budget.by_source.set_index("source").loc["initial value", "share"] > 0.5


def test_compensated_summation_stops_the_growth_of_roundoff():
    plain, summed = (
        harness.run(method, "oscillator:t_end=1", steps=5000, record="end")
        for method in ("rk4", "rk4@compensated")
    )
    assert summed.roundoff_error < summed.eps < plain.roundoff_error / 3


@pytest.mark.parametrize("f", [lambda t, y: [1.0], lambda t, y: [y[0] * np.cos(t)]])
def test_a_clock_that_adds_up_its_steps_is_blamed(f):
    problem = harness.problem(f, (7257.93, 7257.93 + 0.3), [1.0])
    run = harness.run("euler", problem, steps=300, clock="accumulated", record="end")
    budget = harness.budget(run)
    assert (budget.blame, round(budget.by_source["share"].iloc[0], 2)) == ("time", 1)
    assert "t += h ends 6.1e-11 after" in run.notes[0]


@pytest.mark.parametrize(
    ("options", "blamed"),
    [
        ({"f_precision": "float32"}, "precision of f"),
        ({"f_precision": "float128"}, "operations"),
        ({"rounding": "up"}, "operations"),
        ({"rounding": "stochastic", "seed": 3}, "operations"),
        ({"fma": True}, "fused operations"),
    ],
)
def test_the_parts_add_up_in_other_arithmetics(options, blamed):
    run = harness.run("rk4", "van-der-pol:t_end=1", steps=40, record="end", **options)
    budget = harness.budget(run)
    assert (budget.blame, budget.observed) == (blamed, run.roundoff_error) and budget.unexplained < 1e-3


def test_a_narrow_f_is_blamed_in_an_implicit_method_too():
    budget = harness.budget(harness.run("radau-2", "van-der-pol:t_end=1", steps=10, f_precision="float32"))
    sizes = budget.by_source.set_index("source")["at_end"]
    assert max(sizes["inside f"], sizes["operations"]) < 1e-14 < 1e-10 < sizes["precision of f"]
    assert budget.unexplained < 0.01


@pytest.mark.parametrize("t_shift", [False, True])
def test_the_line_of_f_that_cancels_is_named(t_shift):
    def f(t, y):
        harmless = (y[0] + 1) - 1
        guilty = (1e8 + y[1]) - 1e8 if t > 4 else y[1]
        return [-harmless, -guilty]

    run = harness.run("rk4", harness.problem(f, (5, 6), [1.0, 1.0]), steps=40, t_shift=t_shift)
    budget = harness.budget(run)
    worst = budget.to_dict()["rhs_lines"][0]
    assert (worst["line"], worst["component"]) == (f.__code__.co_firstlineno + 2, 1)
    assert "`(1e8 + y[1]) - 1e8` at test_budget.py" in str(budget)


def test_no_line_of_f_is_named_if_f_does_no_harm():
    problem = harness.problem(lambda t, y: -((y + 1) - 1), (0, 1), [1.0])
    budget = harness.budget(harness.run("rk4", problem, steps=400))
    assert budget.to_dict()["rhs_lines"] == [] and "little" in budget.rhs_blame.reason


def test_updates_that_are_rounded_away_are_named():
    run = harness.run("euler", "linear:lambda=-1,t_end=0.1", steps=500, precision="float16", record="end")
    assert run.y == [1.0] and run.stagnation.components == (0,) and str(run.stagnation) in run.notes
