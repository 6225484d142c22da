"""One body in a plane: DETEST class D, Arenstorf's orbit and Hénon-Heiles. The state is x, y, x', y'."""

import math
from fractions import Fraction

import gmpy2

from harness.arithmetic import exact
from harness.arithmetic.base import Arithmetic, Number, State
from harness.arithmetic.systems import Mpfr
from harness.problems.builtin.definition import Function, constants, euclidean_norm, pose, using
from harness.problems.problem import Problem

# Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.0.
_MOON = Fraction("0.012277471")
_ARENSTORF_START = ("0.994", 0, 0, "-2.00158510637908252240537862224")
_ARENSTORF_PERIOD = "17.0652165601579625588917206249"


def kepler(eccentricity: Fraction) -> Problem:
    """An orbit of period 2π that starts at its pericentre."""

    def solution(wide: Mpfr, t: Number) -> State:
        e = wide.number(eccentricity)
        sin, cos = gmpy2.sin_cos(_eccentric_anomaly(wide, e, t))
        minor, r = gmpy2.sqrt(1 - e * e), 1 - e * cos
        return cos - e, minor * sin, -sin / r, minor * cos / r

    return pose(
        f"Kepler orbit of eccentricity {float(eccentricity)}",
        (1 - eccentricity, 0, 0, exact.sqrt((1 + eccentricity) / (1 - eccentricity))),
        _kepler_rhs,
        solution,
        invariants={
            "energy": _kepler_energy,
            "angular_momentum": lambda arithmetic, y: y[0] * y[3] - y[1] * y[2],
        },
    )


@using(math.sqrt)
def _kepler_rhs(sqrt: Function, t: Number, state: State) -> State:
    x, y, vx, vy = state
    r2 = x * x + y * y
    minus_r3 = -(r2 * sqrt(r2))
    return vx, vy, x / minus_r3, y / minus_r3


def _kepler_energy(arithmetic: Arithmetic, state: State) -> Number:
    x, y, vx, vy = state
    half, one = constants(arithmetic, "1/2", 1)
    return (vx * vx + vy * vy) * half - one / euclidean_norm(arithmetic, (x, y))


def _eccentric_anomaly(wide: Mpfr, e: Number, t: Number) -> Number:
    """The root of E - e sin E = t, modulo 2π."""
    # From π, Newton's method converges for every e < 1 (Charles and Tatum 1998).
    anomaly = step = gmpy2.const_pi()
    mean = t % (2 * anomaly)
    # Convergence is quadratic, so a step of half the bits leaves an error in the last few.
    small = gmpy2.exp2(-wide.bits // 2)
    while abs(step) > small:
        sin, cos = gmpy2.sin_cos(anomaly)
        step = (anomaly - e * sin - mean) / (1 - e * cos)
        anomaly -= step
    return anomaly


def arenstorf() -> Problem:
    """A periodic orbit about the Earth and the Moon, in the frame that rotates with them."""
    return pose(
        "Arenstorf's periodic orbit of the restricted three-body problem",
        _ARENSTORF_START,
        _arenstorf_rhs,
        t_end=_ARENSTORF_PERIOD,
        invariants={"jacobi_constant": _jacobi_constant},
    )


@using(math.sqrt, _MOON, 1 - _MOON)
def _arenstorf_rhs(sqrt: Function, moon: Number, earth: Number, t: Number, state: State) -> State:
    x, y, vx, vy = state
    x_earth, x_moon, y2 = x + moon, x - earth, y * y
    r2_earth, r2_moon = x_earth * x_earth + y2, x_moon * x_moon + y2
    pull_earth, pull_moon = earth / (r2_earth * sqrt(r2_earth)), moon / (r2_moon * sqrt(r2_moon))
    ax = x + (vy + vy) - pull_earth * x_earth - pull_moon * x_moon
    ay = y - (vx + vx) - (pull_earth + pull_moon) * y
    return vx, vy, ax, ay


def _jacobi_constant(arithmetic: Arithmetic, state: State) -> Number:
    x, y, vx, vy = state
    moon, earth, two = constants(arithmetic, _MOON, 1 - _MOON, 2)
    potential = earth / euclidean_norm(arithmetic, (x + moon, y)) + moon / euclidean_norm(
        arithmetic, (x - earth, y)
    )
    return x * x + y * y + potential * two - (vx * vx + vy * vy)


def henon_heiles() -> Problem:
    """Motion in the potential (x² + y²)/2 + x²y - y³/3, at the energy 1/8.

    The start is that of Hairer, McLachlan and Razakarivony, BIT 48 (2008): x' follows from the energy.
    """

    def f(t: Number, state: State) -> State:
        x, y, vx, vy = state
        xy = x * y
        return vx, vy, -(x + (xy + xy)), y * y - x * x - y

    def energy(arithmetic: Arithmetic, state: State) -> Number:
        x, y, vx, vy = state
        half, three = constants(arithmetic, "1/2", 3)
        return (vx * vx + vy * vy + x * x + y * y) * half + (x * x - y * y / three) * y

    return pose(
        "Henon-Heiles orbit of energy 1/8",
        (0, "0.3", "sqrt(0.138)", "0.2"),
        lambda arithmetic: f,
        t_end=100,
        invariants={"energy": energy},
    )
