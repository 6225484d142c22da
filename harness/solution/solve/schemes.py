"""The methods and the precision with which a true solution is computed to so many digits."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from harness.arithmetic.base import Arithmetic
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.engine.words import bits_of, words_for
from harness.methods.expression import H, Name, U, f, weighted_sum
from harness.methods.families.extrapolation import extrapolation_weights
from harness.methods.lookup import as_scheme
from harness.methods.program import ERROR, RESULT, Line
from harness.methods.scheme import Scheme

# Past these sizes a scheme takes longer to build than its longer steps save.
_MAX_CHAINS, _MAX_RADAU_STAGES = 24, 19
# Order 13, the highest of Hairer and Wanner's code RADAU.
_FLOAT_RADAU_STAGES = 7


class Method(NamedTuple):
    """A scheme, and the k for which its error estimate shrinks like h**k."""

    scheme: Scheme
    error_order: int


@dataclass(frozen=True)
class Level:
    """The accuracy of one solve: the tolerance is 10**-digits."""

    digits: int
    in_float64: bool = False

    @property
    def tolerance(self) -> float:
        return 10.0**-self.digits

    def arithmetic(self, time_bits: float) -> Arithmetic:
        """Numbers in which rounding is negligible, where `time_bits` are lost in holding t itself."""
        if self.in_float64:
            return FLOAT64
        # Extrapolation amplifies rounding about twofold per chain, and times are located to 6 more digits.
        bits = (self.digits + 8) * math.log2(10) + self._chains + time_bits
        return Mpfr(bits_of(words_for(math.ceil(bits))))

    def method(self, stiff: bool) -> Method:
        """The order grows with the digits, as the cheapest one does (Hairer, Nørsett and Wanner, II.9)."""
        if stiff:
            stages = (
                _FLOAT_RADAU_STAGES if self.in_float64 else min(2 * (self.digits // 3) + 3, _MAX_RADAU_STAGES)
            )
            digits = f":digits={2 * self.digits}" if self.digits > 50 else ""
            return Method(as_scheme(f"radau-{stages}{digits}"), stages + 1)
        if self.in_float64:
            return Method(as_scheme("pd87"), 8)
        return Method(gragg_extrapolation(self._chains), 2 * self._chains - 1)

    @property
    def _chains(self) -> int:
        return min(self.digits // 2, _MAX_CHAINS)


@cache
def gragg_extrapolation(chains: int) -> Scheme:
    """Midpoint extrapolation with Gragg's smoothing, which samples f at the step's end and so sees a jump."""
    lines, ends = [], []
    for m in range(1, chains + 1):
        y = [U, *(Name(f"y{m}_{j}") for j in range(1, 2 * m + 1))]
        lines.append(Line(y[1].name, U + H / (2 * m) * f(U)))
        lines += [Line(y[j].name, y[j - 2] + H / m * f(y[j - 1])) for j in range(2, 2 * m + 1)]
        lines.append(Line(f"T{m}", (y[-2] + y[-1] + H / (2 * m) * f(y[-1])) / 2))
        ends.append(Name(f"T{m}"))

    nodes = [m * m for m in range(1, chains + 1)]
    high, low = extrapolation_weights(nodes), [Fraction(0), *extrapolation_weights(nodes[1:])]
    for name, row in ((RESULT, high), (ERROR, [a - b for a, b in zip(high, low, strict=True)])):
        lines.append(Line(name, weighted_sum(zip(row, ends, strict=True)) or U))
    return Scheme(f"gragg-{2 * chains}", lines)
