"""Each compiled operation against mpmath, on seeded arguments with every word filled."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from harness.engine.assembler import Assembler, Kernel
from harness.engine.elementary import NAMES, compiled_function
from harness.engine.words import bits_of, split_all
from harness.shadow.tape.operations import Fixed

mp = mpmath.MPContext()
mp.prec = 700
COUNT = 48
TINY, HUGE = 1e-119, 1e119


def sizes(low, high, signed=True):
    """Magnitudes spread over a range, beginning with its ends."""

    def draw(rng):
        drawn = [low, high, *(math.exp(rng.uniform(math.log(low), math.log(high))) for _ in range(COUNT - 2))]
        return [x * rng.choice((-1, 1)) if signed else x for x in drawn]

    return draw


def between(low, high):
    return lambda rng: [low, high, *(rng.uniform(low, high) for _ in range(COUNT - 2))]


def truths(rng):
    return [rng.choice((0, 1)) for _ in range(COUNT)]


ANY, POSITIVE, MODERATE = sizes(TINY, HUGE), sizes(TINY, HUGE, False), sizes(1e-55, 1e55)
NEAR_ONE, INSIDE, FEW = between(0.5, 2), between(-0.999999, 0.999999), between(-40.3, 40.3)
SMALL = sizes(TINY, 0.9)
CASES = [
    *[(name, f, (ANY, ANY)) for name, f in (("add", mp.fadd), ("subtract", mp.fsub))],
    *[
        (name, f, (x, x))
        for name, f in (("multiply", mp.fmul), ("divide", mp.fdiv))
        for x in (MODERATE, NEAR_ONE)
    ],
    ("divide", mp.fdiv, (NEAR_ONE, ANY)),
    ("negative", mp.fneg, (ANY,)),
    ("absolute", abs, (ANY,)),
    ("sign", mp.sign, (ANY,)),
    ("sqrt", mp.sqrt, (POSITIVE,)),
    ("cbrt", lambda x: mp.sign(x) * mp.cbrt(abs(x)), (ANY,)),
    ("hypot", mp.hypot, (MODERATE, MODERATE)),
    ("power", mp.power, (sizes(1e-3, 1e3, False), between(-39, 39))),
    *[(Fixed("integer_power", n), lambda x, n=n: x**n, (sizes(1e-9, 1e9),)) for n in (-3, 0, 1, 2, 7)],
    (Fixed("root_power", -3), lambda x: x**-1.5, (sizes(1e-60, 1e60, False),)),
    *[
        (name, getattr(mp, name), (x,))
        for name in ("exp", "expm1", "sinh", "cosh")
        for x in (SMALL, between(-276, 276))
    ],
    ("exp2", lambda x: 2**x, (between(-399, 399),)),
    ("exp10", lambda x: 10**x, (between(-119, 119),)),
    *[("log", mp.log, (x,)) for x in (POSITIVE, NEAR_ONE)],
    ("log2", lambda x: mp.log(x, 2), (POSITIVE,)),
    ("log10", mp.log10, (POSITIVE,)),
    *[("log1p", mp.log1p, (x,)) for x in (POSITIVE, SMALL, INSIDE)],
    *[(name, getattr(mp, name), (x,)) for name in ("sin", "cos", "tan") for x in (sizes(TINY, 1e15), FEW)],
    *[("tanh", mp.tanh, (x,)) for x in (sizes(TINY, 1e14), FEW)],
    *[
        (f"arc{name}", getattr(mp, f"a{name}"), (x,))
        for name in ("sin", "cos", "tanh")
        for x in (SMALL, INSIDE)
    ],
    *[(f"arc{name}", getattr(mp, f"a{name}"), (x,)) for name in ("tan", "sinh") for x in (ANY, FEW)],
    *[("arccosh", mp.acosh, (x,)) for x in (sizes(1.000001, HUGE, False), between(1.000001, 3))],
    *[("arctan2", mp.atan2, (x, x)) for x in (MODERATE, FEW)],
    *[
        (name, f, (sizes(TINY, 1e15),))
        for name, f in (("floor", mp.floor), ("ceil", mp.ceil), ("rint", mp.nint))
    ],
    ("trunc", lambda x: mp.sign(x) * mp.floor(abs(x)), (FEW,)),
    ("floor_divide", lambda x, y: mp.floor(x / y), (FEW, INSIDE)),
    ("remainder", lambda x, y: x - y * mp.floor(x / y), (FEW, INSIDE)),
    ("fmod", lambda x, y: mp.sign(x) * (abs(x) % abs(y)), (FEW, INSIDE)),
    ("copysign", lambda x, y: abs(x) * mp.sign(y), (ANY, ANY)),
    *[
        (name, f, (ANY, ANY))
        for name, f in (("maximum", max), ("fmax", max), ("minimum", min), ("fmin", min))
    ],
    ("less", lambda x, y: x < y, (ANY, ANY)),
    ("less_equal", lambda x, y: x <= y, (ANY, ANY)),
    ("greater", lambda x, y: x > y, (ANY, ANY)),
    ("greater_equal", lambda x, y: x >= y, (ANY, ANY)),
    ("equal", lambda x, y: x == y, (ANY, ANY)),
    ("not_equal", lambda x, y: x != y, (ANY, ANY)),
    *[(name, getattr(mp, name), (ANY,)) for name in ("isnan", "isinf", "isfinite")],
    ("signbit", lambda x: x < 0, (ANY,)),
    ("logical_and", lambda x, y: x and y, (truths, truths)),
    ("logical_or", lambda x, y: x or y, (truths, truths)),
    ("logical_not", lambda x: not x, (truths,)),
    ("where", lambda c, x, y: x if c else y, (truths, ANY, ANY)),
]


def compiled(operation, words, *columns):
    """The operation on columns of fractions, and the columns as the engine holds them."""
    assembler, held = Assembler(words), [split_all(column, words) for column in columns]
    operands = [assembler.constants(x, len(columns[0])) for x in held]
    assembler.read(1)
    assembler.write(compiled_function(operation)(*operands), words)
    found = np.array(Kernel(assembler)([np.zeros((1, 1))]))[:, 0]
    return [[mp.fsum(number) for number in x.T.tolist()] for x in (found, *held)]


def filled(rng, x):
    return x if isinstance(x, int) else Fraction(x) * (1 + Fraction(rng.getrandbits(500), 2**545))


def test_every_operation_has_a_case():
    assert {name for name, _, _ in CASES} >= set(NAMES)


@pytest.mark.parametrize("words", [2, 3, 4, 8])
def test_each_operation_errs_no_more_than_rounding_its_arguments_and_result(words):
    rng, unit, nudge = random.Random(words), mp.ldexp(1, -bits_of(words)), mp.ldexp(1, -500)
    for operation, exact, draws in CASES:
        count = COUNT if words < 4 else COUNT // 4
        columns = [[filled(rng, x) for x in draw(rng)[:count]] for draw in draws]
        for found, *x in zip(*compiled(operation, words, *columns), strict=True):
            true = mp.mpf(exact(*x))
            if abs(found - true) <= unit * abs(true):
                continue
            moved = (exact(*x[:i], x[i] * (1 + nudge), *x[i + 1 :]) for i in range(len(x)))
            condition = sum(abs(value - true) for value in moved) / nudge
            assert abs(found - true) <= unit * (abs(true) + condition), (operation, [float(v) for v in x])


@pytest.mark.parametrize("words", [2, 3, 4])
def test_a_difference_that_cancels_any_number_of_bits_can_be_divided_by(words):
    rng = random.Random(0)
    a = [filled(rng, rng.uniform(1, 2)) for _ in range(4 * bits_of(words) - 4)]
    b = [x * (1 + filled(rng, rng.uniform(0.5, 1)) / 2 ** (k // 4)) for k, x in enumerate(a)]
    assembler, held = Assembler(words), [split_all(column, words) for column in (a, b)]
    x, y = (assembler.constants(column, len(a)) for column in held)
    assembler.read(1)
    assembler.write(1 / (x - y), words)
    found = np.array(Kernel(assembler)([np.zeros((1, 1))]))[:, 0]
    for inverse, p, q in zip(*([mp.fsum(v) for v in z.T.tolist()] for z in (found, *held)), strict=True):
        assert abs(1 / inverse - (p - q)) < mp.ldexp(p, -bits_of(words))


@pytest.mark.parametrize("x", [1e9 + 0.5, 1e15, math.pi, math.pi / 2, 710.0])
def test_the_sine_of_a_float64_time_loses_nothing_in_the_reduction(x):
    for name in ("sin", "cos"):
        (found,), _ = compiled(name, 3, [x])
        assert abs(found - getattr(mp, name)(x)) < mp.ldexp(1, -bits_of(3))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("multiply", (1e200, 1e200)),
        ("divide", (1, 1e-130)),
        ("divide", (1, 0)),
        *[(name, (x,)) for name in ("sqrt", "log") for x in (-1, 1e-130)],
        ("log", (0,)),
        ("log1p", (-1,)),
        ("exp", (280,)),
        ("sin", (1e17,)),
        ("arcsin", (1.5,)),
        ("arccosh", (0.5,)),
        ("power", (-2, 0.5)),
        ("power", (0, -1)),
        ("arctan2", (0, -1)),
        ("floor", (1e17,)),
        ("less", (Fraction(1, 10), Fraction(1, 10) + Fraction(1, 2**150))),
        ("less", (math.nan, 1)),
        ("maximum", (math.nan, 1)),
        ("where", (math.nan, 1, 2)),
    ],
)
def test_beyond_its_range_an_operation_gives_nan(name, arguments):
    (found,), *_ = compiled(name, 3, *([x] for x in arguments))
    assert mp.isnan(found)


@pytest.mark.parametrize(
    ("name", "arguments", "result"),
    [
        *[
            (name, (0,), 0)
            for name in ("sqrt", "cbrt", "sin", "expm1", "log1p", "arctan", "tanh", "sign", "floor")
        ],
        ("exp", (-1e4,), 0),
        ("exp", (0,), 1),
        ("log", (1,), 0),
        ("power", (0, 1.5), 0),
        ("equal", (0, 0), 1),
        ("where", (1, 2, math.nan), 2),
    ],
)
def test_exact_values(name, arguments, result):
    assert compiled(name, 3, *([x] for x in arguments))[0] == [result]
