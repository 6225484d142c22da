import math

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
