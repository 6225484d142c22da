"""A scheme's lines resolved into numbered values: what both analysis and execution read."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import Expr, Name, Operand, Product, Quotient, Slope, Sum

MAX_STAGES = 2_500
MAX_LINES = 20_000
MAX_DEPTH = 100

RESULT, ERROR, COARSE_ERROR, CARRY_OUT = OUTPUTS = ("u_new", "error", "error_coarse", "carry_new")
_ONE, _ZERO = Fraction(1), Fraction(0)


class Line(NamedTuple):
    """One assignment of a scheme. A line of a user's Python file is always called a source line."""

    name: str
    expr: Expr


@dataclass(frozen=True, slots=True)
class Ref(Expr):
    """The value numbered `index`, in place of a name or a slope."""

    index: int


@dataclass(frozen=True, slots=True)
class Value:
    """An input (`u`, `carry`), an evaluation of f, or a line.

    With h = 1, a line is Σ coefficient*value over `terms`, and on u' = λu an evaluation is z times its
    `argument`. Any value is `weight`*u + `c`*h*f(u) + O(h²), counting a slope as h times itself.
    """

    label: str
    is_slope: bool
    weight: Exact
    c: Exact
    expr: Expr | None = None
    terms: tuple[tuple[int, Exact], ...] = ()
    argument: int | None = None
    time: Exact = _ZERO  # an evaluation is at t + time*h


@dataclass(frozen=True, eq=False)
class Program:
    """Values in the order in which they are computed. Value 0 is `u`; the other fields are indices.

    `evaluations` are in the order of their arguments, which is that of the tableau's stages.
    """

    values: tuple[Value, ...]
    lines: tuple[int, ...]
    evaluations: tuple[int, ...]
    result: int
    error: int | None
    coarse_error: int | None
    carry: int | None
    carry_out: int | None

    @cached_property
    def arguments(self) -> tuple[int, ...]:
        """The stages: the value that each of `evaluations` passes to f."""
        return tuple(self.values[j].argument or 0 for j in self.evaluations)

    @property
    def estimates(self) -> tuple[int, ...]:
        """`error` and `coarse_error`, where the scheme has them."""
        return tuple(j for j in (self.error, self.coarse_error) if j is not None)

    @property
    def counted(self) -> tuple[int, ...]:
        """The lines that M is taken over: not slope lines, not the result, not the estimator's."""
        feeds = self.feeding(self.result)
        return tuple(j for j in self.lines if j in feeds and j != self.result and not self.values[j].is_slope)

    @property
    def is_fsal(self) -> bool:
        """Whether f(u_new) is evaluated, so that a solver can take it as the next step's f(u)."""
        return self.result in self.arguments

    reuses_last_slope = is_fsal  # its name in release 0.1.0

    def feeding(self, *outputs: int) -> set[int]:
        """The outputs, and every value that they are computed from."""
        found = set(outputs)
        for j in range(max(outputs), 0, -1):
            if j in found:
                value = self.values[j]
                found.update([m for m, _ in value.terms] if value.argument is None else [value.argument])
        return found


