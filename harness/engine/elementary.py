"""Every operation of a tape that the engine has, as a sequence of its instructions.

The functions reduce their argument and sum a Taylor series, with as many terms as the words need. Each errs
as little as a rounding of its argument and of its result would. NaN sends the step back to MPFR.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial, reduce
from itertools import count, takewhile
from typing import Any

import gmpy2

from harness.engine.assembler import Vector
from harness.engine.instructions import Op
from harness.engine.words import MAX_WORDS, bits_of, split
from harness.shadow.tape.operations import Fixed, Operation

_WIDE = gmpy2.context(precision=64 * (MAX_WORDS + 2))
_PI, _LN2, _LN10 = _WIDE.const_pi(), _WIDE.const_log2(), _WIDE.log(10)
_HALF = Fraction(1, 2)
# Two values that agree in all but so many of their bits may be equal but for rounding.
_TIE_BITS = 16


def where(condition: Vector, a: Any, b: Any) -> Vector:
    return condition.apply(Op.SELECT, a, b)


def _absolute(x: Vector) -> Vector:
    return where(x < 0, -x, x)


def _sign(x: Vector) -> Vector:
    return (x > 0) - (x < 0)


def _less(a: Vector, b: Vector) -> Vector:
    """NaN at a near tie, such as a stage time on a jump of f, so that MPFR decides it on every path."""
    tie = _absolute(a - b) < _absolute(a) * 2.0 ** (_TIE_BITS - bits_of(a.assembler.words))
    return where(tie, math.nan, a < b)


def _signbit(x: Vector) -> Vector:
    """NaN at zero, whose sign the words do not keep."""
    return where(_sign(x), x < 0, math.nan)


def _floor(x: Vector) -> Vector:
    nearest = x.apply(Op.RINT)
    return nearest - _less(x, nearest)


def _divmod(x: Vector, y: Vector) -> tuple[Vector, Vector]:
    quotient = _floor(x / y)
    return quotient, x - quotient * y


def _integer_power(x: Vector, n: int) -> Vector:
    if n <= 1:
        return x if n == 1 else 1 / _integer_power(x, -n) if n else 0 * x + 1
    half = _integer_power(x, n // 2)
    return half * half * x if n % 2 else half * half


def _sqrt(x: Vector) -> Vector:
    return x.apply(Op.SQRT)


@cache
def _terms(coefficient: Callable[[int], Fraction], radius: float, words: int) -> list[Fraction]:
    def matters(k: int) -> bool:
        return abs(coefficient(k)) * radius**k > 2.0 ** (-53 * words)

    return [coefficient(k) for k in takewhile(matters, count())]


def _series(coefficient: Callable[[int], Fraction], x: Vector, radius: float) -> Vector:
    """Σ coefficient(k)·x**k for |x| ≤ radius, by Horner's rule."""
    *rest, last = _terms(coefficient, radius, x.assembler.words)
    return reduce(lambda total, a: total * x + a, reversed(rest), x.assembler.constant(last))


def _of_expm1(k: int) -> Fraction:
    return Fraction(1, math.factorial(k + 1))


def _of_sinh(k: int) -> Fraction:
    return Fraction(1, math.factorial(2 * k + 1))


def _of_arctanh(k: int) -> Fraction:
    return Fraction(1, 2 * k + 1)


def _reduced(x: Vector, k: Vector, period: Any) -> Vector:
    """x - k·period, with the period in pieces whose products with k are exact (Cody and Waite, 1980)."""
    for piece in split(period, x.assembler.words + 2):
        x = x - k * piece
    return x


def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """p and 2**k in exp(x) = (1 + p)·2**k."""
    k = (x * (1 / math.log(2))).apply(Op.RINT)
    r = _reduced(x, k, _LN2)
    return r * _series(_of_expm1, r, 0.35), k.apply(Op.POWER_OF_TWO)


def _exp(x: Vector) -> Vector:
    p, scale = _exp_parts(x)
    return (p + 1) * scale


def _expm1(x: Vector) -> Vector:
    p, scale = _exp_parts(x)
    return p * scale + (scale - 1)


def _logarithm(x: Vector, x_minus_1: Vector) -> Vector:
    """k·log 2 + 2 artanh((m - 1)/(m + 1)), where x = m·2**k and m is within a factor √2 of 1."""
    k = (x * math.sqrt(2)).apply(Op.EXPONENT)
    excess = where(k, x * (-k).apply(Op.POWER_OF_TWO) - 1, x_minus_1)
    s = excess / (excess + 2)
    return 2 * s * _series(_of_arctanh, s * s, 0.03) + k * k.assembler.constant(_LN2)


def _log(x: Vector) -> Vector:
    return _logarithm(x, x - 1)


def _log1p(x: Vector) -> Vector:
    return _logarithm(x + 1, x)


def _power(x: Vector, y: Vector) -> Vector:
    return where(_sign(x), _exp(y * _log(x)), where(y > 0, 0, math.nan))


