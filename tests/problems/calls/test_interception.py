"""SciPy's solvers while they are watched, and afterwards."""

import inspect
import threading
import warnings
from functools import partial

import numpy as np
import pytest
import scipy.integrate
from scipy.integrate import ode, odeint, solve_ivp

from harness.problems.calls.interception import intercepted

EARLY_ALIAS = partial(solve_ivp, rtol=1e-5)


class Seen(list):
    def started(self, solve):
        solve.keep()
        self.append(solve)

    def returned(self, solve):
        pass


def decay(t, y):
    return -y


def test_an_alias_made_earlier_is_seen_at_the_line_of_its_call():
    with intercepted(seen := Seen()):
        EARLY_ALIAS(decay, (0, 1), [1.0])
        line = inspect.currentframe().f_lineno - 1
    assert [(s.call.file, s.call.line, s.call.rtol) for s in seen] == [(__file__, line, 1e-5)]


def test_scipy_is_as_before_even_after_an_exception():
    def state():
        functions = solve_ivp, odeint, ode.integrate
        parts = [(f.__code__, f.__defaults__, f.__kwdefaults__, dict(vars(f))) for f in functions]
        return parts, [inspect.signature(f) for f in functions], dict(vars(scipy.integrate)), dict(vars(ode))

    before = state()
    with pytest.raises(KeyError), intercepted(Seen()), intercepted(Seen()):
        assert state()[1] == before[1]
        solve_ivp(lambda t, y: {}[t], (0, 1), [1.0])
    assert state() == before


@pytest.mark.parametrize(
    "program",
    [
        lambda: solve_ivp(decay, (0, 1), [[1.0]]),
        lambda: solve_ivp(decay, (0, 1), [1.0], args=3),
        lambda: solve_ivp(decay, (0, 1)),
        lambda: solve_ivp(decay, (0, 1), [1.0], method="rk4"),
        lambda: odeint(decay, [1.0], [0, 2, 1]),
        lambda: odeint(decay, [1.0], [0, 1], args=[1]),
    ],
)
def test_bad_arguments_get_scipys_own_error(program):
    with pytest.raises(Exception) as alone:
        program()
    with intercepted(Seen()), pytest.raises(alone.type) as watched:
        program()
    assert str(watched.value) == str(alone.value)


def test_arguments_that_can_be_read_only_once_reach_the_solver():
    with intercepted(Seen()):
        assert solve_ivp(decay, iter([0, 1]), [1.0]).t[-1] == 1


def test_full_output_and_the_place_of_a_warning_are_odeints_own():
    def program():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            _, info = odeint(lambda y, t: y**2, 1.0, [0, 2], (), None, 0, True)
        return info["message"], [(w.filename, w.lineno, w.category) for w in caught]

    alone = program()
    with intercepted(Seen()):
        assert program() == alone


def test_a_solve_inside_f_is_part_of_f():
    with intercepted(seen := Seen()):
        solve_ivp(lambda t, y: odeint(lambda y, t: -y, y, [0, 1])[-1], (0, 1), [1.0])
    assert len(seen) == 1


@pytest.mark.parametrize("all_threads", [True, False])
def test_other_threads(all_threads):
    with intercepted(seen := Seen(), all_threads=all_threads):
        thread = threading.Thread(target=lambda: solve_ivp(decay, (0, 1), [1.0]))
        thread.start()
        thread.join()
    assert len(seen) == all_threads


def test_an_ode_object_makes_one_solve_for_each_initial_value():
    with intercepted(seen := Seen()):
        solver = ode(decay).set_integrator("dopri5")
        for start in (1.0, 2.0):
            solver.set_initial_value(start, 0)
            values = [solver.integrate(t)[0] for t in (1, 2, 3)]
        solver.y[0] = 7
        solver.integrate(4)
    assert [(s.call.y0[0], s.call.t_span) for s in seen] == [(1, (0, 3)), (2, (0, 3)), (7, (3, 4))]
    assert seen[1].answer.y[:, 0].tolist() == values and solver.f is decay


@pytest.mark.parametrize("name", ["vode", "lsoda", "zvode"])
def test_the_jacobian_gets_the_parameters_that_it_gets_alone(name):
    def program():
        solver = ode(lambda t, y, a, b: -a * y + b, lambda t, y, a, b: given.append(a) or [[-a]])
        solver.set_integrator(name, method="bdf").set_f_params(1e4, 2.0).set_jac_params(0.9e4, 2.0)
        return solver.set_initial_value([1.0]).integrate(1.0)

    given = []
    alone = program()
    with intercepted(seen := Seen()):
        assert np.array_equal(program(), alone)
    assert set(given) == {seen[0].call.jac_args[0]}
