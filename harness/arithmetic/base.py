"""What every number system offers, and exact conversion between them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from fractions import Fraction
from functools import cache
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from harness.arithmetic.exact import Radical, approximate

# A scalar of some arithmetic. The types share operators but no base class.
Number: TypeAlias = Any
Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
# A state or a slope: a tuple or list of an arithmetic's scalars, or a one-dimensional array of them.
State: TypeAlias = Any
Rhs: TypeAlias = Callable[[Number, State], State]


@contextmanager
def default_state() -> Iterator[None]:
    """Set aside the caller's gmpy2 context and NumPy error handling; also a decorator.

    Even `float(mpfr)` obeys the rounding mode and the traps of the current context.
    """
    with gmpy2.context(), np.errstate(divide="warn", over="warn", under="ignore", invalid="warn"):
        yield


class Arithmetic(ABC):
    """A number system. Its numbers and arrays round correctly only inside `with arithmetic.active()`."""

    name: str
    bits: int
    dtype: Any = object

    @property
    def eps(self) -> float:
        """The spacing of numbers just above 1: 2**-52 in float64."""
        return math.ldexp(1.0, 1 - self.bits)

    def active(self) -> AbstractContextManager[Any]:
        """Set whatever thread state the arithmetic needs, and restore it on leaving."""
        return nullcontext()

    @abstractmethod
    def number(self, value: Any) -> Number:
        """An exact number, or a real number of any arithmetic, rounded once into this one."""

    @abstractmethod
    def function(self, name: str) -> Callable[[Number], Number]:
        """The real function that `math` has under this name; NaN outside its domain."""

    def numbers(self, values: Iterable[Any]) -> list[Number]:
        """The values, each rounded once."""
        return [self.number(value) for value in values]

    def array(self, values: Iterable[Any]) -> Array:
        """A one-dimensional array of the values, each rounded once."""
        if self.dtype is object:
            return np.fromiter(self.numbers(values), dtype=object)
        return np.array(self.numbers(values), dtype=self.dtype)


def to_mpfr(value: Any) -> Any:
    """A binary floating-point number of any arithmetic as an `mpfr`, with no rounding."""
    if isinstance(value, gmpy2.mpfr):
        return value
    if isinstance(value, float | np.float32 | np.float16):
        return _UNBOUNDED.plus(float(value))
    sign, mantissa, exponent, bits = getattr(value, "_mpf_", (0, 0, 0, 0))
    if mantissa and abs(exponent) < _MAX_EXPONENT:
        whole = gmpy2.mpfr(-mantissa if sign else mantissa, max(bits, 2), _UNBOUNDED)
        scale = _context_of(whole.precision)
        return scale.mul_2exp(whole, exponent) if exponent >= 0 else scale.div_2exp(whole, -exponent)
    if not is_finite(value):
        return _UNBOUNDED.plus(float(value))
    ratio = to_fraction(value)
    return gmpy2.mpfr(gmpy2.mpq(ratio), max(ratio.numerator.bit_length(), 2), _UNBOUNDED)


def to_fraction(value: Any) -> Fraction:
    """The exact value of a finite number of any arithmetic."""
    if hasattr(value, "_mpf_") and not isinstance(value, gmpy2.mpfr):
        sign, mantissa, exponent, _ = value._mpf_
        return (-1 if sign else 1) * int(mantissa) * Fraction(2) ** int(exponent)
    if isinstance(value, np.integer):
        return Fraction(int(value))
    numerator, denominator = value.as_integer_ratio()
    return Fraction(int(numerator), int(denominator))


def round_in(context: Any, value: Any) -> Any:
    """Any real number as an `mpfr`, rounded once to the precision and range of a gmpy2 context."""
    if isinstance(value, Radical):
        value = approximate(value, 2 * context.precision + 64)
    if isinstance(value, Fraction | int):
        # Division rounds once, into the subnormal range too.
        above, below = value.as_integer_ratio()
        return context.div(gmpy2.mpfr(above, 1, _UNBOUNDED), gmpy2.mpfr(below, 1, _UNBOUNDED))
    return context.mul(to_mpfr(value), _ONE)


def is_finite(value: Any) -> bool:
    """Whether a number of any arithmetic is neither infinite nor NaN."""
    return bool(value == value and abs(value) != math.inf)


def to_floats(values: Any) -> Floats:
    """Numbers of any arithmetic, in any nesting, rounded to float64 for tables and norms."""
    if isinstance(values, tuple) and type(values[0]) is float:
        return np.array(values, dtype=np.float64)
    with gmpy2.context():
        if isinstance(values, tuple) and isinstance(values[0], gmpy2.mpfr):
            return np.fromiter(map(float, values), np.float64, len(values))
        return np.asarray(values).astype(np.float64)


@default_state()
def to_decimal(value: Any, bits: int) -> str:
    """A decimal string with every digit that a number of so many bits holds."""
    exact = to_mpfr(value)
    if not gmpy2.is_regular(exact):
        return str(float(exact))
    digits, exponent, _ = exact.digits(10, math.ceil(bits * math.log10(2)) + 1)
    sign, digits = ("-", digits[1:]) if digits.startswith("-") else ("", digits)
    return f"{sign}{digits[0]}.{digits[1:]}e{exponent - 1:+03d}"


_UNBOUNDED = gmpy2.context(precision=53)
_context_of = cache(lambda bits: gmpy2.context(precision=bits))
# Well inside the range of MPFR's exponents.
_MAX_EXPONENT = 2**28
_ONE = gmpy2.mpfr(1, 2, _UNBOUNDED)

if round_in(gmpy2.context(precision=99), Fraction(1, 3)).precision != 99:
    # Before 2.3, a context's `div` rounds to the current precision, so references would hold 53 bits.
    raise ImportError(f"gmpy2 {gmpy2.version()} is too old to be trusted. Run: pip install 'gmpy2>=2.3'")
