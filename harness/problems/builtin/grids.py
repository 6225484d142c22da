"""Heat and advection by the method of lines, with the solutions of the semi-discrete systems."""

from collections.abc import Iterator, Sequence
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Number, Rhs
from harness.arithmetic.systems import Mpfr
from harness.problems.builtin.definition import constants, pose, total, using
from harness.problems.problem import Problem

# Wave numbers and amplitudes of the initial profiles, which are positive and have no symmetry about x = 1/2.
_HEAT_MODES = {1: "1", 2: "1/4", 3: "1/8"}
_ADVECTION_MODES = {1: "1/2", 2: "1/4"}


def heat(n: int) -> Problem:
    """u_t = u_xx with u = 0 at both ends of [0, 1], by central differences on n inner points."""
    inverse_dx2 = (n + 1) * (n + 1)

    def rhs(arithmetic: Arithmetic) -> Rhs:
        (scale,) = constants(arithmetic, inverse_dx2)
        boundary = arithmetic.array([0])

        def f(t: Number, u: Array) -> Any:
            # Differences of neighbours are nearly exact, so f adds little noise of its own at any n.
            padded = np.concatenate((boundary, u, boundary))
            flux = padded[1:] - padded[:-1]
            return (flux[1:] - flux[:-1]) * scale

        return f

    def solution(wide: Mpfr, t: Number) -> Iterator[Number]:
        amplitudes = constants(wide, *_HEAT_MODES.values())
        return decayed_sine_modes(dict(zip(_HEAT_MODES, amplitudes, strict=True)), n, t * inverse_dx2)

    return pose(
        "Heat equation on n inner points, central differences",
        n,
        rhs,
        solution,
        t_end="1/20",
        spectrum=lambda: inverse_dx2 * second_difference_spectrum(n),
    )


def advection(n: int) -> Problem:
    """u_t + u_x = 0, periodic on [0, 1], by upwind differences on n cells."""
    rhs = using(n)(lambda scale, t, u: (np.concatenate((u[-1:], u[:-1])) - u) * scale)

    def solution(wide: Mpfr, t: Number) -> Iterator[Number]:
        waves = []
        for k, amplitude in zip(_ADVECTION_MODES, constants(wide, *_ADVECTION_MODES.values()), strict=True):
            angle = 2 * k * gmpy2.const_pi() / n
            decay = gmpy2.exp(-2 * n * t * gmpy2.square(gmpy2.sin(angle / 2)))
            waves.append((amplitude * decay, angle, -n * t * gmpy2.sin(angle)))
        return (1 + value for value in _superpose(waves, n))

    def mass(arithmetic: Arithmetic, u: Array) -> Number:
        return total(arithmetic, u) / arithmetic.number(n)

    return pose(
        "Periodic advection on n cells, upwind differences",
        n,
        rhs,
        solution,
        t_end=1,
        spectrum=lambda: n * np.expm1(-2j * np.pi * np.arange(n) / n),
        invariants={"mass": mass},
    )


def second_difference_spectrum(n: int) -> Array:
    """The eigenvalues of the n by n matrix with rows (1, -2, 1)."""
    return np.asarray(-4 * np.sin(np.pi / 2 * np.arange(1, n + 1) / (n + 1)) ** 2, dtype=complex)


def decayed_sine_modes(amplitudes: dict[int, Number], n: int, t: Number) -> Iterator[Number]:
    """The solution at t of y' = Ly, L = tridiag(1, -2, 1), from sine modes with these amplitudes."""
    waves = []
    for k, amplitude in amplitudes.items():
        angle = k * gmpy2.const_pi() / (n + 1)
        waves.append((amplitude * gmpy2.exp(-4 * t * gmpy2.square(gmpy2.sin(angle / 2))), angle, 0))
    return _superpose(waves, n)


def _superpose(waves: Sequence[tuple[Number, Number, Number]], n: int) -> Iterator[Number]:
    """The sum of amplitude * sin(j * angle + phase) over the waves, for j from 1 to n."""
    return map(gmpy2.fsum, zip(*(_wave(*wave, n) for wave in waves), strict=True))


def _wave(amplitude: Number, angle: Number, phase: Number, n: int) -> Iterator[Number]:
    # The recurrence is far quicker than n sines; it loses up to 2 log2(n) of the guard bits.
    factor = 2 * gmpy2.cos(angle)
    before, value = amplitude * gmpy2.sin(phase), amplitude * gmpy2.sin(angle + phase)
    for _ in range(n):
        yield value
        before, value = value, factor * value - before
