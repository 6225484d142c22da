"""Real and complex numbers that depend on t or y."""

from __future__ import annotations

import numbers
import operator
import sys
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

from harness.shadow.errors import call_state, leak
from harness.shadow.numbers import complex_formulas as formulas
from harness.shadow.numbers.base_scalar import Scalar, is_storing
from harness.shadow.origin import called_at
from harness.shadow.tape.operations import Fixed
from harness.shadow.tape.recording import apply, value_of

_BUILT_IN = (float, int)
PLAIN_REAL = (*_BUILT_IN, np.floating, np.integer, np.bool_, Fraction)
PLAIN_COMPLEX = (complex, np.complexfloating)
NUMBERS = (Scalar, *PLAIN_COMPLEX, *PLAIN_REAL)
# Larger integer exponents go through the general power.
_MAX_INTEGER_EXPONENT = 1024
# A larger integer is no index or count. Divided by another, it would give back a float64.
_MAX_INTEGER = 2**44
# gmpy2's precision in a thread that has set none.
_DEFAULT_BITS = 53

Binary = Callable[[Any, Any], Any]


def raw(value: Any) -> Any:
    """The `mpfr` or node inside a `Real`, or a constant rounded to the current precision."""
    if isinstance(value, Real):
        return value.value
    if isinstance(value, _BUILT_IN):
        return mpfr(value)
    if isinstance(value, PLAIN_REAL):
        return mpfr(float(value))
    if isinstance(value, np.ndarray) and value.size == 1:
        return raw(value.item())
    raise TypeError(f"expected a real number, not {type(value).__name__}")


def lift(value: Any) -> Any:
    """Any number as a `Real` or `Complex`, so that arithmetic on it is no longer float64."""
    if type(value) in (Real, Complex):
        return value
    return Complex(value.real, value.imag) if isinstance(value, PLAIN_COMPLEX) else Real(raw(value))


def is_complex(value: Any) -> bool:
    """Whether a scalar, precise or plain, has a complex type."""
    return isinstance(value, (Complex, *PLAIN_COMPLEX))


def _mixed(operation: Binary, x: Any, y: Any) -> Any:
    """An operator of a `Real` with something that is not a real number."""
    if isinstance(x, list | tuple) or isinstance(y, list | tuple):
        return operation(*(np.array(z, dtype=object) if isinstance(z, list | tuple) else z for z in (x, y)))
    if isinstance(x, PLAIN_COMPLEX) or isinstance(y, PLAIN_COMPLEX):
        return operation(Complex(x.real, x.imag), y)
    return NotImplemented


def _operators(operation: Binary, inner: Binary | None = None) -> tuple[Binary, Binary]:
    """An operator of `Real` and its reflection."""
    compute = inner or operation

    def forward(x: Real, y: Any) -> Any:
        if isinstance(y, Real):
            return Real(compute(x.value, y.value))
        return Real(compute(x.value, raw(y))) if isinstance(y, PLAIN_REAL) else _mixed(operation, x, y)

    def reflected(y: Real, x: Any) -> Any:
        return Real(compute(raw(x), y.value)) if isinstance(x, _REALS) else _mixed(operation, x, y)

    return forward, reflected


def compare(name: str, x: Any, y: Any) -> Any:
    """A comparison, as a truth value or a node. Time kept in float64 is compared with unrounded constants."""
    a, b = raw(x), raw(y)
    if max(a.precision, b.precision) > gmpy2.get_context().precision:
        a, b = (mpfr(z, _DEFAULT_BITS, _EXACT) if isinstance(z, float) else raw(z) for z in (x, y))
    return apply(name, a, b)


_EXACT = gmpy2.context()


def _comparison(name: str) -> Binary:
    def method(x: Real, y: Any) -> Any:
        if not isinstance(y, (Real, *PLAIN_REAL)):
            return NotImplemented
        call_state.comparisons_left -= 1
        if call_state.comparisons_left < 0:
            leak("a loop does not end with so few bits (does it iterate to a fixed tolerance?)")
        return np.True_ if compare(name, x, y) else np.False_

    return method


