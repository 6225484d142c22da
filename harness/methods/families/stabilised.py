"""Stabilised methods: three-term recurrences built on Chebyshev, Legendre and Gegenbauer polynomials.

Stage j has the stability polynomial 1 − b_j C_j(w0) + b_j C_j(w0 + w1 z), where C_0 = 1 and
C_j = p_j x C_(j−1) − q_j C_(j−2). The order fixes w1 and the b_j, except b_0 and b_1 at order 2, which each
paper chooses.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from gmpy2 import mpq

from harness.arithmetic.base import to_fraction
from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import U, f, shu_osher_sum
from harness.methods.families.ssp import stage_names
from harness.methods.program import Line

# Damped coefficients are fractions about twice as long as this, and exact arithmetic on longer ones is slow.
MAX_DAMPED_DIGITS = 7_000


class Polynomials(NamedTuple):
    """The recurrence's (p_j, q_j) from j = 1 on, and (b_0, b_1) at order 2 from w0 and b_2."""

    recurrence: Callable[[int], tuple[Any, Any]]
    first_weights: Callable[[Any, Any], tuple[Any, Any]]


FAMILIES = {
    # Verwer, Hundsdorfer and Sommeijer, Numer. Math. 57 (1990).
    "rkc": Polynomials(lambda j: (mpq(min(j, 2)), mpq(1)), lambda w0, b2: (b2, 1 / w0)),
    # Meyer, Balsara and Aslam, J. Comput. Phys. 257 (2014).
    "rkl": Polynomials(lambda j: (mpq(2 * j - 1, j), mpq(j - 1, j)), lambda _, b2: (b2, b2)),
    # Skaras, Saxton, Meyer and Aslam, J. Comput. Phys. 425 (2021): Gegenbauer's parameter is 3/2.
    "rkg": Polynomials(lambda j: (mpq(2 * j + 1, j), mpq(j + 1, j)), lambda *_: (mpq(1), mpq(1, 3))),
}


def stabilised_lines(family: str, order: int, s: int, damping: Exact = Fraction(0)) -> list[Line]:
    """y_j = (1 − μ − ν) u + μ y_(j−1) + ν y_(j−2) + μ̃ h f(y_(j−1)) + γ̃ h f(u), with w0 = 1 + damping/s²."""
    if s < order:
        raise InputError(f"{family}{order}-S needs at least {order} stages. Try {family}{order}-10.")
    if not isinstance(damping, Fraction) or not 0 <= damping <= 1000:
        raise InputError("The damping must be a fraction or a decimal from 0 to 1000, such as 2/13.")
    w0 = 1 + mpq(damping) / s**2
    if s * w0.numerator.num_digits() > MAX_DAMPED_DIGITS:
        raise InputError(
            f"With this damping the exact coefficients pass {MAX_DAMPED_DIGITS:,} digits. Use fewer stages, "
            "or a damping with fewer digits."
        )
    y, lines = stage_names(s), []
    for j, row in enumerate(coefficients(FAMILIES[family], order, s, w0), 2):
        mu, nu, mu_f, gamma_f = map(to_fraction, row)
        states = [(1 - mu - nu, U), (mu, y[j - 1]), (nu, y[j - 2])]
        lines.append(Line(y[j].name, shu_osher_sum(states, [(mu_f, f(y[j - 1])), (gamma_f, f(U))])))
    return lines


def coefficients(family: Polynomials, order: int, s: int, w0: Any) -> Iterator[tuple[Any, Any, Any, Any]]:
    """μ, ν, μ̃ and γ̃ for each stage after u."""
    slope, zero = family.recurrence(1)[0], mpq(0)
    C, dC, ddC = [mpq(1), slope * w0], [zero, slope], [zero, zero]
    for p, q in map(family.recurrence, range(2, s + 1)):
        ddC.append(p * (2 * dC[-1] + w0 * ddC[-1]) - q * ddC[-2])
        dC.append(p * (C[-1] + w0 * dC[-1]) - q * dC[-2])
        C.append(p * w0 * C[-1] - q * C[-2])
    if order == 1:
        w1, b = C[s] / dC[s], [1 / value for value in C]
    else:
        w1, later = dC[s] / ddC[s], [ddC[j] / dC[j] ** 2 for j in range(2, s + 1)]
        b = [*family.first_weights(w0, later[0]), *later]
    yield zero, zero, slope * b[1] * w1, zero
    for j in range(2, s + 1):
        p, q = family.recurrence(j)
        mu_f = p * w1 * b[j] / b[j - 1]
        yield mu_f * w0 / w1, -q * b[j] / b[j - 2], mu_f, (b[j - 1] * C[j - 1] - 1) * mu_f
