"""Identities that remove a cancellation, applied to Python expressions.

Each is true wherever both sides are defined (Higham, Accuracy and Stability of Numerical Algorithms, chapter
1). Whether it helps at the values that a solve meets is tested elsewhere.
"""

import ast
from collections.abc import Iterator
from itertools import combinations, islice
from typing import NamedTuple

from harness.blame.expressions import Scope, Term, number_in, product, rebuilt, total

Expr = ast.expr
# a - b for two calls of one function, with x and y their arguments and d = x - y.
_OF_TWO = {
    "exp": "exp(y) * expm1(d)",
    "log": "log1p(d / y)",
    "sqrt": "d / (a + b)",
    "sin": "2 * cos((x + y) / 2) * sin(d / 2)",
    "cos": "-2 * sin((x + y) / 2) * sin(d / 2)",
    "sinh": "2 * cosh((x + y) / 2) * sinh(d / 2)",
    "cosh": "2 * sinh((x + y) / 2) * sinh(d / 2)",
    "tanh": "sinh(d) / (cosh(x) * cosh(y))",
}
# a - 1, for a call a of a function with the argument x.
_MINUS_ONE = {
    "exp": "expm1(x)",
    "cos": "-(2 * sin(x / 2) ** 2)",
    "cosh": "2 * sinh(x / 2) ** 2",
    "tanh": "-(exp(-x) / cosh(x))",
    "erf": "-erfc(x)",
    "erfc": "-erf(x)",
}
# a**2 - 1 likewise.
_SQUARE_MINUS_ONE = {
    "cos": "-sin(x) ** 2",
    "sin": "-cos(x) ** 2",
    "cosh": "sinh(x) ** 2",
    "tanh": "-(1 / cosh(x) ** 2)",
}
# The pairs of terms in a sum grow with its square, so only the first are tried.
_MAX_PAIRS = 28


class Proposal(NamedTuple):
    """An expression, and the name of the identity that gives it."""

    expression: Expr
    kind: str


def proposals(node: Expr, scope: Scope) -> Iterator[Proposal]:
    """Expressions that equal this one, the most specific first."""
    if call := scope.call(node):
        name, x = call
        if name in ("log", "log2", "log10"):
            scale = "" if name == "log" else f" / log({name[3:]})"
            yield Proposal(
                scope.formula(f"log1p(d){scale}", d=difference(x, ast.Constant(1), scope)), "log1p"
            )
        elif name == "sum":
            yield Proposal(scope.formula("fsum(x)", x=x), "fsum")
        elif name == "sqrt" and len(terms := scope.terms(x, expand=True)) == 2:
            a, b = (_square_root(term.node, scope) if term.sign > 0 else None for term in terms)
            if a and b:
                yield Proposal(scope.formula("hypot(a, b)", a=a, b=b), "hypot")
        return
    plain, expanded = scope.terms(node), scope.terms(node, expand=True)
    if len(reduced := _cancelled(expanded, scope)) < len(expanded):
        yield Proposal(total(reduced), "offset")
    for terms in (plain, expanded) if len(expanded) > len(plain) else (plain,):
        for i, j in islice(combinations(range(len(terms)), 2), _MAX_PAIRS):
            plus, minus = sorted((terms[i], terms[j]), key=lambda term: -term.sign)
            rest = [term for k, term in enumerate(terms) if k not in (i, j)]
            if plus.sign != minus.sign:
                for expression, kind in _differences(plus.node, minus.node, scope):
                    yield Proposal(total([*rest[:i], *scope.terms(expression, whole=True), *rest[i:]]), kind)
    if len(expanded) > 2:
        for i, j in islice(combinations(range(len(expanded)), 2), _MAX_PAIRS):
            rest = [term for k, term in enumerate(expanded) if k not in (i, j)]
            if j > 1 and expanded[i].sign != expanded[j].sign:
                yield Proposal(total([expanded[i], expanded[j], *rest]), "reordering")
        listed = ast.List([total([term]) for term in expanded], ast.Load())
        yield Proposal(scope.formula("fsum(x)", x=listed), "fsum")


def difference(a: Expr, b: Expr, scope: Scope) -> Expr:
    """a - b, without the terms that they share."""
    plain = ast.BinOp(a, ast.Sub(), b)
    terms = scope.terms(plain, expand=True)
    reduced = _cancelled(terms, scope)
    if len(reduced) < len(terms):
        return total(reduced)
    return next((found.expression for found in _differences(a, b, scope) if found.kind != "squares"), plain)


def _cancelled(terms: list[Term], scope: Scope) -> list[Term]:
    """The terms without pairs that are equal and opposite."""
    kept: list[tuple[Term, str]] = []
    for term in terms:
        key = scope.key(term.node)
        twin = next(
            (k for k, (other, name) in enumerate(kept) if (-other.sign, name) == (term.sign, key)), None
        )
        kept = [*kept, (term, key)] if twin is None else kept[:twin] + kept[twin + 1 :]
    return [term for term, _ in kept]


