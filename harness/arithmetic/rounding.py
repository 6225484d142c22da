"""Rounding modes: directed, and stochastic with a counter-based generator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, Number
from harness.arithmetic.systems import Hardware, Mpfr

MODES = ("nearest", "stochastic", "up", "down", "zero")
# Random bits per rounding. The bias that is left is 2**-33 units in the last place.
RANDOM_BITS = 32
# SplitMix64 (Steele, Lea and Flood, OOPSLA 2014): its increment, and each shift and multiplier of its mixer.
GOLDEN_GAMMA = 0x9E3779B97F4A7C15
MIXERS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))

_DIRECTIONS = {"nearest": gmpy2.RoundToNearest, "up": gmpy2.RoundUp, "down": gmpy2.RoundDown}


@dataclass(frozen=True)
class Operations:
    """How a working run carries out its operations. The default is IEEE's: each rounded to nearest.

    `f_arithmetic`, if set, is the format in which f is evaluated.
    """

    rounding: str = "nearest"
    seed: int = 0
    fma: bool = False
    f_arithmetic: Arithmetic | None = None


PLAIN = Operations()


def uniform(key: int, count: int, first: int = 0) -> Floats:
    """Numbers in [0, 1) from the stream of a 64-bit key. Each is a function of the key and its place."""
    z = _mixed(np.full(count, key, dtype=np.uint64), first)
    return np.ldexp((z >> np.uint64(64 - RANDOM_BITS)).astype(np.float64), -RANDOM_BITS)


def key_of(values: Array, first: int) -> int:
    """A key that depends on every bit of some 64-bit values, on their order, and on `first`."""
    return int(_mixed(values.view(np.uint64), first).sum())


def _mixed(salts: Array, first: int) -> Array:
    z = np.arange(first + 1, first + len(salts) + 1, dtype=np.uint64) * np.uint64(GOLDEN_GAMMA) + salts
    for shift, multiplier in MIXERS:
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(multiplier)
    return np.asarray(z ^ (z >> np.uint64(31)))


class Rounder:
    """Rounds the exact results of MPFR functions to a working precision, in one mode.

    Stochastic rounding goes away from zero with a probability equal to the discarded fraction of the last
    place, so that its mean is the exact result.

    Attributes:
        smallest_normal, largest: The format's range: 0 and inf if it has no limit.
    """

    def __init__(self, arithmetic: Arithmetic, mode: str) -> None:
        if isinstance(arithmetic, Hardware):
            arithmetic = Mpfr(arithmetic.bits, exponent_bits=np.finfo(arithmetic.dtype).nexp)
        assert isinstance(arithmetic, Mpfr)
        self.bits, self.mode = arithmetic.bits, mode
        self._format = arithmetic.context()
        self._format.round = _DIRECTIONS.get(mode, gmpy2.RoundToZero)
        self._wide = gmpy2.context(precision=self.bits + RANDOM_BITS + 2, round=gmpy2.RoundToZero)
        self._one = self._wide.plus(1.0)
        # MPFR's exponent e of a number has 2**(e − 1) ≤ |x| < 2**e.
        self._least_exponent, self._overflow = self._format.emin + self.bits - 1, self._format.emax
        bounded = arithmetic.exponent_bits is not None and arithmetic.exponent_bits <= 11
        self.smallest_normal = math.ldexp(1.0, self._least_exponent - 1) if bounded else 0.0
        self.largest = math.ldexp(1 - 2.0**-self.bits, self._overflow) if bounded else math.inf

    def context(self) -> Any:
        """The gmpy2 context inside which to call `apply`."""
        return (self._wide if self.mode == "stochastic" else self._format).copy()

    def apply(self, function: Callable[..., Any], arguments: Sequence[Any], random: float) -> Number:
        """The function's value, rounded. `random` is uniform in [0, 1)."""
        value = function(*arguments)
        if type(value) is not gmpy2.mpfr or not gmpy2.is_regular(value):
            return value
        if self.mode == "stochastic":
            place = max(gmpy2.get_exp(value), self._least_exponent) - self.bits
            value += gmpy2.exp2(place) * (random if value > 0 else -random)
            if gmpy2.get_exp(value) > self._overflow:
                return value * math.inf
        return self._format.mul(value, self._one)
