"""The factor by which an error in one solved stage reaches the result: predicted, and measured in a step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import harness

METHODS = (
    *("backward-euler", "trapezoid", "sdirk2", "trbdf2", "kvaerno3", "kvaerno4", "kvaerno5", "sdirk4"),
    *("radau-2", "radau-3", "gauss-2", "gauss-3", "lobatto3a-3", "lobatto3b-3", "lobatto3c-3"),
)
FORMS = ("recovered", "butcher")
STEP = 1 / 16
# Small enough to act linearly, and far above the rounding of 113 bits.
PLANTED = 1e-15

Floats = NDArray[np.float64]


class Stiff(NamedTuple):
    """A problem of one step, and the stiff eigenvalue of its Jacobian at the start, with its eigenvector."""

    problem: harness.Problem
    eigenvalue: float
    direction: Floats


def prothero_robinson(mu: float) -> Stiff:
    """Linear: y' = −μ(y − sin t) + cos t."""
    return Stiff(harness.problem(f"prothero-robinson:mu={mu!r},t_end={STEP}"), -mu, np.ones(1))


def kaps_problem(mu: float, t_end: float, jacobian_factor: float = 1.0) -> harness.Problem:
    """Kaps's nonlinear problem, solved by (exp(−2t), exp(−t)). Its `jac` is the true one times the factor."""
    return harness.problem(
        lambda t, y: [-(mu + 2) * y[0] + mu * y[1] ** 2, y[0] - y[1] * (1 + y[1])],
        (0, t_end),
        [1.0, 1.0],
        jac=lambda t, y: jacobian_factor * np.array([[-(mu + 2), 2 * mu * y[1]], [1, -1 - 2 * y[1]]]),
    )


def kaps(mu: float) -> Stiff:
    return _frozen(kaps_problem(mu, STEP), [[-(mu + 2), 2 * mu], [1, -3]])


def van_der_pol(mu: float) -> Stiff:
    """Nonlinear, with a stiff eigenvalue that falls by 6% in the step. It starts on its slow manifold."""
    x, v, rate = 2.0, -2 / 3, mu / 3
    problem = harness.problem(lambda t, y: [y[1], rate * ((1 - y[0] ** 2) * y[1] - y[0])], (0, STEP), [x, v])
    return _frozen(problem, [[0, 1], [-rate * (2 * x * v + 1), rate * (1 - x * x)]])


def _frozen(problem: harness.Problem, jacobian: list[list[float]]) -> Stiff:
    values, vectors = np.linalg.eig(np.array(jacobian))
    stiff = int(np.abs(values).argmax())
    return Stiff(problem, values[stiff].real, vectors[:, stiff].real / np.abs(vectors[:, stiff]).max())


PROBLEMS: dict[str, Callable[[float], Stiff]] = {
    "Prothero–Robinson": prothero_robinson,
    "Kaps": kaps,
    "van der Pol": van_der_pol,
}


@dataclass
class _Erring:
    """The run's stage solver, which then leaves `error` in stage number `stage`, counted over all blocks."""

    solver: Any
    stage: int
    error: Floats

    def solve(self, equations: Any) -> Any:
        solved = self.solver.solve(equations)
        stages, self.stage = solved.stages.copy(), self.stage - len(solved.stages)
        if -len(stages) <= self.stage < 0:
            stages[self.stage] += self.error
        return solved._replace(stages=stages)

    def filter(self, *arguments: Any) -> Any:
        return self.solver.filter(*arguments)


def measured_gain(method: str, stiff: Stiff) -> float:
    """The largest change in a step's result, over the size of an error planted in one solved stage."""
    run = harness.integrator(method, stiff.problem, steps=1, precision="float128")
    times, stages = run.clock.stage_times(0.0, STEP), sum(len(b.stages) for b in run.scheme.program.blocks)
    with run.arithmetic.active():
        exact, *erring = (
            np.array(run.stepper.step(times, run.arithmetic.number(STEP), run.u, solver=solver).result)
            for solver in (_Erring(run.solver, j, PLANTED * stiff.direction) for j in range(-1, stages))
        )
        return float(max(np.abs(result - exact).max() for result in erring)) / PLANTED


def variants() -> Iterator[tuple[str, str]]:
    """Each method in both forms, except that Lobatto IIIB has no recovered one."""
    pairs = ((method, form) for method in METHODS for form in FORMS)
    return (pair for pair in pairs if pair != ("lobatto3b-3", "recovered"))


def gains(z: float) -> Iterator[dict[str, Any]]:
    """A row per method and form, at a step with about this hλ."""
    problems = {name: pose(-z / STEP) for name, pose in PROBLEMS.items()}
    for method, form in variants():
        name = f"{method}@{form}"
        row = {"method": method, "form": form, "solver_gain": harness.solver_gain(name)}
        row["predicted"] = harness.solver_gain(name, [z])
        yield row | {title: measured_gain(name, stiff) for title, stiff in problems.items()}
