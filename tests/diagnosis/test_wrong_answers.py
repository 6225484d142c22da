"""Solves by SciPy's own solvers that report success and are wrong, or that fail with a vague message."""

import math

import numpy as np
import pytest
from scipy.integrate import Radau, ode, solve_ivp

import harness
from harness.diagnosis.diagnose import diagnose_solve
from harness.problems.calls.readers import odeint_call
from harness.solvers.running import run_call

METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")


def oscillator(t, y):
    return [y[1], -y[0]]


def cause_of(*arguments, **options):
    return harness.diagnose(*arguments, remedies=False, **options)


def numbers(found):
    return found.evidence.findings[0].numbers


def with_edit(remedy, f, t_span, y0, **options):
    """The user's own call, edited as the remedy says."""
    return solve_ivp(f, t_span, y0, **options | eval(f"dict({remedy.edit})"))


@pytest.mark.parametrize("method", METHODS)
def test_a_healthy_solve_gets_its_digits_and_no_cause(method):
    options = {"method": method, "rtol": 1e-6, "atol": 1e-9}
    found, solved = (
        harness.diagnose(oscillator, (0, 5), [1, 0], **options),
        solve_ivp(oscillator, (0, 5), [1, 0], **options),
    )
    assert (found.cause, found.wrong, found.remedies) == ("none", False, ())
    assert found.max_error == pytest.approx(
        np.abs(solved.y - [np.cos(solved.t), -np.sin(solved.t)]).max(), rel=1e-2
    )
    assert str(found).startswith(f"{math.floor(10 * found.correct_digits) / 10} digits are right")


def test_steps_too_long_for_their_estimate_are_a_loose_tolerance():
    problem = lambda t, y: y**2 * np.cos(t + y), (0, 300), [0.2]
    found = harness.diagnose(*problem)
    assert (found.cause, found.wrong) == ("loose-tolerance", True)
    assert numbers(found)["step_error"] > 10
    assert with_edit(found.recommended, *problem).y[0, -1] == pytest.approx(0.106152, abs=3e-4)
    enough = [remedy.evaluations for remedy in found.remedies if remedy.digits >= 3]
    assert found.recommended.evaluations == min(enough)


@pytest.mark.usefixtures("short_true_solution")
@pytest.mark.slow
def test_an_orbit_that_loses_its_energy_is_a_loose_tolerance():
    def earth(t, y):
        pull = -1.32712440018e20 / (y[0] ** 2 + y[1] ** 2) ** 1.5
        return [y[2], y[3], pull * y[0], pull * y[1]]

    found = cause_of(earth, (0, 100 * 3.156e7), [1.496e11, 0, 0, 29785.0], "RK23")
    assert found.cause == "loose-tolerance", found.text(verbose=True)


def test_a_solution_below_atol_is_cured_by_atol_alone():
    found = harness.diagnose(oscillator, (0, 20), [1e-9, 0])
    assert found.cause == "loose-tolerance"
    assert "hides rtol" in found.summary
    assert any(remedy.verified and remedy.edit.startswith("atol=") for remedy in found.remedies)


def test_a_pulse_between_two_steps_is_a_missed_feature():
    problem = lambda t, y: -y / 10 + 5 * (20 < t < 20.5), (0, 30), [0.0]
    found = harness.diagnose(*problem, method="LSODA")
    assert (found.cause, numbers(found)["t"], numbers(found)["end"]) == (
        "missed-feature",
        pytest.approx(20),
        pytest.approx(20.5),
    )
    assert (found.accuracy.y[-1, 0], found.accuracy.true[-1, 0]) == (0, pytest.approx(0.943079, rel=1e-6))
    limited = next(remedy for remedy in found.remedies if "max_step" in remedy.edit)
    assert with_edit(limited, *problem, method="LSODA").y[0, -1] == pytest.approx(0.943079, rel=3e-2)
    assert any(remedy.verified and remedy.change.startswith("Split") for remedy in found.remedies)


