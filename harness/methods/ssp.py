"""The SSP coefficient: the largest r for which a method is a convex combination of Euler steps of size h/r.

With K = [A; b], that is the largest r at which β = (I + rK)⁻¹K and v = (I + rK)⁻¹1 have no negative entry.
As the matrix X = [β v], they obey X(r + d) = (I − d²β²)⁻¹(X − d·βX). So if r is allowed, r + d is too for
d = min X/(βX), and r is the largest exactly when that d is 0. This is Newton's method, from below.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from flint import arb_mat, ctx, fmpq, fmpq_mat

from harness.arithmetic.exact import Exact, approximate, to_ball
from harness.methods.tableau import Row, Tableau

_BITS = 160
# A rational of this denominator is told from all others by `_BITS` bits.
_MAX_DENOMINATOR = 10**20
_DIGITS = 20


@lru_cache(maxsize=16)
def ssp_coefficient(tableau: Tableau) -> Fraction | float:
    """The SSP coefficient of the coefficients as given, without the stages that the result does not use.

    It is exact if it is rational with a denominator up to 1e20, and otherwise rounded down to 20 digits.
    The only float returned is infinity, as for backward Euler.

    >>> half = Fraction(1, 2)
    >>> ssp_coefficient(Tableau.from_rows([[half], [half, half]], [Fraction(1, 3)] * 3))
    Fraction(2, 1)
    """
    K = _used_rows(tableau)
    if len(K) == 1:
        return math.inf
    if not _has_positive_radius(K):
        return Fraction(0)
    if tableau.is_implicit:
        return _bisected(K)
    # No Euler step of the combination can exceed h/r. The optimal families reach this bound.
    ceiling = 1 / max({a for row in K for a in row})
    if isinstance(ceiling, Fraction) and _is_radius(K, ceiling):
        return ceiling
    close = _converge(K, ceiling)
    simple = close.limit_denominator(_MAX_DENOMINATOR)
    if abs(simple - close) < close / 2 ** (_BITS - 16) and _is_radius(K, simple):
        return simple
    unit = Fraction(10) ** (len(str(close.numerator)) - len(str(close.denominator)) - _DIGITS)
    return close // unit * unit


def _used_rows(tableau: Tableau) -> list[Row]:
    """K for the stages that feed the result; only its lower triangle if the method is explicit."""
    rows, used, pending = [*tableau.A, tableau.b], {tableau.stages}, [tableau.stages]
    while pending:
        new = {j for j, a in enumerate(rows[pending.pop()]) if a != 0} - used
        used |= new
        pending += new
    kept = sorted(used)
    return [tuple(rows[i][j] for j in kept[: -1 if tableau.is_implicit else n]) for n, i in enumerate(kept)]


def _bisected(K: list[Row]) -> Fraction | float:
    """The coefficient of an implicit method. The allowed r form an interval (Kraaijevanger, BIT 31)."""

    def allowed(r: Fraction) -> bool:
        with suppress(ZeroDivisionError), ctx.workprec(4 * _BITS):
            return bool(_entries(K, r, arb_mat, to_ball))
        return False

    low, high = Fraction(0), Fraction(_MAX_DENOMINATOR)
    if allowed(high):
        return math.inf
    while high - low > Fraction(1, 2**_BITS):
        low, high = (middle, high) if allowed(middle := (low + high) / 2) else (low, middle)
    simple = low.limit_denominator(_MAX_DENOMINATOR)
    return simple if low <= simple <= high else Fraction(math.floor(low * 10**_DIGITS), 10**_DIGITS)


def _has_positive_radius(K: list[Row]) -> bool:
    """Whether K >= 0, and K² is zero wherever K is: the condition above at r = 0."""
    if any(a < 0 for row in K for a in row):
        return False
    patterns = [sum(1 << j for j, a in enumerate(row) if a != 0) for row in K]
    return not any(own >> j & 1 and patterns[j] & ~own for own in patterns for j in range(len(K)))


def _is_radius(K: list[Row], r: Fraction) -> bool:
    """Whether r is the coefficient: decided exactly for a rational tableau, and else to `_BITS` bits."""
    if all(isinstance(a, Fraction) for row in K for a in row):
        pairs = _entries(K, r, fmpq_mat, lambda a: fmpq(a.numerator, a.denominator))
        return any(x == 0 and rate > 0 for x, rate in pairs)
    step = _newton_step(K, r)
    return step is not None and step <= r / 2**_BITS


def _converge(K: list[Row], ceiling: Exact) -> Fraction:
    """The coefficient to `_BITS` bits, from below. Bisection helps where a multiple root slows Newton."""
    low, high = Fraction(0), 2 * approximate(ceiling, _BITS)
    probe, stride = low, 4 * high
    while high - low > low / 2**_BITS:
        step = _newton_step(K, probe)
        if step is None:
            high = probe
        elif step <= probe / 2**_BITS:
            return probe
        else:
            low = probe + step
        quick = step is not None and 4 * step < stride
        probe, stride = low if quick else (low + high) / 2, step or stride
    return low


def _newton_step(K: list[Row], r: Fraction) -> Fraction | None:
    """A lower bound for min X/(βX), or None if r is too large."""
    # Each row of the solve can double a ball's radius.
    with ctx.workprec(2 * _BITS + len(K)):
        ratios = [x / rate for x, rate in _entries(K, r, arb_mat, to_ball) if rate > 0]
        if not ratios:
            return None
        # Near a multiple root both parts of a ratio are lost in rounding. The root that limits r is simple.
        floor = to_ball(r) / 2**_BITS
        least = min(q.lower() for q in ratios if 16 * q.rad() < abs(q.mid()) + floor)
        mantissa, exponent = least.man_exp()
        return int(mantissa) * Fraction(2) ** int(exponent)


def _entries(K: list[Row], r: Fraction, matrix: Any, lift: Callable[[Any], Any]) -> list[tuple[Any, Any]]:
    """The entries of X, each with that of βX, in rationals or in balls; none if X has a negative one."""
    n, lift = len(K), cache(lift)
    rows = [[*map(lift, row), *[0] * (n - len(row))] for row in K]
    system = matrix(rows) * lift(r)
    for i in range(n):
        system[i, i] += 1
    # Preconditioning would cost three times as much and gain nothing on a triangular system.
    options = {"algorithm": "lu"} if matrix is arb_mat else {}
    X = system.solve(matrix([[*row, 1] for row in rows]), **options)
    if any(x < 0 for x in X.entries()):
        return []
    rates = matrix([row[:-1] for row in X.tolist()]) * X
    return list(zip(X.entries(), rates.entries(), strict=True))
