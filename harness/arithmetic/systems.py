"""The number systems themselves."""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Number, is_finite, round_in, to_fraction
from harness.arithmetic.exact import Radical


def _holds_floats(values: Iterable[Any]) -> bool:
    return isinstance(values, np.ndarray) and values.dtype in (np.float16, np.float32, np.float64)


@dataclass(frozen=True)
class Hardware(Arithmetic):
    """NumPy's float16, float32 or float64. A float64 scalar is a Python float, which is faster."""

    name: str

    def __post_init__(self) -> None:
        dtype = np.dtype(self.name)
        vars(self).update(dtype=dtype, bits=np.finfo(dtype).nmant + 1)

    def active(self) -> AbstractContextManager[Any]:
        return np.errstate(all="ignore")

    def number(self, value: Any) -> Number:
        if type(value) is Fraction and self.bits == 53:
            # Python divides integers with one rounding, and faster than MPFR takes them in.
            with suppress(OverflowError):
                return value.numerator / value.denominator
        if not isinstance(value, float | np.float32 | np.float16):
            value = round_in(_ieee(8 * self.dtype.itemsize), value)
        if self.bits == 53:
            return float(value)
        with self.active():
            return self.dtype.type(float(value))

    def function(self, name: str) -> Callable[[Number], Number]:
        # MPFR rounds correctly, so a run has the same bits whatever the machine's C library is.
        context = _ieee(8 * self.dtype.itemsize)
        exact, scalar = getattr(context, name), float if self.bits == 53 else self.dtype.type
        if name == "sqrt" and self.bits == 53:
            return lambda x: math.sqrt(x) if x >= 0 else math.nan
        return lambda x: scalar(float(exact(float(x))))

    def array(self, values: Iterable[Any]) -> Array:
        if _holds_floats(values):
            with self.active():
                return np.asarray(values, dtype=self.dtype)
        return super().array(values)


@dataclass(frozen=True)
class Mpfr(Arithmetic):
    """MPFR through gmpy2. With `exponent_bits` it overflows and underflows as an IEEE format does."""

    bits: int
    name: str = "mpfr"
    exponent_bits: int | None = None

    def context(self) -> Any:
        """A new gmpy2 context for this arithmetic."""
        if self.exponent_bits is None:
            return gmpy2.context(precision=self.bits)
        emax = 1 << (self.exponent_bits - 1)
        return gmpy2.context(precision=self.bits, emax=emax, emin=4 - emax - self.bits, subnormalize=True)

    @cached_property
    def _context(self) -> Any:
        """A context whose methods are called directly; it is never made the current one."""
        return self.context()

    def __reduce__(self) -> tuple[Any, ...]:
        return Mpfr, (self.bits, self.name, self.exponent_bits)

    def active(self) -> AbstractContextManager[Any]:
        context: AbstractContextManager[Any] = self.context()
        return context

    def number(self, value: Any) -> Number:
        return round_in(self._context, value)

    def numbers(self, values: Iterable[Any]) -> list[Number]:
        listed = np.asarray(values).tolist() if _holds_floats(values) else list(values)
        if self.exponent_bits is None and set(map(type, listed)) <= {float, gmpy2.mpfr}:
            # A unary plus rounds as the constructor does, in a tenth of its time.
            return list(map(self._context.plus, listed))
        return super().numbers(listed)

    def function(self, name: str) -> Callable[[Number], Number]:
        function: Callable[[Number], Number] = getattr(self._context, name)
        return function


@dataclass(frozen=True)
class Mpmath(Arithmetic):
    """mpmath, in a context of its own: the oracle for every faster reference."""

    bits: int
    name: str = "mpmath"

    @property
    def mp(self) -> Any:
        """The mpmath context whose numbers these are. The global `mpmath.mp` is never touched."""
        return _mpmath_context(self.bits)

    def number(self, value: Any) -> Number:
        mpf = self.mp.mpf
        if type(value) is mpf:
            return +value
        rounded = self._mpfr.number(value)
        if not gmpy2.is_regular(rounded):
            return mpf(float(rounded))
        mantissa, exponent = rounded.as_mantissa_exp()
        return mpf((mantissa, int(exponent)))

    @cached_property
    def _mpfr(self) -> Mpfr:
        return Mpfr(self.bits)

    def function(self, name: str) -> Callable[[Number], Number]:
        mp = self.mp
        function = getattr(mp, name)
        return lambda x: y if isinstance(y := function(x), mp.mpf) else mp.nan


@dataclass(frozen=True)
class Rational(Arithmetic):
    """No rounding at all, for right-hand sides that need only + - * /."""

    name: str = "exact"
    bits: int = 1 << 20

    def number(self, value: Any) -> Number:
        return value if isinstance(value, Radical) or not is_finite(value) else to_fraction(value)

    def function(self, name: str) -> Callable[[Fraction], Number]:
        raise TypeError(f"{name} has no value in exact rational arithmetic")


FLOAT64 = Hardware("float64")


@cache
def _ieee(width: int) -> Any:
    return gmpy2.ieee(width)


@cache
def _mpmath_context(bits: int) -> Any:
    from mpmath import MPContext

    context = MPContext()
    context.prec = bits
    return context