def test_a_narrow_smooth_pulse_is_a_missed_feature():
    found = cause_of(lambda t, y: -y / 10 + 50 * np.exp(-(((t - 17) / 0.02) ** 2)), (0, 30), [1.0], "BDF")
    assert (found.cause, numbers(found)["t"]) == ("missed-feature", pytest.approx(17, abs=0.1))


def test_two_events_in_one_step_are_a_missed_feature():
    problem, event = (lambda t, y: [3 * t**2 - 12 * t + 11], (-4, 9), [-210.0]), lambda t, y: y[0]
    found = harness.diagnose(*problem, events=event)
    assert (found.cause, found.wrong) == ("missed-feature", True)
    limited = next(remedy for remedy in found.remedies if "max_step" in remedy.edit)
    assert with_edit(limited, *problem, events=event).t_events[0] == pytest.approx([1, 2, 3])


def van_der_pol(t, y):
    return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]


@pytest.mark.parametrize(("sign", "cause"), [(-1, "jacobian"), (1, "none")])
def test_a_wrong_entry_of_the_jacobian_is_named(sign, cause):
    def jac(t, y):
        return [[0, 1], [-2000 * y[0] * y[1] - 1, sign * 1000 * (1 - y[0] ** 2)]]

    found = harness.diagnose(van_der_pol, (0, 0.1), [2, 0], "BDF", rtol=1e-6, atol=1e-9, jac=jac)
    assert found.cause == cause
    if cause == "jacobian":
        assert (numbers(found)["row"], numbers(found)["column"], numbers(found)["wrong_entries"]) == (1, 1, 1)
        assert all(remedy.verified and remedy.steps < 100 < found.accepted / 10 for remedy in found.remedies)


@pytest.mark.slow
def test_right_steps_with_wrong_values_between_them_are_interpolation():
    problem = lambda t, y: -1e6 * (y - np.sin(t)) + np.cos(t), (0, 10), [0.0]
    options = {"method": "Radau", "rtol": 1e-8, "atol": 1e-8, "t_eval": (t := np.linspace(0, 10, 1001))}
    found = harness.diagnose(*problem, **options)
    assert found.cause == "interpolation"
    assert found.max_error == pytest.approx(
        np.abs(solve_ivp(*problem, **options).y[0] - np.sin(t)).max(), rel=1e-2
    )
    assert np.abs(with_edit(found.recommended, *problem, **options).y[0] - np.sin(t)).max() <= 1e-8


