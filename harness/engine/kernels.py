"""The engine's programs for an explicit scheme. Each takes one row per step, and first outputs a status.

Every kernel's inputs begin with the words of t and of h. A state of `given` words is that many inputs.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from harness.engine.assembler import Assembler, Kernel, Vector
from harness.engine.instructions import WIDTH, Op
from harness.engine.rhs import CompiledRhs, Schedule
from harness.methods.expression import Expr, Name, Operand, Product, Quotient, Sum
from harness.methods.program import Program, Ref

# Up to this size, f is mostly operations on single numbers, and steps side by side fill the vectors better.
_MAX_SIZE_ACROSS_STEPS = 32


class Trajectory(NamedTuple):
    """A kernel that keeps its state from row to row: u, and then the carry, at these addresses."""

    kernel: Kernel
    addresses: list[int]


def trajectory_kernel(program: Program, plan: Schedule, words: int, given: int) -> Trajectory:
    """Steps one after another.

    Further inputs: a working run's new state. Outputs: that minus the kernel's own; then the words of u_new,
    and of carry_new.
    """
    step = _Step(program, plan, words, lanes=1)
    state = [step.assembler.variable(plan.size) for _ in step.carried]
    values = step.values(state)
    step.assembler.write(step.read(given) - values[program.result])
    for variable, j in zip(state, step.carried, strict=True):
        step.assembler.write(values[j], words)
        step.assembler.emit(Op.COPY, values[j], target=variable)
    return Trajectory(step.finish(), [variable.address for variable in state])


def step_kernel(program: Program, plan: Schedule, words: int, given: int, compared: bool) -> Kernel:
    """Independent steps.

    Further inputs: u and the carry. Outputs: the words of u_new and of carry_new, or if `compared` one more
    input minus u_new; then the estimates that the scheme has.
    """
    step = _Step(program, plan, words)
    values = step.values([step.read(given) for _ in step.carried])
    if compared:
        step.assembler.write(step.read(given) - values[program.result])
    for j in () if compared else step.carried:
        step.assembler.write(values[j], words)
    for estimate in (program.error, program.coarse_error):
        if estimate is not None:
            step.assembler.write(values[estimate])
    return step.finish()


def residual_kernel(program: Program, plan: Schedule, words: int, given: int) -> Kernel:
    """Further inputs: u, the carry and each line of a working run. Outputs: each line's residual."""
    step = _Step(program, plan, words)

    def replaced(exact: Vector) -> Vector:
        working = step.read(given)
        step.assembler.write(working - exact)
        return working

    step.values([step.read(given) for _ in step.carried], replaced)
    return step.finish()


def working_kernel(program: Program, plan: Schedule) -> Kernel:
    """One step in plain float64, for an f without branches, so with no status.

    Further inputs: u and the carry. Outputs: each line.
    """
    step = _Step(program, plan, words=1, lanes=1)

    def written(line: Vector) -> Vector:
        step.assembler.write(line)
        return line

    step.values([step.read() for _ in step.carried], written)
    return Kernel(step.assembler)


class _Step:
    """Writes a scheme's lines, operation for operation."""

    def __init__(self, program: Program, plan: Schedule, words: int, lanes: int | None = None) -> None:
        self._program = program
        self.carried = [j for j in (program.result, program.carry_out) if j is not None]
        self.assembler = Assembler(words, lanes or (WIDTH if plan.size <= _MAX_SIZE_ACROSS_STEPS else 1))
        self._f = CompiledRhs(self.assembler, plan)
        self.read = partial(self.assembler.read, plan.size)
        self.assembler.emit(Op.COPY, 0, target=self._f.status)
        self._t, self._h = self.assembler.read(0, words), self.assembler.read(0, words)
        self._values: dict[int, Vector] = {}
        self._scalars: dict[Expr, Vector] = {}

    def values(
        self, state: list[Vector], line: Callable[[Vector], Vector] = lambda x: x
    ) -> dict[int, Vector]:
        """The step's outputs, by their index. `line` may replace the value of each line."""
        program, values = self._program, self._values
        values.update(zip((0, program.carry or 0), state, strict=False))
        reads = [_references(value.expr) if value.expr else {value.argument} for value in program.values]
        last_use = {m: j for j, read in enumerate(reads) for m in read}
        outputs = {*self.carried, program.error, program.coarse_error}
        for j, value in enumerate(program.values):
            if value.argument is not None:
                values[j] = self._f(partial(self._time, value.time), values[value.argument])
            elif value.expr is not None:
                values[j] = line(self._evaluated(value.expr))
            for m in reads[j] - outputs:
                if m is not None and last_use[m] == j:
                    del values[m]
        return values

    def finish(self) -> Kernel:
        self.assembler.write(self._f.status)
        self.assembler.outputs.insert(0, self.assembler.outputs.pop())
        return Kernel(self.assembler)

    def _time(self, node: Operand) -> Vector:
        return self._t + self._h * node

    def _evaluated(self, node: Operand) -> Vector:
        if not isinstance(node, Expr):
            return self.assembler.constant(node)
        if isinstance(node, Ref | Name):
            return self._values[node.index] if isinstance(node, Ref) else self._h
        if isinstance(node, Sum):
            (negative, first), *rest = node.terms
            total = -self._evaluated(first) if negative else self._evaluated(first)
            for negative, term in rest:
                total = total - self._evaluated(term) if negative else total + self._evaluated(term)
            return total
        assert isinstance(node, Product | Quotient)
        op = Op.MULTIPLY if isinstance(node, Product) else Op.DIVIDE
        if not {type(node.left), type(node.right)} & {Ref, Sum, Product, Quotient}:
            # A factor such as c*h is often shared by many lines.
            if node not in self._scalars:
                self._scalars[node] = self._evaluated(node.left).apply(op, self._evaluated(node.right))
            return self._scalars[node]
        return self._evaluated(node.left).apply(op, self._evaluated(node.right))


def _references(node: Operand) -> set[int | None]:
    if isinstance(node, Sum):
        return set().union(*(_references(term) for _, term in node.terms))
    if isinstance(node, Product | Quotient):
        return _references(node.left) | _references(node.right)
    return {node.index} if isinstance(node, Ref) else set()
