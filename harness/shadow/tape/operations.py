"""The real operations that a user's function is reduced to, on MPFR numbers in the current context."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import gmpy2

from harness.shadow.tape.special import through_mpmath

# Extra bits for a result made in two steps, so that it is as good as rounded once.
_GUARD_BITS = 40


@cache
def wider(bits: int) -> Any:
    """A context for intermediate results that are then rounded to `bits`."""
    return gmpy2.context(precision=bits + _GUARD_BITS)


def _root_power(x: Any, exponent: int) -> Any:
    """sqrt(x)**exponent. MPFR's own x**1.5, the power in every gravity problem, is ten times slower."""
    context = wider(gmpy2.get_context().precision)
    return +context.pow(context.sqrt(x if x else abs(x)), exponent)


def _remainder(x: Any, y: Any) -> Any:
    rest = gmpy2.fmod(x, y)
    if rest == 0:
        return gmpy2.copy_sign(rest, y)
    return rest + y if (rest < 0) != (y < 0) else rest


def _floor_divide(x: Any, y: Any) -> Any:
    downward = gmpy2.context(precision=gmpy2.get_context().precision, round=gmpy2.RoundDown)
    return gmpy2.rint_floor(downward.div(x, y))


_SAME_NAME = "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh hypot fmod rint"
_INVERTED = "sin cos tan tan2 sinh cosh tanh"

# Named as NumPy's ufuncs are, and equal to them at infinities and NaN.
UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: getattr(gmpy2, name) for name in _SAME_NAME.split()},
    **{f"arc{name}": getattr(gmpy2, f"a{name}") for name in _INVERTED.split()},
    **{name: getattr(gmpy2, f"rint_{name}") for name in ("floor", "ceil", "trunc")},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": abs,
    "remainder": _remainder,
    "floor_divide": _floor_divide,
    "copysign": gmpy2.copy_sign,
    "sign": lambda x: x if x != x else gmpy2.mpfr(gmpy2.sign(x)),
    "maximum": lambda x, y: x if x >= y or x != x else y,
    "minimum": lambda x, y: x if x <= y or x != x else y,
    "fmax": gmpy2.maxnum,
    "fmin": gmpy2.minnum,
}
# These give truth values.
TESTS: dict[str, Callable[..., Any]] = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "isnan": gmpy2.is_nan,
    "isinf": gmpy2.is_infinite,
    "isfinite": gmpy2.is_finite,
    "signbit": gmpy2.is_signed,
}
LOGIC: dict[str, Callable[..., Any]] = {
    "logical_and": operator.and_,
    "logical_or": operator.or_,
    "logical_not": operator.not_,
}
# Named as the ufuncs of scipy.special are.
SPECIAL: dict[str, Callable[..., Any]] = {
    **{name: getattr(gmpy2, name) for name in ["erf", "erfc", "gamma", "j0", "j1", "y0", "y1", "exp10"]},
    "gammaln": lambda x: gmpy2.lgamma(x)[0],
    "psi": gmpy2.digamma,
    "expi": gmpy2.eint,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **UFUNCS,
    **TESTS,
    **LOGIC,
    **SPECIAL,
    "where": lambda condition, x, y: x if condition else y,
    # These are `Fixed`.
    "integer_power": lambda x, count: x ** (count if x else gmpy2.mpfr(count)),  # The first loses −0.
    "root_power": _root_power,
    "jn": lambda x, order: gmpy2.jn(order, x),
    "yn": lambda x, order: gmpy2.yn(order, x),
    "lookup": lambda x, table: table(x),
    "entry": operator.getitem,
}


class Fixed(NamedTuple):
    """An operation with a parameter that is no precise number: an integer, a table, a map or a name."""

    name: str
    parameter: Any


Operation: TypeAlias = str | Fixed


def function_of(operation: Operation) -> Callable[..., Any]:
    """What an operation does to `mpfr` numbers."""
    if isinstance(operation, str):
        return _OPERATIONS[operation]
    name, parameter = operation
    if name in _VARIADIC:
        return lambda *arguments: _VARIADIC[name](arguments, parameter)
    function = _OPERATIONS[name]
    return lambda x: function(x, parameter)


def _difference_quotient(arguments: tuple[Any, ...], parameter: tuple[Operation, int]) -> Any:
    """The derivative of an operation with respect to one argument, from the right.

    With a relative step of 2**-p in 3p bits, neither truncation nor rounding reaches the p bits wanted.
    """
    (operation, k), bits = parameter, gmpy2.get_context().precision + _GUARD_BITS
    function = function_of(operation)
    with gmpy2.context(precision=3 * bits):
        step = gmpy2.div_2exp(abs(arguments[k]) or gmpy2.mpfr(1), bits)
        moved = (*arguments[:k], arguments[k] + step, *arguments[k + 1 :])
        slope = (function(*moved) - function(*arguments)) / step
    return +slope


_VARIADIC: dict[str, Callable[[tuple[Any, ...], Any], Any]] = {
    "linear": lambda arguments, linear_map: linear_map(arguments),
    "mpmath": through_mpmath,
    "partial": _difference_quotient,
}
