"""Second-order equations: DETEST class E, van der Pol and the harmonic oscillator. The state is y, y'."""

import math
from dataclasses import replace

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Number, State
from harness.arithmetic.exact import Exact
from harness.arithmetic.systems import Mpfr
from harness.problems.builtin.definition import Function, constants, exactly, pose, using
from harness.problems.problem import Problem

# J_1/2(1) and its derivative as DETEST prints them. These decimals are the exact initial value.
_BESSEL_START = ("0.6713967071418030", "0.09540051444747446")
_GRAVITY, _DRAG, _HEIGHT = "0.032", "0.4", 30
# The time at which the pursuit of E5 becomes singular.
_CAPTURE = 25


def harmonic() -> Problem:
    """y'' = -y."""

    def energy(arithmetic: Arithmetic, y: State) -> Number:
        return (y[0] * y[0] + y[1] * y[1]) * constants(arithmetic, "1/2")[0]

    return pose(
        "Harmonic oscillator y'' = -y",
        (1, 0),
        lambda arithmetic: lambda t, y: (y[1], -y[0]),
        lambda wide, t: (gmpy2.cos(t), -gmpy2.sin(t)),
        spectrum=lambda: np.array([1j, -1j]),
        invariants={"energy": energy},
    )


def van_der_pol(mu: Exact) -> Problem:
    """y'' = μ(1 - y²)y' - y."""

    @using(1, mu)
    def rhs(one: Number, damping: Number, t: Number, state: State) -> State:
        y, v = state
        return v, (one - y * y) * v * damping - y

    return pose("Van der Pol oscillator; stiff for large mu", (2, 0), rhs)


def e1() -> Problem:
    """y'' = -y'/(t + 1) - (1 - 1/(4(t + 1)²))y."""

    @using(1, "1/4")
    def rhs(one: Number, quarter: Number, t: Number, state: State) -> State:
        y, v = state
        x = t + one
        return v, (quarter / (x * x) - one) * y - v / x

    def solution(wide: Mpfr, t: Number) -> State:
        # y sqrt(t + 1) is a harmonic oscillation.
        y0, v0 = constants(wide, *_BESSEL_START)
        rate, (sin, cos), root = v0 + y0 / 2, gmpy2.sin_cos(t), gmpy2.sqrt(t + 1)
        y = (y0 * cos + rate * sin) / root
        return y, (rate * cos - y0 * sin) / root - y / (2 * (t + 1))

    return pose("Bessel's equation of order 1/2", _BESSEL_START, rhs, solution)


def e2() -> Problem:
    """y'' = (1 - y²)y' - y."""
    return replace(van_der_pol(exactly(1)), description="Van der Pol oscillator with mu = 1")


def e3() -> Problem:
    """y'' = y³/6 - y + 2 sin(2.78535 t)."""

    @using(math.sin, 6, "2.78535")
    def rhs(sin: Function, six: Number, frequency: Number, t: Number, state: State) -> State:
        y, v = state
        force = sin(t * frequency)
        return v, y * y * y / six - y + (force + force)

    return pose("Duffing's forced oscillator", (0, 0), rhs)


def e4() -> Problem:
    """y'' = 0.032 - 0.4 y'²."""
    rhs = using(_GRAVITY, _DRAG)(lambda gravity, drag, t, y: (y[1], gravity - y[1] * y[1] * drag))

    def solution(wide: Mpfr, t: Number) -> State:
        gravity, drag = constants(wide, _GRAVITY, _DRAG)
        x = gmpy2.sqrt(gravity * drag) * t
        log_cosh = x + gmpy2.log1p(gmpy2.expm1(-2 * x) / 2)  # cosh itself overflows in a long span
        return _HEIGHT + log_cosh / drag, gmpy2.sqrt(gravity / drag) * gmpy2.tanh(x)

    return pose("Falling body with drag", (_HEIGHT, 0), rhs, solution)


def e5() -> Problem:
    """y'' = sqrt(1 + y'²)/(25 - t)."""

    @using(math.sqrt, 1, _CAPTURE)
    def rhs(sqrt: Function, one: Number, capture: Number, t: Number, y: State) -> State:
        return y[1], sqrt(y[1] * y[1] + one) / (capture - t)

    def solution(wide: Mpfr, t: Number) -> State:
        x = -gmpy2.log1p(-t / _CAPTURE)
        return (_CAPTURE * x - t + t * t / (2 * _CAPTURE)) / 2, gmpy2.sinh(x)

    return pose(f"Pursuit curve, singular at t = {_CAPTURE}", (0, 0), rhs, solution)
