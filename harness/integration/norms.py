"""Sizes of states and of their differences, as float64 values."""

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, State, to_floats
from harness.arithmetic.systems import Mpfr
from harness.problems.problem import Problem


def magnitudes(problem: Problem, values: Floats) -> Floats:
    """The modulus of each unknown, along the last axis."""
    return np.hypot(values[..., ::2], values[..., 1::2]) if problem.is_complex else np.abs(values)


def max_norm(problem: Problem, values: Floats) -> Floats:
    """The maximum norm along the last axis; NaN if any entry is."""
    largest: Floats = magnitudes(problem, values).max(axis=-1)
    return largest


def two_norm(values: Floats) -> Floats:
    """The Euclidean norm along the last axis, scaled so that tiny errors do not underflow."""
    scale = np.abs(values).max(axis=-1)
    with np.errstate(all="ignore"):
        scaled = values / np.where(scale > 0, scale, 1.0)[..., None]
        norm: Floats = scale * np.sqrt(np.square(scaled).sum(axis=-1))
    return norm


def difference(arithmetic: Arithmetic, a: State, b: State) -> Floats:
    """a - b, for states of any two arithmetics, subtracted in one that is at least as wide as both."""
    with arithmetic.active():
        if isinstance(a, np.ndarray):
            return to_floats(arithmetic.array(a) - arithmetic.array(b))
        # gmpy2 takes a float as it is, and converting would be most of the work.
        as_is = isinstance(arithmetic, Mpfr) and type(a[0]) is float and type(b[0]) is gmpy2.mpfr
        pairs = zip(*((a, b) if as_is else map(arithmetic.numbers, (a, b))), strict=True)
        return np.array([float(x - y) for x, y in pairs])