@pytest.mark.slow
def test_a_component_that_falls_below_atol_is_pointed_out():
    def robertson(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    assert "Below atol" in cause_of(robertson, (0, 1e11), [1, 0, 0], "LSODA").summary


@pytest.mark.usefixtures("short_true_solution")
def test_excess_work_is_a_singularity_or_only_a_step_limit():
    pole = diagnose_solve(run_call(odeint_call(lambda x, t: 2 * x**2 - x, [0.51], np.linspace(0, 10, 11))))
    assert (pole.cause, numbers(pole)["t"]) == ("singularity", pytest.approx(math.log(51), abs=1e-5))
    long = diagnose_solve(run_call(odeint_call(lambda y, t: [y[1], -y[0]], [1, 0], [0, 100])))
    assert long.cause == "step-limit"
    assert long.remedies[0].verified and long.remedies[0].edit.startswith("mxstep=")
    assert "means that" in long.summary


@pytest.mark.usefixtures("short_true_solution")
@pytest.mark.slow
def test_chaos_is_sensitivity_with_the_time_until_which_the_answer_holds():
    def lorenz(t, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    found = cause_of(lorenz, (0, 45), [-8, 8, 27])
    assert found.cause == "sensitivity"
    assert 0.5 < numbers(found)["t"] < 10


@pytest.mark.usefixtures("short_true_solution")
@pytest.mark.slow
def test_a_chaotic_jerk_equation_has_no_digit_to_trust():
    found = cause_of(lambda t, y: [y[1], y[2], -0.6 * y[2] - y[1] + abs(y[0]) - 1], (0, 600), [0.0, 0, 0])
    # Errors grow by about 1e9 over the span, so the least rtol that SciPy accepts is just enough.
    assert (found.wrong, found.cause) == (True, "loose-tolerance")
    assert "no digit is right" in found.headline


def test_a_short_solve_can_be_limited_by_stability():
    def heat(t, u):
        u = np.pad(u.reshape(7, 7), 1) + t * np.pad(np.zeros((7, 7)), 1, constant_values=1)
        return 1 + 64 * (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[1:-1, 1:-1]).ravel()

    found = cause_of(heat, (0, 0.5), np.zeros(49))
    assert (found.cause, found.accepted < 120) == ("stiffness", True)


def test_newton_stopped_too_early_is_solver_error():
    class Hasty(Radau):
        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            self.newton_tol = 1e9

    # The stiffness fades, so an old Jacobian makes the iteration converge slowly.
    problem = lambda t, y: 1e3 * np.exp(-t) * (np.cos(t) - y), (0, 2), [1.0]
    assert cause_of(*problem, Hasty, rtol=1e-5).cause == "solver-error"
    assert cause_of(*problem, Radau, rtol=1e-5).cause == "none"


def negates(t, y):
    y *= -1
    return y


def clamps(t, y):
    y[y < 0.5] = 0.5
    return -y


def reuses(t, y, slope=np.zeros(1)):  # noqa: B008
    slope[:] = -y
    return slope


@pytest.mark.parametrize(("f", "offset"), [(negates, 1), (clamps, 1), (reuses, 2)])
def test_side_effects_are_named_with_their_line(f, offset):
    found = harness.diagnose(f, (0, 1), [1.0])
    assert (found.cause, numbers(found)["line"]) == ("side-effects", f.__code__.co_firstlineno + offset)
    cured = eval(found.recommended.edit, {"np": np, f.__name__: f})
    true = 0.5 - 0.5 * (1 - math.log(2)) if f is clamps else math.exp(-1)
    assert solve_ivp(cured, (0, 1), [1.0]).y[0, -1] == pytest.approx(true, rel=2e-2)


@pytest.mark.parametrize("name", ["lsoda", "dopri5"])
def test_a_step_limit_before_the_first_output_is_no_side_effect(name):
    with harness.watch(remedies=False) as solves, pytest.warns(UserWarning):
        ode(oscillator).set_integrator(name, nsteps=10).set_initial_value([1, 0]).integrate(10)
    assert solves[0].cause == "step-limit"


def test_side_effects_that_the_solver_does_not_feel_are_no_cause():
    assert diagnose_solve(run_call(odeint_call(reuses, [1.0], [0, 1], tfirst=True))).cause == "none"


def test_an_exception_in_f_is_reported_with_its_line():
    def f(t, y):
        if t > 0.5:
            raise ValueError("expected a temperature below 2")
        return -y

    summary = cause_of(f, (0, 1), [1.0]).summary
    assert "expected a temperature below 2" in summary and f"line {f.__code__.co_firstlineno + 2}" in summary
    assert "returns NaN" not in summary and "cannot go on past t = 0.5 " in summary


def test_an_exception_of_scipys_own_is_not_put_down_to_f():
    with harness.watch(remedies=False) as solves, pytest.raises(ValueError):
        solve_ivp(lambda t, y: [y[1], -9.81], (0, 10), [10, 15], events=lambda t, y: [0, -y[1]])
    assert solves[0].cause == "undetermined"
    assert "SciPy itself raised ValueError" in solves[0].explanation


def test_a_trial_stage_that_makes_scipy_raise_is_told_from_the_true_solution():
    found = harness.diagnose(lambda t, y: [-(math.sqrt(y[0]) ** 2)], (0, 40), [1.0])
    assert (found.cause, numbers(found)["on_solution"]) == ("non-finite", False)
    assert "ValueError" in found.summary


@pytest.mark.parametrize(
    ("f", "end", "y0", "t"),
    [
        (lambda t, y: 1 / (1 - y), 0.6, 0, 0.5),
        (lambda t, y: 1 / (1 - y), 2, 0, 0.5),
        (lambda t, y: -1 / np.sqrt(y), 2, 1, 2 / 3),
    ],
)
def test_a_singularity_is_placed_where_the_true_solution_ends(f, end, y0, t):
    found = cause_of(f, (0, end), [y0])
    assert (found.cause, found.other_causes, numbers(found)["t"]) == (
        "singularity",
        (),
        pytest.approx(t, abs=1e-6),
    )


@pytest.mark.usefixtures("short_true_solution")
@pytest.mark.slow
def test_growing_stiffness_gives_a_lower_bound_on_the_steps():
    found = cause_of(lambda t, y: -np.exp(t / 3) * (y - 1), (0, 200), [0.0])
    assert found.cause == "stiffness"
    assert "at least" in found.summary


@pytest.mark.parametrize("remedies", [False, True])
def test_the_implicit_solver_that_is_advised_takes_a_complex_state(remedies):
    problem = lambda t, y: -1e4 * (y - 1j), (0, 0.1), [0j]
    (remedy,) = harness.diagnose(*problem, remedies=remedies).remedies
    assert solve_ivp(*problem, **eval(f"dict({remedy.command})")).success


@pytest.mark.usefixtures("short_true_solution")
@pytest.mark.slow
def test_a_solve_that_would_take_hours_is_stiffness():
    found = cause_of(lambda t, y: -1e9 * (y - 2), (0, 10), [1.0])
    assert (found.cause, numbers(found)["eigenvalue"]) == ("stiffness", pytest.approx(-1e9))


def test_what_scipy_accepts_is_accepted():
    options = {"rtol": np.array([1e-6, 1e-7]), "atol": [1e-9, math.inf], "jac": None}
    assert cause_of(oscillator, (0, 1), [1, 0], **options).cause == "none"


def test_a_terminal_event_ends_an_endless_span():
    def at_rest(t, y):
        return y[0] ** 2 + y[1] ** 2 - 0.01

    at_rest.terminal = True
    found = cause_of(
        lambda t, y: [y[1], -y[0] - 0.1 * y[1]], (0, 1e8), [1, 0], rtol=1e-8, atol=1e-10, events=at_rest
    )
    assert (found.cause, found.outcome, found.t) == ("none", "completed", pytest.approx(46, abs=1))


def test_with_no_rtol_the_tightest_atol_is_one_rounding_of_the_state():
    assert 3e-11 < cause_of(oscillator, (0, 1), [1e6, 0], rtol=0, atol=1e-20).tightest_tolerance < 3e-10


@pytest.mark.parametrize(
    ("f", "t_span", "tolerance", "cause"),
    [
        (lambda t, y: -((1e8 + y) - 1e8), (0, 0.1), 1e-12, "rhs-noise"),
        (lambda t, y: -y, (0, 0.1), 1e-20, "precision-limit"),
        (lambda t, y: 1e38 / y, (1, 2), 1e-3, "time-resolution"),
    ],
)
def test_rounding_is_diagnosed_in_a_solver_that_has_no_scheme(f, t_span, tolerance, cause):
    found = harness.diagnose(f, t_span, [1.0], "BDF", rtol=tolerance, atol=tolerance)
    assert found.cause == cause
    assert found.remedies[0].verified


def test_an_f_that_cannot_be_followed_goes_on_as_a_black_box():
    found = cause_of(lambda t, y: -np.linalg.eigvalsh(np.diag(y)), (0, 1), [1.0], rtol=1e-5, atol=1e-8)
    assert (found.cause, found.correct_digits > 4) == ("none", True)
    assert "black box" in found.summary
