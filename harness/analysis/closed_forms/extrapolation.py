"""Euler and midpoint extrapolation with the harmonic sequence, in natural form (the paper's section 4)."""

from fractions import Fraction
from math import factorial
from typing import Any

from harness.analysis.closed_forms.arguments import one_of, whole_number
from harness.errors import InputError

EULER, MIDPOINT = FAMILIES = ("euler-extrap", "midpoint-extrap")
# The largest bound, about 9.34**order, overflows float64 a little above this order.
MAX_ORDER = 300


def extrapolation_order(family: str, order: int) -> int:
    """`order`, if the family has such a member."""
    one_of("extrapolation family", family, FAMILIES)
    p = whole_number(order, "The order", 2, MAX_ORDER)
    if family == MIDPOINT and p % 2:
        raise InputError(f"Midpoint extrapolation has even orders only. Try {p - 1} or {p + 1}.")
    return p


def extrapolation_weights(family: str, order: int) -> tuple[Fraction, ...]:
    """The weight of each chain's end T_1, T_2, ... in the result. The largest in size is M0.

    >>> [str(weight) for weight in extrapolation_weights("euler-extrap", 3)]
    ['1/2', '-4', '9/2']
    """
    p = extrapolation_order(family, order)
    r, factor, shift = (p, 1, 0) if family == EULER else (p // 2, 2, p // 2)
    terms = (
        (factor * (-1) ** (r - m) * m**p, factorial(r - m) * factorial(shift + m)) for m in range(1, r + 1)
    )
    return tuple(Fraction(*term) for term in terms)


def extrapolation_M0(family: str, order: int) -> Fraction:
    """M0, exactly.

    >>> extrapolation_M0("midpoint-extrap", 8)
    Fraction(1024, 315)
    """
    return max(map(abs, extrapolation_weights(family, order)))


def extrapolation_polynomials(family: str, order: int, z: Any) -> tuple[Any, list[Any]]:
    """P, and every Q_j chain by chain in the order of the lines, in the ring of `z`."""
    chain = _euler_chain if family == EULER else _midpoint_chain
    Q = [
        factor * weight.numerator / weight.denominator
        for m, weight in enumerate(extrapolation_weights(family, order), start=1)
        for factor in chain(m, z)
    ]
    return sum(z**k / factorial(k) for k in range(int(order) + 1)), Q


def _euler_chain(m: int, z: Any) -> list[Any]:
    """What each of m Euler steps passes on to T_m."""
    return [(1 + z / m) ** (m - step) for step in range(1, m + 1)]


def _midpoint_chain(m: int, z: Any) -> list[Any]:
    """What each of 2m midpoint steps passes on to T_m: the paper's q_{m,2m}, ..., q_{m,1}."""
    q = [0 * z, z**0]
    for _ in range(2 * m - 1):
        q.append(z / m * q[-1] + q[-2])
    return q[:0:-1]
