"""Small first-order systems: DETEST class B and the Lorenz equations."""

import math

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Number, State
from harness.arithmetic.systems import Mpfr, Mpmath
from harness.problems.builtin.definition import Function, constants, pose, total, using
from harness.problems.problem import Problem

# The parameter m = k² of the Jacobi functions that solve B5.
_JACOBI_M = "0.51"


def b1() -> Problem:
    """x' = 2(x - xy), y' = xy - y."""

    def f(t: Number, state: State) -> State:
        prey, predators = state
        predation = prey * predators
        growth = prey - predation
        return growth + growth, predation - predators

    def first_integral(arithmetic: Arithmetic, state: State) -> Number:
        of_prey, of_predators = (y - arithmetic.function("log")(y) for y in state)
        return of_prey + (of_predators + of_predators)

    return pose(
        "Lotka-Volterra predators and prey",
        (1, 3),
        lambda arithmetic: f,
        invariants={"first_integral": first_integral},
    )


def b2() -> Problem:
    """x' = y - x, y' = x - 2y + z, z' = y - z."""

    def f(t: Number, state: State) -> State:
        x, y, z = state
        to_x, to_z = y - x, y - z
        return to_x, -(to_x + to_z), to_z

    def solution(wide: Mpfr, t: Number) -> State:
        slow, fast = gmpy2.exp(-t), gmpy2.exp(-3 * t)
        return 1 + (fast + slow) / 2, 1 - fast, 1 + (fast - slow) / 2

    return pose(
        "Linear chemical reaction",
        (2, 0, 1),
        lambda arithmetic: f,
        solution,
        spectrum=lambda: np.array([0, -1, -3], dtype=complex),
        invariants={"mass": total},
    )


def b3() -> Problem:
    """x' = -x, y' = x - y², z' = y²."""

    def f(t: Number, state: State) -> State:
        x, y, _ = state
        y2 = y * y
        return -x, x - y2, y2

    return pose("Nonlinear chemical reaction", (1, 0, 0), lambda arithmetic: f, invariants={"mass": total})


def b4() -> Problem:
    """x' = -y - xz/r, y' = x - yz/r, z' = x/r, with r² = x² + y²."""

    @using(math.sqrt)
    def rhs(sqrt: Function, t: Number, state: State) -> State:
        x, y, z = state
        r = sqrt(x * x + y * y)
        inward = z / r
        return -y - x * inward, x - y * inward, x / r

    def solution(wide: Mpfr, t: Number) -> State:
        sin, cos = gmpy2.sin_cos(t)
        return (2 + cos) * cos, (2 + cos) * sin, sin

    return pose("Closed curve on a torus", (3, 0, 0), rhs, solution)


def b5() -> Problem:
    """x' = yz, y' = -xz, z' = -0.51 xy."""

    @using(_JACOBI_M)
    def rhs(m: Number, t: Number, state: State) -> State:
        x, y, z = state
        minus_x = -x
        return y * z, minus_x * z, minus_x * y * m

    def solution(wide: Mpfr, t: Number) -> State:
        special = Mpmath(wide.bits)
        (m,) = constants(special, _JACOBI_M)
        return [special.mp.ellipfun(kind, special.number(t), m=m).real for kind in ("sn", "cn", "dn")]

    def ellipse(arithmetic: Arithmetic, y: State) -> Number:
        return y[0] * y[0] * constants(arithmetic, _JACOBI_M)[0] + y[2] * y[2]

    return pose(
        "Euler's equations of a free rigid body",
        (0, 1, 1),
        rhs,
        solution,
        invariants={"circle": lambda arithmetic, y: y[0] * y[0] + y[1] * y[1], "ellipse": ellipse},
    )


def lorenz() -> Problem:
    """LRNZ of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.10."""

    @using(10, 28, "8/3")
    def rhs(sigma: Number, rho: Number, beta: Number, t: Number, state: State) -> State:
        x, y, z = state
        return (y - x) * sigma, x * (rho - z) - y, x * y - z * beta

    return pose("Lorenz's chaotic attractor", (-8, 8, 27), rhs, t_end=16)
