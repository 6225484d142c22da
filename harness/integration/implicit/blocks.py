"""What one step does about a scheme's blocks: it hands each to a solver, and filters the estimate."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, Number, State, to_floats
from harness.arithmetic.rounding import Operations
from harness.integration.implicit.iteration import BlockSolver, Converged, Equations, Solved
from harness.integration.implicit.linear import LinearSolve
from harness.integration.kernel import stage_nodes
from harness.integration.rounding.machine import UPDATE, Machine, elementwise
from harness.methods.program import Program
from harness.problems.problem import Problem

# A kernel's map from the stages of a block, each a state, to the values of their lines.
StageMap = Callable[[Sequence[State]], Sequence[State]]


class Solves(NamedTuple):
    """How each block of a step was solved, and the filter that its error estimate went through."""

    blocks: tuple[Solved, ...] = ()
    filter: LinearSolve | None = None


class Blocks:
    """The blocks of a program, for states that are tuples of scalars if `unrolled` and otherwise arrays."""

    def __init__(
        self,
        program: Program,
        problem: Problem,
        arithmetic: Arithmetic,
        unrolled: bool,
        operations: Operations,
    ) -> None:
        self._arithmetic, self._unrolled = arithmetic, unrolled
        self._converged, self._gamma = Converged(problem, arithmetic), program.error_filter
        slot, values = {c: i for i, c in enumerate(stage_nodes(program))}, program.values
        self._shapes = [
            (
                np.array([[float(a) for a in row] for row in block.A]),
                np.array([float(values[j].c) for j in block.stages]),
                [slot[values[j].time] for j in block.evaluations],
            )
            for block in program.blocks
        ]
        self._sum = None
        if program.blocks and operations.rounding != "nearest":
            self._sum = Machine(elementwise("add", 2, problem.size, UPDATE), arithmetic, operations)
        self._first_slot = min(slot.values(), key=lambda i: abs(float(list(slot)[i])))

    def solver_for(
        self,
        times: Sequence[Number],
        h: Number,
        u: State,
        solved: list[Solved],
        solver: BlockSolver | None,
        near: Solves | None,
        planted: Sequence[Floats] | None,
    ) -> Callable[[int, StageMap], Sequence[State]]:
        """The function that a kernel calls for each block. It appends to `solved`."""
        start, t = self._array(u), times[self._first_slot]

        def add(stages: Array, increment: Array) -> Array:
            if self._sum is None:
                return np.asarray(stages + increment)
            return np.array([self._sum(t, rows)[0] for rows in np.stack([stages, increment], axis=1)])

        def solve(b: int, stage_map: StageMap) -> Sequence[State]:
            (A, c, slots), G = (
                self._shapes[b],
                self._on_arrays(stage_map, None if planted is None else planted[b]),
            )
            equations = Equations(b, G, float(h) * A, c, [times[i] for i in slots], t, float(h), start, add)
            if solver is not None:
                solved.append(solver.solve(equations))
            else:
                guess = self._lifted(near.blocks[b].stages) if near and near.blocks else None
                solved.append(self._converged.solve(equations, guess))
            return self._states(solved[-1].stages)

        return solve

    def filter(
        self, times: Sequence[Number], h: Number, u: State, solver: BlockSolver | None
    ) -> LinearSolve | None:
        if self._gamma is None:
            return None
        h_gamma = float(h) * float(self._gamma)
        return (solver or self._converged).filter(h_gamma, times[self._first_slot], self._array(u))

    def filtered(self, solve: LinearSolve, error: State) -> State:
        """An error estimate after a filter."""
        values = self._array(error)[None, :]
        return self._states(solve(values).astype(values.dtype, copy=False))[0]

    def iteration_residual(self, stage_map: StageMap, solved: Solved) -> Floats:
        """Y − G(Y), for the Y that another run's last iteration would have given in this arithmetic."""
        G, previous = self._on_arrays(stage_map), self._lifted(solved.previous)
        stages = previous + solved.correction(G(previous) - previous)
        return to_floats(stages - G(stages))

    def _on_arrays(self, stage_map: StageMap, planted: Floats | None = None) -> Callable[[Array], Array]:
        added = None if planted is None else self._lifted(planted)

        def G(stages: Array) -> Array:
            values = self._array(stage_map(self._states(stages)))
            return values if added is None else values + added

        return G

    def _array(self, states: Any) -> Array:
        return np.array(states, dtype=self._arithmetic.dtype)

    def _lifted(self, rows: Array) -> Array:
        return self._arithmetic.array(rows.ravel()).reshape(rows.shape)

    def _states(self, rows: Array) -> Sequence[State]:
        if not self._unrolled:
            return list(rows)
        return list(map(tuple, rows.tolist() if rows.dtype in (np.float64, object) else rows))
