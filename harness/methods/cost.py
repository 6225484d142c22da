"""What a step costs in operations and in storage."""

from heapq import heappop, heappush
from typing import NamedTuple

from harness.methods.expression import Expr, Operand, Product, Quotient, Sum, leaves
from harness.methods.program import Program, Ref


class Cost(NamedTuple):
    """Per unknown and step, f aside: arithmetic operations, and vectors held besides u and the outputs."""

    operations: int
    registers: int


def cost_of(program: Program) -> Cost:
    operations = sum(_operations(value.expr) for value in program.values if value.expr is not None)
    return Cost(operations, len(set(assign_registers(program).values())))


def reads(node: Operand) -> set[int]:
    """The values that a resolved expression mentions; none if it has only h and constants."""
    return {leaf.index for leaf in leaves(node) if isinstance(leaf, Ref)}


def assign_registers(program: Program) -> dict[int, int]:
    """A register for each value but the inputs and outputs, reused once the value is dead.

    A line works entry by entry, so it may overwrite what it reads; f may not.
    """
    outside = {0, program.carry, program.result, program.error, program.coarse_error, program.carry_out}
    last_use = {j: j for j in range(len(program.values)) if j not in outside}
    for j, value in enumerate(program.values):
        for m in {value.argument} if value.expr is None else reads(value.expr):
            if m in last_use:
                last_use[m] = j
    for block in program.blocks:
        # An iteration reads a block's inputs and its own values again, up to its last line.
        inputs = (m for j in block.span for m, _ in program.values[j].terms)
        for m in last_use.keys() & {*block.span, *inputs}:
            last_use[m] = max(last_use[m], block.span[-1])
    dying: dict[int, list[int]] = {}
    for m, j in last_use.items():
        dying.setdefault(j, []).append(m)
    registers: dict[int, int] = {}
    free: list[int] = []
    count = 0
    for j, value in enumerate(program.values):
        early = [m for m in dying.get(j, ()) if m != j and value.expr is not None]
        for m in early:
            heappush(free, registers[m])
        if j in last_use:
            registers[j], count = (heappop(free), count) if free else (count, count + 1)
        for m in set(dying.get(j, ())) - set(early):
            heappush(free, registers[m])
    return registers


def _operations(node: Operand) -> int:
    if not isinstance(node, Expr) or not reads(node):
        return 0
    if isinstance(node, Sum):
        return len(node.terms) - 1 + sum(_operations(term) for _, term in node.terms)
    return 1 + _operations(node.left) + _operations(node.right) if isinstance(node, Product | Quotient) else 0
