"""The Gauss, Radau IIA and Lobatto methods of any number of stages.

Definitions are those of Hairer and Wanner, Solving ODEs II, section IV.5. Where the nodes solve quadratic
equations the coefficients are exact radicals. Otherwise they are computed in ball arithmetic and rounded.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import comb, factorial, prod
from typing import Any

from flint import ctx, fmpz_poly

from harness.arithmetic.exact import Exact, power, sqrt, to_ball
from harness.errors import InputError
from harness.methods.forms.butcher import default_form
from harness.methods.program import MAX_BLOCK_STAGES, Line
from harness.methods.sensitivity import solve_linear
from harness.methods.tableau import Row, Tableau

# 332 bits: more than the reference of a binary128 run needs.
DIGITS = 100
MAX_DIGITS = 2_000
_ZERO = Fraction(0)


def collocation_lines(family: str, s: int, digits: Exact | int = DIGITS) -> tuple[Line, ...]:
    """A member of a family in its default form. Radau methods of odd s have an estimator."""
    if digits not in range(20, MAX_DIGITS + 1):
        raise InputError(f"digits must be a whole number from 20 to {MAX_DIGITS:,}, not {digits}.")
    tableau = collocation_tableau(family, s, places := int(float(digits)))
    return default_form(
        _with_estimator(tableau, places) if family == "radau" and s % 2 else tableau, ""
    ).lines


@lru_cache(maxsize=32)
def collocation_tableau(family: str, s: int, digits: int = DIGITS) -> Tableau:
    """The tableau of `gauss`, `radau`, `lobatto3a`, `lobatto3b` or `lobatto3c`, to `digits` decimals.

    >>> collocation_tableau("gauss", 2).c
    (1/2 - 1/6*sqrt(3), 1/2 + 1/6*sqrt(3))
    """
    least = 2 if family.startswith("lobatto") else 1
    if not least <= s <= MAX_BLOCK_STAGES:
        raise InputError(
            f"{family}-S has from {least} to {MAX_BLOCK_STAGES} stages, not {s:,}: its stages are solved "
            f"together, and that is the largest block. Try {family}-3."
        )
    # The node polynomial is P_s, P_s − P_(s−1) or P_s − P_(s−2), with Legendre's P on [0, 1].
    nodes = _legendre(s) - (0 if family == "gauss" else _legendre(s - least))
    factors = [factor for factor, _ in nodes.factor()[1]]
    if all(factor.degree() <= 2 for factor in factors):
        return Tableau.from_rows(*_coefficients(family, sorted(x for p in factors for x in _exact_roots(p))))
    with ctx.workprec(_working_bits(s, digits)):
        A, b = _coefficients(family, sorted(root.real for root, _ in nodes.complex_roots()))
        rows = [_rounded_row(row, digits) for row in A]
        if family == "gauss":
            # b = dA for a rounded d keeps the recovered form's weights as short as A's entries.
            d = solve_linear(list(zip(*A, strict=True)), b)
            return Tableau.from_rows(rows, _times([_rounded(x, digits) for x in d], rows))
        return Tableau.from_rows(rows, _rounded_row(b, digits) if family == "lobatto3b" else rows[-1])


def _coefficients(family: str, c: Sequence[Any]) -> tuple[list[list[Any]], list[Any]]:
    """A and b from the nodes, in exact numbers or in balls."""
    s, basis = len(c), _lagrange_basis(c)
    b = [_integral(poly, 1) for poly in basis]
    if family == "lobatto3c":
        inner = _lagrange_basis(c[1:])
        return [[b[0], *(_integral(poly, x) - b[0] * poly[0] for poly in inner)] for x in c], b
    A = [[_integral(poly, x) for poly in basis] for x in c]
    if family == "lobatto3b":
        A = [[b[j] * (1 - A[j][i] / b[i]) for j in range(s)] for i in range(s)]
    return A, b


def _with_estimator(radau: Tableau, digits: int) -> Tableau:
    """The estimator of RADAU5 (Solving ODEs II, section IV.8), which has order s and needs f(u) too.

    It is γh(f(u) − p'(t)) for the collocation polynomial p, times (I − hγJ)⁻¹, where γ is the real eigenvalue
    of A.
    """
    s, c = radau.stages, radau.c

    def weights(c: Sequence[Any], gamma: Any) -> list[Any]:
        # hp'(t) = Σ (y_j − u) L_j(0)/c_j, with Lagrange's L_j on the nodes.
        return [-gamma * poly[0] / x for poly, x in zip(_lagrange_basis(c), c, strict=True)]

    if s <= 3:
        gamma = Fraction(1) if s == 1 else (6 + power(81, Fraction(1, 3)) - power(9, Fraction(1, 3))) / 30
        e = weights(c, gamma)
    else:
        # det(I − zA) is the denominator of the (s − 1, s) Padé approximant.
        denominator = fmpz_poly([(-1) ** k * comb(s, k) * factorial(2 * s - 1 - k) for k in range(s + 1)])
        with ctx.workprec(_working_bits(s, digits)):
            (pole,) = (root.real for root, _ in denominator.complex_roots() if root.imag.is_zero())
            gamma = _rounded(1 / pole, digits)
            e = [_rounded(x, digits) for x in weights([to_ball(x) for x in c], 1 / pole)]
    rows = [[_ZERO, *row] for row in ((_ZERO,) * s, *radau.A)]
    tableau = Tableau.from_rows(rows, (_ZERO, *radau.b), e=(gamma, *_times(e, radau.A)))
    return replace(tableau, error_filter=gamma)


def _legendre(n: int) -> Any:
    return fmpz_poly([(-1) ** (n + k) * comb(n, k) * comb(n + k, k) for k in range(n + 1)])


def _exact_roots(poly: Any) -> list[Exact]:
    r, q, *leading = (Fraction(int(a)) for a in poly.coeffs())
    return [(sign * sqrt(q * q - 4 * p * r) - q) / (2 * p) for p in leading for sign in (-1, 1)] or [-r / q]


def _lagrange_basis(c: Sequence[Any]) -> list[list[Any]]:
    """The coefficients of each Lagrange polynomial on the nodes, the constant first."""
    basis = []
    for j, node in enumerate(c):
        others = [*c[:j], *c[j + 1 :]]
        poly = [1 / prod((node - x for x in others), start=0 * node + 1)]
        for x in others:
            poly = [lower - x * same for lower, same in zip([0, *poly], [*poly, 0], strict=True)]
        basis.append(poly)
    return basis


def _integral(poly: Sequence[Any], end: Any) -> Any:
    total = 0
    for k in range(len(poly), 0, -1):
        total = (total + poly[k - 1] / k) * end
    return total


def _times(vector: Sequence[Exact], rows: Sequence[Sequence[Exact]]) -> Row:
    return tuple(
        sum((x * row[j] for x, row in zip(vector, rows, strict=True)), _ZERO) for j in range(len(rows))
    )


def _working_bits(s: int, digits: int) -> int:
    # Monomials and elimination lose up to about 20 bits per stage.
    return 4 * digits + 32 * s + 64


def _rounded(ball: Any, digits: int) -> Fraction:
    mantissa, exponent = ball.mid().man_exp()
    return round(int(mantissa) * Fraction(2) ** int(exponent), digits)


def _rounded_row(balls: Sequence[Any], digits: int) -> list[Exact]:
    """Rounded so that the row's sum is too, which keeps a node of 0 or 1 exact."""
    row = [_rounded(ball, digits) for ball in balls]
    largest = max(range(len(row)), key=lambda j: abs(row[j]))
    row[largest] += _rounded(sum(balls), digits) - sum(row)
    return list(row)
