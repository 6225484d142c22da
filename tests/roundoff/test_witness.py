import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import harness
from harness.engine import elementary, native

pytestmark = pytest.mark.usefixtures("no_true_solution")


def pendulum(t, y):
    return [y[1], -math.sin(y[0])]


def test_every_run_reports_its_check():
    run = harness.run("dp54", harness.problem(pendulum, (0, 10), [1.0, 0.0]), steps=400, record="end")
    assert run.witness.agrees and run.witness.points == run.witness.steps >= 5
    assert "agrees with mpmath" in str(run.witness) and run.to_dict()["witness"]["agrees"]
    assert harness.run("dp54", "detest-a1", steps=1).witness.steps == 1


def test_a_large_system_is_checked_on_euler_steps():
    witness = harness.run("rkc2-18", "heat:n=300,t_end=1e-3", steps=4, record="end").witness
    assert witness.agrees and witness.steps and not witness.whole_steps and "Euler" in str(witness)


@pytest.mark.parametrize("size", [2, 400])
def test_a_fault_in_the_engine_stops_every_figure(size, monkeypatch):
    if not native.is_available():
        pytest.skip("there is no engine")
    sine = elementary._FUNCTIONS["sin"]
    monkeypatch.setitem(elementary._FUNCTIONS, "sin", lambda x: sine(x) + 1e-25)
    problem = harness.problem(lambda t, y: -np.sin(y), (0, 1), np.linspace(1, 2, size))
    run = harness.run("dp54", problem, steps=4000 // size)
    assert "differs from mpmath" in str(run.witness) and str(run.witness) in run.notes[0]
    assert (run.global_error, run.truncation_error, run.roundoff_error) == (None, None, None)
    assert run.steps["step_roundoff"].iloc[-5:].isna().all() and run.steps["h"].notna().all()
    with pytest.raises(harness.InputError, match="failed a check"):
        harness.budget(run)


@pytest.mark.parametrize("window", [(0.5, 2), (0.6131, 0.6139)])
def test_an_f_that_differs_in_high_precision_for_a_while_is_named_by_its_line(window):
    def f(t, y):
        pulse = np.maximum((t - window[0]) * (window[1] - t), 0)
        gain = 1.0 if type(y[0]) is np.float64 else 2.0
        return -y + gain * pulse

    run = harness.run("rk4", harness.problem(f, (0, 1), [1.0]), steps=1000, record="end")
    assert run.roundoff_error is None and run.y_reference == ["nan"]
    assert "test_witness.py" in run.witness.disagreement and "gain" in run.witness.disagreement


def test_a_variable_that_changes_for_one_step_is_not_counted_as_roundoff():
    rate = np.array([1.0])

    def event(t, y):
        rate[0] = 2.0 if abs(t - 0.5) < 1e-3 else 1.0
        return 1.0

    solver = harness.scipy_solver("heun3", steps=40)
    solve_ivp(lambda t, y: -rate * y, (0, 1), [1.0], method=solver, events=event)
    assert solver.run.roundoff_error is None and "from t = 0.5 does not repeat" in solver.run.notes[0]


@pytest.mark.parametrize(
    "f",
    [
        lambda t, y: -((1e13 + y) - 1e13),
        lambda t, y: -y * (t - 0.3 > 0),
        lambda t, y: -y + (t >= 0.5) + np.floor(10 * t),
    ],
)
def test_cancellation_and_jumps_at_stage_times_are_no_disagreement(f):
    assert harness.run("rk4", harness.problem(f, (0, 1), [1.0]), steps=2500, record="end").witness.agrees
