"""How many float64 words a precision takes, and conversion to and from them."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Array, Floats, Number, is_finite, to_fraction
from harness.arithmetic.exact import Radical, approximate
from harness.arithmetic.systems import Mpfr

# Each word adds 53 bits, of which the roundings in one operation cost up to three.
BITS_PER_WORD = 50
# The last of eight words of a number near 1e-120 is still a normal float64 value.
MAX_WORDS = 8
# The engine keeps to magnitudes from 1/RANGE to RANGE, or about 1e±120. What underflow then takes from one
# value, times any other, is below 2**-670.
RANGE = 2.0**400
# On a larger grid a tail usually underflows somewhere, harmlessly, so there only the norm must be in range.
_MAX_STRICT_SIZE = 64


def bits_of(words: int) -> int:
    """The precision that so many words give: 102 bits for a double-double."""
    return BITS_PER_WORD * words + 2


def words_for(bits: int) -> int:
    return max(2, math.ceil((bits - 2) / BITS_PER_WORD))


def split(value: Any, words: int) -> list[float]:
    """Any real number as so many words; NaN if it is too large for them."""
    if isinstance(value, Radical):
        value = approximate(value, 64 * (words + 2))
    found = [0.0] * words
    try:
        above, below = _ratio(value)
        for k in range(words):
            found[k] = above / below
            numerator, denominator = found[k].as_integer_ratio()
            above, below = above * denominator - numerator * below, below * denominator
            if not above:
                break
    except ArithmeticError:
        return [math.nan] * words
    return found


def _ratio(value: Any) -> tuple[int, int]:
    if type(value) is not Fraction and not is_finite(value):
        return 1, 0
    above, below = (
        value if isinstance(value, Fraction | gmpy2.mpfr) else to_fraction(value)
    ).as_integer_ratio()
    return int(above), int(below)


def split_all(values: Iterable[Any], words: int) -> Floats:
    """n numbers as an array (words, n)."""
    values = list(values)
    if set(map(type, values)) != {gmpy2.mpfr}:
        return np.array([split(value, words) for value in values]).reshape(-1, words).T
    found = np.empty((words, len(values)))
    # Taking a word from a number is exact in the number's own precision.
    with gmpy2.context(precision=max(53, *(value.precision for value in values))) as context:
        for word in found:
            word[:] = leading = list(map(float, values))
            values = list(map(context.sub, values, leading))
    found[:, ~np.isfinite(found[0])] = math.nan
    return found


def join(words: Array, bits: int) -> list[Number]:
    """The n numbers of an array (words, n), each rounded once to an `mpfr` of so many bits."""
    return list(map(Mpfr(bits).context().fsum, words.T.tolist()))


def in_range(states: Floats, strictly: bool = False) -> Array:
    """Whether each state, along the last axis, is finite and of a size that the words hold in full.

    `strictly` is for a state whose errors accumulate: a tiny component may grow, and must keep its digits.
    """
    sizes = np.abs(states)
    norm = sizes.max(axis=-1)
    fits = (norm < RANGE) & ((norm > 1 / RANGE) | (norm == 0))
    if strictly and states.shape[-1] <= _MAX_STRICT_SIZE:
        fits &= ((sizes > RANGE**-2) | (sizes == 0)).all(axis=-1)
    return np.asarray(fits)


def holds(state: Sequence[Number]) -> bool:
    """`in_range`, strictly, for numbers that may lie beyond the range of float64."""
    sizes = [max(float(abs(x)), math.ulp(0.0)) if x else 0.0 for x in state]
    return bool(in_range(np.array(sizes), strictly=True))
