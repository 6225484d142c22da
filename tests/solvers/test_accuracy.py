"""The digits of an answer, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from harness.problems.calls.readers import odeint_call, solve_ivp_call
from harness.solvers.accuracy import measure
from harness.solvers.call import SOLVE_IVP_METHODS
from harness.solvers.reference import Reference
from harness.solvers.running import run_call


def measured(*arguments, **options):
    call = solve_ivp_call(*arguments, **options)
    return measure(run_call(call), Reference(call))


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@pytest.mark.parametrize("method", SOLVE_IVP_METHODS)
def test_the_error_and_the_digits_by_component(method):
    arguments = lambda t, y: [1e-3 * y[1], -1e3 * y[0]], (0, 5), [1e-3, 0], method, np.linspace(0, 5, 41)
    own, found = solve_ivp(*arguments, rtol=1e-5), measured(*arguments, rtol=1e-5)
    errors = np.abs(own.y - [1e-3 * np.cos(own.t), -np.sin(own.t)]).max(axis=1)
    assert found.max_error == pytest.approx(errors.max(), rel=0.01) and found.asked_digits == 5
    assert found.digits == pytest.approx(-np.log10(errors / [1e-3, 1]), abs=0.01)
    assert found.correct_digits == found.digits.min() and not found.wrong and found.kind == "high-precision"


def test_complex_and_backward():
    arguments = lambda t, y: 1j * y, (0, -4), [1 + 0j]
    own = solve_ivp(*arguments)
    assert measured(*arguments).max_error == pytest.approx(np.abs(own.y - np.exp(1j * own.t)).max(), rel=0.01)


def test_dense_output_counts_and_the_steps_are_judged_apart():
    arguments = lambda t, y: -1e6 * (y - np.sin(t)) + np.cos(t), (0, 10), [0.0], "Radau", None, True
    times, found = np.linspace(0, 10, 20001), measured(*arguments, rtol=1e-8, atol=1e-8)
    error = np.abs(solve_ivp(*arguments, rtol=1e-8, atol=1e-8).sol(times) - np.sin(times)).max()
    assert found.max_error == pytest.approx(error, rel=0.01) and found.wrong and found.step_digits > 7


def test_a_skipped_pulse():
    found = measured(lambda t, y: -y / 10 + 5 * (20 < t < 20.5), (0, 30), [0.0], "LSODA", [10, 30])
    assert found.max_error == pytest.approx(50 * (1 - math.exp(-0.05)) * math.exp(-0.95), rel=1e-6)
    assert found.wrong and found.holds_until == 10 and found.headline.startswith("The answer is wrong")


@pytest.mark.parametrize(("direction", "missed"), [(0, [2, 3]), (1, [3]), (-1, [2])])
def test_missed_events_with_their_direction(direction, missed):
    root = event(lambda t, y: y[0], direction=direction)
    found = measured(lambda t, y: 3 * t**2 - 12 * t + 11, (-4, 9), [-210.0], events=root)
    assert [each.t for each in found.missed_events] == pytest.approx(missed) and found.wrong
    assert not found.spurious_events and "missed" in found.headline


@pytest.mark.parametrize("end", [20, math.inf])
@pytest.mark.parametrize("rtol", [1e-3, 1e-4, 1e-7])
def test_the_time_of_a_terminal_event(end, rtol):
    """The event function is zero at the start, too."""
    arguments = lambda t, y: [y[1], -y[0]], (0, end), [0.0, 1.0]
    options = {"events": event(lambda t, y: y[0], terminal=True, direction=-1), "rtol": rtol}
    found, own = measured(*arguments, **options), solve_ivp(*arguments, **options)
    assert found.event_error == pytest.approx(abs(own.t_events[0][0] - math.pi), rel=0.01)
    assert not (found.wrong or found.missed_events or found.spurious_events) and found.checked_until is None


def test_an_event_that_the_true_solution_lacks():
    found = measured(
        lambda t, y: -50 * y,
        (0, 2),
        [1.0],
        events=event(lambda t, y: y[0] + 1e-9, terminal=True),
        method="RK23",
    )
    assert len(found.spurious_events) == 1 and found.wrong


def test_no_digit_is_right_after_the_true_solution_ends():
    found = measured(lambda t, y: 1 / (1 - y), (0, 0.6), [0.0])
    assert (found.correct_digits, found.max_error, found.wrong) == (0, math.inf, True)
    assert found.end.t == pytest.approx(0.5) and "after t = 0.5" in found.headline


def test_a_nan_that_is_returned_with_success_is_wrong():
    call = odeint_call(lambda y, t: np.sqrt(1 - t) + 0 * y, [0.0], [0, 0.5, 2])
    solve = run_call(call)
    found = measure(solve, Reference(call))
    assert not solve.succeeded or (found.wrong and found.correct_digits == 0)


def test_a_chaotic_solution_holds_until_some_time():
    def lorenz(t, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    times = np.linspace(0, 16, 161)
    found = measured(lorenz, (0, 16), [-8.0, 8, 27], t_eval=times)
    own, tight = (
        solve_ivp(lorenz, (0, 16), [-8.0, 8, 27], t_eval=times, **k).y
        for k in ({}, {"rtol": 1e-11, "atol": 1e-11})
    )
    lost = (np.abs(own - tight).T / found.sizes).max(axis=1) > 10**-1.5
    assert found.wrong and found.holds_until == times[lost.argmax() - 1]


@pytest.mark.slow
def test_the_error_of_an_orbit_that_loses_its_energy():
    gm, r = 1.32712440018e20, 1.496e11
    w = math.sqrt(gm / r**3)

    def earth(t, y):
        return [y[2], y[3], *(-gm * y[:2] / (y[0] ** 2 + y[1] ** 2) ** 1.5)]

    found = measured(earth, (0, 100 * 3.156e7), [r, 0, 0, r * w], method="RK23")
    error = found.y[:, :2].T - r * np.array([np.cos(w * found.t), np.sin(w * found.t)])
    assert found.wrong and found.max_error == pytest.approx(np.abs(error).max(), rel=0.01)


def test_a_component_below_atol():
    found = measured(lambda t, y: [-y[0], -30 * y[1]], (0, 2), [1.0, 1.0])
    assert list(found.below_atol) == [1] and math.log(1e6) / 30 <= found.below_atol[1] < 1
    assert not found.wrong and any("y[1] from t" in note for note in found.notes)


def test_an_exact_answer_and_a_component_that_is_zero():
    found = measured(lambda t, y: [1.0, 0.0, math.cos(math.pi / 2) * math.sin(40 * t)], (0, 2), [0.0, 0, 0])
    assert found.correct_digits > 14 and not found.wrong


def test_an_f_that_cannot_be_followed_gets_a_labelled_estimate():
    arguments = lambda t, y: [-float(f"{y[0]:.17e}")], (0, 3), [1.0]
    own, found = solve_ivp(*arguments), measured(*arguments)
    assert found.max_error == pytest.approx(np.abs(own.y - np.exp(-own.t)).max(), rel=0.01)
    assert found.kind == "float64" and "float64 estimate" in found.headline


def test_an_f_that_fails_at_once_has_no_digits_to_give():
    found = measured(lambda t, y: y[3], (0, 1), [1.0])
    assert found.correct_digits is None and not found.wrong and "IndexError" in " ".join(found.notes)
