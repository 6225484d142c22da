"""Arithmetic with no branches, as layers that each apply one operation to many numbers."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.tape.operations import Operation


class Layer(NamedTuple):
    """m steps with the same operation, none of which needs another. `arguments` is (arity, m)."""

    operation: Operation
    steps: Array
    arguments: Array


@dataclass(frozen=True, eq=False)
class Circuit:
    """`length` numbered steps, of which the first are the inputs."""

    length: int
    constants: dict[int, Any]
    layers: list[Layer]
    outputs: Array

    def __call__(self, x: Sequence[Any]) -> list[Any]:
        """On `mpfr` numbers or nodes, in the current context, if its operations are only + − ×."""
        values = np.empty(self.length, object)
        values[: len(x)] = np.fromiter(x, object, len(x))
        values[list(self.constants)] = list(map(gmpy2.get_context().plus, self.constants.values()))
        with np.errstate(all="ignore"):
            for operation, steps, arguments in self.layers:
                values[steps] = getattr(np, str(operation))(*values[arguments])
        return list(values[self.outputs])


class CircuitWriter:
    """A circuit being written, by arithmetic on `inputs`."""

    def __init__(self, inputs: int) -> None:
        self.inputs, self._length = Steps(self, np.arange(inputs)), inputs
        self._constants: dict[int, Any] = {}
        self._layers: dict[tuple[int, str], list[Array]] = defaultdict(list)

    def constants(self, values: Sequence[Any]) -> "Steps":
        numbers = self._new(len(values))
        self._constants.update(zip(numbers.tolist(), values, strict=True))
        return Steps(self, numbers)

    def record(self, operation: str, *arguments: "Steps") -> "Steps":
        """Note an operation on each entry. Arguments broadcast."""
        operands, depth = (
            np.broadcast_arrays(*(x.numbers for x in arguments)),
            max(x.depth for x in arguments),
        )
        numbers = self._new(operands[0].size)
        if numbers.size:
            self._layers[depth, operation].append(np.array([numbers, *(x.ravel() for x in operands)]))
        return Steps(self, numbers.reshape(operands[0].shape), depth + 1)

    def finish(self, outputs: "Steps") -> Circuit:
        tables = [(key[1], np.hstack(self._layers[key])) for key in sorted(self._layers)]
        layers = [Layer(operation, table[0], table[1:]) for operation, table in tables]
        return Circuit(self._length, self._constants, layers, outputs.numbers.ravel())

    def _new(self, count: int) -> Array:
        self._length += count
        return np.arange(self._length - count, self._length)


def _recorded(operation: str) -> Callable[..., "Steps"]:
    return lambda *arguments: arguments[0].writer.record(operation, *arguments)


@dataclass(eq=False)
class Steps:
    """An array of a circuit's steps, none more than `depth` operations from the inputs."""

    writer: CircuitWriter
    numbers: Array
    depth: int = 0

    __add__, __sub__, __mul__, __neg__ = map(_recorded, ("add", "subtract", "multiply", "negative"))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> "Steps":
        return Steps(self.writer, self.numbers[index], self.depth)

    def __setitem__(self, index: Any, other: "Steps") -> None:
        """It leaves other arrays as they are, even those that this one is a slice of."""
        self.numbers, self.depth = self.numbers.copy(), max(self.depth, other.depth)
        self.numbers[index] = other.numbers

    def reshape(self, *shape: int) -> "Steps":
        return Steps(self.writer, self.numbers.reshape(shape), self.depth)


def joined(parts: Sequence[Steps], how: Callable[..., Array] = np.concatenate, axis: int = 0) -> Steps:
    """`np.concatenate` or `np.stack` for steps."""
    return Steps(parts[0].writer, how([x.numbers for x in parts], axis), max(x.depth for x in parts))
