"""Reading a formula from text, exactly, within stated limits and without `eval`."""

import operator
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2

from harness.arithmetic.exact import Exact, Radical, approximate, power
from harness.errors import InputError, quoted
from harness.text import plain_signs

MAX_DIGITS = 20_000
MAX_EXPONENT = 5_000
MAX_NESTING = 50
MAX_ROOT = 64
_MAX_BITS = 7 * MAX_DIGITS

_NUMBER = r"([0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eEdDqQ]([-+]?[0-9]++))?"
PLAIN_NUMBER = re.compile(rf"([-+]?){_NUMBER}", re.ASCII)
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>[^\W\d]\w*)|\*\*|\S")
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ROOTS = {"sqrt": 2, "Sqrt": 2, "cbrt": 3}
FUNCTIONS = (*_ROOTS, "cos", "sin", "tan", "acos", "asin", "atan", "exp", "log")
# These functions have no exact value, and are rounded to this many places. π has 30 more, so that a rational
# value such as cos(π/3) comes out exactly.
PLACES = 100

# Gives the value of a name, or of a call when it comes with arguments.
Resolver = Callable[[str, list[Any] | None], Any]


def parse_exact(text: str) -> Exact:
    """The value of a decimal, a fraction or a formula with roots.

    >>> parse_exact("1.5D-3"), parse_exact("(7 - 21^(1/2))/14")
    (Fraction(3, 2000), 1/2 - 1/14*sqrt(21))
    """
    text = plain_signs(text).strip().replace("//", "/")
    if plain := PLAIN_NUMBER.fullmatch(text):
        return _decimal(*plain.groups())

    value: Exact = evaluate(text, lambda name, _arguments: constant_named(name))
    return value


def constant_named(name: str) -> Fraction:
    """π, which is the only name that stands for a number."""
    if name not in ("pi", "Pi", "PI", "M_PI", "π"):
        raise InputError(
            f"{quoted(name)} is not a number. Write decimals, fractions, pi, sqrt(...) or cos(...)."
        )
    with gmpy2.context(precision=5 * PLACES):
        return _rounded(gmpy2.const_pi(), PLACES + 30)


def apply_function(name: str, arguments: list[Any]) -> Exact:
    """One of `FUNCTIONS`. A root is exact."""
    if len(arguments) != 1 or not isinstance(x := arguments[0], Fraction | Radical):
        raise InputError(f"{name} takes one number.")
    if name in _ROOTS:
        return _raise_to(x, Fraction(1, _ROOTS[name]))
    with gmpy2.context(precision=5 * PLACES):
        close = approximate(x, 5 * PLACES)
        value = (
            getattr(gmpy2, name)(gmpy2.mpfr(gmpy2.mpq(close.numerator, close.denominator)))
            if abs(close) < 10**6
            else None
        )
        if value is None or not abs(value) < 10**20:
            raise InputError(f"{name} has no finite real value of moderate size there. Check its argument.")
        return _rounded(value, PLACES)


def _rounded(value: Any, places: int) -> Fraction:
    return Fraction(int(gmpy2.rint(value * 10**places)), 10**places)


def limit_size(value: Any) -> Any:
    """The value, unless it is a number with too many digits."""
    if isinstance(value, Fraction | Radical) and size_in_bits(value) > _MAX_BITS:
        raise _too_large()
    return value


def evaluate(text: str, resolve: Resolver) -> Any:
    """Apply the formula's operators, left to right, to exact numbers and to what `resolve` returns."""
    reader = _Reader(plain_signs(text), resolve)
    try:
        value = reader.sum()
    except ZeroDivisionError as error:
        raise InputError(f"{quoted(text)} divides by zero. Check its denominators.") from error
    reader.expect("", "an operator such as + or *")
    return value


