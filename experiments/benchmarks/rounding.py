"""The processor time of a stochastically rounded run, against one that rounds to nearest."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import harness
from experiments.benchmarks.measuring import Figure

CASES = (
    ("rk4", "detest-d2", "float64", 1000),
    ("dp54", "detest-d2", "float32", 500),
    ("rk4", "oscillator", "float16", 500),
    ("ssp33", "heat:n=1000,t_end=5e-6", "float32", 50),
    ("radau-3", "detest-d2:t_end=1", "float64", 50),
)


def cost(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    """Stochastic over nearest. Each is the best of three, so compilation does not count."""
    best = {"nearest": float("inf"), "stochastic": float("inf")}
    for mode in [*best] * 3:
        start = time.process_time()
        work(*arguments, rounding=mode, **options)
        best[mode] = min(best[mode], time.process_time() - start)
    return best["stochastic"] / best["nearest"]


def _alone(*arguments: Any, **options: Any) -> None:
    harness.integrator(*arguments, **options).finish()


def measure() -> Iterator[Figure]:
    for method, problem, precision, steps in CASES:
        for what, work, most in (("recorded run", harness.run, 3), ("working run alone", _alone, None)):
            ratio = cost(work, method, problem, steps=steps, precision=precision)
            yield Figure(f"{method} on {problem} in {precision}, {what}", ratio, "times", most=most)
