"""Step-size control, on failures that other solvers have had."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import harness
from harness.arithmetic.systems import FLOAT64
from harness.integration.auxiliary import advance
from harness.integration.integrator import Integrator
from harness.integration.progress import ENDLESS
from harness.integration.settings import UNLIMITED_STEPS, Settings

DETEST = [f"detest-{group}{number}" for group in "abcde" for number in range(1, 6)]


def run(f, t_span, y0, method="dp54", **options):
    return harness.run(method, harness.problem(f, t_span, y0), **options)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *(("RK45", name) for name in DETEST),
        ("RK23", "detest-b1"),
        ("DOP853", "detest-d3"),
        ("DOP853", "detest-e2"),
    ],
)
def test_scipys_controller_takes_scipys_steps(method, name):
    problem = harness.problem(name)
    peer = solve_ivp(problem.rhs(FLOAT64), (0, 20), problem.initial(FLOAT64), method, rtol=1e-6, atol=1e-6)
    settings = Settings(rtol=1e-6, atol=1e-6, controller="scipy")
    assert Integrator(harness.scheme(method), problem, settings).finish().accepted == len(peer.t) - 1


@pytest.mark.parametrize(
    "options",
    [{}, {"first_step": 0.9}, {"first_step": 0.5, "max_step": 0.03}, {"max_step": 1e-2, "rtol": 1e-9}],
)
@pytest.mark.parametrize("f", [lambda t, y: y * y, lambda t, y: -y], ids=["singular", "smooth"])
def test_scipys_controller_fails_where_scipy_does_and_nowhere_else(f, options):
    peer = solve_ivp(f, (0, 2), [1.0], **options)
    renamed = {name.replace("max_", "largest_"): value for name, value in options.items()}
    problem = harness.problem(f, (0, 2), [1.0])
    ours = harness.integrator("RK45", problem, controller="scipy", atol=1e-6, **renamed).finish()
    assert ours.outcome == ("completed" if peer.success else "stalled")
    assert (ours.accepted, ours.t) == (len(peer.t) - 1, pytest.approx(peer.t[-1], abs=1e-12))


def test_nan_after_the_start_ends_at_once():
    result = run(lambda t, y: [1.0 if t == 0 else math.nan], (0, 1), [0.0], tol=1e-6)
    assert (result.outcome, result.t) == ("non-finite", 0)
    assert result.rejected <= 100


def test_an_estimate_of_exactly_zero_does_not_divide():
    result = run(lambda t, y: 0 * y if t < 0.5 else -y, (0, 1), [1.0], tol=1e-9)
    assert result.steps["estimate"].iloc[0] == 0
    assert result.y[0] == pytest.approx(math.exp(-0.5), abs=1e-7)


def test_no_unit_of_time_is_special():
    tiny, plain = (run(lambda t, y, tau=tau: -y / tau, (0, tau), [1.0], tol=1e-9) for tau in (1e-16, 1.0))
    assert (tiny.outcome, tiny.t, tiny.accepted) == ("completed", 1e-16, plain.accepted)
    assert tiny.global_error < 1e-9


@pytest.mark.parametrize("time_precision", [None, "float32"])
def test_a_long_float32_run_takes_its_last_step(time_precision):
    options = {"rtol": 1e-4, "precision": "float32", "time_precision": time_precision, "record": "end"}
    result = harness.run("dp54", "oscillator:t_end=600", **options)
    assert (result.outcome, result.t) == ("completed", 600)


def test_ten_fixed_steps_leave_no_sliver():
    result = harness.run("rk4", "linear:t_end=1", steps=10)
    assert (result.accepted, len(result.steps), result.t) == (10, 10, 1)


def test_backward_time_and_a_tolerance_for_each_component_follow_scipy():
    def f(t, y):
        return [y[1], -y[0] + t]

    tolerances = {"rtol": 1e-7, "atol": [1e-4, 1e-9]}
    peer = solve_ivp(f, (3, -2), [1.0, 0.0], **tolerances)
    result = run(f, (3, -2), [1.0, 0.0], controller="scipy", **tolerances)
    assert result.accepted == len(peer.t) - 1
    np.testing.assert_allclose(result.y, peer.y[:, -1], atol=1e-11)


def test_a_span_of_no_length_takes_no_step():
    result = run(lambda t, y: -y, (2, 2), [0.1], tol=1e-6)
    assert (result.outcome, result.accepted, result.y, result.global_error) == ("completed", 0, [0.1], 0)


def test_counting_time_from_the_start_resolves_a_fast_transient():
    stuck, shifted = (
        run(lambda t, y: 1e50 / y, (1, 2), [1e6], rtol=1e-3, t_shift=shift) for shift in (False, True)
    )
    assert (stuck.outcome, shifted.outcome, shifted.t) == ("stalled", "completed", 2)
    assert shifted.y[0] == pytest.approx(math.sqrt(2e50), rel=1e-2)


def test_the_step_limit_is_an_outcome():
    result = harness.run("dp54", "detest-d2", tol=1e-9, max_steps=10)
    assert (result.outcome, result.accepted + result.rejected) == ("step-limit", 10)


# At the edge of a stall, steps can hold just above the hopeless pace for a while before they collapse.
@pytest.mark.parametrize(
    ("problem", "tol", "most"),
    [("detest-d2", 1e-10, 10_000), ("detest-d2:t_end=2", 1e-11, 3000), ("lorenz", 1e-13, 3000)],
)
def test_a_stall_ends_promptly(problem, tol, most):
    integrator = Integrator(
        harness.scheme("euler-extrap-12"), harness.problem(problem), Settings(tol=tol, max_steps=most)
    )
    assert integrator.finish().outcome == "stalled"


def test_tiny_steps_through_a_close_encounter_are_no_stall():
    def kepler(t, y):
        return [y[2], y[3], *(-y[:2] / np.hypot(y[0], y[1]) ** 3)]

    problem = harness.problem(kepler, (0, 2), [1.0, 0.0, 0.0, 3e-4])
    integrator = Integrator(harness.scheme("dp54"), problem, Settings(rtol=1e-13, atol=1e-13))
    tiny = sum(attempt.length < 2e-8 for attempt in integrator)
    assert (integrator.outcome, tiny > 750) == ("completed", True)


def test_a_slow_pace_that_accuracy_calls_for_is_no_stall():
    def f(t, y):
        return [math.cos(t) * math.exp(-((t / 300) ** 8))]

    peer = solve_ivp(f, (0, 1e9), [0.0], rtol=1e-8, atol=1e-10)
    settings = Settings(rtol=1e-8, atol=1e-10, controller="scipy")
    integrator = Integrator(harness.scheme("RK45"), harness.problem(f, (0, 1e9), [0.0]), settings).finish()
    assert (integrator.outcome, integrator.accepted) == (
        "completed",
        pytest.approx(len(peer.t) - 1, rel=0.01),
    )


def test_a_slow_pace_that_stability_calls_for_ends_at_the_step_limit():
    problem = harness.problem(lambda t, y: -1e12 * (y - 2), (0, 1), [0.0])
    integrator = Integrator(harness.scheme("dp54"), problem, Settings(tol=1e-6, max_steps=2500))
    assert integrator.finish().outcome == "step-limit"


def test_without_a_step_limit_a_run_does_not_give_up_for_its_pace():
    def outcome(max_steps):
        settings = Settings(tol=1e-26, max_steps=max_steps)
        return advance(
            Integrator(harness.scheme("dp54"), harness.problem("detest-d2"), settings), 4000
        ).outcome

    assert (outcome(None), outcome(UNLIMITED_STEPS)) == ("stalled", "interrupted")


def test_an_endless_span_starts_with_a_step_that_fits_the_solution():
    problem = harness.problem(lambda t, y: -y, (0, 2 * ENDLESS), [1.0])
    first = next(Integrator(harness.scheme("dp54"), problem, Settings(tol=1e-8)))
    assert first.accepted
    with pytest.raises(harness.InputError, match="infinite span"):
        Integrator(harness.scheme("dp54"), problem, Settings(steps=10))
