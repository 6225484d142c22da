"""Pulses planted in problems with closed forms, and the global errors that a run then reports."""

import math
import random
from collections.abc import Callable, Iterator
from itertools import cycle, islice, product
from typing import Any, NamedTuple

import mpmath
import numpy as np

import harness

T_END = 2.0
Function = Callable[..., Any]

# Each pulse as a function of u = (t - centre) / half-width, and its antiderivative in mpmath.
SHAPES: dict[str, tuple[Function, Function]] = {
    "square": (lambda u: 1.0 if -1 < u < 1 else 0.0, lambda u: max(-1, min(u, 1))),
    "gaussian": (lambda u: np.exp(-u * u), lambda u: mpmath.sqrt(mpmath.pi) / 2 * mpmath.erf(u)),
    "sech squared": (lambda u: 1 - np.tanh(u) ** 2, mpmath.tanh),
    "lorentzian": (lambda u: 1 / (1 + u * u), mpmath.atan),
    "quartic bump": (
        lambda u: max(0.0, 1 - u * u) ** 2,
        lambda u: (v := mpmath.mpf(max(-1, min(u, 1)))) - 2 * v**3 / 3 + v**5 / 5,
    ),
}
# f(t, y, pulse), y(0), and y(t) in terms of the pulse's integral P up to t.
HOSTS: dict[str, tuple[Function, list[float], Function]] = {
    "forced decay": (
        lambda t, y, p: [-y[0] + p(t) * np.exp(-t)],
        [1.0],
        lambda t, P: [mpmath.exp(-t) * (1 + P)],
    ),
    "riccati": (lambda t, y, p: [-(1 + p(t)) * y[0] ** 2], [1.0], lambda t, P: [1 / (1 + t + P)]),
    "rotation": (
        lambda t, y, p: [-(1 + p(t)) * y[1], (1 + p(t)) * y[0]],
        [1.0, 0.0],
        lambda t, P: [mpmath.cos(t + P), mpmath.sin(t + P)],
    ),
    "pulse in the state": (
        lambda t, y, p: [1.0, (p(y[0]) - 1) * y[1]],
        [0.0, 1.0],
        lambda t, P: [t, mpmath.exp(P - t)],
    ),
}


class Planted(NamedTuple):
    """`width` is a share of the span. The pulse's height is `area` over its width in time."""

    shape: str
    host: str
    centre: float
    width: float
    area: float
    rtol: float

    def __str__(self) -> str:
        return f"{self.shape} in {self.host}, {self.width:.1e} of the span wide at t = {self.centre:.3f}"


class Outcome(NamedTuple):
    """The global error as the run reports it, and as the closed form gives it."""

    reported: float | None
    exact: float
    notes: tuple[str, ...]

    @property
    def deviation(self) -> float:
        return math.nan if self.reported is None else abs(self.reported / self.exact - 1)


def planted_pulses(count: int, seed: int = 0) -> Iterator[Planted]:
    """Every shape in every problem by turns, from 1e-1 to 1e-5 of the span wide and anywhere in it."""
    uniform = random.Random(seed).uniform
    for host, shape in islice(cycle(product(HOSTS, SHAPES)), count):
        centre, width = uniform(0, T_END), 10 ** uniform(-5, -1)
        yield Planted(shape, host, centre, width, 10 ** uniform(-3, 0), 10 ** uniform(-10, -3))


def examine(case: Planted) -> Outcome:
    (shape, antiderivative), (f, y0, solution) = SHAPES[case.shape], HOSTS[case.host]
    centre, half = case.centre, case.width * T_END / 2
    height = case.area / (2 * half)

    def pulse(t: Any) -> Any:
        return height * shape((t - centre) / half)

    problem = harness.problem(f, (0, T_END), y0, args=(pulse,))
    run = harness.run("dp54", problem, rtol=case.rtol, atol=case.rtol / 100, record="end")
    with mpmath.workdps(40):
        end = mpmath.mpf(T_END)
        before, after = (antiderivative((t - centre) / half) for t in (0 * end, end))
        exact = solution(end, mpmath.mpf(after - before) * height * half)
        error = max(abs(computed - true) for computed, true in zip(run.y, exact, strict=True))
    return Outcome(run.global_error, float(error), run.notes)


def report(count: int = 100) -> bool:
    """Print the score, and say whether no error was wrong by 1% and nine in ten were reported."""
    outcomes = []
    for case in planted_pulses(count):
        outcomes.append(outcome := examine(case))
        if not outcome.deviation < 1e-5:
            print(f"{case}: {outcome.reported} for {outcome.exact:.6g}. {' '.join(outcome.notes)}")
    deviations = [outcome.deviation for outcome in outcomes if outcome.reported is not None]
    print(
        f"Of {count} planted pulses, {len(deviations)} have a global error reported. "
        f"The largest relative deviation from the closed form's is {max(deviations):.1e}."
    )
    return max(deviations) < 0.01 and len(deviations) >= 0.9 * count
