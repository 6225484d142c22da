import math
from dataclasses import replace

import numpy as np
import pytest

import harness
from experiments.validation.equations.development import dc_motor, enzyme, flame
from harness.integration.settings import Settings
from harness.prediction.roundoff import predict_roundoff

X = np.arange(1, 65) / 65


def reaction_diffusion(t, u):
    padded = np.concatenate([[0.0], u, [0.0]])
    return 200 * (padded[:-2] - 2 * u + padded[2:]) + u * (1 - u)


def predicted(method, problem, **options):
    return predict_roundoff(harness.scheme(method), harness.problem(problem), Settings(**options))


def observed(method, problem, **options):
    """The root mean square over six runs, at nearby tolerances or numbers of steps."""
    name = "steps" if "steps" in options else "tol"
    values = [options[name] + j if name == "steps" else options[name] * (1 + 0.02 * j) for j in range(6)]
    runs = [harness.run(method, problem, record="end", **options | {name: value}) for value in values]
    return math.hypot(*(run.roundoff_error for run in runs)) / math.sqrt(len(runs))


@pytest.mark.usefixtures("no_true_solution")
@pytest.mark.parametrize(
    ("method", "problem", "options"),
    [
        ("euler-extrap-8", "detest-b1:t_end=8", {"tol": 1e-9}),
        ("rk4", "detest-c1", {"steps": 100, "precision": "float32", "rounding": "stochastic"}),
        ("radau-3", "detest-c3", {"steps": 20}),
        ("rkc2-18", "heat:n=100", {"steps": 15}),
        ("dop853", harness.problem(reaction_diffusion, (0, 0.4), np.sin(np.pi * X)), {"tol": 1e-9}),
    ],
    ids=["adaptive", "stochastic", "implicit", "large", "stability-limited"],
)
def test_the_prediction_is_the_root_mean_square_of_an_ensemble(method, problem, options):
    assert 1 / 2 < predicted(method, problem, **options).rms / observed(method, problem, **options) < 2


def test_a_random_walk_grows_like_the_root_of_time():
    # y' = 0.7 with Euler's method: one rounding per step, of a number between 1 and 2.
    drift = harness.problem(lambda t, y: [0.7], (0, 1), [1.1])
    found = predicted("euler", drift, steps=2**14)
    early, late = np.interp([0.1, 1], found.elapsed, found.rms_in_time)
    assert late == pytest.approx(2.0**-52 * math.sqrt(2**14 / 12), rel=0.25)
    assert 2.5 < late / early < 5


def test_stochastic_rounding_has_twice_the_variance():
    options = {"steps": 4096, "precision": "float32"}
    nearest, stochastic = (
        predicted("euler", "linear:t_end=1", rounding=rounding, **options).rms
        for rounding in ("nearest", "stochastic")
    )
    assert stochastic / nearest == pytest.approx(math.sqrt(2), rel=0.05)


@pytest.mark.parametrize(
    ("method", "problem", "options"),
    [
        ("euler-extrap-12", "detest-d2", {"tol": 1e-12}),
        ("rk4", "heat:n=50", {"steps": 40, "precision": "float32"}),
        ("rk4", "detest-a1", {"steps": 40, "rounding": "up"}),
    ],
    ids=["stalls", "overflows", "directed"],
)
def test_nothing_is_predicted_of_a_run_that_fails_or_is_not_modelled(method, problem, options):
    assert predicted(method, problem, **options).rms is None


def test_a_small_problem_is_predicted_without_taking_the_steps():
    orbit, calls = harness.problem("detest-d2"), []

    def rhs(arithmetic):
        f = orbit.rhs(arithmetic)
        return lambda t, y: calls.append(t) or f(t, y)

    assert predicted("rk4", replace(orbit, rhs=rhs), steps=10**8).rms > 0
    assert len(calls) < 10_000


@pytest.mark.usefixtures("no_true_solution")
def test_rounding_that_cancels_in_a_conserved_sum_is_not_predicted_to_accumulate():
    problem, method = harness.problem(enzyme()[0], (0, 1), [2.0, 0.0, 0.0]), "euler-extrap-10@differenced"
    ratio = predicted(method, problem, steps=250).rms / observed(method, problem, steps=250)
    assert 1 / 2.5 < ratio < 2.5


@pytest.mark.usefixtures("no_true_solution")
def test_a_run_that_settles_at_exactly_one_is_predicted_to_end_far_below_eps():
    problem, options = harness.problem(flame()[0], (0, 400), [0.01]), {"tol": 2e-6, "precision": 30}
    actual = observed("kvaerno5", problem, **options)
    assert actual < 2**-29 / 30
    assert 1 / 4 < predicted("kvaerno5", problem, **options).rms / actual < 4


@pytest.mark.usefixtures("no_true_solution")
def test_slopes_at_solved_stages_are_predicted_to_amplify_their_rounding():
    problem = harness.problem(lambda t, y: [-1e4 * (y[0] - np.cos(t))], (0, 1), [1.0])
    options = {"steps": 10, "precision": "float32"}
    actual = observed("radau-3@butcher", problem, **options)
    assert actual > 30 * 2**-23
    assert 1 / 3 < predicted("radau-3@butcher", problem, **options).rms / actual < 3


@pytest.mark.usefixtures("no_true_solution")
def test_roundoff_is_unknown_where_only_the_working_run_is_kept_stable():
    problem = harness.problem(dc_motor()[0], (0, 2), [0.0, 0.0])
    run = harness.run("bs32", problem, tol=1e-3, precision="float32")
    assert run.roundoff_error > 100 * run.size
    assert run.predicted_roundoff is None
    assert "stability limit" in run.roundoff_prediction.reason


def test_a_prediction_without_a_run_is_that_of_the_run():
    run, alone = (make("dp54", "detest-a3", tol=1e-9) for make in (harness.run, harness.predict))
    names = [name for name in run.summary() if name.startswith("predicted_")]
    assert [getattr(alone, name) for name in names] == [getattr(run, name) for name in names]
    assert alone.predicted_steps == pytest.approx(run.accepted, rel=0.1)
