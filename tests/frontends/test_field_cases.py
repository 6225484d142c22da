"""Failures from public bug reports, each as a script. `watch` checks them as the command does.

The orbit that loses its energy and the Lorenz system, which are slow, are in diagnosis/test_wrong_answers.py.
"""

import math
import runpy
import textwrap
from contextlib import suppress

import numpy as np
import pytest

from harness.frontends.watching import watch

pytestmark = pytest.mark.filterwarnings("ignore")

_IMPORTS = "import numpy as np\nfrom scipy.integrate import odeint, solve_ivp\n"


@pytest.fixture
def checked(tmp_path):
    """The script's only solve. If it sets `error` from a closed form, `max_error` must match it."""

    def run(text, remedies=False, **options):
        script, names = tmp_path / "script.py", {}
        script.write_text(_IMPORTS + textwrap.dedent(text), encoding="utf-8")
        with suppress(TimeoutError), watch(remedies=remedies, **options) as solves:
            names = runpy.run_path(str(script))
        (solve,) = solves.to_dict()["solves"]
        if "error = " in text:
            assert solve["max_error"] == pytest.approx(np.abs(names["error"]).max(), rel=0.01)
        return solve

    return run


def numbers(solve):
    return solve["evidence"]["findings"][0]["numbers"]


@pytest.mark.parametrize(
    "text",
    [
        """
        f, y0, t_span = lambda t, y: -y, [1.0], (0, 1)
        s = solve_ivp(f, (0, 5), [3.0])
        error = s.y - 3 * np.exp(-s.t)
        """,
        """
        f = lambda t, y, rate=1: -rate * y
        s = solve_ivp(f, (0, 1), [1.0], "RK45", None, False, None, False, (5,))
        error = s.y - np.exp(-5 * s.t)
        """,
        """
        s = solve_ivp(lambda t, y: np.vstack([y[1, :], -y[0, :]]), (0, 5), [0, 1], "BDF", vectorized=True)
        error = s.y - [np.sin(s.t), np.cos(s.t)]
        """,
        """
        f, y0, t_span, x = lambda a, x: -a * x, [1.0], (0, 2), np.linspace(0, 2, 9)
        error = odeint(f, y0, x)[:, 0] - np.exp(-x**2 / 2)
        """,
    ],
    ids=["other-names", "args-by-position", "vectorized", "state-before-time"],
)
def test_the_problem_is_that_of_the_call(text, checked):
    assert checked(text)["cause"] == "none"


def test_a_solve_that_hangs_is_stiffness(checked):
    text = "f, y0, t_span = 1e9, [1.0], (0, 1)\nsolve_ivp(lambda t, y: -f * (y - 2), t_span, y0)"
    solve = checked(text, remedies=True, time_limit=0.2)
    assert solve["cause"] == "stiffness" and any(remedy["verified"] for remedy in solve["remedies"])


def test_steps_too_long_for_their_estimate(checked):
    solve = checked("solve_ivp(lambda t, y: y**2 * np.cos(t + y), (0, 300), [0.2])", remedies=True)
    (best,) = (remedy for remedy in solve["remedies"] if remedy["recommended"])
    assert (solve["cause"], solve["wrong"], best["verified"]) == ("loose-tolerance", True, True)
    assert solve["max_error"] > 0.14 - 0.106152 and best["digits"] >= 3


def test_a_pulse_between_two_steps(checked):
    text = """
    s = solve_ivp(lambda t, y: -y / 10 + 5 * (20 < t < 20.5), (0, 30), [0.0], "LSODA")
    error = s.y - 50 * (np.exp((np.clip(s.t, 20, 20.5) - s.t) / 10) - np.exp((20 - s.t) / 10))
    """
    solve = checked(text)
    assert (solve["cause"], numbers(solve)["t"]) == ("missed-feature", pytest.approx(20))


def test_two_events_in_one_step(checked):
    solve = checked(
        "solve_ivp(lambda t, y: 3 * t**2 - 12 * t + 11, (-4, 9), [-210], events=lambda t, y: y[0])"
    )
    assert (solve["cause"], solve["wrong"]) == ("missed-feature", True)
    assert [event["t"] for event in solve["accuracy"]["missed_events"]] == pytest.approx([2, 3])


@pytest.mark.slow
def test_a_wrong_sign_in_the_jacobian(checked):
    solve = checked("""
    f = lambda t, y: [y[1], 1000 * (1 - y[0]**2) * y[1] - y[0]]
    jac = lambda t, y: [[0, 1], [-2000 * y[0] * y[1] - 1, -1000 * (1 - y[0]**2)]]
    solve_ivp(f, (0, 0.3), [2, 0], "BDF", rtol=1e-6, atol=1e-9, jac=jac)
    """)
    assert (solve["cause"], numbers(solve)["row"], numbers(solve)["column"]) == ("jacobian", 1, 1)


@pytest.mark.slow
def test_right_steps_and_wrong_values_between_them(checked):
    solve = checked("""
    f, t = lambda t, y: -1e6 * (y - np.sin(t)) + np.cos(t), np.linspace(0, 10, 1001)
    error = solve_ivp(f, (0, 10), [0], "Radau", t, rtol=1e-8, atol=1e-8).y - np.sin(t)
    """)
    assert solve["cause"] == "interpolation" and solve["accuracy"]["step_digits"] > 7


@pytest.mark.slow
def test_a_component_below_atol(checked):
    solve = checked("""
    def f(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1]**2
        return [-slow, slow - fast, fast]
    solve_ivp(f, (0, 1e11), [1, 0, 0], "LSODA")
    """)
    assert "Below atol" in solve["summary"] and "y[0] from t =" in solve["summary"]


def test_excess_work_at_a_pole(checked):
    solve = checked("""
    t = np.linspace(0, 10, 101)
    x = odeint(lambda x, t: 2 * x**2 - x, 0.51, t)[:, 0]
    error = (x - 1 / (2 - 2 / 51 * np.exp(t)))[t < np.log(51)]
    """)
    assert (solve["cause"], numbers(solve)["t"]) == ("singularity", pytest.approx(math.log(51), abs=1e-5))
    assert "Excess work" in solve["summary"]


def test_stability_sets_the_steps_of_a_short_solve(checked):
    solve = checked("""
    def f(t, u):
        u = np.pad(u.reshape(7, 7), 1) + t * np.pad(np.zeros((7, 7)), 1, constant_values=1)
        return 1 + 64 * (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[1:-1, 1:-1]).ravel()
    s = solve_ivp(f, (0, 0.5), np.zeros(49))
    error = s.y - s.t
    """)
    assert solve["cause"] == "stiffness"
