"""A scheme's lines with the roundings that `Operations` asks for: one by one, or linked into a whole step."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Number, State
from harness.arithmetic.exact import Exact
from harness.arithmetic.rounding import Operations
from harness.integration.kernel import inputs_of, time_slots
from harness.integration.rounding import compiled
from harness.integration.rounding.machine import Code, Instruction, Machine, from_floats
from harness.integration.rounding.rhs import Branch
from harness.methods.expression import Expr, Name, Operand, Product, Quotient, Sum
from harness.methods.forms.fused import fused_terms
from harness.methods.program import Program, Ref

# A linked step holds a copy of f for each stage. This many instructions take about 20 MB.
_MAX_LINKED = 200_000

# A register while code is being written: "input", "constant" or "result", and its number among those.
_Register = tuple[str, int]


def line_machines(
    program: Program, n: int, arithmetic: Arithmetic, operations: Operations
) -> dict[int, Machine]:
    """A machine for each line, by its index. Its inputs are h and then the values that the line reads."""
    codes = {j: _line_code(program.values[j].expr, j, n, arithmetic, operations.fma) for j in program.lines}
    return {j: Machine(code, arithmetic, operations) for j, code in codes.items()}


def line_function(machine: Machine, dtype: Any, as_list: bool) -> Callable[..., State]:
    """The function (t, h, *values) that a kernel calls for a line. It gives an array, or a list."""

    def line(t: Number, h: Number, *values: State) -> State:
        rows = np.empty((machine.code.inputs, machine.code.lanes), dtype=dtype)
        rows[0], rows[1:] = h, values
        found = machine(t, rows)[0]
        return found.tolist() if as_list else found

    return line


def _line_code(expr: Any, place: int, n: int, arithmetic: Arithmetic, fma: bool) -> Code:
    position = {j: i for i, j in enumerate(inputs_of(expr), 1)}
    constants, written = list[Exact](), list[tuple[str, tuple[_Register, ...]]]()

    def emit(operation: str, *operands: _Register) -> _Register:
        written.append((operation, operands))
        return "result", len(written) - 1

    def walk(node: Operand) -> _Register:
        if not isinstance(node, Expr):
            constants.append(node)
            return "constant", len(constants) - 1
        if isinstance(node, Name | Ref):
            return "input", position[node.index] if isinstance(node, Ref) else 0
        if isinstance(node, Product | Quotient):
            return emit(
                "multiply" if isinstance(node, Product) else "divide", walk(node.left), walk(node.right)
            )
        assert isinstance(node, Sum)
        (minus, first, _), *rest = fused_terms(node) if fma else [(*term, False) for term in node.terms]
        total = emit("negative", walk(first)) if minus else walk(first)
        for minus, term, is_fused in rest:
            if is_fused and isinstance(term, Product):
                factor = emit("negative", walk(term.left)) if minus else walk(term.left)
                total = emit("fma", factor, walk(term.right), total)
            else:
                total = emit("subtract" if minus else "add", total, walk(term))
        return total

    (kind, last), inputs = walk(expr), 1 + len(position)
    starts = {"input": 0, "constant": inputs, "result": inputs + len(constants)}
    is_shared, instructions = [True] + [False] * len(position) + [True] * len(constants), []
    for operation, operands in written:
        registers = tuple(starts[each] + i for each, i in operands)
        is_shared.append(all(is_shared[j] for j in registers))
        instructions.append(Instruction(operation, registers, is_shared[-1]))
    return Code(inputs, arithmetic.numbers(constants), instructions, [starts[kind] + last], n, place, keyed=1)


class LinkedStep:
    """An explicit step on a small system as one compiled program, with the bits of its separate machines."""

    def __init__(
        self, program: Program, lines: dict[int, Machine], f: Branch, arithmetic: Arithmetic
    ) -> None:
        self._f, self._arithmetic, self._n = f, arithmetic, len(f.machine.code.outputs)
        self._pieces, self._length = list[Array](), 0
        n, slots = self._n, dict(zip(program.evaluations, time_slots(program), strict=True))
        # The inputs: u, the carry, h in each lane, and for each time the terms of f that depend on it alone.
        self._width = 1 + f.machine.code.inputs - n
        self._given = self._allocate(np.zeros(3 * n + self._width * (max(slots.values()) + 1))).size
        at, tables = {0: 0, program.carry: n}, []
        for j, value in enumerate(program.values):
            if j in lines and value.expr is not None:
                addresses = self._allocate(lines[j].registers())[:, 0]
                addresses[: lines[j].code.inputs] = [2 * n, *(at[m] for m in inputs_of(value.expr))]
                tables.append(lines[j].table(addresses, 3 * n))
                at[j] = addresses[lines[j].code.outputs[0]]
            elif value.argument is not None:
                addresses, time = self._allocate(f.machine.registers())[:, 0], 3 * n + self._width * slots[j]
                addresses[:n] = at[value.argument] + np.arange(n)
                addresses[n : n + self._width - 1] = time + np.arange(1, self._width)
                slope = self._allocate(np.zeros(n))
                moves = [
                    compiled.row("convert", to, [addresses[k]], 1, 0)
                    for to, k in zip(slope, f.machine.code.outputs, strict=True)
                ]
                tables += [f.machine.table(addresses, time), np.array(moves)]
                at[j] = slope[0]
        self._program = compiled.Program(
            np.concatenate(tables), np.concatenate(self._pieces), f.machine.rounder
        )
        self._outputs = (program.result, program.error, program.coarse_error, program.carry_out)
        self._read = np.array([at[j or 0] for j in (*self._outputs, *program.lines)])[:, None] + np.arange(n)

    @staticmethod
    def is_possible(program: Program, f: Branch) -> bool:
        work = len(program.evaluations) * len(f.machine.code.instructions) + sum(
            len(v.terms) for v in program.values
        )
        return f.machine.is_all_compiled and not f.truths and not program.blocks and work <= _MAX_LINKED

    def __call__(
        self, times: Sequence[Number], h: Number, u: State, carry: State, keep: bool
    ) -> list[Any] | None:
        """What a kernel returns, or None if an operation is one for MPFR."""
        timed = times if self._width == 1 else [x for t in times for x in (t, *self._f.terms_at(t))]
        self._program.memory[: self._given] = [*u, *(u if carry is None else carry), *[h] * self._n, *timed]
        if self._program.run(0) is not None:
            return None
        found = from_floats(self._arithmetic, self._program.memory[self._read if keep else self._read[:4]])
        numbers, n = found.ravel().tolist() if found.dtype == np.float64 else list(found.ravel()), self._n
        outputs = [
            None if j is None else tuple(numbers[i * n : i * n + n]) for i, j in enumerate(self._outputs)
        ]
        return [*outputs, tuple(numbers[4 * n :]) if keep else None]

    def _allocate(self, values: Array) -> Array:
        """Append the values to the memory, and give their addresses."""
        self._pieces.append(values.ravel())
        self._length += values.size
        return np.arange(self._length - values.size, self._length).reshape(values.shape)
