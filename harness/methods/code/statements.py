"""A program as a list of statements, spelled for any language."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from harness.arithmetic.exact import Exact
from harness.arithmetic.systems import FLOAT64
from harness.errors import InputError
from harness.methods.expression import Expr, Operand, Product, Quotient, Sum, render
from harness.methods.forms.fused import fused_terms
from harness.methods.program import CARRY_OUT, COARSE_ERROR, ERROR, RESULT, Program, Ref
from harness.methods.scheme import Scheme

# Long sums are built up in a variable: compilers limit the depth of expressions and the length of lines.
_TERMS_PER_STATEMENT = 8


@dataclass(frozen=True)
class Spelling:
    """How a language writes things.

    Attributes:
        array: The whole vector of a value, by index.
        entry: The same in a formula: its i-th entry, or the whole vector again.
        literal: A float64 constant, from Python's shortest spelling of it.
        binary: Whether every operation gets parentheses, which alone fix the order in Fortran.
        fma: The name of its fused multiply-add, if products are to be added with it.
    """

    array: Callable[[int], str]
    entry: Callable[[int], str]
    literal: Callable[[str], str] = str
    binary: bool = False
    fma: str | None = None


@dataclass(frozen=True)
class Call:
    """target = f(time, argument)."""

    target: str
    time: str
    argument: str


@dataclass(frozen=True)
class Assignments:
    """One line of the scheme, as (target, formula) pairs. All but the last set partial sums s0, s1, ..."""

    label: str
    steps: list[tuple[str, str]]


def fixed_names(program: Program) -> tuple[dict[int, str], dict[int, str]]:
    """The names of the inputs and of the outputs, by index."""
    inputs = {0: "u", program.carry: "carry"}
    outputs = {program.result: RESULT, program.error: ERROR}
    outputs |= {program.coarse_error: COARSE_ERROR, program.carry_out: CARRY_OUT}
    first, second = ({j: name for j, name in names.items() if j is not None} for names in (inputs, outputs))
    return first, second


def title(scheme: Scheme) -> str:
    """The scheme's name with nothing in it that could end a comment."""
    return re.sub(r"[^\w@:=.,+-]", "_", scheme.name, flags=re.ASCII)[:80]


def statements(program: Program, spelling: Spelling) -> Iterator[Call | Assignments]:
    """The program's evaluations and lines, in order."""

    def constant(value: Exact) -> str:
        rounded = FLOAT64.number(value)
        if not math.isfinite(rounded):
            raise InputError("A coefficient is too large for float64, so no step function can hold it.")
        text = spelling.literal(repr(rounded))
        return f"({text})" if rounded < 0 else text

    for j, value in enumerate(program.values):
        if value.argument is not None:
            time = "t" if value.time == 0 else f"t + h*{constant(value.time)}"
            yield Call(spelling.array(j), time, spelling.array(value.argument))
        elif value.expr is not None:
            writer = _Formula(spelling, constant)
            formula = writer.text(value.expr)
            yield Assignments(value.label, [*writer.partial, (spelling.entry(j), formula)])


class _Formula:
    def __init__(self, spelling: Spelling, constant: Callable[[Exact], str]) -> None:
        self._spelling, self._constant = spelling, constant
        self.partial: list[tuple[str, str]] = []
        self._count = 0

    def text(self, expr: Operand) -> str:
        return render(expr, self._leaf, self._constant)

    def _leaf(self, node: Expr) -> str | None:
        if isinstance(node, Ref):
            return self._spelling.entry(node.index)
        if isinstance(node, Sum) and self._spelling.fma and len(node.terms) > 1:
            return self._fused(node)
        if isinstance(node, Sum) and len(node.terms) > _TERMS_PER_STATEMENT:
            name, self._count = f"s{self._count}", self._count + 1
            self.partial.append((name, self.text(Sum(node.terms[:1]))))
            for negative, term in node.terms[1:]:
                self.partial.append((name, f"{name} {'-' if negative else '+'} {self._operand(term)}"))
            return name
        if not self._spelling.binary:
            return None
        if isinstance(node, Sum):
            (negative, first), *rest = node.terms
            total = f"(-{self.text(first)})" if negative else self.text(first)
            for minus, term in rest:
                total = f"({total} {'-' if minus else '+'} {self.text(term)})"
            return total
        if isinstance(node, Product | Quotient):
            return (
                f"({self.text(node.left)}{'*' if isinstance(node, Product) else '/'}{self.text(node.right)})"
            )
        return None

    def _fused(self, node: Sum) -> str:
        """Each term gets a statement of its own, which adds it to a partial sum."""
        (negative, first, _), *rest = fused_terms(node)
        name, self._count = f"s{self._count}", self._count + 1
        self.partial.append((name, self.text(Sum(((negative, first),)))))
        for minus, term, is_fused in rest:
            if is_fused and isinstance(term, Product):
                left = f"-({self.text(term.left)})" if minus else self.text(term.left)
                self.partial.append((name, f"{self._spelling.fma}({left}, {self.text(term.right)}, {name})"))
            else:
                self.partial.append((name, f"{name} {'-' if minus else '+'} {self._operand(term)}"))
        return name

    def _operand(self, term: Expr) -> str:
        return f"({self.text(term)})" if isinstance(term, Sum) else self.text(term)