def _differences(a: Expr, b: Expr, scope: Scope) -> Iterator[Proposal]:
    """Ways to write a - b."""
    yield from _of_functions(a, b, scope)
    for expression, kind in _of_functions(b, a, scope, symmetric=False):
        yield Proposal(
            total([Term(-term.sign, term.node) for term in scope.terms(expression, whole=True)]), kind
        )
    (above_a, below_a), (above_b, below_b) = scope.factors(a), scope.factors(b)
    above, below = _shared(above_a, above_b, scope), _shared(below_a, below_b, scope)
    if above or below:
        inner = difference(rebuilt(above_a, below_a), rebuilt(above_b, below_b), scope)
        yield Proposal(rebuilt([*above, inner], below), "common factor")
    elif below_a or below_b:
        top = difference(product([*above_a, *below_b]), product([*above_b, *below_a]), scope)
        yield Proposal(rebuilt([top], [*below_a, *below_b]), "common denominator")


def _shared(first: list[Expr], second: list[Expr], scope: Scope) -> list[Expr]:
    """Remove from two lists of factors those that both hold, and return them."""
    found = []
    for factor in list(first):
        twin = next((other for other in second if scope.key(other) == scope.key(factor)), None)
        if twin is not None:
            first.remove(factor)
            second.remove(twin)
            found.append(factor)
    return found


def _of_functions(a: Expr, b: Expr, scope: Scope, symmetric: bool = True) -> Iterator[Proposal]:
    """The identities for a - b that look at the outermost function of a. Those for two like functions too."""
    (name, x), (other, y) = scope.call(a) or ("", a), scope.call(b) or ("", b)
    formula = scope.formula
    is_one = number_in(scope.view(b)) == 1
    if symmetric and name == other and name in _OF_TWO:
        yield Proposal(
            formula(_OF_TWO[name], a=a, b=b, x=x, y=y, d=difference(x, y, scope)), f"difference of {name}"
        )
    if is_one and name in _MINUS_ONE:
        yield Proposal(formula(_MINUS_ONE[name], x=x), "expm1" if name == "exp" else f"1 - {name}")
    if name == "sqrt" and other != "sqrt":
        yield Proposal(
            formula("d / (a + b)", a=a, b=b, d=difference(x, _square(b, scope), scope)), "conjugate"
        )
    if name == "hypot" and isinstance(call := scope.view(a), ast.Call) and len(call.args) == 2:
        for near, far in (call.args, call.args[::-1]):
            if scope.key(near) == scope.key(b):
                yield Proposal(formula("x ** 2 / (a + b)", a=a, b=b, x=far), "hypot")
    root_a, root_b = _square_root(a, scope), _square_root(b, scope)
    if root_a and is_one and (inner := scope.call(root_a)) and inner[0] in _SQUARE_MINUS_ONE:
        yield Proposal(formula(_SQUARE_MINUS_ONE[inner[0]], x=inner[1]), "Pythagoras")
    if symmetric and root_a and root_b:
        yield Proposal(
            formula("d * (x + y)", x=root_a, y=root_b, d=difference(root_a, root_b, scope)), "squares"
        )
    if (power := scope.power(a)) and not root_a and name != "sqrt":
        (x, p), twin = power, scope.power(b)
        is_like = symmetric and twin is not None and scope.key(twin[1]) == scope.key(p)
        y, degree = twin[0] if twin and is_like else b, number_in(p)
        if not (is_one or is_like):
            return
        parts = {"b": b, "p": p, "x": x, "y": y, "d": difference(x, y, scope)}
        if degree in (3, 4):
            rest = "(x ** 2 + x * y + y ** 2)" if degree == 3 else "(x + y) * (x ** 2 + y ** 2)"
            yield Proposal(formula(f"d * {rest}", **parts), "powers")
        # A logarithm would lose the negative bases that a whole exponent allows.
        elif not isinstance(degree, int):
            yield Proposal(
                formula("expm1(p * log1p(d))" if is_one else "b * expm1(p * log1p(d / y))", **parts), "powers"
            )


def _square(node: Expr, scope: Scope) -> Expr:
    value = number_in(node)
    return (
        node
        if value == 1
        else ast.BinOp(node, ast.Pow(), ast.Constant(2))
        if value is None
        else ast.Constant(value**2)
    )


def _square_root(node: Expr, scope: Scope) -> Expr | None:
    """x, if this is x*x, x**2, or a number with an exact root."""
    if (value := number_in(node)) is not None and value > 0:
        root = value**0.5
        return ast.Constant(int(root) if root.is_integer() else root) if root * root == value else None
    power = scope.power(node)
    return power[0] if power and number_in(power[1]) == 2 else None
