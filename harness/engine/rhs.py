"""A tape of f as a subroutine of vector instructions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.engine.assembler import Assembler, Vector
from harness.engine.elementary import compiled_function, where
from harness.engine.instructions import Op
from harness.engine.words import RANGE, split_all
from harness.shadow.tape.circuits import Layer
from harness.shadow.tape.linear_maps import flattened
from harness.shadow.tape.tape import Tape


@dataclass(frozen=True, eq=False)
class Schedule:
    """A tape's operations in layers, each of which becomes one operation on vectors.

    Steps are numbered as on the tape: 0 is t, and 1 to `size` are y. Those inside linear maps come last.
    """

    size: int
    length: int
    layers: list[Layer]
    constants: dict[int, Any]
    guards: dict[int, bool]
    outputs: Array

    @cached_property
    def uses_time(self) -> bool:
        read = [self.outputs, np.array(list(self.guards)), *(layer.arguments for layer in self.layers)]
        return any(0 in steps for steps in read)

    def is_like(self, other: "Schedule") -> bool:
        """Whether both are the same path through one f."""
        return (self.length, self.guards, self.constants) == (other.length, other.guards, other.constants)


def schedule(tape: Tape) -> Schedule | None:
    """None if the tape has an operation that the engine lacks, a constant beyond its range, or a huge map."""
    circuit, size = flattened(tape), len(tape.outputs)
    if circuit is None or not all(compiled_function(layer.operation) for layer in circuit.layers):
        return None
    if not all(abs(value) < RANGE for value in circuit.constants.values()):
        return None
    guards = dict(zip(circuit.outputs[size:].tolist(), tape.guards.values(), strict=True))
    outputs = circuit.outputs[:size]
    return Schedule(tape.inputs - 1, circuit.length, circuit.layers, circuit.constants, guards, outputs)


class CompiledRhs:
    """Make it first on a new assembler. `status` then gets a NaN wherever a call leaves the tape's path."""

    def __init__(self, assembler: Assembler, plan: Schedule) -> None:
        self._assembler, self.status = assembler, assembler.variable(0)
        self._t, self._y = assembler.variable(0), assembler.variable(plan.size)
        self._slope = assembler.variable(len(plan.outputs))
        self._words = split_all(plan.constants.values(), assembler.words)
        self._column = np.full(plan.length, -1)
        self._column[list(plan.constants)] = range(len(plan.constants))
        self._address = np.zeros(plan.length, dtype=np.int64)
        self._values: dict[int, Vector] = {}
        self._keep([0], self._t)
        self._keep(range(1, plan.size + 1), self._y)
        if plan.constants:
            self._keep(list(plan.constants), assembler.constants(self._words, len(plan.constants)))
        with assembler.routine() as self._call:
            for layer in plan.layers:
                function: Any = compiled_function(layer.operation)
                self._keep(layer.steps, function(*map(self._operand, layer.arguments)))
            for outcome, results in ((True, (0, math.nan)), (False, (math.nan, 0))):
                if steps := [step for step, taken in plan.guards.items() if taken == outcome]:
                    missed = where(assembler.gather(self._address[steps]), *results)
                    assembler.emit(Op.ADD, self.status, missed, target=self.status)
            assembler.gather(self._address[plan.outputs], self._slope)
        self._uses_time = plan.uses_time

    def __call__(self, time: Callable[[], Vector], y: Vector) -> Vector:
        """Append a call. `time` gives t, and is called only if f uses it."""
        if self._uses_time:
            self._assembler.emit(Op.COPY, time(), target=self._t)
        self._assembler.emit(Op.COPY, y, target=self._y)
        self._call()
        return self._slope.apply(Op.COPY)

    def _keep(self, steps: Any, vector: Vector) -> None:
        self._address[steps] = vector.addresses
        self._values.setdefault(vector.address, vector)

    def _operand(self, steps: Array) -> Vector:
        """The values of these steps, in place if they already lie side by side."""
        assembler, addresses = self._assembler, self._address[steps]
        first, gaps = int(addresses[0]), np.diff(addresses)
        if (self._column[steps] >= 0).all():
            columns = self._column[steps if gaps.any() else steps[:1]]
            return assembler.constants(self._words[:, columns], len(steps) if gaps.any() else 0)
        if gaps.any():
            side_by_side = (gaps == assembler.lanes).all()
            return Vector(assembler, first, len(steps)) if side_by_side else assembler.gather(addresses)
        fills_vector = assembler.lanes > 1 or (first in self._values and not self._values[first].size)
        return Vector(assembler, first, 0) if fills_vector else assembler.gather(addresses[:1])
