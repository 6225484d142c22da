"""A list of operations, carried out in any working precision and rounding mode."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, Number, to_floats, to_mpfr
from harness.arithmetic.rounding import Operations, Rounder, key_of, uniform
from harness.arithmetic.systems import FLOAT64, Hardware
from harness.integration.rounding import compiled
from harness.shadow.tape.operations import Operation, function_of

# The places of the machines that are not a line of the scheme, whose place is its index.
F, TO_F, FROM_F, UPDATE = -1, -2, -3, -4

_OWN: dict[Operation, Callable[..., Any]] = {"fma": gmpy2.fma, "convert": lambda x: x}


class Instruction(NamedTuple):
    """An operation of the tape, "fma" or "convert", on earlier registers. Its result is the next register.

    One that `is_shared` has the same operands in every lane, and rounds alike in all.
    """

    operation: Operation
    operands: tuple[int, ...]
    is_shared: bool = False


class Code(NamedTuple):
    """Registers of `lanes` numbers hold the `inputs`, then the constants, then each instruction's result.

    The random bits depend on the seed, the time, `place` and the first `keyed` input numbers, and on nothing
    else. So there is no state, and any step or slope can be computed again on its own.
    """

    inputs: int
    constants: Sequence[Number]
    instructions: Sequence[Instruction]
    outputs: Sequence[int]
    lanes: int
    place: int
    keyed: int


class Machine:
    """Runs code. MPFR defines the results; formats that fit into float64 get its bits from compiled code."""

    def __init__(self, code: Code, arithmetic: Arithmetic, operations: Operations) -> None:
        self.code, self.rounder, self._arithmetic = code, Rounder(arithmetic, operations.rounding), arithmetic
        self._constants, self._first = [to_mpfr(c) for c in code.constants], code.inputs + len(code.constants)
        self._functions = [_OWN.get(op) or function_of(op) for op, _, _ in code.instructions]
        self._counter = key_of(np.array([operations.seed, code.place], dtype=np.int64), 0) >> 2
        self._program = None
        if arithmetic.bits <= FLOAT64.bits and _are_floats(self._constants) and compiled.function():
            # The time follows the registers.
            registers = self.registers()
            table = self.table(code.lanes * np.arange(len(registers)), registers.size)
            self._program = compiled.Program(table, np.append(registers, 0.0), self.rounder)
            self._registers, self._outputs = (
                self._program.memory[:-1].reshape(registers.shape),
                np.array(code.outputs),
            )

    @property
    def is_all_compiled(self) -> bool:
        return self._program is not None and all(
            op in compiled.OPERATIONS for op, _, _ in self.code.instructions
        )

    def registers(self) -> Floats:
        """New registers, with the constants in them."""
        registers = np.zeros((self._first + len(self._functions), self.code.lanes))
        registers[self.code.inputs : self._first] = to_floats(np.array(self._constants))[:, None]
        return registers

    def table(self, addresses: Array, time: int) -> Array:
        """The rows of a compiled program that has each register, and the time, at these addresses."""
        code, at = self.code, addresses.tolist()
        rows = [
            compiled.row("new_key", 0, [time], 1, self._counter),
            compiled.row("add_to_key", 0, at[:1], code.keyed, self._counter + 1),
        ]
        for i, (operation, operands, is_shared) in enumerate(code.instructions):
            sources = [at[j] for j in operands]
            rows.append(
                compiled.row(operation, at[self._first + i], sources, code.lanes, i * code.lanes, is_shared)
            )
        return np.array(rows, dtype=np.int64)

    def __call__(self, t: Number, inputs: Array) -> Array:
        """The outputs (k, lanes) for inputs (m, lanes)."""
        if self._program is not None and (inputs.dtype.kind == "f" or _are_floats(inputs.ravel().tolist())):
            self._registers[: len(inputs)], self._program.memory[-1] = inputs, t
            if self._run_compiled(self._program):
                return from_floats(self._arithmetic, self._registers.take(self._outputs, axis=0))
        code = self.code
        rows = [list(map(to_mpfr, row)) for row in inputs.tolist()] + [
            [c] * code.lanes for c in self._constants
        ]
        key = key_of(np.append(float(t), to_floats(inputs.ravel()[: code.keyed])), self._counter)
        randoms = uniform(key, len(self._functions) * code.lanes).reshape(-1, code.lanes).tolist()
        with self.rounder.context():
            for i, instruction in enumerate(code.instructions):
                rows.append(self._in_mpfr(i, [rows[j] for j in instruction.operands], randoms[i]))
        if self._arithmetic.dtype is object:
            return np.array([rows[j] for j in code.outputs], dtype=object)
        return np.array([self._arithmetic.array(rows[j]) for j in code.outputs])

    def _run_compiled(self, program: compiled.Program) -> bool:
        """Whether all results were float64 values. MPFR does each instruction that the program hands back."""
        start, lanes = 0, self.code.lanes
        while (stop := program.run(start)) is not None:
            # Two rows for the key come before the instructions.
            i, start = stop - 2, stop + 1
            operation, operands, _ = self.code.instructions[i]
            convert = bool if isinstance(operation, str) and operation.startswith("logical") else to_mpfr
            values = [list(map(convert, self._registers[j].tolist())) for j in operands]
            with self.rounder.context():
                row = self._in_mpfr(i, values, uniform(program.key, lanes, i * lanes).tolist())
            if not _are_floats(row):
                return False
            self._registers[self._first + i] = row
        return True

    def _in_mpfr(self, i: int, operands: Sequence[Sequence[Any]], randoms: Sequence[float]) -> list[Any]:
        apply, function = self.rounder.apply, self._functions[i]
        if self.code.instructions[i].is_shared:
            return [apply(function, [row[0] for row in operands], randoms[0])] * self.code.lanes
        return [apply(function, x, r) for x, r in zip(zip(*operands, strict=True), randoms, strict=True)]


def elementwise(operation: str, count: int, n: int, place: int) -> Code:
    """One operation on `count` vectors of n numbers."""
    return Code(count, (), [Instruction(operation, tuple(range(count)))], [count], n, place, keyed=n)


def from_floats(arithmetic: Arithmetic, values: Floats) -> Array:
    """Float64 values that are numbers of the arithmetic, in its own dtype."""
    if isinstance(arithmetic, Hardware):
        return values.astype(arithmetic.dtype, copy=False)
    return arithmetic.array(values.ravel()).reshape(values.shape)


def _are_floats(values: Sequence[Any]) -> bool:
    with gmpy2.context():
        return all(float(x) == x or x != x for x in values)
