"""Checking a scheme's lines and numbering their values."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import (
    Expr,
    Filtered,
    Name,
    Operand,
    Product,
    Quotient,
    Slope,
    Solve,
    Sum,
    leaves,
)
from harness.methods.program import (
    CARRY_OUT,
    COARSE_ERROR,
    ERROR,
    MAX_BLOCK_STAGES,
    MAX_DEPTH,
    MAX_LINES,
    MAX_STAGES,
    OUTPUTS,
    RESULT,
    Block,
    Line,
    Program,
    Ref,
    SourceLine,
    Value,
)

_ONE, _ZERO = Fraction(1), Fraction(0)


class LineError(InputError):
    """A fault in the line at `position`, counted from 0."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def resolve(lines: Sequence[Line], sources: Sequence[SourceLine | None]) -> Program:
    """Check that the lines are a Runge–Kutta step, and number their values."""
    resolver, position = _Resolver(lines, sources), 0
    while position < len(lines):
        if isinstance(header := lines[position].expr, Solve):
            position = resolver.add_block(position, header.stages)
        else:
            resolver.add(position)
        position += 1
    return resolver.finish()


def block_end(lines: Sequence[Line], header: int, stages: Sequence[str]) -> int:
    """The position of the line that sets the last of a block's stages."""
    if len(stages) > MAX_BLOCK_STAGES:
        raise InputError(
            f"{len(stages):,} stages are coupled, and a block may have at most {MAX_BLOCK_STAGES}. If the "
            "method is diagonally implicit, order its stages so that A is lower triangular."
        )
    if len(set(stages)) != len(stages) or not stages or set(stages) & set(OUTPUTS):
        raise InputError(f"Name each solved stage once, and set an output after it, as in `{RESULT} = y2`.")
    unset = set(stages)
    for position in range(header + 1, len(lines)):
        name, expr = lines[position]
        if isinstance(expr, Solve) or name in OUTPUTS or (name in stages and name not in unset):
            break
        if not (unset := unset - {name}):
            return position
    raise InputError(f"No line of the block sets {min(unset)}. Give each solved stage one equation.")


class _Linear(NamedTuple):
    """A resolved sub-expression: `factor` times h**power if `terms` is None, else a sum of values.

    The `power` of a sum is -1 for a slope and 0 for a state.
    """

    expr: Operand
    power: int
    terms: dict[int, Exact] | None
    factor: Exact = _ONE


