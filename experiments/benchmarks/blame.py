"""What blaming and rewriting the lines of a noisy f adds to the time of its diagnosis."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import harness
from experiments.benchmarks.measuring import Figure

_RATES = [1 + k / 2000 for k in range(2000)]


def gate(t: float, v: Any) -> Any:
    x = (v + 40) / 10
    return -(v + 40) + x / (1 - np.exp(-x)) - 1


def ring(t: float, y: Any) -> Any:
    leak = 1e8 * (np.exp(-1e-8 * y) - 1)
    return leak + 0.3 * (np.roll(y, 1) - y) - 0.1 * y * y


def long_sum(t: float, y: Any) -> Any:
    x, total = y[0], 0.0
    for rate in _RATES:
        total += rate * x / (rate + x * rate * rate)
    return [1e8 * (math.exp(-1e-8 * x) - 1) - total / 2000]


# By the operations in f: f, the span and y0.
_CASES: dict[str, tuple[Callable[..., Any], tuple[float, float], Any]] = {
    "9 operations": (gate, (0, 20), [-39.0]),
    "10,000 operations on 1,000 unknowns": (ring, (0, 0.05), 1 + np.sin(np.arange(1000)) / 2),
    "10,000 operations in a loop": (long_sum, (0, 0.05), [1.3]),
}
_TOLERANCE = 1e-13


def _times(f: Callable[..., Any], span: tuple[float, float], y0: Any) -> tuple[float, float]:
    """CPU seconds for a whole diagnosis, and for its blame alone, the solve with the rewrite included."""

    def solve(problem: harness.Problem) -> harness.Cost:
        found = solve_ivp(harness.scipy_function(problem), span, y0, rtol=_TOLERANCE, atol=_TOLERANCE)
        return harness.Cost(found.nfev, len(found.t) - 1, found.success)

    noisy, problem = solve_ivp(f, span, y0, rtol=_TOLERANCE, atol=_TOLERANCE), harness.problem(f, span, y0)
    start = time.process_time()
    diagnosis = harness.diagnose(f, span, y0, rtol=_TOLERANCE, atol=_TOLERANCE)
    middle = time.process_time()
    cost = harness.Cost(noisy.nfev, len(noisy.t) - 1)
    blame = harness.blame_lines(problem, noisy.t, noisy.y.T, solve=solve, cost=cost)
    if diagnosis.cause != "rhs-noise" or not diagnosis.rhs_lines or blame.lines[0].rewrite is None:
        raise RuntimeError(f"{f.__name__} was not found noisy and rewritten: {diagnosis.cause}.")
    return middle - start, time.process_time() - middle


def measure() -> Iterator[Figure]:
    for name, case in _CASES.items():
        whole, blame = _times(*case)
        yield Figure(f"A diagnosis of an f of {name}", whole, "s")
        yield Figure(f"Blame in an f of {name}", blame / (whole - blame), "of the rest", most=0.5)
