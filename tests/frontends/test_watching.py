"""`watch` around the solves of a program."""

import math

import numpy as np
import pytest
from scipy.integrate import ode, odeint, solve_ivp

from harness.errors import InputError
from harness.frontends.sampling import SAMPLE
from harness.frontends.watching import watch


def decay(t, y, rate=1.0):
    return -rate * y


def test_each_place_has_an_entry_in_order_of_first_call():
    with watch() as solves:
        for rate in (1.0, 2.0):
            times = np.linspace(0, 2, 9)
            y = odeint(decay, [1.0], times, (rate,), tfirst=True)[:, 0]
            own = solve_ivp(decay, (0, 2), [1.0])
            errors = np.abs(y - np.exp(-rate * times)).max(), np.abs(own.y - np.exp(-own.t)).max()
            own.y[:] = y[:] = 0
    assert [(s.solver, s.calls, s.file, s.cause) for s in solves] == [
        (solver, 2, __file__, "none") for solver in ("odeint", "solve_ivp")
    ]
    assert [s.examined[-1]["max_error"] for s in solves] == pytest.approx(errors, rel=0.01)
    keys = {
        "file",
        "line",
        "solver",
        "calls",
        "max_error",
        "correct_digits",
        "cause",
        "remedies",
        "rhs_lines",
    }
    assert keys <= solves.to_dict()["solves"][0].keys()
    assert str(solves).startswith("The solves at all 2 places are right") and "digits" in solves._repr_html_()


def test_f_is_kept_as_it_was_and_is_not_called_again():
    state = {"rate": 1.0, "calls": 0}

    def f(t, y):
        state["calls"] += 1
        return -state["rate"] * y

    with watch() as solves:
        own = solve_ivp(f, (0, 1), [1.0])
        state["rate"] = 9.0
    assert solves[0].max_error == pytest.approx(np.abs(own.y - np.exp(-own.t)).max(), rel=0.01)
    assert state["calls"] == own.nfev


@pytest.mark.filterwarnings("ignore")
def test_many_calls_are_sampled_and_every_failure_is_examined():
    with watch(remedies=False) as solves:
        for k in range(1, 501):
            odeint(lambda y, t, a: a * y**2, [1.0], [0, 2], (1.0 if k in (77, 302) else -k / 500,))
    (solve,) = solves
    numbers = [each["call"] for each in solve.examined]
    assert (solve.calls, solve.failed_calls, solve.cause) == (500, (77, 302), "singularity")
    assert {1, 77, 302, 500} <= set(numbers) and len(numbers) <= SAMPLE + 2 and "77 and 302" in str(solve)
    assert "The last call: " in solve.sampling and solve.examined[-1]["correct_digits"] > 6


@pytest.mark.parametrize("by_parameter", [True, False])
def test_a_control_loop_that_changes_f_between_calls_is_one_solve(by_parameter):
    gain = [0.0]
    with watch() as solves:
        solver = ode((lambda t, y, u: u - y) if by_parameter else lambda t, y: gain[0] - y)
        solver.set_integrator("dopri5", rtol=1e-4).set_initial_value(0.0)
        true, error = 0.0, 0.0
        for k in range(1, 7):
            gain[0] = float(k % 3)
            solver.set_f_params(*gain * by_parameter)
            true = gain[0] + (true - gain[0]) * math.exp(-1)
            error = max(error, abs(solver.integrate(k)[0] - true))
    assert solves[0].calls == 1 and solves[0].max_error == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("stop", ["solout", "step"])
def test_an_ode_that_returns_before_the_time_asked_for(stop):
    with watch() as solves:
        solver = ode(decay).set_integrator("dopri5" if stop == "solout" else "vode")
        if stop == "solout":
            solver.set_solout(lambda t, y: -1 if y[0] < 0.5 else 0)
        solver.set_initial_value(1.0)
        errors = []
        while solver.y[0] >= 0.5:
            errors.append(abs(solver.integrate(50, step=True)[0] - math.exp(-solver.t)))
    assert solver.t < 2 and solves[0].max_error == pytest.approx(max(errors), rel=0.01)


def test_a_random_f_has_no_true_solution_and_the_generator_is_left_alone():
    np.random.seed(1)
    with watch() as solves:
        solve_ivp(lambda t, y: -y + np.random.normal(scale=0.01), (0, 1), [1.0])
    state = np.random.get_state()[1].copy(), np.random.get_state()[2]
    assert solves[0].correct_digits is None and "random" in str(solves[0]) and not solves[0].has_digits(1)
    assert np.array_equal(state[0], np.random.get_state()[1]) and state[1] == np.random.get_state()[2]


def test_an_exception_loses_no_solve():
    def f(t, y):
        if t > 0.5:
            raise ValueError("too hot")
        return -y

    with pytest.raises(ValueError, match="too hot"), watch() as solves:
        solve_ivp(decay, (0, 1), [1.0])
        solve_ivp(f, (0, 1), [1.0])
    assert solves[0].has_digits(2) and not solves[1].has_digits(0) and "too hot" in str(solves[1])


def test_a_call_that_scipy_refuses_is_no_solve():
    with pytest.raises(ValueError, match="method"), watch() as solves:
        solve_ivp(decay, (0, 1), [1.0], method="rk4")
    assert len(solves) == 0 and "FILE.py:FUNCTION" in str(solves)


def test_the_programs_own_handler_does_not_catch_the_stop():
    with pytest.raises(TimeoutError, match=r"0\.01 s"), watch(time_limit=0.01) as solves:
        try:
            solve_ivp(lambda t, y: -1e9 * (y - 2), (0, 1), [1.0])
        except Exception:
            pytest.fail("the program's own handler caught the stop")
    assert len(solves) == 1


def test_a_bad_time_limit_is_refused():
    with pytest.raises(InputError, match="time limit"), watch(time_limit=0):
        pass


def test_a_fault_in_the_diagnosis_loses_neither_the_digits_nor_the_other_solves(monkeypatch):
    monkeypatch.setattr("harness.frontends.examination.diagnose_solve", lambda *_, **__: 1 / 0)
    with watch() as solves:
        solve_ivp(decay, (0, 1), [1.0])
        odeint(decay, [1.0], [0, 1], tfirst=True)
    assert [(solve.cause, solve.has_digits(3)) for solve in solves] == [("undetermined", True)] * 2
    assert "ZeroDivisionError" in str(solves)


def test_what_f_prints_is_printed_once(capsys):
    with watch() as solves:
        own = solve_ivp(lambda t, y: print("f") or -y, (0, 1), [1.0])
    assert solves[0].cause == "none" and capsys.readouterr().out == "f\n" * own.nfev
