"""The linearised scheme: how small changes to a step's values reach its end."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats, Number, State, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.integration.stepper import Stepper
from harness.methods.program import Program

# Maps rows of small changes in y to rows of changes in f.
Derivative = Callable[[Floats], Floats]

_MAX_CONSTANT_SIZE = 5_000
# Balances truncation against rounding in a central difference.
_NUDGE = FLOAT64.eps ** (1 / 3)


class Jacobian:
    """The derivative of f, given a stepper in the reference's arithmetic.

    Errors in it are amplified like any other, so it is taken in high precision where that is affordable.
    """

    def __init__(self, reference: Stepper) -> None:
        self._reference, problem = reference, reference.problem
        self._plain = Stepper(reference.scheme, problem, FLOAT64)
        self._constant: Any = None
        if problem.spectrum is not None and not reference.unrolled and problem.size <= _MAX_CONSTANT_SIZE:
            from scipy.sparse import csr_array, vstack

            origin = np.zeros(problem.size)
            derivative = self._by_differences(float(problem.t_span[0]), origin)
            rows = (derivative(np.eye(1, problem.size, i)) for i in range(problem.size))
            self._constant = csr_array(vstack([csr_array(row) for row in rows]).T)

    def at(self, t: Number, y: State, slope: State) -> Derivative:
        """The derivative at a time and state of the reference's arithmetic, where f is `slope`."""
        if self._constant is not None:
            return lambda changes: np.asarray((self._constant @ changes.T).T)
        if not self._reference.unrolled or self._reference.problem.black_box:
            return self._by_differences(float(t), to_floats(y))
        with self._reference.arithmetic.active():
            shrink = self._reference.arithmetic.number(2.0 ** -min(self._reference.arithmetic.bits // 2, 200))
            largest = max(map(abs, y)) or 1
            rows = []
            for i, value in enumerate(y):
                nudge = shrink * (abs(value) + largest / 2**20)
                nudged = self._reference.f(t, (*y[:i], value + nudge, *y[i + 1 :]))
                rows.append([float((a - b) / nudge) for a, b in zip(nudged, slope, strict=True)])
        matrix = np.array(rows)
        return lambda changes: changes @ matrix

    def _by_differences(self, t: float, y: Floats) -> Derivative:
        nudge, plain = _NUDGE * (np.abs(y).max() or 1.0), self._plain

        def derivative(changes: Floats) -> Floats:
            images = np.zeros_like(changes)
            sizes = np.abs(changes).max(axis=1)
            for i in np.flatnonzero(sizes):
                shift = changes[i] / sizes[i] * nudge
                ahead, behind = (
                    to_floats(plain.f(t, plain.state(point))) for point in (y + shift, y - shift)
                )
                images[i] = (ahead - behind) / (2 * nudge) * sizes[i]
            return images

        return derivative


class TangentStep:
    """Carries many changes at once, a row each, through one step."""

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
