"""A scheme's coefficients: the derivative of the order conditions by each, and how to change one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, islice
from typing import Any

import numpy as np

from harness.analysis.auditing.residuals import STEP
from harness.arithmetic.base import Array
from harness.arithmetic.exact import Exact
from harness.methods.conditions import elementary_weights, to_mpfr, trees
from harness.methods.expression import Expr, Filtered, Operand, Product, Quotient, Slope, Sum
from harness.methods.forms.butcher import butcher_form, default_form
from harness.methods.program import Line, Ref
from harness.methods.scheme import Scheme
from harness.methods.tableau import Tableau, tableau_of

_ZERO = Fraction(0)


@dataclass(frozen=True, eq=False)
class Slot:
    """One coefficient: the numbered `constant` of the lines, or else the `entries` of [A; b; e; e_coarse].

    Adding δ to it adds δ*outer(rows, columns) to that array, which has a last column for the weight of u.
    A divisor counts as its reciprocal, in which the method is linear.
    """

    place: str
    value: Exact
    rows: Array
    columns: Array
    constant: int | None = None
    entries: tuple[tuple[int, int], ...] = ()
    divides: bool = False


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A scheme's array [A; b; e; e_coarse] in float64, with its slots."""

    scheme: Scheme
    array: Array
    constants: list[Slot]
    entries: list[Slot]

    def residuals(self, slots: Sequence[Slot], deltas: Any, through: int, width: int | None) -> list[Array]:
        """For each order from 0, indexed by weights, tree and slot: each slot is changed on its own."""
        s = self.scheme.stages
        rows = np.array([slot.rows for slot in slots]).T * deltas
        columns = np.array([slot.columns for slot in slots]).T

        def times_array(Phi: Array, part: slice) -> Array:
            change = rows[part, None] * np.einsum("jn,jtn->tn", columns[:s], Phi)
            return np.asarray(np.tensordot(self.array[part, :s], Phi, 1) + change)

        def weighted(outputs: Array) -> Array:
            return np.concatenate([outputs[:1], outputs[:1] - outputs[1:]])

        of_u = self.array[:, s:] + rows * columns[s]
        found = [np.array([[*of_u[:s], row] for row in weighted(of_u[s:])]) - 1]
        ones = np.ones((s, 1, len(slots)), rows.dtype)
        weights = elementary_weights(ones, lambda Phi: times_array(Phi, slice(s)), width)
        for order, Phi in enumerate(islice(weights, through), 1):
            target = 1 / trees(order, width).gamma.astype(float)
            found.append(weighted(times_array(Phi, slice(s, None))) - target[:, None])
        return found

    def linearised(
        self, slots: Sequence[Slot], orders: Sequence[int], width: int | None, deltas: Any = 0
    ) -> tuple[Array, Array]:
        """Residuals, with rows as in `Residuals.stacked`, and their derivatives by each slot."""
        levels = self.residuals(slots, deltas + 1j * STEP, max(orders), width)
        rows = np.concatenate(
            [level[i] for k, level in enumerate(levels) for i, p in enumerate(orders) if k <= p]
        )
        return rows.real, rows.imag / STEP


def coefficients_of(scheme: Scheme) -> Coefficients:
    program = scheme.program
    inputs = (*program.evaluations, 0)
    outputs = (*program.arguments, program.result, *program.estimates)
    terms = {j: [(m, float(to_mpfr(a))) for m, a in program.values[j].terms] for j in program.lines}
    # Other than through f: how each value depends on the inputs, and each output on each value.
    columns, rows = (
        np.zeros((len(program.values), len(inputs))),
        np.zeros((len(outputs), len(program.values))),
    )
    columns[inputs, range(len(inputs))] = rows[range(len(outputs)), outputs] = 1
    for j, row in terms.items():
        columns[j] = np.array([a for _, a in row]) @ columns[[m for m, _ in row]]
    for j, row in reversed(terms.items()):
        rows[:, [m for m, _ in row]] += np.outer(rows[:, j], [a for _, a in row])
    constants: list[Slot] = []
    if not _is_tableau(scheme):
        for j in program.lines:
            line = program.values[j]
            for k, (value, divides, change) in enumerate(_derivatives(line.expr, columns)[1], 1):
                place = f"Constant {k} of the line that sets {line.place}"
                constants.append(Slot(place, value, rows[:, j], change, len(constants), divides=divides))
    return Coefficients(scheme, rows[:, inputs], constants, list(_entries(scheme, len(rows))))


def _is_tableau(scheme: Scheme) -> bool:
    """Whether the lines are just what a tableau is read as, so that its entries are what was typed."""
    forms = (butcher_form, default_form)[: 1 + scheme.is_implicit]
    return not any(scheme.sources) and any(
        form(tableau_of(scheme), "").lines == scheme.lines for form in forms
    )


def with_tableau(scheme: Scheme, tableau: Tableau) -> Scheme:
    """Another tableau in Butcher form, or in recovered form if the scheme is."""
    recovered = scheme.is_implicit and not any(block.is_read_later for block in scheme.program.blocks)
    return (default_form if recovered else butcher_form)(tableau, scheme.name)


