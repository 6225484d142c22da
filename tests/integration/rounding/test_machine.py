"""Each rounding mode against gfloat and exact arithmetic, and the compiled code against MPFR."""

import math
import operator
from fractions import Fraction

import numpy as np
import pytest

from harness.arithmetic.base import to_floats, to_fraction
from harness.arithmetic.precision import working_arithmetic
from harness.arithmetic.rounding import MODES, RANDOM_BITS, Operations, key_of, uniform
from harness.integration.rounding import compiled
from harness.integration.rounding.machine import Code, Instruction, Machine, elementwise

SEED, TIME = 12345, 0.5
EXACT = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "fma": lambda x, y, z: x * y + z,
}
# The least exponent of a normal number, and the least that overflows.
RANGES = {"float16": (-14, 16), "bfloat16": (-126, 128), "float32": (-126, 128), "float64": (-1022, 1024)}
RANGES |= {"float128": (-16382, 16384), "20": (-math.inf, 10**6), "80": (-math.inf, 10**6)}


def apply(operation, rows, precision, mode):
    code = elementwise(operation, *rows.shape, place=0)
    return Machine(code, working_arithmetic(precision), Operations(mode, SEED))(TIME, rows)[0]


def randoms(rows):
    """The random numbers that `apply` draws."""
    counter = key_of(np.array([SEED, 0], dtype=np.int64), 0) >> 2
    return uniform(key_of(np.append(TIME, to_floats(rows[0])), counter), rows.shape[1])


def samples(precision, count, lanes, extreme):
    """Operands near 1, or else those whose results are subnormal or overflow."""
    arithmetic, rng = working_arithmetic(precision), np.random.default_rng(count)
    low, high = (max(-20_000, min(20_000, e)) for e in RANGES[precision])
    centres = [low - 3, low // 2 - 2, 0, high // 2, high - 2] if extreme else [0]
    exponents = rng.choice(centres, lanes) + rng.integers(-2, 2, (count, lanes))
    # Short significands give exact results and ties.
    lengths = rng.choice([2, arithmetic.bits // 2 + 1, arithmetic.bits], (count, lanes))

    def number(exponent, length):
        significand = (int.from_bytes(rng.bytes(16)) >> (129 - length)) | 1 << (length - 1)
        return int(rng.choice([-1, 1])) * significand * Fraction(2) ** (exponent - length + 1)

    return np.array(
        [
            arithmetic.array(map(number, *rows))
            for rows in zip(exponents.tolist(), lengths.tolist(), strict=True)
        ]
    )


def rounded(x, precision, mode, random):
    """The definition of each mode, in rational arithmetic."""
    if x == 0:
        return x
    bits, (low, high), sign = working_arithmetic(precision).bits, RANGES[precision], 1 if x > 0 else -1
    exponent = x.numerator.bit_length() - x.denominator.bit_length()
    ulp = Fraction(2) ** (max(exponent - (abs(x) < Fraction(2) ** exponent), low) - bits + 1)
    outward, ulps = mode == ("up" if x > 0 else "down"), abs(x) / ulp
    whole = {"nearest": round(ulps), "stochastic": math.floor(ulps + Fraction(random))}
    size = whole.get(mode, math.ceil(ulps) if outward else math.floor(ulps)) * ulp
    if exponent > high - 2 and size >= 2**high:
        return sign * (math.inf if outward or mode in whole else 2**high - 2 ** (high - bits))
    return sign * size


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("precision", RANGES)
def test_operations_round_as_defined(precision, mode):
    for operation, exact in EXACT.items():
        for extreme in (False, True):
            rows = samples(precision, 2 + (operation == "fma"), 16, extreme)
            found = [
                float(x) if abs(x) == math.inf else to_fraction(x)
                for x in apply(operation, rows, precision, mode)
            ]
            values = [exact(*map(to_fraction, column)) for column in rows.T]
            assert found == [
                rounded(x, precision, mode, r) for x, r in zip(values, randoms(rows), strict=True)
            ]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("precision", ["float16", "bfloat16", "float32"])
def test_products_round_as_in_gfloat(precision, mode):
    gfloat = pytest.importorskip("gfloat")
    formats = pytest.importorskip("gfloat.formats")
    info = getattr(
        formats, f"format_info_{precision.replace('float', 'binary') if precision[0] == 'f' else precision}"
    )
    names = {
        "nearest": "TiesToEven",
        "stochastic": "StochasticFastest",
        "up": "TowardPositive",
        "down": "TowardNegative",
        "zero": "TowardZero",
    }
    rows = samples(precision, 2, 300, extreme=True)
    # These products are exact in float64.
    products, bits = to_floats(rows).prod(axis=0), np.ldexp(randoms(rows), RANDOM_BITS).astype(int)
    expected = [
        gfloat.round_float(info, x, getattr(gfloat.RoundMode, names[mode]), srbits=r, srnumbits=RANDOM_BITS)
        for x, r in zip(products.tolist(), bits.tolist(), strict=True)
    ]
    assert to_floats(apply("multiply", rows, precision, mode)).tolist() == expected
    assert np.abs(products).max() > info.max
    assert any(0 < abs(x) < info.smallest_normal for x in expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("precision", ["float16", "float64", "20", "52"])
def test_compiled_code_has_the_bits_of_mpfr(monkeypatch, precision, mode):
    if compiled.function() is None:
        pytest.skip("nothing can be compiled here")
    rows = (
        working_arithmetic(precision).array(samples("float64", 3, 200, extreme=False).ravel()).reshape(3, -1)
    )
    rows[:, :3] = (
        working_arithmetic(precision).array([1.0, 0.0, -0.0, 1.0, -0.0, 0.0, -1.0, 0.0, -0.0]).reshape(3, 3)
    )
    names = [*EXACT, "negative", "absolute", "sin"]
    code = [
        Instruction(name, (0, 1, 2)[: 3 if name == "fma" else 2 if name in EXACT else 1]) for name in names
    ]
    code.append(Instruction("sqrt", (3 + names.index("absolute"),)))

    def results():
        machine = Machine(
            Code(3, (), code, range(3, 3 + len(code)), 200, 0, 1),
            working_arithmetic(precision),
            Operations(mode),
        )
        return [repr(x) for x in to_floats(machine(TIME, rows)).ravel().tolist()]

    fast = results()
    monkeypatch.setattr(compiled, "function", lambda: None)
    assert results() == fast


@pytest.mark.parametrize("precision", ["float16", "float64", "80"])
@pytest.mark.parametrize("share", [Fraction(1, 64), Fraction(3, 8), Fraction(-1, 8)])
def test_stochastic_rounding_is_unbiased(precision, share):
    arithmetic, count = working_arithmetic(precision), 4000
    rows = np.array([arithmetic.array([x]).repeat(count) for x in (1.5, share * Fraction(arithmetic.eps))])
    with arithmetic.active():
        ulps = to_floats(apply("add", rows, precision, "stochastic") - rows[0]) / arithmetic.eps
    assert set(ulps) == {0, math.copysign(1, share)}
    assert abs(ulps.mean() - share) < 3.5 * math.sqrt(abs(share) * (1 - abs(share)) / count)


def test_the_stream_is_splitmix64():
    # The first outputs of Vigna's splitmix64.c from the state 0.
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert uniform(0, 3).tolist() == [(z >> 32) / 2**32 for z in expected]
    assert uniform(0, 1, first=2)[0] == uniform(0, 3)[2]