class Real(Scalar):
    """A real number. Each operation rounds as the current gmpy2 context says."""

    __slots__ = ("value",)
    imag = np.float64(0)

    def __init__(self, value: Any) -> None:
        if value.precision == _DEFAULT_BITS and call_state.leaks is None:
            leak("a value is computed outside the call of f")
        self.value = value

    __add__, __radd__ = _operators(operator.add)
    __sub__, __rsub__ = _operators(operator.sub)
    __mul__, __rmul__ = _operators(operator.mul)
    __truediv__, __rtruediv__ = _operators(operator.truediv)
    __mod__, __rmod__ = _operators(operator.mod, lambda x, y: apply("remainder", x, y))
    __floordiv__, __rfloordiv__ = _operators(operator.floordiv, lambda x, y: apply("floor_divide", x, y))
    _general_power, __rpow__ = _operators(operator.pow, lambda x, y: apply("power", x, y))
    __lt__, __le__ = _comparison("less"), _comparison("less_equal")
    __gt__, __ge__ = _comparison("greater"), _comparison("greater_equal")
    __eq__, __ne__ = _comparison("equal"), _comparison("not_equal")
    __hash__ = Scalar.__hash__
    conjugate = conj = Scalar._itself

    @property
    def real(self) -> Real:
        return self

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, PLAIN_REAL) or not abs(power := float(exponent)) <= _MAX_INTEGER_EXPONENT:
            return self._general_power(exponent)
        if power == 2:
            return Real(self.value * self.value)
        if power == 0.5:
            # Unlike the root of −0, its power is +0.
            return real_function("sqrt", self) + 0.0
        if power.is_integer():
            return Real(apply(Fixed("integer_power", int(power)), self.value))
        if (2 * power).is_integer():
            return Real(apply(Fixed("root_power", int(2 * power)), self.value))
        return self._general_power(exponent)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> tuple[Any, Any]:
        return other // self, other % self

    def __neg__(self) -> Real:
        return Real(apply("negative", self.value))

    def __abs__(self) -> Real:
        return Real(apply("absolute", self.value))

    def __bool__(self) -> bool:
        return bool(self != 0)

    def _to_integer(self, rounding: str) -> int:
        rounded = apply(rounding, self.value)
        # Using the comparison tells a tape that what follows holds for this integer only.
        if not apply("equal", rounded, value_of(rounded)):
            raise FloatingPointError("cannot convert NaN to an integer")
        if abs(value_of(rounded)) > _MAX_INTEGER:
            leak("the digits of a value that depends on t or y are moved into an integer")
        return int(value_of(rounded))

    def __int__(self) -> int:
        whole = self._to_integer("trunc")
        if is_storing(sys._getframe(1)) and whole != value_of(self.value):
            call_state.remarks.append(
                f"{called_at()}: a value is stored in an array of integers, which truncates it. Unless that "
                "is meant, it is a bug in f, not roundoff. Make the array with dtype=float."
            )
        return whole

    def __trunc__(self) -> int:
        return self._to_integer("trunc")

    def __floor__(self) -> int:
        return self._to_integer("floor")

    def __ceil__(self) -> int:
        return self._to_integer("ceil")

    def __round__(self, digits: int | None = None) -> Any:
        return self._to_integer("rint") if digits is None else self.round(digits)

    def round(self, decimals: int = 0) -> Any:
        scale = lift(10) ** abs(decimals)
        if decimals < 0:
            return real_function("rint", self / scale) * scale
        return real_function("rint", self * scale) / scale

    def is_integer(self) -> bool:
        return bool(self % 1 == 0)

    def __repr__(self) -> str:
        # The mark keeps the text from being read back as a float.
        return f"~{float(value_of(self.value))}"


def real_function(name: str, *arguments: Any) -> Real:
    """One of the real operations, on numbers that may be constants."""
    return Real(apply(name, *map(raw, arguments)))


def select(condition: Any, x: Any, y: Any) -> Any:
    """x where a truth value or node holds and y otherwise, with no branch on a tape."""
    if is_complex(x) or is_complex(y):
        return Complex(select(condition, x.real, y.real), select(condition, x.imag, y.imag))
    return Real(formulas.where(condition, raw(x), raw(y)))


def parts(z: Any) -> formulas.Pair:
    """The real and imaginary part of any number, as `mpfr` numbers or nodes."""
    return (z.real.value, z.imag.value) if type(z) is Complex else (raw(z.real), raw(z.imag))


def from_parts(pair: formulas.Pair) -> Complex:
    """The reverse of `parts`."""
    z = Complex.__new__(Complex)
    z.real, z.imag = Real(pair[0]), Real(pair[1])
    return z


def _complex_operators(formula: Binary) -> tuple[Binary, Binary]:
    """An operator of `Complex` and its reflection, from a formula on pairs."""

    def forward(x: Any, y: Any) -> Any:
        if isinstance(x, NUMBERS) and isinstance(y, NUMBERS):
            return from_parts(formula(parts(x), parts(y)))
        if isinstance(x, list | tuple) or isinstance(y, list | tuple):
            return np.frompyfunc(forward, 2, 1)(*(np.array(z, dtype=object) for z in (x, y)))
        return NotImplemented

    return forward, lambda y, x: forward(x, y)


class Complex(Scalar):
    """A complex number as two `Real` ones, so that it rounds as complex hardware arithmetic does."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = lift(real), lift(imag)

    __add__, __radd__ = _complex_operators(lambda z, w: (z[0] + w[0], z[1] + w[1]))
    __sub__, __rsub__ = _complex_operators(lambda z, w: (z[0] - w[0], z[1] - w[1]))
    __mul__, __rmul__ = _complex_operators(formulas.multiply)
    __truediv__, __rtruediv__ = _complex_operators(formulas.divide)
    _general_power, __rpow__ = _complex_operators(formulas.power)
    __hash__ = Scalar.__hash__

    def __eq__(self, other: object) -> Any:
        return (
            self.real == other.real and self.imag == other.imag
            if isinstance(other, NUMBERS)
            else NotImplemented
        )

    def __ne__(self, other: object) -> Any:
        return np.bool_(not self == other) if isinstance(other, NUMBERS) else NotImplemented

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, PLAIN_REAL) or not float(exponent).is_integer():
            return self._general_power(exponent)
        return from_parts(formulas.integer_power(parts(self), int(exponent)))

    def round(self, decimals: int = 0) -> Complex:
        return Complex(self.real.round(decimals), self.imag.round(decimals))

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Real:
        return real_function("hypot", self.real, self.imag)

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    conj = conjugate

    def __repr__(self) -> str:
        return f"({self.real} + {self.imag}j)"


_REALS = (*PLAIN_REAL, Real)
numbers.Real.register(Real)
numbers.Complex.register(Complex)
