"""Single equations: the linear test equation and DETEST class A."""

import math
from dataclasses import replace

import gmpy2
import numpy as np

from harness.arithmetic.base import Number, State
from harness.arithmetic.systems import Mpfr
from harness.problems.builtin.definition import DETEST_END, constants, exactly, pose, using
from harness.problems.builtin.parameters import Complex
from harness.problems.problem import Problem


def linear(rate: Complex) -> Problem:
    """y' = λy with y(0) = 1; two real components if λ has an imaginary part."""
    is_complex = rate.imag != 0
    size = 2 if is_complex else 1
    eigenvalue = complex(float(rate.real), float(rate.imag))

    @using(*rate)
    def rhs(a: Number, b: Number, t: Number, y: State) -> State:
        return (y[0] * a - y[1] * b, y[0] * b + y[1] * a) if is_complex else (y[0] * a,)

    def solution(wide: Mpfr, t: Number) -> State:
        a, b = constants(wide, *rate)
        growth = gmpy2.exp(a * t)
        return (growth * gmpy2.cos(b * t), growth * gmpy2.sin(b * t))[:size]

    return pose(
        "Linear test equation y' = lambda y; lambda may be complex",
        (1, 0)[:size],
        rhs,
        solution,
        t_end=1,
        is_complex=is_complex,
        spectrum=lambda: np.array([eigenvalue, eigenvalue.conjugate()][:size]),
    )


def a1() -> Problem:
    """y' = -y."""
    decay = linear(Complex(exactly(-1), exactly(0)))
    return replace(decay, description="Exponential decay", t_span=(exactly(0), exactly(DETEST_END)))


def a2() -> Problem:
    """y' = -y³/2."""
    rhs = using("-1/2")(lambda factor, t, y: (y[0] * y[0] * y[0] * factor,))
    return pose("Cubic decay", [1], rhs, lambda wide, t: [gmpy2.rec_sqrt(1 + t)])


def a3() -> Problem:
    """y' = y cos t."""
    rhs = using(math.cos)(lambda cos, t, y: (y[0] * cos(t),))
    return pose("Oscillating growth rate", [1], rhs, lambda wide, t: [gmpy2.exp(gmpy2.sin(t))])


def a4() -> Problem:
    """y' = y/4 (1 - y/20)."""
    rhs = using(1, "1/4", 20)(lambda one, rate, capacity, t, y: (y[0] * rate * (one - y[0] / capacity),))
    return pose("Logistic growth", [1], rhs, lambda wide, t: [20 / (1 + 19 * gmpy2.exp(-t / 4))])


def a5() -> Problem:
    """y' = (y - t)/(y + t)."""
    return pose("Logarithmic spiral", [4], lambda arithmetic: lambda t, y: ((y[0] - t) / (y[0] + t),))
