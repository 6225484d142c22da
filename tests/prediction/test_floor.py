import math
from dataclasses import astuple, replace

import numpy as np
import pytest

import harness
from harness.integration.settings import Settings
from harness.prediction.floor import Floor, predict_floor


def within(factor, a, b):
    return 1 / factor < a / b < factor


def ended(method, problem="detest-d2", **options):
    return harness.run(method, problem, record="end", **options)


@pytest.mark.parametrize(
    ("method", "precision"), [("euler-extrap-12", "float64"), ("euler-extrap-6@neville", "float32")]
)
def test_runs_complete_above_a_predicted_stall_and_fail_below_it(method, precision):
    floor = predict_floor(method, "detest-d2", Settings(tol=1e-3, precision=precision))
    above, below = (
        ended(method, tol=floor.stall * k, precision=precision, max_steps=2000) for k in (3, 1 / 6)
    )
    assert above.outcome == "completed"
    assert below.outcome in ("stalled", "step-limit")
    assert below.t < above.t / 2
    assert (below.predicted_floor, below.predicted_steps) == (floor.stall, None)


def test_accuracy_that_ends_far_above_the_stall_sets_the_floor():
    floor = predict_floor("midpoint-extrap-12", "detest-d2", Settings(tol=1e-9))
    assert floor.tolerance == floor.plateau > 100 * floor.stall
    loose, at, tight = (ended("midpoint-extrap-12", tol=floor.tolerance * k) for k in (30, 1, 1 / 30))
    assert loose.truncation_error > 3 * loose.roundoff_error
    assert tight.roundoff_error > 3 * tight.truncation_error
    assert tight.global_error > at.global_error / 5


@pytest.mark.parametrize("form", ["butcher", "differenced"])
def test_the_steps_of_a_crawl_are_predicted(form):
    run = ended(f"euler-extrap-12@{form}", tol=2e-12)
    assert run.accepted > 250  # under 100 without roundoff
    assert within(1.5, run.predicted_steps, run.accepted)


def test_no_rewriting_is_far_below_the_unavoidable_roundoff():
    natural = predict_floor("rkc2-100", "heat:n=400", Settings(steps=8))
    assert within(4, natural.roundoff, ended("rkc2-100", "heat:n=400", steps=8).roundoff_error)
    best = ended("rkc2-100@differenced-increment", "heat:n=400", steps=8)
    assert within(3, natural.unavoidable_roundoff, best.roundoff_error)


def test_the_stall_of_midpoint_extrapolation_in_neville_form_is_found():
    method, options = "midpoint-extrap-6@neville", {"precision": "float32", "max_steps": 2000}
    stall = predict_floor(method, "oscillator", Settings(tol=1.0, **options)).stall
    outcomes = [ended(method, "oscillator", tol=stall * k, **options).outcome for k in (3, 1 / 4)]
    assert outcomes[0] == "completed" != outcomes[1]


def test_the_best_tolerance_gives_about_the_least_error_and_a_tighter_one_no_better():
    method, options = "dp54", {"precision": "float32"}
    floor = predict_floor(method, "detest-b5", Settings(tol=1.0, **options))

    def typical(tol):
        return np.median(
            [ended(method, "detest-b5", tol=tol * k, **options).global_error for k in (1, 1.1, 1.2)]
        )

    assert within(3, typical(floor.best_tolerance), 1.5 * floor.least_error)
    assert typical(floor.best_tolerance / 10) > floor.least_error / 3
    assert typical(floor.best_tolerance * 30) > 5 * floor.least_error


def test_the_floor_follows_the_precision_and_the_size_of_the_solution():
    def floor(size, precision):
        problem = harness.problem(lambda t, y: [y[1], -y[0]], (0, 10), [size, 0.0])
        return predict_floor("euler-extrap-8", problem, Settings(tol=1.0, precision=precision)).stall

    assert within(1.01, floor(2.0**40, "float64"), 2**40 * floor(1.0, "float64"))
    assert within(2, floor(1.0, "73"), floor(1.0, "float64") / 2**20)


