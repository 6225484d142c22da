"""Choosing the reference's arithmetic from the method."""

import math
from dataclasses import dataclass

from harness.arithmetic.base import Arithmetic
from harness.arithmetic.systems import Mpfr, Mpmath
from harness.engine.words import MAX_WORDS, bits_of, words_for
from harness.errors import InputError, warn
from harness.integration.settings import Settings
from harness.problems.problem import Problem

# Bits beyond the working ones and log2 M. The least margin leaves twelve digits in every error; the usual
# one also resolves the truncation error of a high-order method at small steps.
LEAST_MARGIN = 40
USUAL_MARGIN = 96
# Below this, even the first six digits of a roundoff error would be the reference's own roundoff.
REFUSED_MARGIN = 24
# An error is reported if it is this many times its own uncertainty, so that six digits are right.
RESOLUTION = 1e7
_LIMB_BITS = 64
# From this size on, the reference's arithmetic is most of a run's time, and so it gets a smaller margin.
_LARGE_SIZE, _LARGE_MARGIN = 64, 64
_BINARY128 = Mpfr(113, "quad", exponent_bits=15)


@dataclass(frozen=True)
class Reference:
    """The arithmetic of the global reference.

    `local_bits` are enough for the passes that restart from the working run's values, in which errors do not
    accumulate. They are None if the compiled engine must not stand in for the arithmetic.
    """

    arithmetic: Arithmetic
    local_bits: int | None = None

    def __str__(self) -> str:
        return f"{self.arithmetic.name}, {self.arithmetic.bits} bits"


def choose_reference(problem: Problem, settings: Settings, M: float) -> Reference:
    """A reference that is accurate enough, unless the settings name one."""
    working, kind, bits = settings.working, settings.reference, settings.reference_bits
    amplified = working.bits + math.ceil(math.log2(min(max(M, 1.0), 1e308)))
    usual = math.ceil((amplified + USUAL_MARGIN) / _LIMB_BITS) * _LIMB_BITS
    if kind == "auto" and bits is None:
        chosen = usual if problem.size < _LARGE_SIZE else bits_of(words_for(amplified + _LARGE_MARGIN))
        local = bits_of(words_for(amplified + LEAST_MARGIN))
        return Reference(Mpfr(chosen), local if words_for(chosen) <= MAX_WORDS else None)
    if kind == "quad" and bits not in (None, _BINARY128.bits):
        raise InputError(f"The quad reference has 113 bits. For {bits} bits, use the mpfr reference.")
    arithmetic = _BINARY128 if kind == "quad" else (Mpmath if kind == "mpmath" else Mpfr)(bits or usual)
    advice = f"Use the mpfr reference with {usual} bits, or leave the choice to the harness."
    if arithmetic.bits < working.bits + REFUSED_MARGIN:
        raise InputError(
            f"A {arithmetic.bits}-bit reference cannot measure a {working.bits}-bit run. {advice}"
        )
    if arithmetic.bits < amplified + LEAST_MARGIN:
        warn(f"A {arithmetic.bits}-bit reference is thin for a method with M = {M:.3g}. {advice}")
    return Reference(arithmetic, bits_of(words_for(arithmetic.bits)) if kind == "quad" else None)
