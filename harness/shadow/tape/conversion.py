"""Moving numbers between an arithmetic and MPFR, exactly."""

from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Number, Rhs, State, to_floats, to_mpfr
from harness.arithmetic.systems import FLOAT64, Hardware, Mpfr, Rational
from harness.errors import InputError

# From this size on, the state is an array and not a list.
ARRAY_SIZE = 32


def mpfr_format(arithmetic: Arithmetic) -> Mpfr:
    """The MPFR format with the same `bits` and `exponent_bits`, in which a user's f is evaluated."""
    if isinstance(arithmetic, Mpfr):
        return arithmetic
    if isinstance(arithmetic, Hardware):
        return Mpfr(arithmetic.bits, exponent_bits=int(np.finfo(arithmetic.dtype).nexp))
    if isinstance(arithmetic, Rational):
        raise InputError("A Python function cannot run in exact arithmetic. Choose a precision.")
    return Mpfr(arithmetic.bits, exponent_bits=getattr(arithmetic, "exponent_bits", None))


def as_state(arithmetic: Arithmetic, values: Any) -> State:
    """Numbers of any kind, each rounded once, in the container that a problem of their size uses."""
    return arithmetic.array(values) if len(values) >= ARRAY_SIZE else arithmetic.numbers(values)


def mpfr_numbers(arithmetic: Arithmetic, values: Any) -> list[Any]:
    """An arithmetic's numbers as those of its `mpfr_format`, which must be active."""
    if isinstance(arithmetic, Hardware):
        return list(map(gmpy2.get_context().plus, map(float, values)))
    return [+to_mpfr(x or float(x)) for x in values]  # A zero keeps its sign.


def through_mpfr(evaluate: Callable[[Any, Any], Any], arithmetic: Arithmetic) -> Rhs:
    """A function of `mpfr` numbers as one of the arithmetic's. Time is never rounded on the way in."""
    emulator, is_hardware = mpfr_format(arithmetic), isinstance(arithmetic, Hardware)

    def rhs(t: Number, y: State) -> State:
        with emulator.active():
            slope = evaluate(to_mpfr(t), mpfr_numbers(arithmetic, y))
        if is_hardware:
            array = to_floats(tuple(slope)).astype(arithmetic.dtype)
            return array if len(array) >= ARRAY_SIZE else list(array)
        return as_state(arithmetic, slope)

    return rhs


def through_float64(f: Rhs, arithmetic: Arithmetic, *, takes_array: bool) -> Rhs:
    """A float64 function as one of the arithmetic's: its arguments are rounded to float64."""

    def rhs(t: Number, y: State) -> State:
        with FLOAT64.active():
            slope = np.asarray(f(float(t), to_floats(y) if takes_array else to_floats(y).tolist()))
        return arithmetic.array(slope) if takes_array else arithmetic.numbers(slope)

    return rhs
