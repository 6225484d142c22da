"""Planted drops to float64, and functions that depend on more than t and y."""

import array
import contextlib
import ctypes
import math
import pickle
import struct
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import scipy.special
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import harness
from harness.shadow.errors import LeakError

pytestmark = pytest.mark.usefixtures("no_true_solution")
COMPILED = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(math.sin)
REFERENCES = ["mpfr", "mpmath", "auto"]


def swallowed(x):
    with contextlib.suppress(BaseException):
        return scipy.special.kolmogorov(x)
    return 1.7


def stored_narrow(x):
    out = np.zeros(1, dtype=np.float32)
    out[0] = x
    return out[0]


def in_a_thread(x):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: x / 3).result()


LEAKS = {
    "special function": lambda x: scipy.special.kolmogorov(x),
    "LAPACK": lambda x: np.linalg.eigvalsh([[x, 1], [1, 0]])[0],
    "root finder": lambda x: brentq(lambda z: z - x, -9, 9),
    "C function": lambda x: COMPILED(x),
    "C number": lambda x: ctypes.c_double(x).value,
    "pointer": lambda x: np.array([x]).ctypes.data_as(ctypes.POINTER(ctypes.c_double))[0],
    "bytes": lambda x: np.frombuffer(np.array([x]).tobytes())[0],
    "struct": lambda x: struct.unpack("d", struct.pack("d", x))[0],
    "array module": lambda x: array.array("d", [x])[0],
    "pickle": lambda x: pickle.loads(pickle.dumps(x)),
    "text": lambda x: float(f"{x:.17g}"),
    "mpmath": lambda x: float(mpmath.sin(x)),
    "integer": lambda x: int(x * 2**60) / 2**60,
    "key": lambda x: {x: 0.5}[x],
    "long double": lambda x: float(np.longdouble(x)),
    "float32 cast": lambda x: np.array([x]).astype(np.float32)[0],
    "float32 array": stored_narrow,
    "swallowed": swallowed,
    "thread": in_a_thread,
}
every_leak = pytest.mark.parametrize("term", LEAKS.values(), ids=LEAKS)


@every_leak
def test_a_leak_in_a_tiny_term_is_refused_before_the_run(term):
    with pytest.raises(LeakError, match=r"test_leaks\.py, line \d+.*--black-box"):
        harness.problem(lambda t, y: [-y[0] + 1e-25 * float(term(y[0]))], (0, 1), [0.7])


@every_leak
@pytest.mark.parametrize("reference", REFERENCES)
def test_a_leak_on_a_branch_first_taken_at_the_end_is_refused(term, reference):
    problem = harness.problem(
        lambda t, y: [-y[0] + (1e-25 * float(term(y[0])) if t > 0.99 else 0)], (0, 1), [0.7]
    )
    with pytest.raises(LeakError, match=r"test_leaks\.py, line \d+"):
        harness.run("rk4", problem, steps=5, reference=reference)


def test_the_message_quotes_the_line_at_fault():
    def f(t, y):
        period = scipy.special.kolmogorov(y[0])
        return [-y[0] / period]

    with pytest.raises(
        LeakError, match=rf"line {f.__code__.co_firstlineno + 1} \('period = .*kolmogorov is compiled"
    ):
        harness.problem(f, (0, 1), [0.7])


def test_a_black_box_runs_and_says_what_it_cannot_measure():
    def f(t, y):
        return -scipy.special.kolmogorov(y)

    run = harness.run("dp54", harness.problem(f, (0, 0.3), [0.7], black_box=True), tol=1e-10)
    assert run.y == pytest.approx(solve_ivp(f, (0, 0.3), [0.7], rtol=1e-12, atol=1e-12).y[:, -1], abs=1e-9)
    assert any("black box" in note for note in run.notes)


def test_another_result_on_precise_numbers_is_refused_on_a_late_branch():
    problem = harness.problem(lambda t, y: -y if t < 0.9 or y.dtype == float else -2 * y, (0, 1), [0.7])
    with pytest.raises(LeakError, match="test their type"):
        harness.run("rk4", problem, steps=5)


def test_a_slightly_different_result_on_precise_numbers_is_warned_of():
    with pytest.warns(harness.HarnessWarning, match="counted as roundoff"):
        harness.problem(lambda t, y: -y + (1e-11 if y.dtype == float else 0), (0, 1), [0.7])


@pytest.mark.filterwarnings("error")
def test_cancellation_is_not_taken_for_a_leak():
    matrix = 1e9 * (np.ones((40, 40)) - 40 * np.eye(40))
    assert harness.problem(lambda t, y: matrix @ y + ((1e8 + y) - 1e8), (0, 1), np.full(40, 0.1)).size == 40


def test_a_random_f_is_refused():
    noise = np.random.default_rng(0)
    with pytest.raises(LeakError, match="two results"):
        harness.problem(lambda t, y: -y + 1e-3 * noise.normal(), (0, 1), [1.0])


class Thermostat:
    heating = True

    def __call__(self, t, y):
        if self.heating and y[0] > 1:
            self.heating = False
        return [1.0 if self.heating else -0.1]


class Countdown:
    calls = 0

    def __call__(self, t, y):
        self.calls += 1
        return -y if self.calls < 60 else y


@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize("kind", [Thermostat, Countdown])
def test_an_f_that_remembers_earlier_calls_is_refused(kind, reference):
    problem = harness.problem(kind(), (0, 2), [0.5])
    with pytest.raises(LeakError, match="remember earlier calls"):
        harness.run("rk4", problem, steps=30, reference=reference)


def test_a_counter_a_log_and_a_cache_are_harmless():
    seen, last = [], {"t": None}

    def f(t, y):
        seen.append(t)
        if t != last["t"]:
            last.update(t=t, force=math.sin(t + 0.1))
        return [last["force"] - y[0]]

    solve_ivp(f, (1, 0), [1.0])
    run = harness.run("rk4", harness.problem(f, (0, 1), [1.0]), steps=30)
    plain = harness.run("rk4", harness.problem(lambda t, y: math.sin(t + 0.1) - y, (0, 1), [1.0]), steps=30)
    assert run.y_reference == plain.y_reference
    assert {type(t) for t in seen} <= {float, np.float64}


def test_a_variable_changed_between_runs_is_seen_by_the_reference_and_the_true_solution(monkeypatch):
    monkeypatch.undo()
    rate = np.array([1.0])
    problem = harness.problem(lambda t, y: -y if t < 0 else -rate * y, (0, 1), [1.0])
    for rate[0] in (1.0, 3.0):
        run = harness.run("dp54", problem, tol=1e-10)
        assert float(run.y_reference[0]) == pytest.approx(math.exp(-rate[0]), abs=1e-9)
        assert run.global_error < 1e-9


def test_a_variable_changed_after_a_solve_does_not_reach_its_record(monkeypatch):
    monkeypatch.undo()
    rate, solver = 1.0, harness.scipy_solver("dp54")
    solve_ivp(lambda t, y: -rate * y, (0, 1), [1.0], method=solver, rtol=1e-9, atol=1e-9)
    rate = 3.0
    assert solver.run.roundoff_error < 1e-14 and solver.run.global_error < 1e-8


def test_a_variable_changed_during_a_solve_is_refused():
    rate = [1.0]

    def event(t, y):
        rate[0] = 1.0 + (t > 0.5)
        return 1.0

    with pytest.raises(LeakError, match="a variable that it reads"):
        solver = harness.scipy_solver("dp54")
        solve_ivp(lambda t, y: -rate[0] * y, (0, 1), [1.0], method=solver, events=event, max_step=0.05)
