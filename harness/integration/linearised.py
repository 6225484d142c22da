"""The linearised scheme: how perturbations of a step's values propagate to its result."""

from collections.abc import Sequence

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.jacobian import Derivative
from harness.methods.program import Program


class TangentStep:
    """Propagates m perturbations, as the rows of (m, n) arrays, through one step."""

    def __init__(self, program: Program) -> None:
        self._program = program
        values = program.values
        self._terms = [
            [(m, float(a), values[m].is_slope and not value.is_slope) for m, a in value.terms]
            for value in values
        ]

    def __call__(
        self,
        h: float,
        derivatives: Sequence[Derivative],
        u: Floats,
        carry: Floats,
        planted: Sequence[Sequence[tuple[int, Floats]]],
    ) -> tuple[Floats, Floats]:
        """The changes in u_new and carry_new. `planted[j]` lists each (row, change) added to value j."""
        program, remaining = self._program, iter(derivatives)
        changes = [u]
        for j, value in enumerate(program.values[1:], 1):
            if value.argument is not None:
                change = next(remaining)(changes[value.argument])
            else:
                change = carry.copy() if j == program.carry else np.zeros_like(u)
                for m, a, times_h in self._terms[j]:
                    change += (a * h if times_h else a) * changes[m]
            for row, added in planted[j]:
                change[row] += added
            changes.append(change)
        return changes[program.result], carry if program.carry_out is None else changes[program.carry_out]
