"""Exact real numbers: rationals, and sums of radicals that evaluate to any precision."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from math import floor
from typing import Any, TypeAlias

import gmpy2

from harness.errors import InputError

MAX_RADICAL_TERMS = 256
# Nested radicals have no normal form here, so one that is zero to this many bits counts as zero.
_ZERO_TEST_BITS = 1 << 14
_SMALL_PRIMES = tuple(p for p in range(2, 1000) if gmpy2.is_prime(p))

# A product of powers base**exponent, each exponent below 1.
_Monomial: TypeAlias = "frozenset[tuple[Exact, Fraction]]"


@dataclass(frozen=True, slots=True)
class Radical:
    """A sum of rational multiples of roots, such as (7 - 3*sqrt(21))/98. Build one with `power`.

    Arithmetic returns a `Fraction` whenever the roots cancel:

    >>> (1 + sqrt(21)) * (1 - sqrt(21))
    Fraction(-20, 1)
    """

    terms: frozenset[tuple[_Monomial, Fraction]]

    def __add__(self, other: Exact | int) -> Exact:
        if not isinstance(other, Radical | Fraction | int):
            return NotImplemented
        return _collect([*self.terms, *_terms(other)])

    def __mul__(self, other: Exact | int) -> Exact:
        if not isinstance(other, Radical | Fraction | int):
            return NotImplemented
        products = (_reduce([*m, *n], a * b) for m, a in self.terms for n, b in _terms(other))
        return _collect(term for product in products for term in _terms(product))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Exact:
        return Radical(frozenset((monomial, -factor) for monomial, factor in self.terms))

    def __sub__(self, other: Exact | int) -> Exact:
        return self.__add__(-other) if isinstance(other, Radical | Fraction | int) else NotImplemented

    def __rsub__(self, other: Exact | int) -> Exact:
        return -self + other

    def __truediv__(self, other: Exact | int) -> Exact:
        return self * power(other, -1)

    def __rtruediv__(self, other: Exact | int) -> Exact:
        return power(self, -1) * other

    def __pow__(self, exponent: Fraction | int) -> Exact:
        return power(self, exponent)

    def __abs__(self) -> Exact:
        return -self if self < 0 else self

    def __lt__(self, other: Exact | int) -> bool:
        return approximate(self - other, 8) < 0

    def __gt__(self, other: Exact | int) -> bool:
        return approximate(self - other, 8) > 0

    def __le__(self, other: Exact | int) -> bool:
        return not self > other

    def __ge__(self, other: Exact | int) -> bool:
        return not self < other

    def __float__(self) -> float:
        return float(approximate(self, 128))

    def __str__(self) -> str:
        parts = sorted((_format_roots(monomial), factor) for monomial, factor in self.terms)
        text = ""
        for roots, factor in parts:
            size = [] if roots and abs(factor) == 1 else [format_exact(abs(factor))]
            text += (" - " if factor < 0 else " + ") + "*".join([*size, *roots])
        return text[3:] if text[1] == "+" else "-" + text[3:]

    __repr__ = __str__


Exact: TypeAlias = Fraction | Radical


def power(base: Exact | int, exponent: Fraction | int) -> Exact:
    """`base` to a rational power, exactly."""
    exponent = Fraction(exponent)
    if exponent.denominator == 1 and not isinstance(base, Radical):
        return Fraction(base) ** exponent.numerator
    if exponent.denominator > 1 and base < 0:
        raise InputError("A root of a negative number is not real. Check the sign under the root.")
    if not isinstance(base, Radical):
        base = Fraction(base)
        if base == 0:
            return base ** (1 if exponent > 0 else -1)
        above = [(p, k * exponent) for p, k in _factors(base.numerator)]
        below = [(p, -k * exponent) for p, k in _factors(base.denominator)]
        return _reduce(above + below, Fraction(1))
    if len(base.terms) == 1:
        ((monomial, factor),) = base.terms
        return power(factor, exponent) * _reduce([(b, e * exponent) for b, e in monomial], Fraction(1))
    if exponent < 0 and (conjugate := _conjugate(base)) is not None:
        return power(conjugate * power(base * conjugate, -1), -exponent)
    return _reduce([(base, exponent)], Fraction(1))


def sqrt(value: Exact | int) -> Exact:
    """The exact square root."""
    return power(value, Fraction(1, 2))


def to_ball(value: Exact | int) -> Any:
    """A python-flint `arb` that contains the value, at flint's current precision."""
    from flint import arb, fmpq

    if not isinstance(value, Radical):
        return arb(fmpq(value.numerator, value.denominator))
    total = arb(0)
    for monomial, factor in value.terms:
        term = to_ball(factor)
        for base, exponent in monomial:
            ball = to_ball(base)
            term *= (
                ball.root(exponent.denominator) if exponent.denominator > 1 else ball
            ) ** exponent.numerator
        total += term
    return total


