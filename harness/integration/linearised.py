"""The linearised scheme: how perturbations of a step's values propagate to its result."""

from collections.abc import Mapping, Sequence

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.implicit.linear import IterationFailure, factorise
from harness.integration.jacobian import Derivative
from harness.methods.program import Block, Program

# For each value of a program, the (row, perturbation) pairs that are added to it.
Planted = Sequence[Sequence[tuple[int | slice, Floats]]]


class TangentStep:
    """Propagates m perturbations, as the rows of (m, n) arrays, through one step.

    `derivatives` has one for each evaluation of f, in the order of their indices.
    """

    def __init__(self, program: Program) -> None:
        self._program, values = program, program.values
        self._terms = [
            [(m, float(a), values[m].is_slope and not value.is_slope) for m, a in value.terms]
            for value in values
        ]
        self._blocks = {block.span[0]: block for block in program.blocks}

    def __call__(
        self, h: float, derivatives: Sequence[Derivative], u: Floats, carry: Floats, planted: Planted
    ) -> tuple[Floats, Floats]:
        """The perturbations of u_new and carry_new."""
        program, changes = self._program, self.all_changes(h, derivatives, u, carry, planted)
        return changes[program.result], carry if program.carry_out is None else changes[program.carry_out]

    def all_changes(
        self,
        h: float,
        derivatives: Sequence[Derivative],
        u: Floats,
        carry: Floats,
        planted: Planted,
        after_solve: Mapping[int, Floats] | None = None,
    ) -> list[Floats]:
        """The perturbation of every value, by its index. That of `error` is before any filter.

        What is planted in an implicit stage is a residual of its equation. `after_solve` is added to the
        stage itself.
        """
        program, changes = self._program, [u] * len(self._program.values)
        derivative = dict(zip(sorted(program.evaluations), derivatives, strict=True))

        def update(j: int) -> None:
            if (argument := program.values[j].argument) is not None:
                change = derivative[j](changes[argument])
            else:
                change = carry.copy() if j == program.carry else np.zeros_like(u)
                for m, a, times_h in self._terms[j]:
                    change += (a * h if times_h else a) * changes[m]
            for row, added in planted[j]:
                change[row] += added
            changes[j] = change

        solved: tuple[int, ...] = ()
        for j in range(1, len(changes)):
            if block := self._blocks.get(j):
                # A pass with unperturbed stages gives the right side of the linearised stage equations.
                for m in (solved := block.stages):
                    changes[m] = np.zeros_like(u)
                for m in block.span:
                    update(m)
                stages = _solved(block, h, derivative, np.stack([changes[m] for m in solved], axis=1))
                for i, m in enumerate(solved):
                    changes[m] = stages[:, i] + (after_solve[m] if after_solve else 0.0)
            if j not in solved:
                update(j)
        return changes


def _solved(block: Block, h: float, derivative: dict[int, Derivative], right: Floats) -> Floats:
    """(I − hA⊗J)⁻¹ times each (s, n) array of `right`."""
    hA = h * np.array([[float(a) for a in row] for row in block.A])
    try:
        return factorise(hA, [derivative[j].matrix() for j in block.evaluations])(right)
    except IterationFailure:
        return np.full_like(right, np.nan)