class _Resolver:
    def __init__(self, lines: Sequence[Line], sources: Sequence[SourceLine | None]) -> None:
        self.lines, self.sources = lines, sources
        self.values = [Value("u", False, _ONE, _ZERO)]
        self.names = {"u": 0}
        self.evaluations: dict[tuple[int, Exact, Expr | None], int] = {}
        self.labels = {"u": 1}
        self.carry: int | None = None
        self.source: SourceLine | None = None
        self.blocks: list[Block] = []
        self.error_filter: Exact | None = None
        # The open block's stages, each with the index of its slope.
        self.unknowns: dict[str, int] = {}

    def add(self, position: int) -> None:
        with self._at(position):
            self._add(self.lines[position])

    def add_block(self, header: int, stages: Sequence[str]) -> int:
        """Add the block that starts at a position, and return the position of its last line."""
        with self._at(header):
            end = block_end(self.lines, header, stages)
        inside = range(header + 1, end + 1)
        own, times = {self.lines[position].name for position in inside}, dict[str, Exact | None]()
        for position in inside:
            with self._at(position):
                for leaf in leaves(self.lines[position].expr):
                    self._prepare(leaf, stages, own, times)
        first = len(self.values)
        self.unknowns = {name: self._append(Value(name, True, _ZERO, _ONE)) for name in stages}
        for position in inside:
            self.add(position)
        slopes, self.unknowns = self.unknowns, {}
        for name, j in slopes.items():
            stage = self.values[index := self.names[name]]
            time = stage.c if (stated := times.get(name)) is None else stated
            label = self._label(f"f({stage.label})")
            self.values[j] = replace(self.values[j], label=label, argument=index, time=time)
            self.evaluations[index, time, None] = j
        span, solved = range(first, len(self.values)), tuple(self.names[name] for name in stages)
        self.blocks.append(Block(span, solved, tuple(slopes.values()), self._stage_matrix(span, solved)))
        return end

    def _prepare(
        self, leaf: Expr, stages: Sequence[str], own: set[str], times: dict[str, Exact | None]
    ) -> None:
        """Check a leaf of a block's line, and number before the block what it needs from outside."""
        if isinstance(leaf, Slope) and leaf.of in stages:
            if leaf.offset is not None:
                raise InputError(
                    f"A solved stage's time cannot be written(...). Write f(t + c*h, {leaf.of})."
                )
            if times.setdefault(leaf.of, leaf.c) != leaf.c:
                raise InputError(f"f({leaf.of}) is written with two different times. Write it the same way.")
        elif (isinstance(leaf, Name) and leaf.name in stages) or (isinstance(leaf, Slope) and leaf.of in own):
            raise InputError(
                "Inside a block, a solved stage may stand only as f(stage), and f takes no other line of "
                "the block. Write the equation as y = known + h*(a*f(y))."
            )
        elif isinstance(leaf, Slope):
            self._evaluation(leaf)
        elif leaf == Name("carry"):
            self._lookup("carry")

    def _stage_matrix(self, span: range, stages: Sequence[int]) -> tuple[tuple[Exact, ...], ...]:
        """The coefficient of each of the block's slopes in each stage, through any lines between."""
        rows: dict[int, dict[int, Exact]] = {j: {j: _ONE} for j in span[: len(stages)]}
        for j in span[len(stages) :]:
            row = rows[j] = {}
            for m, a in self.values[j].terms:
                for k, entry in rows.get(m, {}).items():
                    row[k] = row.get(k, _ZERO) + a * entry
        return tuple(tuple(rows[j].get(k, _ZERO) for k in span[: len(stages)]) for j in stages)

    @contextmanager
    def _at(self, position: int) -> Iterator[None]:
        self.source = self.sources[position]
        try:
            yield
        except InputError as error:
            (name, expr), source = self.lines[position], self.source
            place = f"`{expr}`" if isinstance(expr, Solve) else f"the line that sets {name}"
            raise LineError(f"In {place}{f' ({source})' if source else ''}: {error}", position) from error

    def _add(self, line: Line) -> None:
        if line.name in ("h", "t", "f", "sqrt", "cbrt", "Sqrt") or not line.name.isidentifier():
            raise InputError(f"{line.name!r} cannot name a line. Choose another name.")
        if len(self.values) > MAX_LINES + MAX_STAGES:
            raise InputError(f"A scheme may have at most {MAX_LINES:,} lines.")
        if line.name == ERROR:
            self.error_filter = line.expr.gamma if isinstance(line.expr, Filtered) else None
            line = Line(ERROR, line.expr.estimate) if isinstance(line.expr, Filtered) else line
        is_own_value = line.name in OUTPUTS or line.name in self.unknowns
        if isinstance(line.expr, Name) and line.expr.name != "h" and not is_own_value:
            # A copy cannot round, so it is one more name for the same value.
            self.names[line.name] = self._lookup(line.expr.name)
            return
        expr, power, terms, _ = self._walk(line.expr, 0)
        if terms is None or not isinstance(expr, Expr):
            raise InputError("It has no u, earlier line or f(...) in it.")
        if power < 0 and is_own_value:
            raise InputError("It is a slope, not a state. Multiply its slopes by h.")
        weight = sum((a * self.values[m].weight for m, a in terms.items() if self.values[m].weight), _ZERO)
        c = sum((a if self.values[m].c == 1 else a * self.values[m].c for m, a in terms.items()), _ZERO)
        kept = tuple((m, a) for m, a in terms.items() if a != 0)
        value = Value(self._label(line.name), power < 0, weight, c, expr, kept, source=self.source)
        self.names[line.name] = self._append(value)

    def finish(self) -> Program:
        if RESULT not in self.names:
            raise InputError(f"No line sets {RESULT}. End the scheme with `{RESULT} = ...`.")
        if not self.evaluations:
            raise InputError("The scheme never evaluates f. Euler's method is `u_new = u + h*f(u)`.")
        if (self.carry is None) != (CARRY_OUT not in self.names):
            raise InputError(f"`carry` and `{CARRY_OUT} = ...` go together. Add the one that is missing.")
        if COARSE_ERROR in self.names and ERROR not in self.names:
            raise InputError(f"`{COARSE_ERROR}` only modifies `{ERROR}`. Add a line `{ERROR} = ...`.")
        if self.error_filter is not None and (not self.blocks or not self.error_filter > 0):
            raise InputError(
                "filtered(γ, ...) needs a positive γ and a solved stage, whose Jacobian it uses."
            )
        last_read = {
            leaf.index: j
            for j, value in enumerate(self.values if self.blocks else ())
            for leaf in leaves(value.expr or _ZERO)
            if isinstance(leaf, Ref)
        }

        def is_read_later(block: Block) -> bool:
            return any(last_read.get(j, 0) >= block.span.stop for j in block.span if j not in block.stages)

        return Program(
            values=tuple(self.values),
            lines=tuple(j for j, value in enumerate(self.values) if value.expr is not None),
            evaluations=tuple(sorted(self.evaluations.values(), key=lambda j: self.values[j].argument or 0)),
            result=self.names[RESULT],
            error=self.names.get(ERROR),
            coarse_error=self.names.get(COARSE_ERROR),
            carry=self.carry,
            carry_out=self.names.get(CARRY_OUT),
            blocks=tuple(replace(block, is_read_later=is_read_later(block)) for block in self.blocks),
            error_filter=self.error_filter,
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
                f"{name} is used before a line sets it. Check the spelling. For an implicit stage, put "
                f"`solve {name}:` before its line."
            )
        return self.names[name]

    def _evaluation(self, slope: Slope) -> int:
        if slope.of in self.unknowns:
            return self.unknowns[slope.of]
        index = self._lookup(slope.of)
        argument = self.values[index]
        if argument.is_slope:
            raise InputError(f"f is applied to {slope.of}, which is a slope. Pass it a state.")
        time = argument.c if slope.c is None else slope.c
        if (index, time, slope.offset) not in self.evaluations:
            if len(self.evaluations) == MAX_STAGES:
                raise InputError(f"A scheme may evaluate f at most {MAX_STAGES:,} times.")
            label = self._label(f"f({argument.label})")
            self.evaluations[index, time, slope.offset] = self._append(
                Value(
                    label,
                    True,
                    _ZERO,
                    _ONE,
                    argument=index,
                    time=time,
                    offset=slope.offset,
                    source=self.source,
                )
            )
        return self.evaluations[index, time, slope.offset]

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
        if not isinstance(node, Product | Quotient):
            raise InputError(f"filtered(γ, ...) may stand only as the whole of the line `{ERROR}`.")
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
