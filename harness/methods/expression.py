"""Linear expressions that remember their order of operations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from harness.arithmetic.exact import Exact, Radical, format_exact
from harness.errors import InputError

Operand: TypeAlias = "Expr | Exact"


class Expr:
    """A node of an expression. Python's operators build the tree just as it is written.

    >>> print(Fraction(3, 4) * U + (Name("y2") + H * f("y2")) / 4)
    3/4*u + (y2 + h*f(y2))/4
    """

    __slots__ = ()

    def __add__(self, other: Operand | int) -> Expr:
        return _append(self, False, other)

    def __sub__(self, other: Operand | int) -> Expr:
        return _append(self, True, other)

    def __radd__(self, other: Exact | int) -> Expr:
        return _append(self, False, other)

    def __rsub__(self, other: Exact | int) -> Expr:
        return _append(-self, False, other)

    def __neg__(self) -> Expr:
        return Sum(((True, self),))

    def __mul__(self, other: Operand | int) -> Expr:
        return Product(self, Fraction(other) if isinstance(other, int) else other)

    def __rmul__(self, other: Exact | int) -> Expr:
        return Product(Fraction(other) if isinstance(other, int) else other, self)

    def __truediv__(self, other: Operand | int) -> Expr:
        if isinstance(other, Expr):
            return other.__rtruediv__(self)
        if other == 0:
            raise ZeroDivisionError
        return Quotient(self, Fraction(other) if isinstance(other, int) else other)

    def __rtruediv__(self, other: Operand | int) -> Expr:
        raise InputError("A line may divide only by a constant, since a method is linear in u and f.")

    def __str__(self) -> str:
        return render(self)


@dataclass(frozen=True, slots=True)
class Name(Expr):
    """`u`, `h`, `carry` or an earlier line."""

    name: str


@dataclass(frozen=True, slots=True)
class Slope(Expr):
    """f at the line `of`, at time t + c*h. With `c` unset, the time follows from the coefficients.

    The time is computed as t + h*c, or as t + `offset` operation by operation if that is set. An offset is an
    expression in h whose exact value is c*h, such as 2*h/3.
    """

    of: str
    c: Exact | None = None
    offset: Expr | None = None


@dataclass(frozen=True, slots=True)
class Sum(Expr):
    """Terms added from left to right; each is (whether it is subtracted, the term)."""

    terms: tuple[tuple[bool, Expr], ...]


@dataclass(frozen=True, slots=True)
class Product(Expr):
    left: Operand
    right: Operand


@dataclass(frozen=True, slots=True)
class Quotient(Expr):
    left: Expr
    right: Exact


@dataclass(frozen=True, slots=True)
class Solve(Expr):
    """Starts a block: the lines that follow, up to the last of `stages`, are equations for those stages."""

    stages: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Filtered(Expr):
    """(I − hγJ)⁻¹ times an error estimate, which keeps the estimate bounded on stiff components."""

    gamma: Exact
    estimate: Expr


U = Name("u")
H = Name("h")


def f(line: str | Name, c: Exact | None = None) -> Slope:
    """The slope at a line."""
    return Slope(line if isinstance(line, str) else line.name, c)


def leaves(node: Operand) -> Iterator[Expr]:
    """The names, slopes and references in an expression, from left to right."""
    pending = [node]
    while pending:
        node = pending.pop()
        if isinstance(node, Sum):
            pending += [term for _, term in reversed(node.terms)]
        elif isinstance(node, Product | Quotient):
            pending += [node.right, node.left]
        elif isinstance(node, Expr):
            yield node


def weighted_sum(terms: Iterable[tuple[Exact | int, Expr]]) -> Expr | None:
    """Σ weight*term as a person writes it: no zero terms and no factors of 1. None if all are zero.

    >>> print(weighted_sum([(1, U), (0, f("u")), (Fraction(-1, 3), Name("y2"))]))
    u - 1/3*y2
    """
    parts: list[tuple[bool, Expr]] = []
    for weight, term in terms:
        if weight != 0:
            negative = weight < 0 and (bool(parts) or weight == -1)
            size = -weight if negative else weight
            parts.append((negative, term if size == 1 else size * term))
    if len(parts) == 1 and not parts[0][0]:
        return parts[0][1]
    return Sum(tuple(parts)) if parts else None


def shu_osher_sum(
    states: Iterable[tuple[Exact | int, Expr]], slopes: Iterable[tuple[Exact | int, Expr]]
) -> Expr:
    """Σ α*state + Σ β*h*slope, with no zero terms and no factors of 1.

    >>> print(shu_osher_sum([(1, U)], [(Fraction(-1, 3), f("u")), (1, f("y2"))]))
    u - 1/3*h*f(u) + h*f(y2)
    """
    moves = [(1 if b > 0 else -1, (H if abs(b) == 1 else abs(b) * H) * k) for b, k in slopes if b != 0]
    return weighted_sum([*states, *moves]) or 0 * U


def render(
    expr: Operand,
    leaf: Callable[[Expr], str | None] = lambda _: None,
    constant: Callable[[Exact], str] = format_exact,
) -> str:
    """Infix text with just the parentheses that keep the order of operations.

    `leaf` may return the text for any sub-expression, which is then treated as a name.
    """

    def text(node: Operand, context: int) -> str:
        # Contexts: 0 allows a sum, 1 is a later term, 2 a left factor, 3 a right factor.
        if not isinstance(node, Expr):
            spelled = constant(node)
            compound = spelled.startswith("-") or "/" in spelled
            bare = not (isinstance(node, Radical) and not spelled.isidentifier()) and not (
                compound and (context == 3 or (context == 1 and spelled.startswith("-")))
            )
            return spelled if bare else f"({spelled})"
        if (given := leaf(node)) is not None:
            return given
        if isinstance(node, Name):
            return node.name
        if isinstance(node, Slope) and node.offset is not None:
            return f"f(written(t + {text(node.offset, 1)}), {node.of})"
        if isinstance(node, Slope):
            return f"f({node.of})" if node.c is None else f"f({_time(node.c)}, {node.of})"
        if isinstance(node, Solve):
            return f"solve {', '.join(node.stages)}:"
        if isinstance(node, Filtered):
            return f"filtered({constant(node.gamma)}, {text(node.estimate, 0)})"
        if isinstance(node, Sum):
            (negative, first), *rest = node.terms
            parts = ["-" + text(first, 3) if negative else text(first, 0 if rest else context)]
            parts += [(" - " if minus else " + ") + text(term, 1) for minus, term in rest]
            return f"({''.join(parts)})" if context else "".join(parts)
        assert isinstance(node, Product | Quotient)
        symbol = "*" if isinstance(node, Product) else "/"
        joined = text(node.left, 1 if context == 1 and not isinstance(node.left, Expr) else 2)
        joined += symbol + text(node.right, 3)
        return f"({joined})" if context == 3 or (context == 1 and joined.startswith("-")) else joined

    return text(expr, 0)


def _time(c: Exact) -> str:
    if c == 0:
        return "t"
    return ("t - " if c < 0 else "t + ") + ("h" if abs(c) == 1 else render(abs(c) * H))


def _append(left: Expr, negative: bool, right: Operand | int) -> Expr:
    if not isinstance(right, Expr):
        if right != 0:
            raise InputError("A line adds a bare constant. Each term needs u, an earlier line or f(...).")
        return left
    start = left.terms if isinstance(left, Sum) else ((False, left),)
    return Sum((*start, (negative, right)))