def test_the_work_does_not_depend_on_the_tolerance():
    orbit = harness.problem("detest-d2")

    def evaluations(tol):
        calls = []

        def rhs(arithmetic):
            f = orbit.rhs(arithmetic)
            return lambda t, y: calls.append(t) or f(t, y)

        predict_floor("dp54", replace(orbit, rhs=rhs, fingerprint=f"counted at {tol}"), Settings(tol=tol))
        return len(calls)

    assert 0 < evaluations(1e-3) == evaluations(1e-20) < 10_000


def test_scipys_least_rtol_is_a_floor():
    settings = Settings(rtol=1e-6, atol=1e-9, controller="scipy")
    assert predict_floor("dp54@compensated", "detest-a1", settings).tolerance >= 100 * 2.0**-52


def test_unstable_fixed_steps_have_no_finite_roundoff():
    assert predict_floor("rk4", "heat:n=50", Settings(steps=5)) == Floor(None, roundoff=math.inf)


def _only_positive(t, y):
    if y[0] < 0:
        raise ValueError("negative")
    return [-np.sqrt(y[0])]


ODD = {
    "zero": (lambda t, y: 0 * y, (0, 1), [0.0]),
    "constant": (lambda t, y: 0 * y, (0, 1), [1.0]),
    "blow-up": (lambda t, y: y * y, (0, 2), [1.0]),
    "not a number": (lambda t, y: np.log(y - 2), (0, 1), [1.0]),
    "singular start": (lambda t, y: [1 / t], (0, 1), [1.0]),
    "sliding": (lambda t, y: [-1 if y[0] > 0 else 1], (0, 3), [1.0]),
    "raises": (_only_positive, (0, 2), [1.0]),
    "backwards": (lambda t, y: -y, (3, 0), [1.0]),
    "no span": (lambda t, y: y, (1, 1), [1.0]),
    "endless": (lambda t, y: -y, (0, 1e300), [1.0]),
    "huge": (lambda t, y: -y, (0, 1), [1e300]),
    "subnormal": (lambda t, y: -y, (0, 1), [1e-310]),
    "complex": (lambda t, y: 1j * y, (0, 3), [1 + 0j]),
    "stiff": ("van-der-pol:mu=1e6",),
    "overflow": ("linear:lambda=1e30",),
    "large": ("heat:n=2000",),
}


UNPREDICTABLE = {"overflow", "zero", "no span", "huge", "subnormal"}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_problem_gives_positive_numbers_or_none(name):
    problem = harness.problem(*ODD[name])
    for method, options in (
        ("euler-extrap-4", {"rtol": 1e-9, "atol": 0}),
        ("dop853", {"tol": 1e300, "precision": "float16"}),
        ("bs32", {"tol": 1e-300, "precision": "900"}),
        ("rk4", {"steps": 10}),
    ):
        floor = predict_floor(method, problem, Settings(**options))
        assert all(value is None or value > 0 for value in astuple(floor))
        assert floor.tolerance != math.inf
        if "tol" not in options and name not in UNPREDICTABLE:
            assert (floor.roundoff if "steps" in options else floor.tolerance) > 0


@pytest.mark.usefixtures("no_true_solution")
def test_steps_that_grow_to_the_length_of_the_span_are_counted():
    run = ended("kvaerno5", "detest-b2", tol=1e-4)
    assert within(1.3, run.predicted_steps, run.accepted)


def test_the_least_error_is_reached_only_once_the_fastest_mode_is_damped():
    prediction = harness.predict("tsit54", "heat:n=30", tol=1e-3, precision="float32")
    best = ended("tsit54", "heat:n=30", tol=prediction.predicted_best_tol, precision="float32")
    assert within(4, prediction.predicted_least_error, best.global_error)
