from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.arithmetic.exact import approximate, format_exact, power, sqrt
from harness.arithmetic.formula import parse_exact
from harness.errors import InputError

RADICALS = {
    "(-7+3*sqrt(21))/98": lambda mp: (-7 + 3 * mp.sqrt(21)) / 98,
    "1/(2 - 2^(1/3))": lambda mp: 1 / (2 - mp.cbrt(2)),
    "sqrt(7 + 2*sqrt(7))/sqrt(21)": lambda mp: mp.sqrt(7 + 2 * mp.sqrt(7)) / mp.sqrt(21),
    "1/(1 + sqrt(2) + sqrt(3))": lambda mp: 1 / (1 + mp.sqrt(2) + mp.sqrt(3)),
    "sqrt(13/7)": lambda mp: mp.sqrt(mp.mpf(13) / 7),
    "sqrt(10**40 + 1) - 10**20": lambda mp: 1 / (mp.sqrt(10**40 + 1) + 10**20),
}


@pytest.mark.parametrize("text", RADICALS)
def test_radicals_agree_with_mpmath_and_print_as_themselves(text):
    value = parse_exact(text)
    close = approximate(value, 700)
    with mpmath.workprec(900):
        expected = RADICALS[text](mpmath.mp)
        assert abs(mpmath.mpf(close.numerator) / close.denominator / expected - 1) < mpmath.ldexp(1, -700)
    assert parse_exact(format_exact(value)) == value


def test_roots_cancel_exactly():
    assert sqrt(3) * sqrt(7) == sqrt(21)
    assert sqrt(Fraction(9, 4)) == Fraction(3, 2)
    assert power(2, Fraction(1, 3)) ** 3 == 2
    assert (1 + sqrt(5)) / (1 + sqrt(5)) == 1
    assert sqrt(3 + 2 * sqrt(2)) - sqrt(2) - 1 == 0
    assert sqrt(2) < Fraction(1415, 1000) < sqrt(3)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D-3", "3/2000"),
        ("\u22120.25", "-1/4"),
        ("-.1988e-1", "-0.01988"),
        ("2^-3", "1/8"),
        ("-2**2", "-4"),
    ],
)
def test_numbers_are_read_as_people_write_them(text, value):
    assert parse_exact(text) == Fraction(value)


def test_long_decimals_keep_every_digit():
    text = "0." + "123456789" * 1000
    assert format_exact(parse_exact(text)) == text


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "1e999999999",
        "(" * 999,
        "1/0",
        "sqrt(-1)",
        "",
        "1 2",
        "__import__('os')",
        "2**(1/999)",
        "0^-1",
    ],
)
def test_bad_numbers_are_refused(text):
    with pytest.raises(InputError):
        parse_exact(text)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([*"0129.+-*/^()e ", "sqrt(", "**"]), max_size=14).map("".join))
def test_any_text_gives_a_number_that_prints_again_or_a_clear_error(text):
    try:
        value = parse_exact(text)
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert parse_exact(format_exact(value)) - value == 0
