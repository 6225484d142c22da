"""Reading and building Python expressions, seen through the local variables that hold their parts."""

import ast
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

Expr = ast.expr
# The functions that identities use, and that both NumPy and `math` have.
ELEMENTARY = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "sinh", "cosh", "tanh", "hypot")


class Term(NamedTuple):
    """A term of a sum."""

    sign: int
    node: Expr


@dataclass
class Scope:
    """What the names in an expression stand for.

    Attributes:
        definitions: The expression that each local variable holds there.
        module: The text that stands before a function's name, such as "np.", by the function.
        default_module: The same for any other function.
    """

    definitions: Mapping[str, Expr]
    module: Mapping[str, str] = field(default_factory=dict)
    default_module: str = ""

    def view(self, node: Expr) -> Expr:
        """A variable's definition, or any other expression itself."""
        while isinstance(node, ast.Name) and node.id in self.definitions:
            node = self.definitions[node.id]
        return node

    def key(self, node: Expr) -> str:
        """Text that is the same for expressions that are plainly equal."""
        node = self.view(node)
        if (value := number_in(node)) is not None:
            return repr(float(value))
        if power := self.power(node):
            return f"({self.key(power[0])}**{self.key(power[1])})"
        if isinstance(node, ast.BinOp):
            sides = [self.key(node.left), self.key(node.right)]
            commutes = isinstance(node.op, ast.Add | ast.Mult)
            return f"{type(node.op).__name__}({', '.join(sorted(sides) if commutes else sides)})"
        return ast.unparse(node)

    def call(self, node: Expr) -> tuple[str, Expr] | None:
        """The name of a called function and its first argument. x**0.5 counts as a call of sqrt."""
        node = self.view(node)
        if isinstance(node, ast.Call) and not node.keywords:
            name = ast.unparse(node.func).rpartition(".")[2]
            if isinstance(node.func, ast.Attribute) and name == "sum" and not node.args:
                return name, node.func.value
            return (name, node.args[0]) if len(node.args) == 1 + (name == "hypot") else None
        power = self.power(node)
        return ("sqrt", power[0]) if power and number_in(power[1]) == 0.5 else None

    def power(self, node: Expr) -> tuple[Expr, Expr] | None:
        """The base and the exponent of x**p or x*x."""
        node = self.view(node)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            return node.left, node.right
        if (
            isinstance(node, ast.BinOp)
            and isinstance(node.op, ast.Mult)
            and ast.dump(node.left) == ast.dump(node.right)
        ):
            return node.left, ast.Constant(2)
        return None

    def terms(self, node: Expr, *, expand: bool = False, whole: bool = False) -> list[Term]:
        """The terms of a sum, with `expand` those in variables too. `whole` splits off only a sign."""
        seen = self.view(node) if expand else node
        if isinstance(seen, ast.BinOp) and isinstance(seen.op, ast.Add | ast.Sub) and not whole:
            sign = 1 if isinstance(seen.op, ast.Add) else -1
            right = [Term(sign * term.sign, term.node) for term in self.terms(seen.right, expand=expand)]
            return self.terms(seen.left, expand=expand) + right
        if isinstance(seen, ast.UnaryOp) and isinstance(seen.op, ast.USub):
            return [
                Term(-term.sign, term.node) for term in self.terms(seen.operand, expand=expand, whole=whole)
            ]
        return [Term(1, node)]

    def factors(self, node: Expr) -> tuple[list[Expr], list[Expr]]:
        """The factors above and below the line, without ones."""
        seen = self.view(node)
        if isinstance(seen, ast.BinOp) and isinstance(seen.op, ast.Mult | ast.Div) and not self.power(seen):
            left, right = self.factors(seen.left), self.factors(seen.right)
            above, below = right if isinstance(seen.op, ast.Mult) else right[::-1]
            return left[0] + above, left[1] + below
        return [] if number_in(seen) == 1 else [node], []

    def lifted(self, node: Expr, varying: Expr) -> Expr:
        """The same value, with zero times `varying` added to each operand, so that none is a constant."""
        node = self.view(node)
        if isinstance(node, ast.BinOp):
            right = node.right if isinstance(node.op, ast.Pow) else self.lifted(node.right, varying)
            return ast.BinOp(self.lifted(node.left, varying), node.op, right)
        if isinstance(node, ast.UnaryOp):
            return ast.UnaryOp(node.op, self.lifted(node.operand, varying))
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in ELEMENTARY:
            return ast.Call(
                node.func, [self.lifted(argument, varying) for argument in node.args], node.keywords
            )
        if isinstance(node, ast.List):
            return ast.List([self.lifted(item, varying) for item in node.elts], node.ctx)
        return self.formula("x + 0 * varying", x=node, varying=varying)

    def formula(self, template: str, **parts: Expr) -> Expr:
        """The template with these expressions for its variables, and the user's names for functions."""
        scope = self

        class Fill(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> Expr:
                if node.id in parts:
                    return deepcopy(parts[node.id])
                return ast.parse(scope.module.get(node.id, scope.default_module) + node.id, mode="eval").body

        filled: Expr = Fill().visit(ast.parse(template, mode="eval").body)
        return filled


def number_in(node: Expr) -> float | None:
    """The value of a numeric literal."""
    value = node.value if isinstance(node, ast.Constant) else None
    return value if isinstance(value, int | float) else None


def total(terms: Sequence[Term]) -> Expr:
    """The sum, from left to right."""
    if not terms:
        return ast.Constant(0.0)
    (sign, first), *rest = terms
    found = first if sign > 0 else ast.UnaryOp(ast.USub(), first)
    for sign, node in rest:
        found = ast.BinOp(found, ast.Add() if sign > 0 else ast.Sub(), node)
    return found


def product(factors: Sequence[Expr]) -> Expr:
    return reduce(lambda a, b: ast.BinOp(a, ast.Mult(), b), factors) if factors else ast.Constant(1)


def rebuilt(above: Sequence[Expr], below: Sequence[Expr]) -> Expr:
    """The quotient of two products."""
    return ast.BinOp(product(above), ast.Div(), product(below)) if below else product(above)