class LineError(InputError):
    """A fault in the line at `position`, counted from 0."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def resolve(lines: Iterable[Line]) -> Program:
    """Check that the lines are an explicit Runge–Kutta step, and number their values."""
    resolver = _Resolver()
    for position, line in enumerate(lines):
        try:
            resolver.add(line)
        except InputError as error:
            raise LineError(f"In the line that sets {line.name}: {error}", position) from error
    return resolver.finish()


class _Linear(NamedTuple):
    """A resolved sub-expression: `factor` times h**power if `terms` is None, else a sum of values.

    The `power` of a sum is -1 for a slope and 0 for a state.
    """

    expr: Operand
    power: int
    terms: dict[int, Exact] | None
    factor: Exact = _ONE


class _Resolver:
    def __init__(self) -> None:
        self.values = [Value("u", False, _ONE, _ZERO)]
        self.names = {"u": 0}
        self.evaluations: dict[tuple[int, Exact], int] = {}
        self.labels = {"u": 1}
        self.carry: int | None = None

    def add(self, line: Line) -> None:
        if line.name in ("h", "t", "f", "sqrt", "cbrt", "Sqrt") or not line.name.isidentifier():
            raise InputError(f"{line.name!r} cannot name a line. Choose another name.")
        if len(self.values) > MAX_LINES + MAX_STAGES:
            raise InputError(f"A scheme may have at most {MAX_LINES:,} lines.")
        if isinstance(line.expr, Name) and line.expr.name != "h" and line.name not in OUTPUTS:
            # A copy cannot round, so it is one more name for the same value.
            self.names[line.name] = self._lookup(line.expr.name)
            return
        expr, power, terms, _ = self._walk(line.expr, 0)
        if terms is None or not isinstance(expr, Expr):
            raise InputError("It has no u, earlier line or f(...) in it.")
        if power < 0 and line.name in OUTPUTS:
            raise InputError("It is a slope, not a state. Multiply its slopes by h.")
        weight = sum((a * self.values[m].weight for m, a in terms.items() if self.values[m].weight), _ZERO)
        c = sum((a if self.values[m].c == 1 else a * self.values[m].c for m, a in terms.items()), _ZERO)
        kept = tuple((m, a) for m, a in terms.items() if a != 0)
        self.names[line.name] = self._append(Value(self._label(line.name), power < 0, weight, c, expr, kept))

    def finish(self) -> Program:
        if RESULT not in self.names:
            raise InputError(f"No line sets {RESULT}. End the scheme with `{RESULT} = ...`.")
        if not self.evaluations:
            raise InputError("The scheme never evaluates f. Euler's method is `u_new = u + h*f(u)`.")
        if (self.carry is None) != (CARRY_OUT not in self.names):
            raise InputError(f"`carry` and `{CARRY_OUT} = ...` go together. Add the one that is missing.")
        if COARSE_ERROR in self.names and ERROR not in self.names:
            raise InputError(f"`{COARSE_ERROR}` only modifies `{ERROR}`. Add a line `{ERROR} = ...`.")
        return Program(
            values=tuple(self.values),
            lines=tuple(j for j, value in enumerate(self.values) if value.expr is not None),
            evaluations=tuple(sorted(self.evaluations.values(), key=lambda j: self.values[j].argument or 0)),
            result=self.names[RESULT],
            error=self.names.get(ERROR),
            coarse_error=self.names.get(COARSE_ERROR),
            carry=self.carry,
            carry_out=self.names.get(CARRY_OUT),
        )

    def _append(self, value: Value) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def _label(self, name: str) -> str:
        count = self.labels[name] = self.labels.get(name, 0) + 1
        return name if count == 1 else f"{name}#{count}"

    def _lookup(self, name: str) -> int:
        if name == "carry" and name not in self.names:
            self.names[name] = self.carry = self._append(Value(self._label(name), False, _ZERO, _ZERO))
        if name not in self.names:
            raise InputError(
                f"{name} is used before a line sets it. Check the spelling; an implicit method, in which "
                "a stage depends on itself or on a later one, cannot be run."
            )
        return self.names[name]

    def _evaluation(self, slope: Slope) -> int:
        index = self._lookup(slope.of)
        argument = self.values[index]
        if argument.is_slope:
            raise InputError(f"f is applied to {slope.of}, which is a slope. Pass it a state.")
        time = argument.c if slope.c is None else slope.c
        if (index, time) not in self.evaluations:
            if len(self.evaluations) == MAX_STAGES:
                raise InputError(f"A scheme may evaluate f at most {MAX_STAGES:,} times.")
            label = self._label(f"f({argument.label})")
            self.evaluations[index, time] = self._append(
                Value(label, True, _ZERO, _ONE, argument=index, time=time)
            )
        return self.evaluations[index, time]

    def _walk(self, node: Operand, depth: int) -> _Linear:
        if not isinstance(node, Expr):
            return _Linear(node, 0, None, node)
        if depth > MAX_DEPTH:
            raise InputError(f"Its operations nest more than {MAX_DEPTH} deep. Split it into lines.")
        if isinstance(node, Name) and node.name == "h":
            return _Linear(node, 1, None)
        if isinstance(node, Name | Slope):
            j = self._lookup(node.name) if isinstance(node, Name) else self._evaluation(node)
            return _Linear(Ref(j), -self.values[j].is_slope, {j: _ONE})
        if isinstance(node, Sum):
            return self._sum(node, depth)
        assert isinstance(node, Product | Quotient)
        left, right = self._walk(node.left, depth + 1), self._walk(node.right, depth + 1)
        if isinstance(node, Quotient):
            assert isinstance(left.expr, Expr)
            return _scaled(Quotient(left.expr, node.right), left, right._replace(factor=1 / node.right))
        if left.terms is not None and right.terms is not None:
            raise InputError("It multiplies two lines or slopes. A method is linear in them.")
        product = Product(left.expr, right.expr)
        return _scaled(product, left, right) if right.terms is None else _scaled(product, right, left)

    def _sum(self, node: Sum, depth: int) -> _Linear:
        parts = [(negative, self._walk(term, depth + 1)) for negative, term in node.terms]
        first = parts[0][1]
        if any(p.power != first.power or (p.terms is None) != (first.terms is None) for _, p in parts):
            raise InputError("It adds terms of different units. Is a factor h missing from a slope?")
        expr = Sum(tuple((negative, p.expr) for negative, p in parts if isinstance(p.expr, Expr)))
        if first.terms is None:
            factor = sum((-p.factor if negative else p.factor for negative, p in parts), _ZERO)
            return _Linear(expr, first.power, None, factor)
        terms: dict[int, Exact] = {}
        for negative, part in parts:
            for m, a in (part.terms or {}).items():
                signed = -a if negative else a
                terms[m] = terms[m] + signed if m in terms else signed
        return _Linear(expr, first.power, terms)


def _scaled(expr: Expr, value: _Linear, scalar: _Linear) -> _Linear:
    power, factor = value.power + scalar.power, scalar.factor
    if power > (1 if value.terms is None else 0):
        raise InputError("It has a factor h too many. h multiplies slopes only, and only once.")
    if value.terms is None:
        return _Linear(expr, power, None, value.factor * factor)
    if factor == 1:
        return _Linear(expr, power, value.terms)
    return _Linear(expr, power, {m: factor if a is _ONE else factor * a for m, a in value.terms.items()})
