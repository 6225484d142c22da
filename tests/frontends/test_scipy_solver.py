import math
import re
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import harness


def pendulum(t, y, g):
    return [y[1], -g * math.sin(y[0])]


def test_it_stands_in_for_rk45_and_leaves_the_tables():
    def upright(t, y, g):
        return y[0]

    solver = harness.scipy_solver("dp54")
    options = {"args": (9.81,), "rtol": 1e-9, "atol": 1e-9, "events": upright, "dense_output": True}
    options["t_eval"] = np.linspace(0, 3, 7)
    ours, theirs = (solve_ivp(pendulum, (0, 3), [1.0, 0.0], method=m, **options) for m in (solver, "RK45"))
    np.testing.assert_allclose(ours.y, theirs.y, atol=1e-8)
    np.testing.assert_allclose(ours.t_events[0], theirs.t_events[0], atol=1e-8)
    np.testing.assert_allclose(ours.sol([0.1, 2.2]), theirs.sol([0.1, 2.2]), atol=1e-8)
    assert solver.run.steps["accepted"].sum() == len(theirs.sol.ts) - 1
    assert 0 < solver.run.roundoff_error < 1e-13


def test_a_terminal_event_ends_an_endless_span():
    def ground(t, y):
        return y[0]

    ground.terminal = True
    solver = harness.scipy_solver("tsit54")
    fall = solve_ivp(lambda t, y: [y[1], -2.0], (0, np.inf), [4.0, 0.0], method=solver, events=ground)
    assert fall.t[-1] == pytest.approx(2)
    assert solver.run.t >= 2
    assert solver.run.outcome == "interrupted"


def test_complex_states_and_a_largest_step():
    solver = harness.scipy_solver("pd87")
    turn = solve_ivp(lambda t, y: 1j * y, (0, 1), [1 + 0j], method=solver, max_step=0.01)
    assert turn.y[0, -1] == pytest.approx(np.exp(1j), abs=1e-13)
    assert np.diff(turn.t).max() <= 0.0100001


def test_a_failure_is_scipys_kind_of_failure():
    solver = harness.scipy_solver("dp54")
    ours, theirs = (solve_ivp(lambda t, y: y * y, (0, 2), [1.0], method=m) for m in (solver, "RK45"))
    assert (ours.status, solver.run.outcome) == (theirs.status, "stalled")
    assert ours.t[-1] == pytest.approx(theirs.t[-1], abs=1e-9)


def test_the_records_are_of_the_solve_as_it_was_and_f_is_called_as_often_as_by_scipy():
    rate = np.array([1.0])

    def f(t, y):
        return -rate * y

    solver, calls = harness.scipy_solver("dp54"), []
    sys.setprofile(
        lambda frame, event, _: event == "call" and frame.f_locals.get("rate") is rate and calls.append(1)
    )
    try:
        ours = solve_ivp(f, (0, 5), [1.0], method=solver, rtol=1e-9, atol=1e-9, t_eval=[1, 2])
    finally:
        sys.setprofile(None)
    assert ours.nfev == solve_ivp(f, (0, 5), [1.0], rtol=1e-9, atol=1e-9).nfev == len(calls)
    rate *= 10
    np.testing.assert_allclose(solver.run.steps["z"], solver.run.steps["h"], rtol=1e-6)
    assert harness.budget(solver.run).unexplained < 1e-3


@pytest.mark.parametrize("end", [1e8, np.inf])
def test_a_slow_pace_is_no_failure_and_growth_stops_at_the_event(end):
    def damped(t, y):
        return y[0] ** 2 + y[1] ** 2 - 0.5

    damped.terminal = True
    solver, options = harness.scipy_solver("dp54"), {"rtol": 1e-8, "atol": 1e-10, "events": damped}
    ours, theirs = (
        solve_ivp(lambda t, y: [y[1], -y[0] - 0.005 * y[1]], (0, end), [1.0, 0.0], method=m, **options)
        for m in (solver, "RK45")
    )
    assert (ours.status, len(ours.t)) == (1, len(theirs.t)) and ours.t[-1] == pytest.approx(theirs.t[-1])
    grown = harness.growth(solver.run, ensemble=1).table
    assert (grown["elapsed"].iloc[-1], grown["observed"].iloc[-1]) == (
        solver.run.t,
        solver.run.roundoff_error,
    )


def negates_y(t, y):
    y *= -1
    return y


def reuses(t, y, out=np.zeros(1)):  # noqa: B008
    out[:] = -y
    return out


@pytest.mark.parametrize(("f", "said"), [(negates_y, r"y \*= -1.*writes to"), (reuses, "reuses")])
def test_side_effects_of_f_are_named_and_do_no_harm(f, said):
    solver = harness.scipy_solver("dp54")
    with pytest.warns(harness.HarnessWarning, match=said):
        solution = solve_ivp(f, (0, 1), [1.0], method=solver, rtol=1e-8, atol=1e-10)
    assert solution.y[0, -1] == pytest.approx(math.exp(-1))
    assert re.search(said, " ".join(solver.run.notes))


def test_an_exception_in_f_comes_out_as_itself():
    def f(t, y):
        if t > 0.5:
            raise KeyError("too late")
        return -y

    with pytest.raises(KeyError, match="too late"):
        solve_ivp(f, (0, 1), [1.0], method=harness.scipy_solver("dp54"))


def test_an_implicit_method_takes_the_jacobian_and_its_args():
    def jac(t, y, g):
        return [[0, 1], [-g * math.cos(y[0]), 0]]

    solver, options = (
        harness.scipy_solver("radau-3"),
        {"args": (9.81,), "jac": jac, "rtol": 1e-6, "t_eval": [0.7]},
    )
    ours, theirs = (solve_ivp(pendulum, (0, 1), [1.0, 0.0], method=m, **options) for m in (solver, "Radau"))
    np.testing.assert_allclose(ours.y, theirs.y, atol=1e-5)
    assert ours.njev > 0 < ours.nlu and solver.run.solver_error > 0
