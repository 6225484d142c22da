"""Polynomials and rational functions in z with exact coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb_poly, fmpq, fmpq_poly

from harness.arithmetic.exact import Exact, Radical, approximate, format_exact, to_ball
from harness.errors import InputError

# Products of unrelated roots multiply without end; published methods have a handful.
MAX_RADICALS = 4096
_ONE = Fraction(1)


@dataclass(frozen=True, eq=False, repr=False)
class Polynomial:
    """A polynomial in z with exact coefficients: a sum of rational polynomials, each times 1 or a radical.

    >>> P = Polynomial.of([1, 1, Fraction(1, 2)])
    >>> print(P)
    1 + z + 1/2*z**2
    >>> P.degree, P(Fraction(-1))
    (2, Fraction(1, 2))
    """

    parts: Mapping[Exact, Any]

    @classmethod
    def of(cls, coefficients: Iterable[Exact | int]) -> Polynomial:
        """From its coefficients, the constant first."""
        return _collect(
            (unit, fmpq_poly([factor]).left_shift(k))
            for k, coefficient in enumerate(coefficients)
            for unit, factor in _split(coefficient)
        )

    @cached_property
    def degree(self) -> int:
        """The degree, which is -1 for zero."""
        top = max((part.degree() for part in self.parts.values()), default=-1)
        # Only nested radicals can cancel one another.
        while top >= 0 and len(self.parts) > 1 and self.balls()[top].contains(0) and self[top] == 0:
            top -= 1
        return int(top)

    @cached_property
    def coefficients(self) -> tuple[Exact, ...]:
        """The coefficients, the constant first."""
        return tuple(self[k] for k in range(self.degree + 1))

    def balls(self) -> Any:
        """A python-flint `arb_poly` that contains the polynomial, at flint's current precision."""
        return sum((arb_poly(part) * to_ball(unit) for unit, part in self.parts.items()), arb_poly())

    def rational(self, bits: int = 256) -> Any:
        """A python-flint `fmpq_poly`: the polynomial itself, but with any radicals cut to `bits` bits."""
        cut = (part * _fmpq(approximate(unit, bits)) for unit, part in self.parts.items())
        return sum(cut, fmpq_poly()).truncate(self.degree + 1)

    def truncate(self, length: int) -> Polynomial:
        """The terms below z**length."""
        return _collect((unit, part.truncate(length)) for unit, part in self.parts.items())

    def __getitem__(self, k: int) -> Exact:
        """The coefficient of z**k."""
        return sum((unit * _fraction(part[k]) for unit, part in self.parts.items()), Fraction(0))

    def __call__(self, z: Exact | int) -> Exact:
        """The exact value at a real point."""
        total: Exact = Fraction(0)
        for coefficient in reversed(self.coefficients):
            total = total * z + coefficient
        return total

    def __add__(self, other: Polynomial) -> Polynomial:
        return _collect([*self.parts.items(), *other.parts.items()])

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + other * -1

    def __mul__(self, other: Polynomial | Exact | int) -> Polynomial:
        factors = other.parts.items() if isinstance(other, Polynomial) else _split(other)
        return _collect(
            (unit, part * (factor * scale))
            for mine, part in self.parts.items()
            for theirs, factor in factors
            for unit, scale in _split(mine * theirs)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and (self - other).degree < 0

    def __hash__(self) -> int:
        return hash(self.degree)

    def __iter__(self) -> Any:
        return iter(self.coefficients)

    def __reduce__(self) -> tuple[Any, ...]:
        return Polynomial.of, (self.coefficients,)

    def __repr__(self) -> str:
        terms = []
        for k, a in enumerate(self.coefficients):
            factor = f"({a})" if isinstance(a, Radical) else format_exact(a)
            monomial = "" if k == 0 else "*z" if k == 1 else f"*z**{k}"
            terms += [f" + {factor}{monomial}"] if a != 0 else []
        text = "".join(terms).replace("+ -", "- ").replace(" 1*z", " z")
        return "0" if not text else text[3:] if text[1] == "+" else "-" + text[3:]


@dataclass(frozen=True, eq=False, repr=False)
class RationalFunction:
    """A quotient of exact polynomials whose denominator is 1 at z = 0.

    Common factors are cancelled if all coefficients are rational.
    """

    numerator: Polynomial
    denominator: Polynomial

    @classmethod
    def reduced(cls, numerator: Polynomial, denominator: Polynomial) -> RationalFunction:
        if {*numerator.parts, *denominator.parts} != {_ONE}:
            return cls(numerator, denominator)
        N, D = numerator.rational(), denominator.rational()
        common = N.gcd(D)
        return cls(*(_collect([(_ONE, poly // common * common[0])]) for poly in (N, D)))

    def __call__(self, z: Exact | int) -> Exact:
        """The exact value at a real point."""
        return self.numerator(z) / self.denominator(z)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, RationalFunction)
            and self.numerator * other.denominator == other.numerator * self.denominator
        )

    def __hash__(self) -> int:
        return hash(self.numerator[0])

    def __repr__(self) -> str:
        return f"({self.numerator})/({self.denominator})" if self.denominator.degree else repr(self.numerator)


def _split(value: Exact | int) -> list[tuple[Exact, Any]]:
    """The value as a sum of (1 or a product of roots) times a rational."""
    if not isinstance(value, Radical):
        return [(_ONE, _fmpq(value))]
    return [(Radical(frozenset({(roots, _ONE)})) if roots else _ONE, _fmpq(a)) for roots, a in value.terms]


def _collect(terms: Iterable[tuple[Exact, Any]]) -> Polynomial:
    parts: dict[Exact, Any] = {}
    for unit, part in terms:
        parts[unit] = parts[unit] + part if unit in parts else part
    if len(parts) > MAX_RADICALS:
        raise InputError(
            f"The scheme's polynomials hold more than {MAX_RADICALS:,} different radicals. "
            "Give its coefficients as long decimals."
        )
    return Polynomial({unit: part for unit, part in parts.items() if not part.is_zero()})


def _fmpq(value: Fraction | int) -> Any:
    return fmpq(value.numerator, value.denominator)


def _fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))
