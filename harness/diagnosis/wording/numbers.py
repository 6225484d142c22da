"""Numbers as they read in a sentence."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def precision_label(name: str) -> str:
    return f"{name}-bit arithmetic" if name.isdigit() else name


def about(value: float) -> str:
    """A count or a ratio to two digits.

    >>> about(7.34), about(4310), about(1.23e7)
    ('7.3', '4,300', '1.2e+07')
    """
    short = f"{value:.2g}"
    return f"{float(short):,.0f}" if 99 < float(short) < 1e6 else short


def time_label(t: float, span: float, *, before: bool = False) -> str:
    """A time in enough digits to place it in the span; if `before`, rounded towards the start."""
    digits = min(6 + int(math.log10(abs(t / span)) if 0 < abs(span) < abs(t) else 0), 17)
    t = float(Context(digits, ROUND_FLOOR if span > 0 else ROUND_CEILING).create_decimal(t)) if before else t
    return f"{t:.{digits}g}"


def complex_label(z: complex) -> str:
    return f"{z.real:.3g}" if abs(z.imag) < 1e-3 * abs(z) else f"{z.real:.3g} ± {abs(z.imag):.3g}i"
