"""Choosing the reference's arithmetic from the method."""

import math
import warnings
from dataclasses import dataclass
from importlib.util import find_spec

from harness.arithmetic.base import Arithmetic
from harness.arithmetic.systems import Hardware, Mpfr, Mpmath, Quad
from harness.errors import HarnessWarning, InputError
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
# From this size on, binary128 arrays are several times faster than arrays of MPFR numbers.
_LARGE_SIZE = 64


@dataclass(frozen=True)
class Reference:
    """`local`, if set, takes over the two passes that restart from the working run's values."""

    arithmetic: Arithmetic
    local: Arithmetic | None = None

    def __str__(self) -> str:
        local = f" (one-step errors in {self.local.name}, {self.local.bits} bits)" if self.local else ""
        return f"{self.arithmetic.name}, {self.arithmetic.bits} bits{local}"


def choose_reference(problem: Problem, settings: Settings, M: float) -> Reference:
    """The fastest reference that is accurate enough, unless the settings name one."""
    working, kind, bits = settings.working, settings.reference, settings.reference_bits
    amplified = working.bits + math.ceil(math.log2(min(max(M, 1.0), 1e308)))
    has_quad = find_spec("numpy_quaddtype") is not None
    if kind == "auto" and bits is None:
        needed = amplified + LEAST_MARGIN if isinstance(working, Hardware) else math.inf
        quad = Quad() if has_quad and needed <= Quad.bits else None
        whole = quad if quad and problem.size >= _LARGE_SIZE and problem.takes_array else None
        local = quad if problem.batches and not whole else None
        return Reference(whole or Mpfr(_usual_bits(amplified)), local)
    arithmetic: Arithmetic
    if kind != "quad":
        arithmetic = (Mpmath if kind == "mpmath" else Mpfr)(bits or _usual_bits(amplified))
    elif not has_quad:
        raise InputError("The quad reference needs a package: pip install numpy-quaddtype. Or use mpfr.")
    elif bits not in (None, Quad.bits):
        raise InputError(f"The quad reference has {Quad.bits} bits. For {bits} bits, use the mpfr reference.")
    else:
        arithmetic = Quad()
    advice = f"Use the mpfr reference with {_usual_bits(amplified)} bits, or leave the choice to the harness."
    if arithmetic.bits < working.bits + REFUSED_MARGIN:
        raise InputError(
            f"A {arithmetic.bits}-bit reference cannot measure a {working.bits}-bit run. {advice}"
        )
    if arithmetic.bits < amplified + LEAST_MARGIN:
        message = f"A {arithmetic.bits}-bit reference is thin for a method with M = {M:.3g}. {advice}"
        warnings.warn(message, HarnessWarning, stacklevel=2)
    return Reference(arithmetic)


def _usual_bits(amplified: int) -> int:
    return math.ceil((amplified + USUAL_MARGIN) / _LIMB_BITS) * _LIMB_BITS