def _decimal(sign: str, mantissa: str, exponent: str | None) -> Fraction:
    whole, _, places = mantissa.partition(".")
    if len(mantissa) > MAX_DIGITS:
        raise InputError(f"A number has more than {MAX_DIGITS:,} digits. Round it to fewer.")
    if exponent and (len(exponent) > 10 or abs(int(exponent)) > MAX_EXPONENT):
        raise InputError(f"The exponent {quoted(exponent)} is past the limit of ±{MAX_EXPONENT:,}. A typo?")
    digits = int(gmpy2.mpz(whole + places, 10)) * (-1 if sign == "-" else 1)
    shift = int(exponent or 0) - len(places)
    return Fraction(digits * 10**shift) if shift >= 0 else Fraction(digits, 10**-shift)


def size_in_bits(value: Exact) -> int:
    if isinstance(value, Radical):
        return sum(
            size_in_bits(a) + sum(size_in_bits(base) for base, _ in monomial) for monomial, a in value.terms
        )
    return value.numerator.bit_length() + value.denominator.bit_length()


def _too_large() -> InputError:
    return InputError(f"A formula's value would have more than {MAX_DIGITS:,} digits. Check its powers.")


def _raise_to(base: Any, exponent: Any) -> Exact:
    if not isinstance(base, Fraction | Radical) or not isinstance(exponent, Fraction):
        raise InputError("Only a constant can be raised to a power, and only to a rational one.")
    if exponent.denominator > MAX_ROOT:
        raise InputError(f"Roots past the {MAX_ROOT}th are not read. Give the value as a long decimal.")
    most = MAX_ROOT if isinstance(base, Radical) else MAX_EXPONENT
    if abs(exponent) > most or size_in_bits(base) * abs(exponent) > _MAX_BITS:
        raise _too_large()
    return power(base, exponent)


class _Reader:
    """Recursive descent with Python's precedence; `^` also means a power."""

    def __init__(self, text: str, resolve: Resolver) -> None:
        self._text, self._resolve = text, resolve
        self._matches = _TOKEN.finditer(text)
        self._token, self._depth = "", 0
        self._advance()

    def _advance(self) -> str:
        token = self._token
        self._match = next(self._matches, None)
        self._token = self._match[0] if self._match else ""
        return token

    def _unexpected(self, wanted: str) -> InputError:
        found = quoted(self._token) if self._token else "the end"
        return InputError(f"Expected {wanted} but found {found} in {quoted(self._text.strip())}.")

    def expect(self, token: str, wanted: str) -> None:
        if self._token != token:
            raise self._unexpected(wanted)
        self._advance()

    def _chain(self, symbols: tuple[str, str], operand: Callable[[], Any]) -> Any:
        value = operand()
        while self._token in symbols:
            value = limit_size(_OPERATORS[self._advance()](value, operand()))
        return value

    def sum(self) -> Any:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Any:
        return self._chain(("*", "/"), self._factor)

    def _factor(self) -> Any:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"A formula nests more than {MAX_NESTING} deep. Split it into lines.")
        if self._token in ("+", "-"):
            value = self._factor() if self._advance() == "+" else -self._factor()
        else:
            value = self._atom()
            if self._token in ("**", "^"):
                self._advance()
                value = _raise_to(value, self._factor())
        self._depth -= 1
        return value

    def _atom(self) -> Any:
        match = self._match
        if match and match["number"]:
            self._advance()
            return _decimal("", match[2], match[3])
        if match and match["name"]:
            name = self._advance()
            if self._token != "(":
                return self._resolve(name, None)
            arguments = self._arguments()
            return apply_function(name, arguments) if name in FUNCTIONS else self._resolve(name, arguments)
        self.expect("(", "a number, a name or '('")
        value = self.sum()
        self.expect(")", "')'")
        return value

    def _arguments(self) -> list[Any]:
        self._advance()
        arguments = [self.sum()]
        while self._token == ",":
            self._advance()
            arguments.append(self.sum())
        self.expect(")", "')'")
        return arguments
