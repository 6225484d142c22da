"""Writing a program for the engine with Python's operators, and running it on rows of input."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.engine import native
from harness.engine.instructions import WIDTH, Instruction, Op
from harness.engine.words import split


def _operators(op: Op) -> tuple[Callable[["Vector", Any], "Vector"], Callable[["Vector", Any], "Vector"]]:
    return (lambda a, b: a.apply(op, b)), (lambda a, b: a.assembler.emit(op, b, a))


class Vector:
    """`size` numbers in the engine's memory, or with size 0 one number that combines with any vector.

    A temporary gives its memory back to `pool` when Python drops it, so hold it for as long as it is needed.
    """

    __slots__ = ("address", "assembler", "pool", "size")

    def __init__(
        self, assembler: "Assembler", address: int, size: int, pool: list[int] | None = None
    ) -> None:
        self.assembler, self.address, self.size, self.pool = assembler, address, size, pool

    def __del__(self) -> None:
        if self.pool is not None:
            self.pool.append(self.address)

    __add__, __radd__ = _operators(Op.ADD)
    __sub__, __rsub__ = _operators(Op.SUBTRACT)
    __mul__, __rmul__ = _operators(Op.MULTIPLY)
    __truediv__, __rtruediv__ = _operators(Op.DIVIDE)
    __lt__, __gt__ = _operators(Op.LESS)

    def __neg__(self) -> "Vector":
        return self.apply(Op.NEGATIVE)

    def apply(self, op: Op, *others: Any) -> "Vector":
        return self.assembler.emit(op, self, *others)

    @property
    def addresses(self) -> Array:
        return self.address + self.assembler.lanes * np.arange(self.size or 1)


class Assembler:
    """With `lanes` = WIDTH the program works on that many rows at once, and each number has a lane per row.

    Vectors are padded to a multiple of WIDTH, and what is computed in the padding is never read.
    """

    def __init__(self, words: int, lanes: int = 1) -> None:
        self.words, self.lanes = words, lanes
        self.code: list[Instruction] = []
        self.tables: list[Array] = []
        self.contents: list[tuple[int, Floats]] = []
        self.inputs: list[tuple[int, int]] = []  # each a column and a size
        self.outputs: list[tuple[int, int]] = []
        self.start = self.length = self.table_length = self.input_width = self.output_width = 0
        self._free: dict[int, list[int]] = defaultdict(list)
        self._constants: dict[Any, Vector] = {}

    def padded(self, size: int) -> int:
        return -(-(size or 1) * self.lanes // WIDTH) * WIDTH

    def variable(self, size: int) -> Vector:
        """Memory that nothing else uses, so that it keeps its value from row to row. It starts as zero."""
        self.length += self.padded(size)
        return Vector(self, self.length - self.padded(size), size)

    def constant(self, value: Any) -> Vector:
        if value not in self._constants:
            self._constants[value] = self.constants(np.array(split(value, self.words))[:, None], 0)
        return self._constants[value]

    def constants(self, words: Floats, size: int) -> Vector:
        vector = self.variable(size)
        self.contents.append((vector.address, np.repeat(words, self.lanes if size else WIDTH, axis=1)))
        return vector

    def emit(self, op: Op, *operands: Any, target: Vector | None = None) -> Vector:
        """Append an operation on vectors and exact numbers. A target of size 0 is updated once per vector."""
        vectors = [x if isinstance(x, Vector) else self.constant(x) for x in operands]
        size = max(x.size for x in vectors)
        target = target or self._temporary(size)
        places = [target, *vectors, target, target][:4]
        strides = [WIDTH if x.size else 0 for x in places]
        count = self.padded(max(size, target.size)) // WIDTH
        self.code.append(Instruction(op, count, *(x.address for x in places), *strides))
        return target

    def gather(self, addresses: Array, target: Vector | None = None) -> Vector:
        """The numbers at these addresses. Its padding repeats them, and a single one gives size 0."""
        target = target or self._temporary(len(addresses) if len(addresses) > 1 else 0)
        table = np.resize(addresses[:, None] + np.arange(self.lanes), self.padded(target.size))
        self.code.append(Instruction(Op.GATHER, len(table) // WIDTH, target.address, self.table_length))
        self.tables.append(table)
        self.table_length += len(table)
        return target

    def read(self, size: int, words: int = 1) -> Vector:
        """The next `words` inputs, added up."""
        target = self._temporary(size or 1)
        self.code.append(Instruction(Op.READ, self.padded(size) // WIDTH, target.address, self.input_width))
        self.inputs.append((self.input_width, size or 1))
        self.input_width += self.padded(size)
        value = target if size else self.gather(target.addresses)
        return value + self.read(size, words - 1) if words > 1 else value

    def write(self, vector: Vector, words: int = 1) -> None:
        """Make each of its first words an output."""
        length = self.padded(vector.size)
        for word in range(words):
            self.code.append(Instruction(Op.WRITE, length // WIDTH, self.output_width, vector.address, word))
            self.outputs.append((self.output_width, vector.size or WIDTH // self.lanes))
            self.output_width += length

    @contextmanager
    def routine(self) -> Iterator[Callable[[], None]]:
        """Write a subroutine, before the main program. It gives the function that appends a call."""
        call = Instruction(Op.CALL, a=len(self.code))
        yield lambda: self.code.append(call)
        self.code.append(Instruction(Op.RETURN))
        # A call overwrites the routine's temporaries, so the caller must not have them.
        self.start, self._free = len(self.code), defaultdict(list)

    def _temporary(self, size: int) -> Vector:
        pool = self._free[self.padded(size)]
        return Vector(self, pool.pop() if pool else self.variable(size).address, size, pool)


class Kernel:
    """A finished program with its memory."""

    def __init__(self, assembler: Assembler) -> None:
        code = np.array([*assembler.code, Instruction(Op.NEXT_ROW)], dtype=np.int64)
        code[code[:, 0] == Op.GATHER, 3] += code.size
        code[code[:, 0] == Op.CALL, 3] *= code.shape[1]
        self._code, self._start = (
            np.concatenate([code.ravel(), *assembler.tables]),
            assembler.start * code.shape[1],
        )
        self._lanes, self._inputs, self._outputs = assembler.lanes, assembler.inputs, assembler.outputs
        self._widths = assembler.input_width, assembler.output_width
        # An operand that starts inside a vector may run into what follows, so the last one needs room too.
        self.memory = _aligned(assembler.words, assembler.length + WIDTH)
        for address, words in assembler.contents:
            self.memory[:, address : address + words.shape[1]] = words
        self._run = native.interpreter(assembler.words)

    def __call__(self, inputs: Sequence[Floats]) -> list[Floats]:
        """Run on k rows. Each input and each output is an array (k, its size)."""
        count, lanes = len(inputs[0]), self._lanes
        rows = -(-count // lanes)
        given, found = np.zeros((rows * lanes, self._widths[0] // lanes)), np.empty((rows, self._widths[1]))
        for (column, size), values in zip(self._inputs, inputs, strict=True):
            given[:count, column // lanes : column // lanes + size] = values
        given = np.ascontiguousarray(given.reshape(rows, lanes, -1).transpose(0, 2, 1))
        self._run(*self._arguments(given, found, rows))
        table = found.reshape(rows, -1, lanes).transpose(0, 2, 1).reshape(rows * lanes, -1)
        return [table[:count, column // lanes : column // lanes + size] for column, size in self._outputs]

    def row_function(self) -> Callable[[Sequence[float]], Floats]:
        """A function that runs one row with little overhead. Its inputs, and its outputs, lie end to end."""
        given, found = (np.zeros(width) for width in self._widths)
        into, out_of = (
            np.concatenate([column + np.arange(size) for column, size in places])
            for places in (self._inputs, self._outputs)
        )
        arguments = self._arguments(given, found, 1)

        def run(values: Sequence[float]) -> Floats:
            given[into] = values
            self._run(*arguments)
            return found.take(out_of)

        return run

    def _arguments(self, given: Floats, found: Floats, rows: int) -> tuple[int, ...]:
        program = self._code.ctypes.data, self._start, self.memory.ctypes.data, self.memory.shape[1]
        return *program, given.ctypes.data, self._widths[0], found.ctypes.data, self._widths[1], rows


def _aligned(words: int, length: int) -> Floats:
    """Zeros that start at a multiple of a vector's bytes, so that no vector straddles two cache lines."""
    buffer = np.zeros(words * length + WIDTH)
    start = -buffer.ctypes.data // 8 % WIDTH
    return buffer[start : start + words * length].reshape(words, length)
