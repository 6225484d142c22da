"""When an iteration stops."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from harness.arithmetic.base import Array, Number
from harness.integration.implicit.linear import IterationFailure

DIVERGES = "the iteration diverges"
TOO_SLOW = "the iteration converges too slowly"

# Increments up to this many ε times the stages' size are the rounding of a line of several terms.
_ROUNDINGS = 8
# Fixed-point increments need not fall monotonically, so a higher level must persist for this many.
_PERSISTS = 3
# An increment this many times the smallest so far is no passing rise.
_DIVERGENCE = 1e3
# A contraction is never trusted to be stronger than this again: it can be small by chance.
_LEAST_RATE = 2.0**-20


class StoppingRule(Protocol):
    def norm(self, increment: Array) -> Number:
        """The size of an increment (s, n)."""

    def is_met(self, norms: Sequence[Number]) -> bool:
        """Whether to stop, given each increment's size so far. Raises `IterationFailure` to give up."""


@dataclass(frozen=True)
class SmallIncrement:
    """Stop when the increment's maximum norm is at most `tolerance`, or when it stops falling.

    Rounding is taken to be what stops it only below √ε times `size`, the size of the stages. With
    `looks_ahead` the iteration also stops when the next increment would be below ε times `size`.
    """

    norm: Callable[[Array], Number]
    tolerance: float
    eps: Number
    size: Callable[[], Number]
    max_iterations: int
    looks_ahead: bool = False

    def is_met(self, norms: Sequence[Number]) -> bool:
        last, least = norms[-1], min(norms)
        if last <= self.tolerance:
            return True
        if len(norms) > 1:
            size, rate = self.size(), last / norms[-2]
            if rate >= 1 and last <= _ROUNDINGS * self.eps * size:
                return True
            if self.looks_ahead and 4 * last * max(rate, _LEAST_RATE) <= self.eps * size:
                return True
            persists = len(norms) > _PERSISTS and min(norms[:-_PERSISTS]) == least
            if persists and last <= self.eps**0.5 * size:
                return True
            if last > _DIVERGENCE * least and last > self.eps**0.5 * size:
                raise IterationFailure(DIVERGES)
        if len(norms) >= self.max_iterations:
            raise IterationFailure(DIVERGES if last >= norms[0] else TOO_SLOW)
        return False


@dataclass(frozen=True)
class SmallError:
    """Stop when θ/(1 − θ) times the increment, which bounds the error at the rate θ, is below `kappa`.

    The norm is that of the step-size control, and `rounding` is that of ε times the state. After Hairer and
    Wanner, Solving ODEs II, IV.8.
    """

    norm: Callable[[Array], float]
    kappa: float
    rounding: float
    max_iterations: int

    def is_met(self, norms: Sequence[float]) -> bool:
        last = norms[-1]
        if last == 0 or len(norms) == 1:
            return last == 0
        if last <= _ROUNDINGS * self.rounding:
            return True
        if not (rate := last / norms[-2]) < 1:
            raise IterationFailure(DIVERGES)
        error = rate / (1 - rate) * last
        if error * math.pow(rate, self.max_iterations - len(norms)) > self.kappa:
            raise IterationFailure(TOO_SLOW)
        return error <= self.kappa
