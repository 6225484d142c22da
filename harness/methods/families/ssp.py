"""The strong-stability-preserving families, as they are usually written."""

import math
from fractions import Fraction

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import Expr, H, Name, U, f, shu_osher_sum
from harness.methods.program import RESULT, Line


def euler() -> list[Line]:
    return [Line(RESULT, _euler_step(U, 1))]


def ssp22(beta31: Exact = Fraction(0)) -> list[Line]:
    """One method for every β31; Q_2 = (1 + z)/2 − β31."""
    y2, half = Name("y2"), Fraction(1, 2)
    if beta31 == 0:
        return ssp2(2)
    last = shu_osher_sum([(half + beta31, U), (half - beta31, y2)], [(beta31, f(U)), (half, f(y2))])
    return [Line("y2", _euler_step(U, 1)), Line(RESULT, last)]


def ssp33() -> list[Line]:
    """Shu and Osher, J. Comput. Phys. 77 (1988). The last line divides, since 1/3 + 2/3 rounds below 1."""
    y2, y3 = Name("y2"), Name("y3")
    return [
        Line("y2", _euler_step(U, 1)),
        Line("y3", Fraction(3, 4) * U + Fraction(1, 4) * _euler_step(y2, 1)),
        Line(RESULT, (U + 2 * _euler_step(y3, 1)) / 3),
    ]


def ssp104() -> list[Line]:
    """Ketcheson, SIAM J. Sci. Comput. 30 (2008)."""
    y = stage_names(10)
    lines = {j: _euler_step(y[j - 1], 6) for j in range(2, 11)}
    lines[6] = shu_osher_sum([(Fraction(3, 5), U), (Fraction(2, 5), y[5])], [(Fraction(1, 15), f(y[5]))])
    lines[11] = shu_osher_sum(
        [(Fraction(1, 25), U), (Fraction(9, 25), y[5]), (Fraction(3, 5), y[10])],
        [(Fraction(3, 50), f(y[5])), (Fraction(1, 10), f(y[10]))],
    )
    return [Line(y[j].name, expr) for j, expr in lines.items()]


def ssp2(s: int) -> list[Line]:
    """The optimal second-order method of s stages."""
    if s < 2:
        raise InputError("A second-order SSP method has at least 2 stages. Try ssp2-2.")
    y = stage_names(s)
    lines = [Line(y[j].name, _euler_step(y[j - 1], s - 1)) for j in range(2, s + 1)]
    return [*lines, Line(RESULT, Fraction(1, s) * U + Fraction(s - 1, s) * _euler_step(y[s], s - 1))]


def ssp3(s: int) -> list[Line]:
    """The optimal third-order method of s = n² stages."""
    n = math.isqrt(s)
    if n * n != s or n < 2:
        near = "ssp3-4" if n < 2 else f"ssp3-{n * n} or ssp3-{(n + 1) ** 2}"
        raise InputError(f"The stages of ssp3-S must be a square from 4 on, and {s} is not. Try {near}.")
    y, k, m = stage_names(s), n * (n + 1) // 2 + 1, (n - 1) * (n - 2) // 2 + 1
    lines = {j: _euler_step(y[j - 1], s - n) for j in range(2, s + 2)}
    mixed = Fraction(n - 1, 2 * n - 1) * y[k - 1] + Fraction(n, 2 * n - 1) * y[m]
    lines[k] = mixed + H / (n * (2 * n - 1)) * f(y[k - 1])
    return [Line(y[j].name, expr) for j, expr in lines.items()]


def stage_names(s: int) -> list[Name]:
    """Entry j is the paper's y_j, from y_1 = u to y_(s+1) = u_new."""
    return [U, U, *(Name(f"y{j}") for j in range(2, s + 1)), Name(RESULT)]


def _euler_step(y: Name, parts: int) -> Expr:
    return y + (H if parts == 1 else H / parts) * f(y)