def _sine(x: Vector, phase: Fraction) -> Vector:
    """sin(x + phase·π) = (-1)**k·sin(r), where r = x - (k - phase)·π is at most π/2."""
    k = (x * (1 / math.pi) + phase).apply(Op.RINT)
    r = _reduced(x, k - phase, _PI)
    sine = r * _series(_of_sinh, -(r * r), 3.3)
    return where(k - 2 * (k * _HALF).apply(Op.RINT), -sine, sine)


def _arctan(x: Vector) -> Vector:
    for _ in range(3):  # Each halves the angle, to at most π/16.
        x = x / (1 + _sqrt(1 + x * x))
    return 8 * x * _series(_of_arctanh, -(x * x), 0.04)


def _hypot(x: Vector, y: Vector) -> Vector:
    return _sqrt(x * x + y * y)


def _arctan2(y: Vector, x: Vector) -> Vector:
    r = _hypot(x, y)
    return 2 * _arctan(where(x > 0, y / (r + x), (r - x) / y))


def _odd(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """The odd function that is `function` above zero."""
    return lambda x: where(_sign(x), _sign(x) * function(_absolute(x)), 0)


def _cbrt(x: Vector) -> Vector:
    # A step of Newton's method removes the error that a large logarithm leaves.
    root = _exp(_log(x) / 3)
    return root + (x / (root * root) - root) / 3


_FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "sqrt": _sqrt,
    "where": where,
    "absolute": _absolute,
    "sign": _sign,
    "copysign": lambda x, y: _absolute(x) * (1 - 2 * _signbit(y)),
    **dict.fromkeys(("maximum", "fmax"), lambda x, y: where(x < y, y, x)),
    **dict.fromkeys(("minimum", "fmin"), lambda x, y: where(x < y, x, y)),
    "less": _less,
    "greater": lambda x, y: _less(y, x),
    "less_equal": lambda x, y: 1 - _less(y, x),
    "greater_equal": lambda x, y: 1 - _less(x, y),
    "not_equal": lambda x, y: _less(x, y) + _less(y, x),
    "equal": lambda x, y: 1 - _less(x, y) - _less(y, x),
    **dict.fromkeys(("isnan", "isinf"), lambda x: 0 * x),
    "isfinite": lambda x: 0 * x + 1,
    "signbit": _signbit,
    "logical_and": lambda x, y: x * y,
    "logical_or": lambda x, y: x + y - x * y,
    "logical_not": lambda x: 1 - x,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "trunc": _odd(_floor),
    "rint": lambda x: _floor(x + _HALF),
    "floor_divide": lambda x, y: _divmod(x, y)[0],
    "remainder": lambda x, y: _divmod(x, y)[1],
    "fmod": lambda x, y: _sign(x) * _divmod(_absolute(x), _absolute(y))[1],
    "hypot": _hypot,
    "cbrt": _odd(_cbrt),
    "power": _power,
    "exp": _exp,
    "expm1": _expm1,
    "exp2": lambda x: _exp(x * _LN2),
    "exp10": lambda x: _exp(x * _LN10),
    "log": _log,
    "log1p": _log1p,
    "log2": lambda x: _log(x) / _LN2,
    "log10": lambda x: _log(x) / _LN10,
    "sin": partial(_sine, phase=Fraction(0)),
    "cos": partial(_sine, phase=_HALF),
    "tan": lambda x: _sine(x, Fraction(0)) / _sine(x, _HALF),
    "arcsin": lambda x: 2 * _arctan(x / (1 + _sqrt((1 - x) * (1 + x)))),
    "arccos": lambda x: 2 * _arctan(_sqrt((1 - x) / (1 + x))),
    "arctan": _arctan,
    "arctan2": _arctan2,
    "sinh": _odd(lambda x: ((p := _expm1(x)) + p / (p + 1)) * _HALF),
    "cosh": lambda x: ((e := _exp(_absolute(x))) + 1 / e) * _HALF,
    "tanh": _odd(lambda x: -(p := _expm1(-2 * x)) / (p + 2)),
    "arcsinh": _odd(lambda x: _log1p(x + x * x / (1 + _sqrt(1 + x * x)))),
    "arccosh": lambda x: _log1p((x - 1) + _sqrt((x - 1) * (x + 1))),
    "arctanh": _odd(lambda x: _log1p(2 * x / (1 - x)) * _HALF),
}
NAMES = tuple(_FUNCTIONS)


def compiled_function(operation: Operation) -> Callable[..., Vector] | None:
    """What an operation of a tape does to vectors; None if the engine lacks it."""
    if not isinstance(operation, Fixed):
        return _FUNCTIONS.get(operation)
    if operation.name == "root_power":
        return lambda x: _integer_power(_sqrt(x), int(operation.parameter))
    return partial(_integer_power, n=int(operation.parameter)) if operation.name == "integer_power" else None
