"""How a printed number was rounded, and which value a mistyped one probably stands for."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import gmpy2

from harness.arithmetic.base import round_in
from harness.arithmetic.exact import Exact, approximate, format_exact

# Shorter decimals, such as 0.25 or 0.161, are meant exactly.
_FEWEST_ROUNDED_DIGITS = 4
# A few units in the last place of float64, for numbers that were computed in it.
_FLOAT_ERROR = Fraction(1, 2**50)
# A guess is made only if a random number would allow one like it less often than this.
_CHANCE = Fraction(1, 1000)
_LONGEST_SHOWN = 90
_ENOUGH_VALUES = 500


def rounding_of(value: Exact) -> Fraction:
    """How far printing or float64 may have moved a number. 0 for one that looks exact.

    >>> [float(rounding_of(Fraction(text))) for text in ("0.3333333", "1/3", "0.1875")]
    [1e-07, 0.0, 0.0]
    """
    if not isinstance(value, Fraction) or value.denominator < 1000:
        return Fraction(0)
    rest, twos = gmpy2.remove(value.denominator, 2)
    rest, fives = gmpy2.remove(rest, 5)
    if rest != 1:
        return Fraction(0)
    unit = Fraction(1, 10 ** max(twos, fives))
    if not fives and 32 < value.numerator.bit_length() <= 53:
        return abs(value) * _FLOAT_ERROR
    # A rounded decimal seldom cancels down to a much shorter fraction, such as 253/4096.
    if abs(value) < unit * 10 ** (_FEWEST_ROUNDED_DIGITS - 1) or value.denominator * unit < Fraction(1, 100):
        return Fraction(0)
    return max(unit, abs(value) * _FLOAT_ERROR) if abs(value) < unit * 10**17 else unit


def typical_rounding(values: Sequence[Exact]) -> float:
    """The median relative rounding of the values that are not whole numbers."""
    fractional = [a for a in values[:_ENOUGH_VALUES] if not isinstance(a, Fraction) or a.denominator > 1]
    relative = [
        r and r / max(abs(approximate(a, 53)), Fraction(1, 10)) for a in fractional for r in [rounding_of(a)]
    ]
    return statistics.median_high([*map(float, relative)] or [0.0])


def likely_value(written: Exact, estimate: Fraction, error: Fraction, known: Iterable[Exact] = ()) -> Exact:
    """The most natural number within `error` of the estimate, given what was typed and `known` guesses.

    >>> likely_value(Fraction(-12992083, 49076693), Fraction("-0.02647302023312"), Fraction(1, 10**13))
    Fraction(-12992083, 490766935)
    """
    for guess in (*_candidates(written, estimate, error), *known):
        if abs(guess - estimate) <= error:
            return guess
    unit = Fraction(10) ** math.floor(log10(error))
    return round(estimate / unit) * unit


def _candidates(written: Exact, near: Fraction, error: Fraction) -> Iterator[Exact]:
    """Values that differ from the written one by a typing error, or are simple fractions."""
    yield from (Fraction(0), -written)
    yield from (written * Fraction(10) ** shift for shift in (-3, -2, -1, 1, 2, 3))
    yield near.limit_denominator(max(1, math.isqrt(int(_CHANCE / error))))
    if isinstance(written, Fraction) and written and near and not rounding_of(written):
        if written.denominator * error < _CHANCE:
            yield Fraction(round(near * written.denominator), written.denominator)
        denominator = round(written.numerator / near)
        if denominator and abs(denominator / near) * error < 10 * _CHANCE:
            yield Fraction(written.numerator, denominator)
    if isinstance(written, Fraction) and rounding_of(written) and abs(near - written) * _CHANCE > error:
        # One wrong digit, or two that changed places.
        unit = Fraction(10) ** (math.floor(log10(near - written)) - 1)
        yield written + round((near - written) / unit) * unit


def log10(value: Fraction) -> float:
    """Also for numbers beyond the range of float64."""
    return math.log10(abs(value.numerator)) - math.log10(value.denominator)


def spelled(value: Exact) -> str:
    """A coefficient for a message: exact, unless that is too long to read."""
    text = format_exact(value)
    binary = isinstance(value, Fraction) and "/" in text and rounding_of(value) > 0
    if binary and abs(value) < 10**300 and float(value) == value:
        return repr(float(value))
    return text if len(text) <= _LONGEST_SHOWN and not binary else brief(value, 17)


def brief(value: Exact, digits: int = 3) -> str:
    """A number to a few digits, whatever its size."""
    return format(round_in(gmpy2.context(precision=128), value), f".{digits}g").removesuffix(".0")
