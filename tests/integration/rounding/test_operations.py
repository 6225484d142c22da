"""Whole runs with other roundings: modes, fused operations, f in another precision, an accumulated clock."""

import math
from fractions import Fraction

import numpy as np
import pytest

import harness
from harness.arithmetic.base import to_floats, to_fraction
from harness.integration.ensemble import ensemble
from harness.integration.integrator import Integrator
from harness.integration.rounding import compiled
from harness.integration.settings import Settings
from harness.integration.stagnation import stagnation

SLOW_RISE = harness.problem(lambda t, y: [1e-3 + 0 * y[0], -y[1]], (0, 100), [1.0, 0.0])


def integrator(method, problem, **options):
    problem = harness.problem(problem) if isinstance(problem, str) else problem
    return Integrator(harness.scheme(method), problem, Settings(**options))


def end(method, problem, **options):
    run = integrator(method, problem, **options).finish()
    assert run.outcome == "completed"
    return to_floats(run.u).tolist()


@pytest.mark.parametrize("precision", ["bfloat16", "float32", "float64", "30"])
@pytest.mark.parametrize(
    ("method", "problem"),
    [
        ("dp54", "detest-a3:t_end=1"),
        ("rk4@compensated", "detest-d2:t_end=1"),
        ("ssp33", "heat:n=40,t_end=1/2000"),
        ("radau-2", "detest-d2:t_end=1"),
    ],
)
def test_a_stochastic_run_is_a_function_of_its_seed(monkeypatch, method, problem, precision):
    def run(**options):
        return end(method, problem, steps=8, precision=precision, **options)

    first, *others = (run(rounding="stochastic", seed=seed) for seed in range(4))
    assert any(other != first for other in others)
    np.testing.assert_allclose(first, run(), atol=100 * Settings(steps=1, precision=precision).working.eps)
    monkeypatch.setattr(compiled, "function", lambda: None)
    assert run(rounding="stochastic", seed=0) == first


def test_a_stochastic_step_can_be_repeated_on_its_own():
    run = integrator("dp54", "detest-d2", tol=1e-5, rounding="stochastic", precision="float32")
    attempt = list(run)[7]
    with run.arithmetic.active():
        assert list(run.stepper.step(attempt.times, attempt.h, attempt.u).result) == list(attempt.u_new)


@pytest.mark.parametrize("precision", ["float16", "float64", "float128"])
def test_directed_runs_bracket_a_monotone_recurrence(precision):
    def result(mode):
        run = integrator("euler", "linear:lambda=3/4,t_end=1", steps=64, precision=precision, rounding=mode)
        return to_fraction(run.finish().u[0])

    assert result("down") == result("zero") < (1 + Fraction(3, 256)) ** 64 < result("up")
    assert result("down") < result("nearest") < result("up")


def test_a_mode_reaches_the_operations_and_branches_of_a_users_f():
    problem = harness.problem(
        lambda t, y: [np.exp(y[0]) if y[0] > 0 else y[0] / 3 + math.cos(t)], (0, 1), [1.0]
    )

    def slopes(mode):
        stepper = integrator("euler", problem, steps=1, rounding=mode).stepper
        return np.array([stepper.f(0.0, (y,))[0] for y in (1.0, -1.0, 2.0)])

    down, up, exact = slopes("down"), slopes("up"), np.array([math.e, 2 / 3, math.e**2])
    assert (up == np.nextafter(down, np.inf)).all()
    np.testing.assert_allclose(down, exact, rtol=1e-15)


def test_a_black_box_is_said_to_round_to_nearest():
    problem = harness.problem(lambda t, y: -y, (0, 1), [1.0], black_box=True)
    with pytest.warns(harness.HarnessWarning, match="inside f the rounding is to nearest"):
        assert end("rk4", problem, steps=20, rounding="up") == pytest.approx([1 / math.e])


@pytest.mark.parametrize("precision", ["float32", "float64", "float128"])
def test_a_fused_update_rounds_once(precision):
    run = integrator("euler", "linear:lambda=-1,t_end=7", steps=10, precision=precision, fma=True)
    for attempt in run:
        exact = to_fraction(attempt.u[0]) * (1 - to_fraction(attempt.h))
        assert attempt.u_new[0] == run.arithmetic.number(exact)


