import random
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

from harness.arithmetic.base import to_decimal, to_fraction
from harness.arithmetic.exact import sqrt
from harness.arithmetic.precision import PRECISIONS, working_arithmetic
from harness.arithmetic.systems import Mpfr, Mpmath
from harness.errors import InputError

SYSTEMS = [*PRECISIONS.values(), Mpfr(200), Mpmath(200)]


def nearest(value, bits):
    """Round to nearest, ties to even, in integer arithmetic."""
    scale = Fraction(1)
    while abs(value) * scale >= 2**bits:
        scale /= 2
    while abs(value) * scale < 2 ** (bits - 1):
        scale *= 2
    return round(value * scale) / scale


@pytest.mark.parametrize("system", SYSTEMS, ids=lambda s: s.name)
def test_conversions_and_operations_round_once(system):
    rng = random.Random(1)
    for _ in range(50):
        p, q = (Fraction(rng.randint(10**8, 10**9), rng.choice([-1, 1]) * (10**8 + 7)) for _ in "pq")
        with system.active():
            a, b = system.number(p), system.number(q)
            results = [a * b, a / b, (system.array([p]) * b)[0]]
        x, y = to_fraction(a), to_fraction(b)
        assert (x, y) == (nearest(p, system.bits), nearest(q, system.bits))
        assert [to_fraction(r) for r in results] == [nearest(v, system.bits) for v in (x * y, x / y, x * y)]


@pytest.mark.parametrize("system", SYSTEMS, ids=lambda s: s.name)
def test_roots_round_correctly_and_are_nan_outside_their_domain(system):
    with system.active():
        root = system.function("sqrt")
        assert root(system.number(2)) == system.number(sqrt(2))
        assert np.isnan(float(root(system.number(-1))))
        assert np.isnan(float(system.number(float("nan"))))


@pytest.mark.parametrize("source", SYSTEMS, ids=lambda s: s.name)
def test_a_wider_arithmetic_takes_any_number_unchanged(source):
    value = source.number(Fraction(-1, 3))
    for target in (Mpfr(256), Mpmath(256)):
        assert to_fraction(target.number(value)) == to_fraction(value)
    assert source.number(Fraction(to_decimal(value, source.bits))) == value


def test_float32_is_not_rounded_through_float64():
    just_above_a_tie = 1 + Fraction(1, 2**24) + Fraction(1, 2**80)
    assert to_fraction(PRECISIONS["float32"].number(just_above_a_tie)) == 1 + Fraction(1, 2**23)


@pytest.mark.parametrize(("name", "tiniest", "top"), [("bfloat16", -133, 128), ("float128", -16494, 16384)])
def test_emulated_formats_have_their_ieee_range(name, tiniest, top):
    system, two = PRECISIONS[name], Fraction(2)
    assert to_fraction(system.number(two**tiniest * Fraction(5, 4))) == two**tiniest
    assert system.number(two ** (tiniest - 2)) == 0
    assert to_fraction(system.number(two ** (top - 1))) == two ** (top - 1)
    assert gmpy2.is_infinite(system.number(two**top))


def test_no_precision_leaks_into_the_libraries():
    for system in SYSTEMS:
        with system.active():
            system.function("exp")(system.number(1))
    assert (mpmath.mp.prec, gmpy2.get_context().precision) == (53, 53)


@pytest.mark.parametrize("name", ["double", "1", "100000", "-5", "²"])
def test_bad_precisions_are_refused(name):
    with pytest.raises(InputError, match="precision"):
        working_arithmetic(name)


@pytest.mark.parametrize("bits", [11, 53, 192])
def test_many_numbers_round_into_mpfr_as_one_does(bits):
    arithmetic = Mpfr(bits)
    values = [
        0.1,
        -1 / 3,
        5e-324,
        1.7e308,
        1 + 2.0**-11,
        1 + 2.0**-11 + 2.0**-52,
        Mpfr(300).number(Fraction(1, 7)),
    ]
    for value, rounded in zip(values, arithmetic.numbers(values), strict=True):
        assert (rounded, rounded.precision) == (arithmetic.number(to_fraction(value)), bits)