def approximate(value: Exact, bits: int) -> Fraction:
    """A rational as it is; a radical to a relative error below 2**-bits."""
    if not isinstance(value, Radical):
        return value
    from flint import ctx

    precision = bits + 32
    while precision < bits + 2 * _ZERO_TEST_BITS:
        with ctx.workprec(precision):
            ball = to_ball(value)
            if ball.rel_accuracy_bits() > bits + 8:
                mantissa, exponent = (int(part) for part in ball.mid().man_exp())
                # Cut to a fixed length, so that the order in which terms were summed leaves no trace.
                rounded = gmpy2.mpfr(mantissa, max(bits + 1, 2), gmpy2.context())
                return int(rounded.as_integer_ratio()[0]) * Fraction(2) ** exponent
        precision *= 2
    return Fraction(0)


def format_exact(value: Exact) -> str:
    """The shorter of a fraction and a decimal that spell the value exactly.

    >>> [format_exact(Fraction(text)) for text in ("3/4", "0.161", "-2")], format_exact(1 / sqrt(21))
    (['3/4', '0.161', '-2'], '1/21*sqrt(21)')
    """
    if isinstance(value, Radical):
        return str(value)
    # gmpy2 prints integers of any length; Python's own stop at 4,300 digits.
    fraction = str(gmpy2.mpq(value.numerator, value.denominator))
    rest, twos = gmpy2.remove(value.denominator, 2)
    rest, fives = gmpy2.remove(rest, 5)
    if rest != 1 or value.denominator < 1000:
        return fraction
    places = max(twos, fives)
    digits = str(gmpy2.mpz(abs(value.numerator)) * 10**places // value.denominator).zfill(places + 1)
    decimal = f"{'-' if value < 0 else ''}{digits[:-places]}.{digits[-places:]}"
    return min(fraction, decimal, key=len)


def _terms(value: Exact | int) -> Iterable[tuple[_Monomial, Fraction]]:
    return value.terms if isinstance(value, Radical) else [(frozenset(), Fraction(value))]


def _collect(terms: Iterable[tuple[_Monomial, Fraction]]) -> Exact:
    total: dict[_Monomial, Fraction] = {}
    for monomial, factor in terms:
        total[monomial] = total.get(monomial, 0) + factor
    total = {monomial: factor for monomial, factor in total.items() if factor}
    if not any(total):
        return total.get(frozenset(), Fraction(0))
    if len(total) > MAX_RADICAL_TERMS:
        raise InputError(
            f"A coefficient has more than {MAX_RADICAL_TERMS} different radicals. Give it as a long decimal."
        )
    result = Radical(frozenset(total.items()))
    nested = any(isinstance(base, Radical) for monomial in total for base, _ in monomial)
    return Fraction(0) if nested and approximate(result, 8) == 0 else result


def _reduce(powers: Iterable[tuple[Exact, Fraction]], factor: Fraction) -> Exact:
    """The product of `factor` and the powers, with whole powers multiplied out."""
    exponents: dict[Exact, Fraction] = {}
    for base, exponent in powers:
        exponents[base] = exponents.get(base, 0) + exponent
    kept, whole_powers = [], []
    for base, exponent in exponents.items():
        whole = floor(exponent)
        if isinstance(base, Radical):
            whole = max(whole, 0)
            whole_powers += [base] * whole
        else:
            factor *= base**whole
        if exponent != whole:
            kept.append((base, exponent - whole))
    result = _collect([(frozenset(kept), factor)])
    for base in whole_powers:
        result *= base
    return result


def _conjugate(value: Radical) -> Exact | None:
    """The value with one square root negated; None unless it has only square roots of integers."""
    roots = {root for monomial, _ in value.terms for root in monomial}
    if any(isinstance(base, Radical) or exponent.denominator != 2 for base, exponent in roots):
        return None
    chosen = min(roots)
    return _collect((monomial, -a if chosen in monomial else a) for monomial, a in value.terms)


def _factors(number: int) -> list[tuple[Exact, int]]:
    """Small prime factors with their multiplicities, then what is left."""
    found: list[tuple[Exact, int]] = []
    for prime in _SMALL_PRIMES:
        number, count = gmpy2.remove(number, prime)
        if count:
            found.append((Fraction(prime), int(count)))
    count = 1
    while number > 1 and gmpy2.is_square(number):
        number, count = gmpy2.isqrt(number), 2 * count
    return [*found, (Fraction(int(number)), count)] if number > 1 else found


def _format_roots(monomial: _Monomial) -> list[str]:
    bases: dict[Fraction, Fraction] = {}
    powers = []
    for base, exponent in monomial:
        if isinstance(base, Radical):
            powers.append((str(base), exponent))
        else:
            bases[exponent] = bases.get(exponent, 1) * base
    powers += [(format_exact(base), exponent) for exponent, base in bases.items()]
    return sorted(f"sqrt({text})" if e == Fraction(1, 2) else f"({text})**({e})" for text, e in powers)
