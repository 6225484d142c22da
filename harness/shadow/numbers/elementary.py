"""The functions of NumPy, scipy.special, math and cmath on single precise numbers."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import gmpy2

from harness.shadow.errors import leak
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.scalars import Complex, Real, compare, is_complex, lift, raw, real_function
from harness.shadow.tape.operations import SPECIAL, TESTS, UFUNCS, Fixed
from harness.shadow.tape.recording import Node, apply

Function = Callable[..., Any]


def select(condition: Any, x: Any, y: Any) -> Any:
    """x where a truth value or node holds and y otherwise, with no branch on a tape."""
    if is_complex(x) or is_complex(y):
        return Complex(select(condition, x.real, y.real), select(condition, x.imag, y.imag))
    if type(condition) is not Node:
        return Real(raw(x if condition else y))
    return Real(apply("where", condition, raw(x), raw(y)))


def holds(name: str, *arguments: Any) -> Any:
    """One of the tests, such as "less" or "isnan", as a truth value or a node."""
    if not any(map(is_complex, arguments)):
        return compare(name, *arguments) if len(arguments) == 2 else apply(name, raw(*arguments))
    if name not in ("equal", "isfinite", "not_equal", "isnan", "isinf"):
        leak("complex numbers are put in order")
    parts = holds(name, *(z.real for z in arguments)), holds(name, *(z.imag for z in arguments))
    return apply("logical_and" if name in ("equal", "isfinite") else "logical_or", *parts)


def angle(z: Any) -> Real:
    """The argument of a number, in (−π, π]."""
    return real_function("arctan2", z.imag, z.real)


def _pi() -> Real:
    return Real(gmpy2.const_pi())


def _bessel(name: str, order: Any, x: Any) -> Real:
    if isinstance(order, Scalar) or not float(order).is_integer():
        leak("a Bessel function has an order that is not a constant integer")
    return Real(apply(Fixed(name, int(order)), raw(x)))


def _logaddexp(x: Any, y: Any) -> Any:
    return real_function("maximum", x, y) + evaluate("log1p", evaluate("exp", -abs(x - y)))


def _complex_sqrt(z: Complex) -> Complex:
    # The larger part comes from a sum of like signs, and the smaller from it, so nothing cancels.
    larger = evaluate("sqrt", (abs(z) + abs(z.real)) / 2)
    smaller = select(holds("equal", larger, 0), 0, abs(z.imag) / (2 * larger))
    right = holds("greater_equal", z.real, 0)
    return Complex(
        select(right, larger, smaller), evaluate("copysign", select(right, smaller, larger), z.imag)
    )


def _complex_sin(z: Complex) -> Complex:
    x, y = z.real, z.imag
    return Complex(evaluate("sin", x) * evaluate("cosh", y), evaluate("cos", x) * evaluate("sinh", y))


def _complex_cos(z: Complex) -> Complex:
    x, y = z.real, z.imag
    return Complex(evaluate("cos", x) * evaluate("cosh", y), -evaluate("sin", x) * evaluate("sinh", y))


_OPERATORS = "add subtract multiply divide power negative absolute"
# Functions by the name of their ufunc: for numbers of either kind, for real ones and for complex ones.
_EITHER: dict[str, Function] = {
    **{name: UFUNCS[name] for name in _OPERATORS.split()},
    "float_power": operator.pow,
    "positive": operator.pos,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "conjugate": lambda x: x.conjugate(),
    **{name: lambda *x, name=name: bool(holds(name, *x)) for name in TESTS},
}
_REAL: dict[str, Function] = {
    **{name: partial(real_function, name) for name in (*UFUNCS, *SPECIAL)},
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * _pi() / 180),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * 180 / _pi()),
    **dict.fromkeys(("jn", "jv"), partial(_bessel, "jn")),
    **dict.fromkeys(("yn", "yv"), partial(_bessel, "yn")),
    "fabs": abs,
    "clip": lambda x, low, high: real_function("minimum", real_function("maximum", x, low), high),
    "heaviside": lambda x, at_zero: select(holds("equal", x, 0), at_zero, (real_function("sign", x) + 1) / 2),
    "logaddexp": _logaddexp,
    "expit": lambda x: 1 / (1 + evaluate("exp", -x)),
    "logit": lambda x: evaluate("log", x / (1 - x)),
    "exprel": lambda x: select(holds("equal", x, 0), 1, evaluate("expm1", x) / x),
    "xlogy": lambda x, y: select(holds("equal", x, 0), 0, x * real_function("log", y)),
    "ndtr": lambda x: evaluate("erfc", -x / real_function("sqrt", 2)) / 2,
}
_COMPLEX: dict[str, Function] = {
    "exp": Complex.exp,
    "log": Complex.log,
    "log10": lambda z: z.log() / real_function("log", 10),
    "sqrt": _complex_sqrt,
    "sin": _complex_sin,
    "cos": _complex_cos,
    "tan": lambda z: _complex_sin(z) / _complex_cos(z),
    "sinh": lambda z: -1j * _complex_sin(1j * z),
    "cosh": lambda z: _complex_cos(1j * z),
    "tanh": lambda z: -1j * _complex_sin(1j * z) / _complex_cos(1j * z),
}


def evaluate(name: str, *arguments: Any) -> Any:
    """The ufunc of this name on scalars, of which at least one is precise."""
    function = _EITHER.get(name) or (_COMPLEX if any(map(is_complex, arguments)) else _REAL).get(name)
    if function is None:
        leak(f"{name} is compiled code with no precise counterpart for these arguments")
    return function(*arguments)


def as_complex(z: Any) -> Complex:
    """Any number as a `Complex`."""
    return Complex(z.real, z.imag)


def _logarithm(x: Any, base: Any = None) -> Any:
    return evaluate("log", lift(x)) if base is None else _logarithm(x) / _logarithm(base)


def _hypot(*sides: Any) -> Any:
    return reduce(partial(real_function, "hypot"), sides, lift(0))


def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    return bool(abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol))


_MATH_NAMES = """sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh fmod copysign fabs erf
    erfc gamma radians degrees isnan isinf isfinite"""
_CMATH_NAMES = (*_COMPLEX, "isnan", "isinf", "isfinite")

# math.floor, ceil, trunc and prod are not here: they use the numbers' own methods.
STANDARD: dict[str, Function] = {
    **{f"math.{name}": partial(evaluate, name) for name in _MATH_NAMES.split()},
    **{f"math.a{name[3:]}": partial(evaluate, name) for name in UFUNCS if name.startswith("arc")},
    **{f"cmath.{name}": lambda z, name=name: evaluate(name, as_complex(z)) for name in _CMATH_NAMES},
    "math.log": _logarithm,
    "math.lgamma": partial(evaluate, "gammaln"),
    "math.pow": operator.pow,
    "math.hypot": _hypot,
    "math.dist": lambda p, q: _hypot(*(a - b for a, b in zip(p, q, strict=True))),
    "math.fsum": lambda terms: sum(terms, lift(0)),
    "math.modf": lambda x: (x - evaluate("trunc", x), evaluate("trunc", x)),
    "math.isclose": _is_close,
    "cmath.phase": angle,
    "cmath.polar": lambda z: (abs(z), angle(z)),
    "cmath.rect": lambda r, phi: r * Complex(0, phi).exp(),
}
