"""The working run's stage solver: simplified Newton or fixed-point iteration, as a production code has it.

After Hairer and Wanner, Solving ODEs II, IV.8.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from harness.analysis.implicit.solver_error import solver_gain
from harness.arithmetic.base import Array, Floats, Number, to_floats
from harness.integration.implicit.iteration import (
    Equations,
    Solved,
    iterate,
    largest,
    newton_at,
    no_correction,
)
from harness.integration.implicit.linear import IterationFailure, LinearSolve, factorise
from harness.integration.implicit.stopping import TOO_SLOW, SmallError, SmallIncrement, StoppingRule
from harness.integration.jacobian import Jacobian
from harness.integration.norms import ErrorNorm, magnitudes
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

# RADAU5's defaults: Newton iterations per step, and the rate above which the next step gets a new Jacobian.
_MAX_NEWTON, _RENEWAL_RATE = 7, 1e-3
# A Jacobian from a fast transient can be so large that the increments are tiny while the stages are wrong.
# So it is also renewed when the step has grown by this factor.
_OUTGROWN = 10.0
# Fixed-point iterations cost no linear algebra, and 30 reach 1e-9 at a rate of 1/2.
_MAX_FIXED_POINT = 30
# With a stated tolerance, an iteration may go on at one bit per iteration, after this many to get started.
_SPARE_ITERATIONS = 50
# Equal steps cannot be shortened, so at a rate above this the block is solved again by full Newton. That
# starts from u: an iterate that has strayed can lead to a root that does not belong to the solution.
_POOR_RATE = 0.5
# The first guess is formed in float64. Extrapolating to a fivefold step magnifies its rounding twentyfold
# for each node, so that with many more it has no correct digit.
_MAX_GUESS_NODES = 8


class StageSolver:
    """A `BlockSolver` that reuses the Jacobian and its factors, and extrapolates its first guess.

    Tell it of each accepted step. It counts `iterations`, `evaluations`, `jacobians` and `factorisations`.
    """

    def __init__(self, scheme: Scheme, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings, self._arithmetic = problem, settings, settings.working
        self._is_newton = settings.iteration == "newton"
        self._jacobian = Jacobian(problem, prefer_given=True)
        self._norm = None if settings.steps else ErrorNorm(problem, settings)
        gain = solver_gain(scheme) if self._norm and settings.iteration_tol is None else 1.0
        # Where the gain is unbounded no fixed margin is safe, and the usual rule stands.
        self._gain = gain if 1 < gain < math.inf else 1.0
        self._dtype = np.float32 if self._arithmetic.bits <= 24 else np.float64
        self._matrix: Any = None
        self._is_current = self._is_slow = False
        self._factors: dict[bytes, LinearSolve] = {}
        self._factored_h = self._jacobian_h = math.nan
        # The blocks solved in this attempt and in the last accepted step.
        self._latest: list[tuple[Equations, Solved]] = []
        self._before: list[tuple[Equations, Solved]] = []
        self.iterations = self.evaluations = self.jacobians = self.factorisations = 0

    def solve(self, equations: Equations) -> Solved:
        del self._latest[equations.block :]
        if equations.h != self._factored_h:
            self._factors, self._factored_h = {}, equations.h
        if (
            not (self._is_current or self._jacobian.is_constant)
            and abs(equations.h) > _OUTGROWN * self._jacobian_h
        ):
            self._matrix = None
        guess = self._guess(equations)
        try:
            solved = self._iterate(equations, guess)
        except IterationFailure:
            can_renew = self._is_newton and not self._is_current
            if self._norm is not None and not can_renew:
                raise
            if can_renew:
                self._matrix = None
            if self._norm is not None:
                solved = self._iterate(equations, guess)
            else:
                # No shorter step will follow, so neither the extrapolation nor a reused Jacobian is trusted.
                solved = self._iterate(equations, np.array([equations.u] * len(guess)), full_newton=True)
        self._latest.append((equations, solved))
        self._is_slow |= solved.iterations > 2 and solved.rate > _RENEWAL_RATE
        return solved

    def filter(self, h_gamma: float, t: Number, u: Array) -> LinearSolve:
        return self._factored(np.array([[h_gamma]]), t, u)

    def note_accepted(self) -> None:
        self._before, self._latest = self._latest, []
        if not self._jacobian.is_constant:
            # Fixed-point iteration needs the Jacobian only for the filter, and cannot tell when it is stale.
            self._matrix = None if self._is_slow or not self._is_newton else self._matrix
            self._is_current = self._is_slow = False

    def _factored(self, hA: Floats, t: Number, u: Array) -> LinearSolve:
        if self._matrix is None:
            self._matrix, self._is_current = self._jacobian.matrix(float(t), to_floats(u)), True
            self._factors, self._jacobian_h, self.jacobians = {}, abs(self._factored_h), self.jacobians + 1
        if (key := hA.tobytes()) not in self._factors:
            self.factorisations += 1
            self._factors[key] = factorise(hA, [self._matrix] * len(hA), self._dtype)
        return self._factors[key]

    def _iterate(self, equations: Equations, guess: Array, full_newton: bool = False) -> Solved:
        size = [largest(equations.u)]

        def counted(stages: Array) -> Array:
            self.iterations, self.evaluations = self.iterations + 1, self.evaluations + len(stages)
            size[1:] = [largest(stages)]
            return equations.G(stages)

        def improved(stages: Array, norms: Sequence[Number]) -> LinearSolve | None:
            if not self._is_newton or self._norm is not None or norms[-1] <= math.sqrt(eps) * max(size):
                return None
            if not full_newton:
                if len(norms) > 1 and norms[-1] > _POOR_RATE * norms[-2]:
                    raise IterationFailure(TOO_SLOW)
                return None
            self.jacobians, self.factorisations = self.jacobians + len(stages), self.factorisations + 1
            return newton_at(self._jacobian, equations, stages, self._dtype)

        eps = max(self._arithmetic.eps, (self._settings.operations.f_arithmetic or self._arithmetic).eps)
        correction = (
            self._factored(equations.hA, equations.t, equations.u) if self._is_newton else no_correction
        )
        rule = self._rule(to_floats(equations.u), to_floats(guess), eps, lambda: max(size))
        return iterate(equations._replace(G=counted), guess, correction, rule, improved)

    def _rule(self, u: Floats, guess: Floats, eps: float, size: Callable[[], Number]) -> StoppingRule:
        norm, tolerance = self._norm, self._settings.iteration_tol
        if norm is None or tolerance is not None:
            most = _SPARE_ITERATIONS + self._arithmetic.bits
            return SmallIncrement(self._max_norm, tolerance or 0.0, eps, size, most)
        scale = norm.scale(u, guess[-1])
        # The error allowed relative to the state. For κ as a function of it, see RADAU5's FNEWT.
        relative = 1 / (norm.norm(np.maximum(np.abs(u), np.abs(guess[-1])), scale) or 1.0)
        kappa = min(0.03, math.sqrt((self._settings.tolerance or 0.0) if norm.rtol.any() else relative))
        return SmallError(
            lambda increment: float(np.max(norm.norm(to_floats(increment), scale))),
            kappa / self._gain,
            eps / relative,
            _MAX_NEWTON if self._is_newton else _MAX_FIXED_POINT,
        )

    def _max_norm(self, increment: Array) -> float:
        return float(magnitudes(self._problem, to_floats(increment)).max())

    @np.errstate(over="ignore", invalid="ignore")
    def _guess(self, equations: Equations) -> Array:
        """The polynomial through u and the nearest solved stages, at this block's nodes."""
        u, c = equations.u, equations.c
        if self._latest:
            known, solved = self._latest[-1]
            nodes, points = known.c, list(solved.stages)
        elif self._before:
            known, solved = self._before[-1]
            # A single stage has a low stage order, and says less of the slope than the whole step does.
            count = len(known.c) if len(known.c) > 1 else 0
            nodes = (np.append(0.0, known.c[:count]) - 1) * (known.h / equations.h)
            points = [known.u, *solved.stages[:count]]
        else:
            return np.array([u] * len(c))
        weights = _lagrange_weights(tuple(nodes.tolist()), tuple(c.tolist()))
        changes = (weights[:, :, None] * to_floats(np.array(points) - u)).sum(axis=1)
        return np.asarray(u + self._arithmetic.array(changes.ravel()).reshape(changes.shape))


@lru_cache(maxsize=64)
def _lagrange_weights(nodes: tuple[float, ...], targets: tuple[float, ...]) -> Floats:
    """The matrix from values at the nodes to those at the targets, for a polynomial that vanishes at 0."""
    # A node that all but repeats another, or 0, would magnify the errors in the stages.
    gap = 1e-3 * max(map(abs, nodes))
    kept = [x for j, x in enumerate(nodes) if all(abs(x - other) > gap for other in (0.0, *nodes[:j]))]
    if len(kept) > _MAX_GUESS_NODES:
        kept = [kept[round(k)] for k in np.linspace(0, len(kept) - 1, _MAX_GUESS_NODES)]
    weights = np.zeros((len(targets), len(nodes)))
    for x in kept:
        others = [other for other in (0.0, *kept) if other != x]
        weights[:, nodes.index(x)] = [math.prod((c - o) / (x - o) for o in others) for c in targets]
    return weights
