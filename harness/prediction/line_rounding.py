"""How much each line of a scheme rounds, read off its expression tree."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, is_finite, to_fraction
from harness.arithmetic.exact import Exact, approximate
from harness.methods.expression import Expr, Name, Operand, Product, Quotient, Sum
from harness.methods.program import Ref
from harness.methods.scheme import Scheme

# The root mean square of one rounding, over ε|value|. The error is uniform within a spacing of ε|value|/m,
# and the logarithm of the significand m is uniform on [1, 2), so the mean of 1/m² is 3/(8 ln 2).
ROUNDING = math.sqrt(3 / (8 * math.log(2)) / 12)
# Stochastic rounding errs by x or x − 1 ulp with probability 1 − x or x: a mean square of 1/6, against 1/12.
VARIANCE = {"nearest": ROUNDING**2, "stochastic": 2 * ROUNDING**2}
# Directed rounding has a bias that depends on the sign of every intermediate value, and is not modelled.
MODELLED_ROUNDINGS = tuple(VARIANCE)

# Multiples of u, h·y' and h²·y''. A slope counts as h times itself.
Size = tuple[float, float, float]
_NOTHING = (0.0, 0.0, 0.0)


class LineRounding(NamedTuple):
    """Shape (values, 3), in units of ε: the columns are the parts proportional to u, h·y' and h²·y''.

    Attributes:
        variance: Of the rounding in the line's operations, per squared size of that column's quantity.
        bias: The error that the line's rounded coefficients make, which is the same in every step.
    """

    variance: Floats
    bias: Floats


@lru_cache(maxsize=32)
def line_rounding(scheme: Scheme, arithmetic: Arithmetic, rounding: str = "nearest") -> LineRounding:
    """Each operation rounds its own result, and the constant factors after it carry that to the line's end.

    >>> from harness.arithmetic.systems import FLOAT64
    >>> from harness.methods.language import parse_scheme
    >>> found = line_rounding(parse_scheme("u_new = u + h*f(u)"), FLOAT64)
    >>> (found.variance[-1] / ROUNDING**2).round(9).tolist()
    [1.0, 2.0, 0.0]
    """
    values, walk = scheme.program.values, _Walk(arithmetic)
    rows = []
    for j, value in enumerate(values):
        if value.expr is not None:
            part = walk.over(value.expr)
        elif value.argument is not None:
            part = _Part((0.0, 1.0, float(values[value.argument].c)))
        else:
            part = _Part((1.0, 0.0, 0.0) if j == 0 else _NOTHING)
        walk.sizes.append(part.size)
        rows.append((part.squares, part.bias))
    table, estimate = np.array(rows), scheme.program.error
    if estimate is not None:
        # Error weights that were given to a few digits miss a sum of zero, and act as rounded ones do.
        table[estimate, 1, 1] += float(values[estimate].c) / arithmetic.eps
    return LineRounding(VARIANCE[rounding] * table[:, 0], table[:, 1])


class _Part(NamedTuple):
    """A sub-expression. One that has only h and constants keeps its value first in `size`."""

    size: Size
    squares: Size = _NOTHING
    bias: Size = _NOTHING
    is_scalar: bool = False
    is_power_of_two: bool = False


class _Walk:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.sizes: list[Size] = []
        self._arithmetic = arithmetic
        self._constants: dict[Exact, _Part] = {}

    def over(self, node: Operand) -> _Part:
        if isinstance(node, Ref):
            return _Part(self.sizes[node.index])
        if isinstance(node, Name):
            return _Part((1.0, 0.0, 0.0), is_scalar=True)
        if not isinstance(node, Expr):
            return self._constant(node)
        if isinstance(node, Sum):
            return self._sum(node)
        assert isinstance(node, Product | Quotient)
        left, right = self.over(node.left), self.over(node.right)
        if isinstance(node, Quotient):
            inverse = 1 / right.size[0] if right.size[0] else math.inf
            right = right._replace(size=(inverse, 0.0, 0.0), bias=_times(right.bias, -inverse * inverse))
        if not right.is_scalar or left.is_power_of_two:
            left, right = right, left
        factor, size = right.size[0], left.size
        return _Part(
            _times(size, factor),
            _plus(
                _times(left.squares, factor * factor),
                _squared(size),
                right.squares[0] + (0.0 if right.is_power_of_two else factor * factor),
            ),
            _plus(_times(left.bias, factor), size, right.bias[0]),
            left.is_scalar,
        )

    def _sum(self, node: Sum) -> _Part:
        size = squares = bias = _NOTHING
        for position, (negative, term) in enumerate(node.terms):
            part, sign = self.over(term), -1.0 if negative else 1.0
            size, bias = _plus(size, part.size, sign), _plus(bias, part.bias, sign)
            squares = _plus(_plus(squares, part.squares, 1.0), _squared(size), float(position > 0))
        return _Part(size, squares, bias, part.is_scalar)

    def _constant(self, exact: Exact) -> _Part:
        if exact not in self._constants:
            bits, rounded = self._arithmetic.bits, self._arithmetic.number(exact)
            error = math.nan
            if is_finite(rounded):
                error = float(
                    (to_fraction(rounded) - Fraction(approximate(exact, bits + 64))) * 2 ** (bits - 1)
                )
            value = float(rounded)
            self._constants[exact] = _Part(
                (value, 0.0, 0.0),
                bias=(error, 0.0, 0.0),
                is_scalar=True,
                is_power_of_two=abs(math.frexp(value)[0]) == 0.5,
            )
        return self._constants[exact]


def _times(a: Size, factor: float) -> Size:
    return a[0] * factor, a[1] * factor, a[2] * factor


def _plus(a: Size, b: Size, factor: float) -> Size:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


def _squared(a: Size) -> Size:
    return a[0] * a[0], a[1] * a[1], a[2] * a[2]
