"""A scheme's lines resolved into numbered values: what both analysis and execution read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

from harness.arithmetic.exact import Exact
from harness.methods.expression import Expr

MAX_STAGES = 2_500
MAX_LINES = 20_000
MAX_DEPTH = 100
# Exact elimination on a block takes seconds at this size, and grows as about its fifth power.
MAX_BLOCK_STAGES = 32

RESULT, ERROR, COARSE_ERROR, CARRY_OUT = OUTPUTS = ("u_new", "error", "error_coarse", "carry_new")
_ZERO = Fraction(0)


class Line(NamedTuple):
    """One assignment of a scheme. A line of a user's Python file is always called a source line."""

    name: str
    expr: Expr


class SourceLine(NamedTuple):
    """The line of a user's step function that a line of a scheme came from."""

    file: str
    line: int
    text: str

    def __str__(self) -> str:
        return f"{PurePath(self.file).name}:{self.line}"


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
    offset: Expr | None = None  # how time*h is computed, if not as that product
    source: SourceLine | None = None

    @property
    def place(self) -> str:
        """The label for a reader, with the source line if there is one: `k2 (stepper.py:12)`."""
        return self.label if self.source is None else f"{self.label} ({self.source})"


@dataclass(frozen=True, slots=True)
class Block:
    """Stages Y that are solved together from Y = known + h*A*f(Y).

    `span` holds the block's values: its `evaluations` f(Y_i), whose arguments point forward, and then its
    lines. Computing them in order from an iterate gives the right side. After the solve, the evaluations and
    any lines other than `stages` mean their values at the solution; `is_read_later` says if one is needed.
    """

    span: range
    stages: tuple[int, ...]
    evaluations: tuple[int, ...]
    A: tuple[tuple[Exact, ...], ...]
    is_read_later: bool = False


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
    blocks: tuple[Block, ...] = ()
    # The γ of an estimate (I − hγJ)⁻¹ * error. The value `error` is the line before this filter.
    error_filter: Exact | None = None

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
        found, pending = set(outputs), list(outputs)
        while pending:
            value = self.values[pending.pop()]
            inputs = {m for m, _ in value.terms} if value.argument is None else {value.argument}
            pending += inputs - found
            found |= inputs
        return found


def name_notes(labels: Iterable[str | None]) -> Iterator[str]:
    """What the first name such as S1#7 means."""
    if label := next((label for label in labels if label and "#" in label), None):
        name, _, count = label.partition("#")
        yield f"{label} is assignment number {count} to {name}: the scheme sets that name more than once."
