"""A call of each SciPy solver, run again as it was and with one thing changed."""

import math

import numpy as np
import pytest
from scipy.integrate import complex_ode, ode, odeint, solve_ivp

from harness.problems.calls.interception import intercepted
from harness.problems.calls.readers import odeint_call, solve_ivp_call
from harness.solvers.call import SOLVE_IVP_METHODS, changed
from harness.solvers.edits import methods_for, spell
from harness.solvers.messages import explain
from harness.solvers.running import repeated, run_call
from harness.solvers.solve import Status

TIMES = np.linspace(0, 3, 7)
INTEGRATORS = ["vode", "vode-bdf", "lsoda", "dopri5", "dop853", "zvode", "complex_ode"]
SOLVERS = [*SOLVE_IVP_METHODS, "odeint", *INTEGRATORS]


def oscillator(t, y, k):
    return np.array([y[1], -k * y[0]])


def solve_with(name, f=oscillator, y0=(1.0, 0.0), times=TIMES, **options):
    """The states that the user's own call returns, with k = 4."""
    if name in SOLVE_IVP_METHODS:
        return solve_ivp(f, times[[0, -1]], y0, name, times, args=(4,), **{"rtol": 1e-6} | options).y.T
    if name == "odeint":
        return odeint(lambda y, t, k: f(t, y, k), y0, times, (4,), **options)
    if name == "complex_ode":
        solver = complex_ode(lambda t, y: f(t, y, 4)).set_integrator("dopri5", **options)
    else:
        options |= {"method": "bdf"} if name.endswith("bdf") else {}
        solver = ode(f).set_f_params(4).set_integrator(name.removesuffix("-bdf"), **options)
    solver.set_initial_value(y0, times[0])
    return np.array([solver.integrate(t).copy() for t in times[1:]])


class Keeper(list):
    def started(self, solve):
        solve.keep()
        self.append(solve)

    def returned(self, solve):
        pass


def observed(program, *arguments, **options):
    solves = Keeper()
    with intercepted(solves):
        program(*arguments, **options)
    (solve,) = solves
    return solve


def error(t, y):
    return np.abs(y[:, 0] - np.cos(2 * t)).max()


@pytest.mark.parametrize("name", SOLVERS)
def test_a_second_run_has_the_same_bits_and_shows_the_steps(name):
    seen = observed(solve_with, name)
    solve = run_call(seen.call)
    assert np.array_equal(solve.y, solve_with(name)) and np.array_equal(solve.y, seen.answer.y)
    assert solve.status is Status.COMPLETED and solve.evaluations == pytest.approx(
        seen.limit.evaluations, rel=0.1
    )
    assert solve.steps > 3 and (np.diff(solve.step_t) > 0).all() and solve.step_t[[0, -1]].tolist() == [0, 3]
    assert error(solve.step_t, solve.step_y) < 1e-3


def test_the_steps_inferred_for_odeint_are_those_that_it_counts():
    def f(y, t):
        return [y[1], 100 * (1 - y[0] ** 2) * y[1] - y[0]]

    _, info = odeint(f, [2, 0], [0, 100], full_output=True, mxstep=5000)
    solve = run_call(odeint_call(f, [2, 0], [0, 100], mxstep=5000))
    assert (solve.steps, solve.jacobians) == (info["nst"][-1], info["nje"][-1]) and solve.rejected > 0


@pytest.mark.parametrize("name", SOLVERS)
def test_each_change_takes_effect_in_each_solver(name):
    call = observed(solve_with, name).call
    before = run_call(call)
    tighter = run_call(changed(call, rtol=1e-10, atol=1e-12))
    assert error(tighter.t, tighter.y) < error(before.t, before.y) / 10
    # SciPy's older Fortran DOPRI does not limit the first step of each further call of `integrate`.
    unlimited = (len(TIMES) - 2) * call.method_name.startswith("dop")
    assert (np.diff(run_call(changed(call, max_step=0.01)).step_t) > 0.0102).sum() <= unlimited
    assert np.allclose(run_call(changed(call, f=lambda t, y: 0 * y)).y, [1, 0])
    split = run_call(changed(call, breaks=(0.7, 1.5)))
    assert np.array_equal(split.t, before.t) and 0.7 in split.step_t and error(split.t, split.y) < 1e-3
    part = run_call(changed(call, t_span=(1, 2), y0=[math.cos(2), -2 * math.sin(2)]))
    assert part.t[-1] == 2 and error(part.t, part.y) < 1e-3
    for method in sum(methods_for(call), ()):
        other = run_call(changed(call, method=method, jac=lambda t, y: np.array([[0, 1], [-4, 0.0]])))
        assert other.succeeded and error(other.t, other.y) < 1e-3, method


