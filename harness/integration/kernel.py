"""Writing a scheme as straight-line Python, operation for operation.

The source holds only numbered names, never a user's text, and is the same for every arithmetic.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from types import CodeType

from harness.arithmetic.exact import Exact
from harness.methods.expression import Expr, Name, Operand, Product, Quotient, Sum, render
from harness.methods.program import Block, Program, Ref
from harness.methods.scheme import Scheme

# Python's compiler recurses once for each term of a sum.
_TERMS_PER_STATEMENT = 100


class Task(Enum):
    ADVANCE = auto()  # returns the outputs
    KEEP = auto()  # returns the outputs and every line
    REPLAY = auto()  # takes another run's lines and returns their residuals
    EQUATIONS = auto()  # takes another run's lines and returns the function G of each block


@dataclass(frozen=True)
class Kernel:
    """Code that defines `kernel(times, h, u, carry, given)`, and the constants c0, c1, ... that it reads.

    `given` is the other run's lines, or else `solve(number, G)`, which gives the stages Y = G(Y) of a block.
    """

    code: CodeType
    constants: tuple[Exact, ...]


@lru_cache(maxsize=64)
def stage_nodes(program: Program) -> tuple[Exact, ...]:
    """The distinct c in t + c*h, in the order in which a kernel wants its times."""
    return tuple(dict.fromkeys(program.values[j].time for j in program.evaluations))


@lru_cache(maxsize=64)
def time_slots(program: Program) -> tuple[int, ...]:
    """For each evaluation, which of those times it takes."""
    slot = {c: i for i, c in enumerate(stage_nodes(program))}
    return tuple(slot[program.values[j].time] for j in program.evaluations)


def inputs_of(expr: Operand) -> list[int]:
    """The indices of the values that a line reads, in ascending order."""
    if isinstance(expr, Sum):
        return sorted({j for _, term in expr.terms for j in inputs_of(term)})
    if isinstance(expr, Product | Quotient):
        return sorted({*inputs_of(expr.left), *inputs_of(expr.right)})
    return [expr.index] if isinstance(expr, Ref) else []


@lru_cache(maxsize=64)
def kernel_for(scheme: Scheme, task: Task, components: int | None, calls_lines: bool = False) -> Kernel:
    """A kernel on tuples of so many scalars, or on whole arrays if `components` is None.

    With `calls_lines` it leaves line j to a function `line{j}(t, h, *values)` of the values that it reads.
    """
    writer = _Writer(scheme.program, task, components, calls_lines)
    code = compile(writer.source(), "<scheme>", "exec")
    return Kernel(code, tuple(writer.constants))


class _Writer:
    def __init__(self, program: Program, task: Task, components: int | None, calls_lines: bool) -> None:
        self.calls_lines = calls_lines
        self.program, self.task, self.unrolled = program, task, components is not None
        self.suffixes = [""] if components is None else [f"_{i}" for i in range(components)]
        self.constants: dict[Exact, str] = {}
        self.body: list[str] = []
        self.scalars: dict[str, str] = {}
        self.last_use: dict[int, int] = {}
        self.slots = dict(zip(program.evaluations, time_slots(program), strict=True))
        self.positions = {j: i for i, j in enumerate(program.lines)}
        self.current = self.temporaries = 0

    def source(self) -> str:
        program = self.program
        self.body.append(f"{self._names(0)} = u")
        if self.task in (Task.REPLAY, Task.EQUATIONS) and self.unrolled:
            self.body.append(f"{self._names(*program.lines)} = given")
        starts = {block.span[0]: b for b, block in enumerate(program.blocks)}
        ends, j = {}, 0
        while j < len(program.values):
            if j in starts:
                block = program.blocks[starts[j]]
                self.current = block.span[-1]
                self._block(starts[j], block)
            else:
                self.current = j
                self._value(j, self.task)
            ends[self.current], j = len(self.body), self.current + 1
        self._release(ends)
        self.body.append(f"return {self._returned()}")
        return "\n    ".join(["def kernel(times, h, u, carry, given):", *self.body])

    def _value(self, j: int, task: Task) -> None:
        value = self.program.values[j]
        if j == self.program.carry:
            self.body.append(f"{self._names(j)} = carry")
        elif value.argument is not None:
            self.last_use[value.argument] = self.current
            self.body.append(f"{self._names(j)} = f(times[{self.slots[j]}], {self._names(value.argument)})")
        elif value.expr is not None and task is Task.EQUATIONS:
            self._load(j)
        elif value.expr is not None and self.calls_lines:
            inputs = inputs_of(value.expr)
            self.last_use.update(dict.fromkeys(inputs, self.current))
            self.body.append(
                f"{self._names(j)} = line{j}(times[0], h, {', '.join(map(self._names, inputs))})"
            )
        elif value.expr is not None:
            self._line(j, value.expr, task)

    def _block(self, number: int, block: Block) -> None:
        stages = "".join(f"{self._names(j)}, " for j in block.stages)
        if self.task is not Task.REPLAY:
            outer, scalars, self.body = self.body, dict(self.scalars), [f"{stages}= stages"]
            for j in block.span:
                self._value(j, Task.ADVANCE)
            inner = [f"    {statement}" for statement in (*self.body, f"return {stages}")]
            self.body, self.scalars = [*outer, f"def G{number}(stages):", *inner], scalars
            self.last_use = {j: user for j, user in self.last_use.items() if j not in block.span}
        if self.task in (Task.ADVANCE, Task.KEEP):
            self.body.append(f"{stages}= given({number}, G{number})")
        else:
            for j in block.stages:
                self._load(j)
        others = [j for j in block.span if j not in block.stages]
        if self.task is Task.REPLAY:
            others = list(block.span)
        elif not block.is_read_later and (self.task is not Task.KEEP or len(others) == len(block.stages)):
            others = []
        for j in others:
            self._value(j, self.task)

    def _load(self, j: int) -> None:
        if not self.unrolled:
            self.body.append(f"v{j} = lift(given[{self.positions[j]}])")

    def _names(self, *indices: int, letter: str = "v") -> str:
        names = [f"{letter}{j}{suffix}" for j in indices for suffix in self.suffixes]
        return f"({', '.join(names)},)" if self.unrolled or len(names) > 1 else names[0]

    def _line(self, j: int, expr: Expr, task: Task) -> None:
        for suffix in self.suffixes:
            formula = self._formula(expr, suffix)
            if task is not Task.REPLAY:
                self.body.append(f"v{j}{suffix} = {formula}")
            elif self.unrolled:
                self.body.append(f"r{j}{suffix} = v{j}{suffix} - ({formula})")
            else:
                self._load(j)
                self.body.append(f"r{j} = finish(v{j} - ({formula}))")

    def _formula(self, expr: Expr, suffix: str) -> str:
        def leaf(node: Expr) -> str | None:
            if isinstance(node, Ref):
                self.last_use[node.index] = self.current
                return f"v{node.index}{suffix}"
            if not isinstance(node, Name) and _is_scalar(node):
                text = render(node, constant=self._constant)
                if text not in self.scalars:
                    self.scalars[text] = self._temporary(text)
                return self.scalars[text]
            if isinstance(node, Sum) and len(node.terms) > _TERMS_PER_STATEMENT:
                total = self._temporary(self._formula(Sum(node.terms[:_TERMS_PER_STATEMENT]), suffix))
                for i in range(_TERMS_PER_STATEMENT, len(node.terms), _TERMS_PER_STATEMENT - 1):
                    more = ((False, Name(total)), *node.terms[i : i + _TERMS_PER_STATEMENT - 1])
                    self.body.append(f"{total} = {self._formula(Sum(more), suffix)}")
                return total
            return None

        return render(expr, leaf, self._constant)

    def _constant(self, value: Exact) -> str:
        return self.constants.setdefault(value, f"c{len(self.constants)}")

    def _temporary(self, formula: str) -> str:
        name, self.temporaries = f"s{self.temporaries}", self.temporaries + 1
        self.body.append(f"{name} = {formula}")
        return name

    def _outputs(self) -> tuple[int | None, ...]:
        program = self.program
        return program.result, program.error, program.coarse_error, program.carry_out

    def _release(self, ends: dict[int, int]) -> None:
        """Free each array after its last use, so that memory follows the scheme's own storage."""
        if self.unrolled or self.task is Task.EQUATIONS:
            return
        kept = {*self._outputs(), *(self.program.lines if self.task is Task.KEEP else ())}
        for j, user in self.last_use.items():
            if j not in kept:
                self.body[ends[user] - 1] += f"; del v{j}"

    def _returned(self) -> str:
        def every_line(letter: str) -> str:
            names = self._names(*self.program.lines, letter=letter)
            return names if names.startswith("(") else f"({names},)"

        if self.task is Task.REPLAY:
            return every_line("r")
        if self.task is Task.EQUATIONS:
            return f"[{', '.join(f'G{b}' for b in range(len(self.program.blocks)))}]"
        outputs = ["None" if j is None else self._names(j) for j in self._outputs()]
        return ", ".join([*outputs, every_line("v") if self.task is Task.KEEP else "None"])


def _is_scalar(node: Operand) -> bool:
    """Whether a sub-expression has only h and constants, so that all components can share it."""
    if isinstance(node, Sum):
        return all(_is_scalar(term) for _, term in reversed(node.terms))
    if isinstance(node, Product | Quotient):
        return _is_scalar(node.right) and _is_scalar(node.left)
    return not isinstance(node, Expr) or node == Name("h")