@pytest.mark.parametrize("problem", ["detest-d2:t_end=1", "detest-a3:t_end=1", "heat:n=40,t_end=1/2000"])
def test_f_in_another_precision_sets_the_error(problem):
    def error(**options):
        return np.abs(
            np.subtract(end("rk4", problem, steps=20, **options), end("rk4", problem, steps=20))
        ).max()

    assert 1e-11 < error(f_precision="float32") < 1e-5
    assert error(f_precision="float128") < 1e-14
    assert 1e-9 < error(precision="float32", f_precision="float64", rounding="stochastic") < 1e-5


def test_an_accumulated_clock_reads_what_a_loop_would():
    t = 7257.93
    for _ in range(20_000):
        t += 1e-3
    problem = harness.problem(lambda t, y: [1.0], (7257.93, Fraction(7257.93) + 20), [0.0])
    run = integrator("euler", problem, steps=20_000, clock="accumulated")
    assert (run.end, abs(run.clock.drift)) == (t, pytest.approx(4.1e-9, rel=0.02))
    first = next(run)
    assert (first.h, first.length) == (1e-3, Fraction(7257.93 + 1e-3) - Fraction(7257.93))


def test_an_adaptive_accumulated_clock_keeps_the_proposed_step():
    problem = harness.problem(lambda t, y: -y, (1e6, 1e6 + 5), [1.0])
    exact, accumulated = (
        list(integrator("dp54", problem, tol=1e-9, clock=c)) for c in ("exact", "accumulated")
    )
    assert all(attempt.h == attempt.length for attempt in exact)
    assert sum(attempt.h != attempt.length for attempt in accumulated) > len(accumulated) / 2
    assert accumulated[-1].start + accumulated[-1].length == 1e6 + 5


def test_a_clock_that_stops_is_an_outcome():
    run = integrator("euler", SLOW_RISE, steps=10_000, clock="accumulated", time_precision="float16").finish()
    assert (run.outcome, run.t) == ("stalled", 32)


def test_stagnation_is_named_and_its_remedies_cure_it():
    def found(method="euler", **options):
        run = integrator(method, SLOW_RISE, steps=500, precision="float16", **options).finish()
        return stagnation(run, to_floats(run.u) - [1.1, 0]), float(run.u[0])

    stuck, value = found()
    assert (stuck.components, stuck.t, value) == ((0,), 0, 1)
    assert "component 0 stopped changing at t = 0" in str(stuck)
    for cured, value in (found("euler@compensated"), found(rounding="stochastic")):
        assert (cured, value) == (None, pytest.approx(1.1, abs=0.03))


def test_rest_at_an_equilibrium_is_no_stagnation():
    run = integrator("rk4", harness.problem(lambda t, y: 1 / 3 - y, (0, 200), [1.0]), steps=200).finish()
    assert stagnation(run, np.array([float(to_fraction(run.u[0]) - Fraction(1 / 3))])) is None


def test_an_ensemble_counts_the_digits_of_each_component():
    # The second component is the small difference of two terms of size 1.
    problem = harness.problem(lambda t, y: [-y[0], (y[0] + 1e-4) - y[0]], (0, 1), [1.0, 0.0])
    found = ensemble("rk4", problem, steps=32, precision="float32", members=12)
    truth = np.array(end("rk4", problem, steps=32))
    members = [
        end("rk4", problem, steps=32, precision="float32", rounding="stochastic", seed=k) for k in range(12)
    ]
    np.testing.assert_allclose(found.deviation, np.std(members, axis=0, ddof=1), rtol=1e-6)
    measured = -np.log10(np.sqrt(np.mean((members / truth - 1) ** 2, axis=0)))
    np.testing.assert_allclose(found.digits, measured, atol=0.2)
    assert "in the worst component (1)" in str(found)
    assert found.digits[0] > found.digits[1] + 1.5


@pytest.mark.parametrize(
    "options",
    [{"rounding": "random"}, {"seed": -1}, {"fma": "yes"}, {"clock": "t+=h"}, {"f_precision": "half"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(harness.InputError, match=next(iter(options)).removeprefix("f_")):
        Settings(steps=1, **options)
