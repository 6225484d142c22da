"""The iteration for the stage equations Y = G(Y) of one block, and its use to full convergence."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, Number, is_finite, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.integration.implicit.linear import IterationFailure, LinearSolve, factorise
from harness.integration.implicit.stopping import SmallIncrement, StoppingRule
from harness.integration.jacobian import Jacobian
from harness.problems.problem import Problem

NON_FINITE = "f is not finite at an iterate"

# A float64 Jacobian gains at least 13 bits per iteration once it is taken at the iterate: see `_SLOW`.
_SLOW = 2.0**-13
# Iterations that Newton's method may need before it converges quadratically.
_FAR_ITERATIONS = 40


class Equations(NamedTuple):
    """Y = G(Y) for s stages, as (s, n) arrays. G(Y) is a known part plus hA·f(times, Y).

    The step goes from `u` (n,) at time `t`, and stage i is near t + c[i]·h. `add` rounds as the run does.
    """

    block: int
    G: Callable[[Array], Array]
    hA: Floats
    c: Floats
    times: Sequence[Number]
    t: Number
    h: float
    u: Array
    add: Callable[[Array, Array], Array]


class Solved(NamedTuple):
    """The last iterate `stages`, which is `previous` + correction(G(`previous`) − `previous`).

    `rate` is the largest ratio of successive increments at the start, before rounding can set it.
    """

    stages: Array
    previous: Array
    correction: LinearSolve
    iterations: int
    rate: float


class BlockSolver(Protocol):
    """What the stepper needs for an implicit scheme. Both methods may raise `IterationFailure`."""

    def solve(self, equations: Equations) -> Solved: ...

    def filter(self, h_gamma: float, t: Number, u: Array) -> LinearSolve:
        """Solves with I − hγJ, which damps the stiff components of an error estimate."""


def no_correction(residual: Array) -> Array:
    """The correction of fixed-point iteration."""
    return residual


def iterate(
    equations: Equations,
    guess: Array,
    correction: LinearSolve,
    rule: StoppingRule,
    improved: Callable[[Array, Sequence[Number]], LinearSolve | None] = lambda *_: None,
) -> Solved:
    """Y ← Y + correction(G(Y) − Y), until the rule is met.

    `improved(Y, norms)` may replace the correction between iterations.
    """
    stages, norms = guess, list[Number]()
    while True:
        previous, image = stages, equations.G(stages)
        if correction is no_correction:
            stages, increment = image, image - previous
        else:
            increment = correction(image - previous).astype(previous.dtype, copy=False)
            stages = equations.add(previous, increment)
        norms.append(rule.norm(increment))
        if not is_finite(norms[-1]):
            raise IterationFailure(NON_FINITE)
        if rule.is_met(norms):
            rate = float(norms[1] / norms[0]) if len(norms) > 1 else 0.0
            return Solved(stages, previous, correction, len(norms), rate)
        correction = improved(stages, norms) or correction


def largest(values: Array) -> Number:
    """The maximum norm in the values' own arithmetic; NaN if any of them is."""
    sizes = np.abs(values)
    return float(sizes.max()) if values.dtype.kind == "f" else sizes.max() + 0 * sizes.sum()


def newton_at(
    jacobian: Jacobian, equations: Equations, stages: Array, dtype: Any = np.float64
) -> LinearSolve:
    """The correction of Newton's method proper, with the Jacobian at each stage."""
    matrices = [jacobian.matrix(float(t), y) for t, y in zip(equations.times, to_floats(stages), strict=True)]
    return factorise(equations.hA, matrices, dtype)


class Converged:
    """Solves to the full precision of any arithmetic, and keeps no memory of earlier steps.

    This is Newton's method with float64 factors and residuals in the arithmetic itself.
    """

    def __init__(self, problem: Problem, arithmetic: Arithmetic) -> None:
        self._problem, self._arithmetic = problem, arithmetic
        self._bits = min(arithmetic.bits, FLOAT64.bits) if problem.black_box else arithmetic.bits

    @cached_property
    def _jacobian(self) -> Jacobian:
        return Jacobian(self._problem)

    def solve(self, equations: Equations, guess: Array | None = None) -> Solved:
        if guess is None:
            guess = np.array([equations.u] * len(equations.c))
        eps = self._arithmetic.number(2) ** (1 - self._bits)
        size = [max(largest(guess), largest(equations.u))]

        def improved(stages: Array, norms: Sequence[Number]) -> LinearSolve | None:
            moved = norms[-1] > FLOAT64.eps * size[0]
            if moved:
                size[0] = max(largest(stages), largest(equations.u))
            slow = norms[-1] > _SLOW * (norms[-2] if len(norms) > 1 else size[0])
            if moved and slow and not self._jacobian.is_constant:
                return newton_at(self._jacobian, equations, stages)
            return None

        rule = SmallIncrement(largest, 0.0, eps, lambda: size[0], _FAR_ITERATIONS + self._bits // 2, True)
        return iterate(equations, guess, newton_at(self._jacobian, equations, guess), rule, improved)

    def filter(self, h_gamma: float, t: Number, u: Array) -> LinearSolve:
        return factorise(np.array([[h_gamma]]), [self._jacobian.matrix(float(t), to_floats(u))])
