"""Linear decay and diffusion chains with y(0) = (1, 0, ..., 0): DETEST C1 to C4."""

from collections.abc import Sequence
from itertools import pairwise
from operator import mul

import gmpy2

from harness.arithmetic.base import Arithmetic, Number, Rhs, State
from harness.arithmetic.systems import Mpfr
from harness.problems.builtin.definition import constants, pose, total
from harness.problems.builtin.grids import decayed_sine_modes, second_difference_spectrum
from harness.problems.problem import Problem

# Members of a decay chain that decay; one more, the last, is stable.
_UNSTABLE = 9


def c1() -> Problem:
    """Each member decays into the next at rate 1."""

    def solution(wide: Mpfr, t: Number) -> State:
        poisson = [gmpy2.exp(-t) * t**k / gmpy2.fac(k) for k in range(_UNSTABLE)]
        return [*poisson, 1 - gmpy2.fsum(poisson)]

    return pose(
        "Radioactive decay chain with equal rates",
        _first_unit_vector(_UNSTABLE + 1),
        lambda arithmetic: lambda t, y: _net_flows(y[:_UNSTABLE]),
        solution,
        invariants={"mass": total},
    )


def c2() -> Problem:
    """Member k decays into the next at rate k."""

    def rhs(arithmetic: Arithmetic) -> Rhs:
        rates = constants(arithmetic, *range(1, _UNSTABLE + 1))
        return lambda t, y: _net_flows(list(map(mul, y, rates)))

    def solution(wide: Mpfr, t: Number) -> State:
        left, gone = gmpy2.exp(-t), -gmpy2.expm1(-t)
        return [*(left * gone**k for k in range(_UNSTABLE)), gone**_UNSTABLE]

    return pose(
        "Radioactive decay chain with rising rates",
        _first_unit_vector(_UNSTABLE + 1),
        rhs,
        solution,
        invariants={"mass": total},
    )


def diffusion(n: int) -> Problem:
    """y' = Ly for the n by n matrix with rows (1, -2, 1)."""

    def f(t: Number, y: State) -> State:
        flux = [y[0], *[right - left for left, right in pairwise(y)], -y[-1]]
        return [right - left for left, right in pairwise(flux)]

    def solution(wide: Mpfr, t: Number) -> State:
        angle = gmpy2.const_pi() / (n + 1)
        return decayed_sine_modes({k: 2 * gmpy2.sin(k * angle) / (n + 1) for k in range(1, n + 1)}, n, t)

    return pose(
        f"Diffusion along {n} points",
        _first_unit_vector(n),
        lambda arithmetic: f,
        solution,
        spectrum=lambda: second_difference_spectrum(n),
    )


def _first_unit_vector(size: int) -> list[int]:
    return [1] + [0] * (size - 1)


def _net_flows(flows: Sequence[Number]) -> State:
    """What each member gains, given what flows from each to the next."""
    return [-flows[0], *[gain - loss for gain, loss in pairwise(flows)], flows[-1]]
