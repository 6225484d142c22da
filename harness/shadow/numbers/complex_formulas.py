"""Complex arithmetic on pairs of `mpfr` numbers or nodes.

The formulas are those of NumPy and of C99's annex G. Others that are equal in exact arithmetic give other
signs of zero, and the sign of a zero imaginary part chooses the side of a branch cut.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import gmpy2
from gmpy2 import mpfr

from harness.shadow.tape.recording import Node, apply

Pair = tuple[Any, Any]

_sin, _cos, _sinh, _cosh, _exp = (partial(apply, name) for name in ("sin", "cos", "sinh", "cosh", "exp"))


def where(condition: Any, x: Any, y: Any) -> Any:
    """x if a truth value or node holds, and otherwise y, with no branch on a tape."""
    return apply("where", condition, x, y) if type(condition) is Node else x if condition else y


def multiply(z: Pair, w: Pair) -> Pair:
    """z w. A real factor takes part as a complex one, with an imaginary part of +0."""
    (a, b), (c, d) = z, w
    return a * c - b * d, a * d + b * c


def _ordered(c: Any, d: Any) -> tuple[Any, Any, Any]:
    """Whether |c| ≥ |d|, the ratio r of the smaller to the larger, and larger + smaller r."""
    wide = (type(d) is not Node and d == 0) or c * c >= d * d
    larger, smaller = where(wide, c, d), where(wide, d, c)
    ratio = where(larger == 0, mpfr(0), smaller / larger)
    return wide, ratio, larger + smaller * ratio


def divide(z: Pair, w: Pair) -> Pair:
    """z / w, by Smith's method (Comm. ACM 5, 1962, algorithm 116), which does not overflow early."""
    (a, b), (wide, ratio, denominator) = z, _ordered(*w)
    scale = 1 / denominator
    return where(wide, a + b * ratio, a * ratio + b) * scale, where(
        wide, b - a * ratio, b * ratio - a
    ) * scale


def _reciprocal(x: Any, y: Any) -> Pair:
    wide, ratio, denominator = _ordered(x, y)
    return where(wide, mpfr(1), ratio) / denominator, -where(wide, ratio, mpfr(1)) / denominator


def integer_power(z: Pair, count: int) -> Pair:
    """z**count. Of a zero, a positive power is +0."""
    result = _by_squaring(z, count)
    if count <= 0:
        return result
    is_zero = z[0] * z[0] + z[1] * z[1] == 0
    return where(is_zero, mpfr(0), result[0]), where(is_zero, mpfr(0), result[1])


def _by_squaring(z: Pair, count: int) -> Pair:
    result = one = mpfr(1), mpfr(0)
    if count in (1, 2, 3):
        return z if count == 1 else multiply(z, _by_squaring(z, count - 1))
    for bit in reversed(f"{abs(count):b}"):
        result = multiply(result, z) if bit == "1" else result
        z = multiply(z, z)
    return result if count >= 0 else divide(one, result)


def power(z: Pair, w: Pair) -> Pair:
    """z**w on the principal branch."""
    if apply("hypot", *z) == 0:
        return mpfr(1 if apply("hypot", *w) == 0 else 0 if w[0] > 0 else "nan"), mpfr(0)
    return _exponential(*multiply(w, _logarithm(*z)))


def _exponential(x: Any, y: Any) -> Pair:
    size = _exp(x)
    return _cos(y) * size, _sin(y) * size


def _logarithm(x: Any, y: Any, base: int | None = None) -> Pair:
    real, imag = apply("log", apply("hypot", x, y)), apply("arctan2", y, x)
    return (real, imag) if base is None else (real / gmpy2.log(base), imag / gmpy2.log(base))


def _sqrt(x: Any, y: Any) -> Pair:
    # The larger part comes from a sum of like signs, and the smaller from it, so nothing cancels.
    larger = apply("sqrt", (apply("hypot", x, y) + abs(x)) / 2)
    smaller, right = where(larger == 0, mpfr(0), abs(y) / (2 * larger)), x >= 0
    return where(right, larger, smaller), apply("copysign", where(right, smaller, larger), y)


def _tanh(x: Any, y: Any) -> Pair:
    denominator = _sinh(x) * _sinh(x) + _cos(y) * _cos(y)
    return _sinh(x) * _cosh(x) / denominator, _sin(y) * _cos(y) / denominator


def _expm1(x: Any, y: Any) -> Pair:
    half = _sin(y / 2)
    return apply("expm1", x) * _cos(y) - 2 * half * half, _exp(x) * _sin(y)


def _arcsin(x: Any, y: Any) -> Pair:
    """Kahan's form, as for arccos and arccosh: the two roots carry the sign of zero across each cut."""
    (a, b), (c, d) = _sqrt(1 - x, -y), _sqrt(1 + x, y)
    return apply("arctan2", x, a * c - b * d), apply("arcsinh", a * d - b * c)


def _arccos(x: Any, y: Any) -> Pair:
    (a, b), (c, d) = _sqrt(1 - x, -y), _sqrt(1 + x, y)
    return 2 * apply("arctan2", a, c), apply("arcsinh", b * c - a * d)


def _arccosh(x: Any, y: Any) -> Pair:
    (a, b), (c, d) = _sqrt(x - 1, y), _sqrt(x + 1, y)
    return apply("arcsinh", a * c + b * d), 2 * apply("arctan2", b, c)


def _arctanh(x: Any, y: Any) -> Pair:
    size = abs(x)
    real = apply("log1p", 4 * size / ((1 - size) * (1 - size) + y * y)) / 4
    return apply("copysign", real, x), apply("arctan2", 2 * y, (1 - x) * (1 + x) - y * y) / 2


def _sign(x: Any, y: Any) -> Pair:
    size = apply("hypot", x, y)
    return where(size == 0, mpfr(0), x / size), where(size == 0, mpfr(0), y / size)


# By the name of their ufunc, as functions of the real and the imaginary part.
FUNCTIONS: dict[str, Callable[[Any, Any], Pair]] = {
    "exp": _exponential,
    "exp2": lambda x, y: _exponential(x * gmpy2.log(2), y * gmpy2.log(2)),
    "expm1": _expm1,
    "log": _logarithm,
    "log2": partial(_logarithm, base=2),
    "log10": partial(_logarithm, base=10),
    "log1p": lambda x, y: _logarithm(x + 1, y),
    "sqrt": _sqrt,
    "sin": lambda x, y: (_sin(x) * _cosh(y), _cos(x) * _sinh(y)),
    "cos": lambda x, y: (_cos(x) * _cosh(y), -_sin(x) * _sinh(y)),
    "tan": lambda x, y: _tanh(y, x)[::-1],
    "sinh": lambda x, y: (_sinh(x) * _cos(y), _cosh(x) * _sin(y)),
    "cosh": lambda x, y: (_cosh(x) * _cos(y), _sinh(x) * _sin(y)),
    "tanh": _tanh,
    "arcsin": _arcsin,
    "arccos": _arccos,
    "arctan": lambda x, y: _arctanh(y, x)[::-1],
    "arcsinh": lambda x, y: _arcsin(y, x)[::-1],
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "reciprocal": _reciprocal,
    "sign": _sign,
    "rint": lambda x, y: (apply("rint", x), apply("rint", y)),
}
