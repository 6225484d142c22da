"""The time of a fully recorded step, against the baseline and against runs with no reference."""

import math
from collections import deque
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
# The runs with no engine, and the peers, cover only one such part of the span.
_SHORTER = 50
_ROUNDS = 3
_PLAIN = "a plain float64 loop on arrays"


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
    Case("rkc2-18", f"heat:n={POINTS}", heat, users_heat, 1000, 1, None, 12),
)


def measure() -> Iterator[Figure]:
    for case in CASES:
        yield from _compare(case)


def _compare(case: Case) -> Iterator[Figure]:
    scheme, problem = harness.scheme(case.method), harness.problem(case.problem)
    title, end = f"{case.method} on {case.problem}", float(problem.t_span[1])
    h, y0 = end / case.steps, _initial_value(case.problem)
    start = np.array([float(Fraction(value)) for value in y0])
    users_problem = harness.problem(case.users_f, (0, end), start)
    few = case.steps // _SHORTER
    short = _ending_at(case.problem, end / _SHORTER)
    first, peers = harness.run(scheme, short, steps=few), _peers(scheme, case.f, start, end / _SHORTER, few)
    if not all(np.allclose(solve(), first.y, rtol=0, atol=1e-6) for solve in peers.values()):
        raise RuntimeError("A peer does not solve the same problem.")
    bits, lengths = first.reference_bits, [h] * case.baseline_steps
    # Each with its number of steps.
    works: dict[str, tuple[Callable[[], object], int]] = {
        "baseline": (lambda: baseline.lockstep(scheme, case.f, y0, lengths, bits), len(lengths)),
        "own": (lambda: harness.run(scheme, problem, steps=case.steps), case.steps),
        "users": (lambda: harness.run(scheme, users_problem, steps=case.steps), case.steps),
        "f": (lambda: deque((case.users_f(0.0, start) for _ in range(few * scheme.stages)), 0), few),
        **{peer: (solve, few) for peer, solve in peers.items()},
    }
    # They take turns, so that a change in the machine's speed reaches all alike.
    rounds = [{name: seconds(work, 1) / n for name, (work, n) in works.items()} for _ in range(_ROUNDS)]
    took = {name: min(times[name] for times in rounds) for name in works}
    with mock.patch.object(native, "is_available", lambda: False):
        took["without"] = seconds(lambda: harness.run(scheme, short, steps=few), 1) / few
    slow, plain, least, most = took["baseline"], took[_PLAIN], case.least_speedup, case.most_slowdown
    yield Figure(f"{title}: the baseline at {bits} bits", 1e3 * slow, "ms per step")
    yield Figure(f"{title}: full recording", 1e3 * took["own"], "ms per step")
    for name, what, bound in (
        ("own", "against the baseline", least),
        ("users", "with a user's own f", least and least / 2),
        ("f", "the calls of that f alone", None),
        ("without", "without the engine", None),
    ):
        yield Figure(f"{title}: {what}", slow / took[name], "times as fast", least=bound)
    for peer in peers:
        yield Figure(f"{title}: {peer}, no reference", 1e3 * took[peer], "ms per step")
    for name, what, bound in (("own", "full recording", most), ("users", "a user's f", most and 2 * most)):
        yield Figure(
            f"{title}: {what} against the plain loop", took[name] / plain, "times as slow", most=bound
        )
    for name, what in (("own", "the built-in f"), ("users", "a user's f")):
        total, engine, witness = _shares(works[name][0])
        yield Figure(f"{title}: the witness's share with {what}", 100 * witness / total, "%", most=10)
        if name == "own":
            arithmetic = took[name] * engine / total
            yield Figure(f"{title}: the arithmetic alone", slow / arithmetic, "times as fast")
            yield Figure(f"{title}: that against the plain loop", arithmetic / plain, "times as slow")


def _shares(run: Callable[[], Any]) -> tuple[float, float, float]:
    """The seconds of a run, of the compiled code in it, and of the witness."""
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
    return total, spent["engine"], spent["witness"]


def _peers(
    scheme: harness.Scheme, f: Callable[[Any], Any], start: Any, end: float, steps: int
) -> dict[str, Callable[[], Any]]:
    """Float64 solves. SciPy can run only the Butcher form."""
    from nodepy.ivp import IVP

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


def _ending_at(problem: str, end: float) -> str:
    return f"{problem}{',' if ':' in problem else ':'}t_end={end}"


def _initial_value(problem: str) -> list[str]:
    """To 29 digits, from a step too short to change them."""
    return harness.run("euler", _ending_at(problem, 1e-30), steps=1, record="end").y_reference
