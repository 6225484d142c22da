"""The time of a fully recorded step, against the baseline and against runs with no reference."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple
from unittest import mock

import mpmath
import numpy as np
from scipy.integrate import RK45, solve_ivp

import harness
from experiments.benchmarks import baseline
from experiments.benchmarks.measuring import Figure, seconds
from harness.engine import native
from harness.roundoff.reference.witness import WitnessCheck

POINTS = 1000


def kepler(y: Any) -> Any:
    square = y[0] * y[0] + y[1] * y[1]
    cube = square * (math.sqrt(square) if y.dtype == float else mpmath.sqrt(square))
    return np.array([y[2], y[3], -y[0] / cube, -y[1] / cube])


def users_kepler(t: float, y: Any) -> Any:
    """As people write it for `solve_ivp`."""
    r = np.sqrt(y[0] ** 2 + y[1] ** 2)
    return np.array([y[2], y[3], -y[0] / r**3, -y[1] / r**3])


def heat(u: Any) -> Any:
    return np.diff(np.concatenate(([0], u, [0])), 2) * (POINTS + 1) ** 2


def users_heat(t: float, u: Any) -> Any:
    padded = np.zeros(len(u) + 2)
    padded[1:-1] = u
    return (padded[2:] - 2 * u + padded[:-2]) * (POINTS + 1) ** 2


class Case(NamedTuple):
    """`f` serves the baseline and the float64 peers. The baseline takes only its first few steps."""

    method: str
    problem: str
    f: Callable[[Any], Any]
    users_f: Callable[[float, Any], Any]
    steps: int
    baseline_steps: int
    least_speedup: float | None
    most_slowdown: float | None


CASES = (
    Case("euler-extrap-12", "detest-d2", kepler, users_kepler, 4000, 50, 60, None),
    Case("rkc2-18", f"heat:n={POINTS}", heat, users_heat, 1000, 2, None, 12),
)


def measure() -> Iterator[Figure]:
    for case in CASES:
        yield from _compare(case)


def _compare(case: Case) -> Iterator[Figure]:
    scheme, problem = harness.scheme(case.method), harness.problem(case.problem)
    title, end = f"{case.method} on {case.problem}", float(problem.t_span[1])
    h, y0 = end / case.steps, _initial_value(case.problem)
    runs: list[harness.Run] = []

    def recorded(posed: harness.Problem, steps: int = case.steps, **options: Any) -> float:
        return seconds(lambda: runs.append(harness.run(scheme, posed, steps=steps, **options)), 2) / steps

    def looped(bits: int) -> float:
        lengths = [h] * case.baseline_steps
        return seconds(lambda: baseline.lockstep(scheme, case.f, y0, lengths, bits), 2) / len(lengths)

    start = np.array([float(Fraction(value)) for value in y0])
    own, bits = recorded(problem), runs[-1].reference_bits
    users, slow = recorded(harness.problem(case.users_f, (0, end), start)), looped(bits)
    least, most = case.least_speedup, case.most_slowdown
    yield Figure(f"{title}: the baseline at {bits} bits", 1e3 * slow, "ms per step")
    yield Figure(f"{title}: full recording", 1e3 * own, "ms per step")
    yield Figure(f"{title}: against the baseline", slow / own, "times as fast", least=least)
    yield Figure(f"{title}: with a user's own f", slow / users, "times as fast", least=least and least / 2)
    yield from _shares(title, lambda: harness.run(scheme, problem, steps=case.steps), slow * case.steps)

    few = case.steps // 4
    shorter = harness.problem(f"{case.problem}{',' if ':' in case.problem else ':'}t_end={end / 4}")
    with mock.patch.object(native, "is_available", lambda: False):
        briefest = harness.problem(f"{case.problem}{',' if ':' in case.problem else ':'}t_end={end / 50}")
        without = recorded(briefest, case.steps // 50)
    yield Figure(f"{title}: without the engine", slow / without, "times as fast")

    for peer, solve in _peers(scheme, case.f, start, end, few).items():
        if not np.allclose(solve(), _end_value(scheme, shorter, few), rtol=0, atol=1e-6):
            raise RuntimeError(f"{peer} does not solve the same problem.")
        plain = seconds(solve) / few
        yield Figure(f"{title}: {peer}, no reference", 1e3 * plain, "ms per step")
        if peer == _PLAIN:
            yield Figure(f"{title}: full recording against that", own / plain, "times as slow", most=most)
            yield Figure(
                f"{title}: the same with a user's own f",
                users / plain,
                "times as slow",
                most=most and 2 * most,
            )


def _shares(title: str, run: Callable[[], Any], baseline_seconds: float) -> Iterator[Figure]:
    """The time inside the compiled code, which the arithmetic alone sets, and that of the witness."""
    spent = {"engine": 0.0, "witness": 0.0}

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> None:
            spent[name] += seconds(lambda: function(*arguments), 1)

        return call

    load = native.interpreter
    with (
        mock.patch.object(native, "interpreter", lambda words: timed("engine", load(words))),
        mock.patch.object(WitnessCheck, "check", timed("witness", WitnessCheck.check)),
    ):
        total = seconds(run, 1)
    yield Figure(f"{title}: the arithmetic alone", baseline_seconds / spent["engine"], "times as fast")
    yield Figure(f"{title}: the witness's share", 100 * spent["witness"] / total, "%", most=10)


_PLAIN = "a plain float64 loop on arrays"


def _peers(
    scheme: harness.Scheme, f: Callable[[Any], Any], start: Any, span: float, steps: int
) -> dict[str, Callable[[], Any]]:
    """Float64 solves over a quarter of the span. SciPy can run only the Butcher form."""
    from nodepy.ivp import IVP

    end = span / 4
    h, printed = end / steps, dict[str, Any]()
    exec(harness.step_function(scheme, "python"), printed)
    tableau, numeric = harness.theory.butcher_tableau(scheme), harness.to_nodepy(scheme).__num__()
    square = np.array([[*row, *[0] * (scheme.stages - len(row))] for row in tableau.A], dtype=float)
    arrays = {"A": square, "B": np.array(tableau.b, dtype=float), "C": np.array(tableau.c, dtype=float)}
    solver = type("Fixed", (RK45,), {**arrays, "E": np.zeros(scheme.stages + 1), "n_stages": scheme.stages})

    def rhs(_t: float, y: Any) -> Any:
        return f(y)

    def plain() -> Any:
        u = start
        for k in range(steps):
            u = printed["step"](rhs, k * h, h, u)
            u = u[0] if scheme.has_estimator else u
        return u

    def nodepy() -> Any:
        from nodepy.ode_solver import ODESolver

        return ODESolver.__call__(numeric, IVP(f=rhs, u0=start, T=end), dt=h, max_steps=2 * steps)[1][-1]

    def scipy() -> Any:
        return solve_ivp(rhs, (0, end), start, method=solver, first_step=h, max_step=h).y[:, -1]

    return {_PLAIN: plain, "nodepy": nodepy, "SciPy": scipy}


def _initial_value(problem: str) -> list[str]:
    """To 29 digits, from a step too short to change them."""
    idle = f"{problem}{',' if ':' in problem else ':'}t_end=1e-30"
    return harness.run("euler", idle, steps=1, record="end").y_reference


def _end_value(scheme: harness.Scheme, problem: harness.Problem, steps: int) -> Any:
    return harness.run(scheme, problem, steps=steps, record="end").y
