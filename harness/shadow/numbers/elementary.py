"""The functions of NumPy, scipy.special, math and cmath on single precise numbers."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import gmpy2

from harness.shadow.errors import leak
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.complex_formulas import FUNCTIONS
from harness.shadow.numbers.python_floats import as_python, raise_as_python_does
from harness.shadow.numbers.scalars import (
    Complex,
    Real,
    compare,
    from_parts,
    is_complex,
    lift,
    parts,
    raw,
    real_function,
    select,
)
from harness.shadow.tape.operations import SPECIAL, TESTS, UFUNCS, Fixed
from harness.shadow.tape.recording import apply
from harness.shadow.tape.special import FORMULAS

Function = Callable[..., Any]


def holds(name: str, *arguments: Any) -> Any:
    """One of the tests, such as "less" or "isnan", as a truth value or a node."""
    if not any(map(is_complex, arguments)):
        return compare(name, *arguments) if len(arguments) == 2 else apply(name, raw(*arguments))
    if name not in ("equal", "isfinite", "not_equal", "isnan", "isinf"):
        leak("complex numbers are put in order")
    truths = holds(name, *(z.real for z in arguments)), holds(name, *(z.imag for z in arguments))
    return apply("logical_and" if name in ("equal", "isfinite") else "logical_or", *truths)


def angle(z: Any) -> Real:
    """The argument of a number, in (−π, π]."""
    return real_function("arctan2", z.imag, z.real)


def _pi() -> Real:
    return Real(gmpy2.const_pi())


def _in_mpmath(name: str, *arguments: Any) -> Real:
    return Real(apply(Fixed("mpmath", name), *map(raw, arguments)))


def _bessel(kind: str, order: Any, x: Any) -> Real:
    if isinstance(order, Scalar) or not float(order).is_integer():
        return _in_mpmath(f"{kind}v", order, x)
    return Real(apply(Fixed(f"{kind}n", int(order)), raw(x)))


def _x_times(x: Any, logarithm: Any) -> Any:
    """x log(...), which is 0 at x = 0."""
    return select(holds("equal", x, 0), 0, x * logarithm)


def _logaddexp(x: Any, y: Any) -> Any:
    return real_function("maximum", x, y) + evaluate("log1p", evaluate("exp", -abs(x - y)))


def _log_ndtr(x: Any) -> Any:
    tail = evaluate("ndtr", -abs(x))
    return select(holds("less", x, 0), evaluate("log", tail), evaluate("log1p", -tail))


_OPERATORS = "add subtract multiply divide power negative absolute"
# Functions by the name of their ufunc: for numbers of either kind, for real ones and for complex ones.
_EITHER: dict[str, Function] = {
    **{name: UFUNCS[name] for name in _OPERATORS.split()},
    "float_power": operator.pow,
    "positive": operator.pos,
    "square": lambda x: x * x,
    "conjugate": lambda x: x.conjugate(),
    **{name: lambda *x, name=name: bool(holds(name, *x)) for name in TESTS},
}
_REAL: dict[str, Function] = {
    **{name: partial(_in_mpmath, name) for name in FORMULAS},
    **{name: partial(real_function, name) for name in (*UFUNCS, *SPECIAL)},
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * _pi() / 180),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * 180 / _pi()),
    **dict.fromkeys(("jn", "jv"), partial(_bessel, "j")),
    "yv": partial(_bessel, "y"),
    "yn": lambda order, x: _bessel("y", int(order), x),
    "fabs": abs,
    "ldexp": lambda x, count: x * lift(2) ** count,
    "reciprocal": lambda x: 1 / x,
    "divmod.0": operator.floordiv,
    "divmod.1": operator.mod,
    "modf.0": lambda x: evaluate("copysign", x - evaluate("trunc", x), x),
    "modf.1": lambda x: evaluate("trunc", x),
    "clip": lambda x, low, high: real_function("minimum", real_function("maximum", x, low), high),
    "heaviside": lambda x, at_zero: select(holds("equal", x, 0), at_zero, (real_function("sign", x) + 1) / 2),
    "logaddexp": _logaddexp,
    "expit": lambda x: 1 / (1 + evaluate("exp", -x)),
    "logit": lambda x: evaluate("log", x / (1 - x)),
    "exprel": lambda x: select(holds("equal", x, 0), 1, evaluate("expm1", x) / x),
    "xlogy": lambda x, y: _x_times(x, real_function("log", y)),
    "xlog1py": lambda x, y: _x_times(x, real_function("log1p", y)),
    "entr": lambda x: select(holds("less", x, 0), -math.inf, -_x_times(x, real_function("log", x))),
    "log_expit": lambda x: -_logaddexp(0, -x),
    "log_ndtr": _log_ndtr,
    "cosm1": lambda x: -2 * evaluate("sin", x / 2) ** 2,
    "ndtr": lambda x: evaluate("erfc", -x / real_function("sqrt", 2)) / 2,
}
_COMPLEX: dict[str, Function] = {
    name: lambda z, formula=formula: from_parts(formula(*parts(z))) for name, formula in FUNCTIONS.items()
}


def evaluate(name: str, *arguments: Any) -> Any:
    """The ufunc of this name on scalars, of which at least one is precise."""
    function = _EITHER.get(name) or (_COMPLEX if any(map(is_complex, arguments)) else _REAL).get(name)
    if function is None:
        leak(f"{name.partition('.')[0]} is compiled code with no precise counterpart for these arguments")
    return function(*(lift(x) if isinstance(x, Scalar) else x for x in arguments))


def has_formula(name: str) -> bool:
    """Whether `evaluate` knows this name for real numbers."""
    return name in _REAL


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
_CMATH_NAMES = "exp log10 sqrt sin cos tan sinh cosh tanh isnan isinf isfinite"

# math.floor, ceil, trunc and prod are not here: they use the numbers' own methods.
_STANDARD: dict[str, Function] = {
    **{f"math.{name}": partial(evaluate, name) for name in _MATH_NAMES.split()},
    **{f"math.a{name[3:]}": partial(evaluate, name) for name in UFUNCS if name.startswith("arc")},
    **{f"cmath.{name}": lambda z, name=name: evaluate(name, as_complex(z)) for name in _CMATH_NAMES.split()},
    "math.log": _logarithm,
    "math.lgamma": partial(evaluate, "gammaln"),
    "math.ldexp": partial(evaluate, "ldexp"),
    "math.remainder": lambda x, y: x - evaluate("rint", lift(x) / y) * y,
    "math.pow": operator.pow,
    "math.hypot": _hypot,
    "math.dist": lambda p, q: _hypot(*(a - b for a, b in zip(p, q, strict=True))),
    "math.fsum": lambda terms: sum(terms, lift(0)),
    "math.modf": lambda x: (evaluate("modf.0", x), evaluate("modf.1", x)),
    "math.isclose": _is_close,
    **{
        f"cmath.a{name[3:]}": lambda z, name=name: evaluate(name, as_complex(z))
        for name in FUNCTIONS
        if name.startswith("arc")
    },
    "cmath.log": lambda *z: _logarithm(*map(as_complex, z)),
    "cmath.phase": angle,
    "cmath.polar": lambda z: (abs(z), angle(z)),
    "cmath.rect": lambda r, phi: Complex(r * real_function("cos", phi), r * real_function("sin", phi)),
}


def _as_python_function(function: Function) -> Function:
    def rule(*arguments: Any, **options: Any) -> Any:
        result = function(*arguments, **options)
        raise_as_python_does(result, arguments)
        return tuple(map(as_python, result)) if isinstance(result, tuple) else as_python(result)

    return rule


STANDARD = {name: _as_python_function(function) for name, function in _STANDARD.items()}
