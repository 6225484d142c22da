"""`harness.problem` on a function: SciPy's conventions, messages, and the fingerprint."""

import functools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import harness
from harness.shadow.errors import RhsError


def decay(t, y):
    return -y


def broken(t, y):
    return [y[5]]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((decay, (0, 1)), {}, r"test_function\.py, line \d+.*y0 must be .* missing"),
        ((decay, (0, 1), [[1.0]]), {}, "y0 must be a flat"),
        ((decay, (0, 1), [math.nan]), {}, "y0 must be a flat"),
        ((decay, (0, 1, 2), [1.0]), {}, "t_span must be two"),
        ((decay, (0, 1), [1.0]), {"args": 2.0}, "args must be a tuple"),
        ((decay, (0, 1), [1.0]), {"args": (2.0,)}, "cannot be called as f"),
        ((decay, (0, 1), [1.0]), {"exact": [1.0]}, "exact must be a function"),
        ((broken, (0, 1), [1.0]), {}, r"line \d+ \('return \[y\[5\]\]'\): f raised IndexError"),
        ((lambda t, y: [1, 2], (0, 1), [1.0]), {}, r"line \d+: f returned shape \(2,\)"),
        ((lambda t, y: None, (0, 1), [1.0]), {}, "f returned None"),
        (("detest-a1", (0, 1)), {}, "go with a function"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, message):
    with pytest.raises(harness.InputError, match=message):
        harness.problem(*arguments, **options)


def test_odeints_order_of_parameters_is_pointed_out():
    with pytest.warns(harness.HarnessWarning, match=r"f\(y, t\) has odeint's order"):
        harness.problem(lambda y, t: -y, (0, 1), [1.0])


def test_an_exception_late_in_the_run_names_the_line_and_the_time():
    problem = harness.problem(lambda t, y: broken(t, y) if t > 0.6 else -y, (0, 1), [1.0])
    with pytest.raises(RhsError, match=r"y\[5\].*IndexError.*at t = 0\.625") as caught:
        harness.run("rk4", problem, steps=4)
    assert isinstance(caught.value.error, IndexError) and caught.value.t == 0.625


def test_leaving_the_domain_of_math_is_an_outcome():
    run = harness.run("euler", harness.problem(lambda t, y: [-9 * math.sqrt(y[0])], (0, 1), [1.0]), steps=4)
    assert run.outcome == "non-finite"


@pytest.mark.parametrize("span", [(0, 2), (2, 0), (1, 1)])
def test_spans_and_tolerances_are_scipys(span):
    def f(t, y):
        return [y[1], math.cos(t) - y[0]]

    tolerances = {"rtol": 1e-9, "atol": [1e-5, 1e-8]}
    wanted = solve_ivp(f, span, [1, 0], **tolerances)
    run = harness.run("dp54", harness.problem(f, span, [1, 0]), controller="scipy", **tolerances)
    assert run.y == pytest.approx(wanted.y[:, -1], abs=1e-12)
    assert run.accepted == np.count_nonzero(np.diff(wanted.t))


def test_exact_serves_as_the_true_solution_and_may_take_args(no_true_solution):
    problem = harness.problem(
        lambda t, y, k: -k * y, (0, 1), [1.0], args=(0.5,), exact=lambda t, k: np.exp(-k * t)
    )
    assert harness.run("euler", problem, steps=1).global_error == pytest.approx(math.exp(-0.5) - 0.5)


def test_an_exact_that_misses_y0_is_set_aside():
    with pytest.warns(harness.HarnessWarning, match=r"exact\(0\) is not y0"):
        assert harness.problem(decay, (0, 1), [1.0], exact=lambda t: 2 * math.exp(-t)).exact is None


def test_a_function_from_a_prompt_needs_no_source_and_keeps_its_globals(no_true_solution):
    names = {"__name__": "__main__"}
    source = "import math, numpy as np\nk = np.array([0.3])\ndef f(t, y): return k * math.sin(y[0])"
    exec(compile(source, "<stdin>", "exec"), names)
    before = dict(names)
    typed = harness.run("rk4", harness.problem(names["f"], (0, 1), [1.0]), steps=3)
    saved = harness.run("rk4", harness.problem(lambda t, y: 0.3 * np.sin(y), (0, 1), [1.0]), steps=3)
    assert typed.y_reference == saved.y_reference
    assert names.keys() == before.keys() and all(names[name] is before[name] for name in names)
    assert names["k"].dtype == float


def test_a_problem_survives_cloudpickle(no_true_solution):
    cloudpickle = pytest.importorskip("cloudpickle")
    problem = harness.problem(lambda t, y: [math.cos(y[0])], (0, 1), [1.0])
    copy = cloudpickle.loads(cloudpickle.dumps(problem))
    assert harness.run("rk4", copy, steps=3).y_reference == harness.run("rk4", problem, steps=3).y_reference


def late(value):
    """A function that reads the value only after the points at which it is checked."""
    return lambda t, y: -y if t < 0.5 else value


class Model:
    def __init__(self, k):
        self.k = k

    def rhs(self, t, y):
        return -y if t < 0.5 else self.k


HOLDERS = {
    "closure": late,
    "array": lambda k: late(np.array([0, k])),
    "nested": lambda k: late({"a": [SimpleNamespace(k=k)]}),
    "sparse": lambda k: late(k * scipy.sparse.eye(2)),
    "spline": lambda k: late(CubicSpline([0, 1], [0, k])),
    "method": lambda k: Model(k).rhs,
    "partial": lambda k: functools.partial(Model.rhs, Model(k)),
    "decorated": lambda k: np.errstate(all="ignore")(late(k)),
    "code": lambda k: eval(f"lambda t, y: -y if t < 0.5 else {k}", {}),
}


@pytest.mark.parametrize("make", HOLDERS.values(), ids=HOLDERS)
def test_the_fingerprint_follows_all_that_f_reaches(make):
    first, same, other = (harness.problem(make(k), (0, 1), [1.0]).fingerprint for k in (2.0, 2.0, 3.0))
    assert first == same != other
