"""Turning what a file or an object holds into vectors and matrices of exact numbers, within limits."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any

import gmpy2

from harness.arithmetic.exact import Exact, Radical
from harness.arithmetic.formula import parse_exact
from harness.errors import InputError, quoted
from harness.methods.program import MAX_STAGES

# Shu–Osher arrays have a row for the result, and a Butcher array may add a second row of weights.
MAX_ROWS = MAX_STAGES + 2
# What a file of the largest size can spell out. Only exponents and powers get past it.
MAX_TOTAL_DIGITS = 150_000_000
# Exact sums and recurrences slow down with the square of their denominators' length.
MAX_DENOMINATOR_DIGITS = 100_000
# A random float is the rounding of a fraction with numerator*denominator below this about once in 1,000.
_SIMPLE_FRACTION = 2**40
_BITS_PER_DIGIT = math.log2(10)


def too_many_stages(what: str) -> InputError:
    return InputError(f"{what} is too large: a method may have at most {MAX_STAGES:,} stages.")


def listed(value: Any, name: str) -> list[Any]:
    """The items of a list or an array. Anything else is a list of one."""
    if any(length > MAX_ROWS for length in getattr(value, "shape", ())):
        raise too_many_stages(name)
    if getattr(getattr(value, "dtype", None), "itemsize", 0) > 8 and value.dtype.kind == "f":
        # tolist() would keep long doubles, but as scalars that look like arrays.
        value = list(value) if value.ndim else [value]
    elif hasattr(value, "tolist"):
        value = value.tolist()
    items = list(value) if isinstance(value, list | tuple) else [value]
    if len(items) > MAX_ROWS:
        raise too_many_stages(name)
    return items


def rows_of(value: Any, name: str) -> list[list[Any]]:
    """The rows of a matrix. A vector comes out as a column."""
    return [listed(row, name) for row in listed(value, name)]


def is_vector(rows: Sequence[Sequence[Any]]) -> bool:
    return len(rows) == 1 or all(len(row) == 1 for row in rows)


class Entries:
    """Converts the entries of one method, and keeps count of their size."""

    def __init__(self) -> None:
        self._known: dict[str, Exact] = {}
        self._bits = 0

    def number(self, value: Any) -> Exact:
        """A float counts as its exact binary value; text is read as a decimal or a formula."""
        if isinstance(value, str):
            return self._parse(value)
        if isinstance(value, Fraction | Radical):
            return value
        if isinstance(value, Rational) and not isinstance(value, bool):
            return Fraction(int(value.numerator), int(value.denominator))
        if value is None or isinstance(value, bool | complex | list | tuple | dict):
            found = f"a {type(value).__name__}" if hasattr(value, "__len__") else quoted(str(value))
            raise InputError(f"Expected a real number but found {found}.")
        if hasattr(value, "_mpf_") and getattr(value, "is_Float", True):
            return self._binary(*value._mpf_)
        if isinstance(value, float) or hasattr(value, "dtype"):
            if not math.isfinite(value):
                raise InputError(f"{value} is not a finite number.")
            return Fraction(*value.as_integer_ratio())
        # SymPy's expressions and Python's decimals print as formulas.
        return self._parse(str(value))

    def row(self, values: Iterable[Any], name: str) -> list[Exact]:
        row: list[Exact] = []
        for j, value in enumerate(values, 1):
            try:
                row.append(self.number(value))
            except InputError as error:
                raise InputError(f"In {name}, entry {j}: {error}") from error
        limit_denominators([row], name)
        return row

    def vector(self, value: Any, name: str) -> list[Exact]:
        """From a row or a column."""
        rows = rows_of(value, name)
        if not is_vector(rows):
            raise InputError(f"{name} must be one row or one column of numbers, but it has {len(rows)} rows.")
        return self.row((entry for row in rows for entry in row), name)

    def matrix(self, value: Any, name: str) -> list[list[Exact]]:
        return [self.row(row, f"row {i} of {name}") for i, row in enumerate(rows_of(value, name), 1)]

    def _parse(self, text: str) -> Exact:
        if (value := self._known.get(text)) is None:
            value = self._known[text] = parse_exact(text)
        if isinstance(value, Fraction):
            self._count(value.numerator.bit_length() + value.denominator.bit_length())
        return value

    def _binary(self, sign: int, mantissa: int, exponent: int, _length: int) -> Fraction:
        if not mantissa and exponent:  # how mpmath marks NaN and the infinities
            raise InputError("It is not a finite number.")
        self._count(abs(exponent))
        return (-1 if sign else 1) * int(mantissa) * Fraction(2) ** int(exponent)

    def _count(self, bits: int) -> None:
        self._bits += bits
        if self._bits > MAX_TOTAL_DIGITS * _BITS_PER_DIGIT:
            raise InputError(f"The coefficients have more than {MAX_TOTAL_DIGITS:,} digits in all.")


def limit_denominators(rows: Iterable[Iterable[Exact]], what: str) -> None:
    """Refuse rows whose common denominators, multiplied together, are too long to compute with."""
    room = MAX_DENOMINATOR_DIGITS * _BITS_PER_DIGIT
    for row in rows:
        common = gmpy2.mpz(1)
        for denominator in {a.denominator for a in row if isinstance(a, Fraction)}:
            common = gmpy2.lcm(common, denominator)
            if common.bit_length() > room:
                raise InputError(
                    f"Exact arithmetic on {what} needs more than {MAX_DENOMINATOR_DIGITS:,} digits. "
                    "Round the coefficients to shorter decimals."
                )
        room -= common.bit_length()


def simple_fractions(value: Any) -> Any:
    """Nested lists with every float replaced by the simple fraction that rounds to it.

    Raises `LookupError` if some float has no such fraction.

    >>> simple_fractions([[0.1, 1 / 3], "x"])
    [[Fraction(1, 10), Fraction(1, 3)], 'x']
    """
    if isinstance(value, list):
        return [simple_fractions(item) for item in value]
    if not isinstance(value, float):
        return value
    if math.isfinite(value):
        most = math.isqrt(int(_SIMPLE_FRACTION / max(abs(value), 1 / _SIMPLE_FRACTION)))
        fraction = Fraction(value).limit_denominator(max(most, 1))
        if float(fraction) == value:
            return fraction
    raise LookupError(value)