def _derivatives(node: Any, columns: Array) -> tuple[Any, list[tuple[Exact, bool, Any]]]:
    """An expression's value with h = 1, and its derivative by each of its constants from left to right."""
    if not isinstance(node, Expr):
        return float(to_mpfr(node)), [(node, False, 1.0)]
    if isinstance(node, Sum):
        parts = [(-1 if negative else 1, *_derivatives(term, columns)) for negative, term in node.terms]
        changes = [(a, divides, sign * d) for sign, _, inner in parts for a, divides, d in inner]
        return sum(sign * value for sign, value, _ in parts), changes
    if isinstance(node, Product | Quotient):
        divisor = isinstance(node, Quotient)
        left, in_left = _derivatives(node.left, columns)
        right, in_right = _derivatives(1 / node.right if divisor else node.right, columns)
        changes = [(a, divides, d * right) for a, divides, d in in_left]
        return left * right, changes + [(a, divides or divisor, left * d) for a, divides, d in in_right]
    return columns[node.index] if isinstance(node, Ref) else 1.0, []


def _entries(scheme: Scheme, height: int) -> Iterator[Slot]:
    """Every entry, zeros too. Where b is also the last row of A, the two are one number."""
    tableau, s, program = tableau_of(scheme), scheme.stages, scheme.program
    lines = [program.values[j] for j in (*program.arguments, program.result, *program.estimates)]
    unit_rows, unit_columns = np.eye(height), np.eye(s + 1)

    def slot(place: str, value: Exact, rows: list[int], j: int) -> Slot:
        place += f" in {lines[rows[0]].place}" if lines[rows[0]].source else ""
        return Slot(place, value, unit_rows[rows].sum(0), unit_columns[j], None, tuple((i, j) for i in rows))

    shared = tableau.is_fsal or tableau.A[-1] == tableau.b
    for j, b in enumerate(tableau.b):
        rows = [s, s - 1] if shared and j < len(tableau.A[-1]) else [s]
        yield slot(entry_name("b", j), b, rows, j)
        if height > s + 1:
            # Where b̂ was given, a wrong b has gone into e = b − b̂ as well.
            yield slot(entry_name("b", j), b, [*rows, s + 1], j)
    for i, row in enumerate(tableau.A[:-1] if shared else tableau.A):
        yield from (slot(entry_name("A", i, j), a, [i], j) for j, a in enumerate(row))
    for i, (name, weights) in enumerate((("e", tableau.e), ("e_coarse", tableau.e_coarse)), s + 1):
        for j, e in enumerate(weights or ()):
            yield slot(f"The error weight {entry_name(name, j)}", e, [i], j)


def entry_name(array: str, *index: int) -> str:
    """Files count from 0 or from 1, so a message gives both.

    >>> entry_name("A", 3, 0)
    'A[4,1] (A[3,0] counting from 0)'
    """
    one, zero = (",".join(str(i + base) for i in index) for base in (1, 0))
    return f"{array}[{one}] ({array}[{zero}] counting from 0)"


def changed(scheme: Scheme, values: Mapping[Slot, Exact]) -> Scheme:
    """The scheme with new values in slots of one kind. New entries rewrite it from its tableau."""
    if constants := {slot.constant: value for slot, value in values.items() if slot.constant is not None}:
        numbers = count()
        return _rewritten(scheme, lambda a: constants.get(next(numbers), a), lambda slope: slope)
    tableau, s = tableau_of(scheme), scheme.stages
    array = [list(row) for row in (*tableau.A, tableau.b, tableau.e, tableau.e_coarse) if row is not None]
    for slot, value in values.items():
        for i, j in slot.entries:
            array[i][j] += value - slot.value
    # A node that was its row's sum stays so.
    c = [
        sum(new, _ZERO) if tuple(new) != old and node == sum(old, _ZERO) else node
        for node, old, new in zip(tableau.c, tableau.A, array, strict=False)
    ]
    new = Tableau.from_rows(array[:s], array[s], c, *array[s + 1 :])
    return with_tableau(scheme, replace(new, error_filter=tableau.error_filter if new.is_implicit else None))


def with_row_sums(scheme: Scheme) -> Scheme:
    """The scheme without its stated nodes."""
    return _rewritten(scheme, lambda a: a, lambda slope: Slope(slope.of))


def _rewritten(scheme: Scheme, constant: Callable[[Exact], Exact], slope: Callable[[Slope], Slope]) -> Scheme:
    def walk(node: Operand) -> Any:
        if not isinstance(node, Expr):
            return constant(node)
        if isinstance(node, Sum):
            return Sum(tuple((negative, walk(term)) for negative, term in node.terms))
        if isinstance(node, Filtered):
            return Filtered(node.gamma, walk(node.estimate))
        if isinstance(node, Product):
            return Product(walk(node.left), walk(node.right))
        if isinstance(node, Quotient):
            left, factor = walk(node.left), constant(1 / node.right)
            return Quotient(left, 1 / factor) if factor != 0 else Product(left, factor)
        return slope(node) if isinstance(node, Slope) else node

    return Scheme(scheme.name, [Line(name, walk(expr)) for name, expr in scheme.lines], scheme.sources)