@pytest.mark.parametrize("name", ["RK45", "odeint", "dopri5", "vode"])
def test_backward_in_time(name):
    call = observed(solve_with, name, times=-TIMES).call
    for solve in run_call(call), run_call(changed(call, breaks=(-1.2,))):
        assert solve.t[-1] == -3 and (np.diff(solve.step_t) < 0).all() and error(solve.t, solve.y) < 1e-3


def test_a_shifted_time_cures_a_start_that_is_too_fast_for_t():
    call = solve_ivp_call(lambda t, y: 1e50 / y, (1, 2), [1e6])
    shifted = run_call(changed(call, t_shift=True))
    assert "t + h was t" in explain(run_call(call))
    assert shifted.t[-1] == 2 and shifted.y[-1, 0] == pytest.approx(math.sqrt(2e50), rel=1e-2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SOLVERS)
def test_a_limit_stops_each_solver_and_an_exception_is_kept(name):
    call = observed(solve_with, name).call
    endless = changed(call, t_span=(0, 1e9), step_limit=10**9)
    stopped = run_call(endless, evaluations=300)
    assert (stopped.status, stopped.evaluations) == (Status.STOPPED, 300) and 0 < stopped.reached < 1e3
    raised = run_call(changed(call, f=lambda t, y: oscillator(t, y, 4) if t < 1 else {}["late"]))
    assert raised.status is Status.RAISED and isinstance(raised.error, KeyError) and raised.reached < 1


@pytest.mark.filterwarnings("ignore")
def test_the_rows_that_a_failed_odeint_did_not_reach_are_left_out():
    seen = observed(odeint, lambda x, t: 2 * x**2 - x, 0.51, np.linspace(0, 10, 101))
    solve = repeated(seen.call, seen.answer, seen.limit.evaluations, 0)
    assert (
        solve.status is Status.FAILED and solve.t[-1] == pytest.approx(3.9) and not solve.unrepeatable.any()
    )
    assert solve.reached == pytest.approx(math.log(51), abs=1e-3) and "mxstep=500" in explain(solve)


def test_each_run_starts_from_f_as_it_was_at_the_call():
    rates = [1.0]

    def f(t, y):
        rates[0] *= 1.001
        return -rates[0] * y

    seen = observed(solve_ivp, f, (0, 1), [1.0])
    rates[0] = 5.0
    assert np.array_equal(run_call(seen.call).y, seen.answer.y) and rates == [5.0]
    assert np.array_equal(run_call(seen.call).y, seen.answer.y)


@pytest.mark.parametrize(
    ("storage", "given"),
    [
        ({}, [[1, 2, 0], [3, 4, 5], [0, 6, 7]]),
        ({"col_deriv": True}, [[1, 3, 0], [2, 4, 6], [0, 5, 7]]),
        ({"ml": 1, "mu": 1}, [[0, 2, 5], [1, 4, 7], [3, 6, 0]]),
    ],
)
def test_a_jacobian_is_read_from_each_kind_of_storage(storage, given):
    call = odeint_call(
        lambda y, t, k: y, [1, 1, 1], [0, 1], (2,), lambda y, t, k: k * np.array(given), **storage
    )
    assert np.array_equal(call.jacobian(0, call.y0) @ np.eye(3), [[2, 4, 0], [6, 8, 10], [0, 12, 14]])


def test_an_edit_gives_the_run_that_was_verified():
    call = observed(solve_with, "vode", rtol=1e-8).call
    changes = {"method": "vode-bdf", "max_step": 0.1}
    solver = eval(f"ode(oscillator).set_f_params(4).{spell(call, **changes)}").set_initial_value([1, 0])
    assert np.array_equal(
        [solver.integrate(t).copy() for t in TIMES[1:]], run_call(changed(call, **changes)).y
    )

    names = {"f": lambda y, t, k: oscillator(t, y, k), "y0": [1, 0], "t": TIMES, "args": (4,)}
    call = odeint_call(*names.values())
    edited = eval(spell(call, method="Radau"), names | {"solve_ivp": solve_ivp})
    assert np.array_equal(edited.y.T, run_call(changed(call, method="Radau")).y)
    edited = eval(
        f"odeint(f, y0, t, args, {spell(call, max_step=0.1, step_limit=900)})", names | {"odeint": odeint}
    )
    assert np.array_equal(edited, run_call(changed(call, max_step=0.1, step_limit=900)).y)
