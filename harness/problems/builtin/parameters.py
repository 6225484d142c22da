"""Parameters of built-in problems, as in `heat:n=200`: parsing, limits and canonical text."""

import math
import os
import re
import sys
from fractions import Fraction
from typing import NamedTuple

from harness.arithmetic.exact import Exact, format_exact
from harness.arithmetic.formula import parse_exact
from harness.errors import InputError, quoted
from harness.text import plain_signs

# On this many points, even a run of one step takes minutes.
MAX_POINTS = 10_000_000
# About what the shortest run takes: its reference and its true solution hold several MPFR numbers per point.
_BYTES_PER_POINT = 1000
# Keeps a coefficient times a time well inside the range of float64, in which results are reported.
MAX_SIZE = 10**30

# A sign that follows an operand joins two terms; one that follows the letter of an exponent does not.
_JOINING_SIGN = re.compile(r"(?<=[\d.)])\s*[-+]")


class Complex(NamedTuple):
    """An exact complex number."""

    real: Exact
    imag: Exact


def read_real(text: str) -> Exact:
    """A real coefficient."""
    value = parse_exact(text)
    if abs(value) > MAX_SIZE:
        raise InputError(f"{quoted(text)} is past the limit of ±{MAX_SIZE:.0e}. Scale the problem.")
    return value


def read_end(text: str) -> Exact:
    """The end of a span that starts at 0."""
    value = read_real(text)
    if value < Fraction(1, MAX_SIZE):
        raise InputError(f"The span starts at 0, so it must end at {1 / MAX_SIZE:.0e} or later.")
    return value


def read_points(text: str) -> int:
    """The size of a grid."""
    value = parse_exact(text)
    if not isinstance(value, Fraction) or value.denominator != 1 or not 1 <= value <= MAX_POINTS:
        raise InputError(f"Give a whole number from 1 to {MAX_POINTS:,}, not {quoted(text)}.")
    if (needed := value.numerator * _BYTES_PER_POINT) > (limit := _memory_limit()):
        raise InputError(
            f"A run on {value.numerator:,} points needs about {needed / 1e9:.1f} GB of memory, and this "
            f"process may use {limit / 1e9:.1f} GB. Take fewer points."
        )
    return value.numerator


def _memory_limit() -> float:
    """Bytes that this process may use, as far as the system tells."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = [
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        resource.getrlimit(resource.RLIMIT_AS)[0],
    ]
    return min(limit for limit in limits if 0 < limit != resource.RLIM_INFINITY)


def read_complex(text: str) -> Complex:
    """A complex coefficient. A final j or i multiplies the whole of the last term.

    >>> [format_value(read_complex(text)) for text in ("-1e+2", "-j", "1e-1 + 3/4i", "sqrt(2)*j")]
    ['-100', '-1j', '1/10+(3/4)j', '(sqrt(2))j']
    """
    text = plain_signs(text).strip()
    if not text.endswith(("j", "i")):
        return Complex(read_real(text), Fraction(0))
    body = text[:-1].rstrip().removesuffix("*")
    cut = depth = scanned = 0
    for sign in _JOINING_SIGN.finditer(body):
        depth += body.count("(", scanned, sign.end()) - body.count(")", scanned, sign.end())
        scanned = sign.end()
        cut = cut if depth else sign.start()
    real, imag = body[:cut] or "0", body[cut:].strip()
    return Complex(read_real(real), read_real(imag + "1" if imag in ("", "+", "-") else imag))


def format_value(value: Complex | Exact | int) -> str:
    """A value as it stands in a problem's name."""
    if not isinstance(value, Complex):
        return str(value) if isinstance(value, int) else format_exact(value).replace(" ", "")
    if value.imag == 0:
        return format_value(value.real)
    size = format_value(abs(value.imag))
    imag = ("-" if value.imag < 0 else "+") + (size if size.replace(".", "").isdigit() else f"({size})")
    return (imag.removeprefix("+") if value.real == 0 else format_value(value.real) + imag) + "j"
