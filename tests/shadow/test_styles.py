"""Each way of writing f for SciPy, against a version written separately for mpmath."""

import array
import cmath
import functools
import math
import re
from collections import namedtuple
from dataclasses import dataclass
from fractions import Fraction
from math import exp, pi
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special
from numpy import tanh
from scipy.interpolate import CubicSpline, interp1d

import harness
from harness.arithmetic.systems import FLOAT64, Mpfr, Mpmath
from harness.problems.from_function import from_function


class Style(NamedTuple):
    f: object
    separate: object
    y0: list
    args: tuple


STYLES = {}


def style(separate, y0=(0.7, -0.4), args=()):
    """Register f beside `separate(mp, t, *y)`."""

    def register(f, name=None):
        STYLES[name or f.__name__] = Style(f, separate, list(y0), args)
        return f

    return register


@style(lambda mp, t, a, b: [mp.sin(b) + mp.atan2(a, 2) + mp.log(2 + a, 3), mp.exp(-t) * mp.cos(math.pi * a)])
def math_functions(t, y):
    return [math.sin(y[1]) + math.atan2(y[0], 2) + math.log(2 + y[0], 3), exp(-t) * math.cos(pi * y[0])]


@style(lambda mp, t, a, b: [mp.sqrt(1 + a * a) * mp.tanh(b), mp.atan2(b, a) - mp.hypot(a, t)])
def numpy_functions(t, y):
    return np.array([np.sqrt(1 + y[0] ** 2) * tanh(y[1]), np.arctan2(y[1], y[0]) - np.hypot(y[0], t)])


@style(lambda mp, t, a, b: [-(a**1.5) + a**-2 / 7, mp.mpf(2) ** b - a**0.3 + (1 + t) ** -2.5])
def powers(t, y):
    return -(y[0] ** 1.5) + pow(y[0], -2.0) / 7, 2 ** y[1] - math.pow(y[0], 0.3) + (1 + t) ** -2.5


@style(lambda mp, t, a, b: [abs(b) - max(a, mp.mpf(0.65)) * 0.3, min(a, b, t) / 3])
def abs_max_min(t, y):
    return [abs(y[1]) - max(y[0], 0.65) * 0.3, min([*y, t]) / 3]


@style(lambda mp, t, a, b: [b / 3, -a / 7] if t < 0.3 else [mp.sin(a), b * b if b > -0.35 else mp.mpf(1)])
def branches(t, y):
    a, b = y
    if t < 0.3:
        return [b / 3, -a / 7]
    return [math.sin(a), b * b if b > -0.35 else 1]


@style(lambda mp, t, *y: [(mp.sqrt(x) if 0 < x < 0.75 else mp.mpf(0.1)) * 0.3 for x in y])
def where(t, y):
    return np.where((y > 0) & ~(y >= 0.75), np.sqrt(y), 0.1) * 0.3


@style(lambda mp, t, a, b: [-x / 3 if x > 0 else x * x + (t > 0.2) for x in (a, b)])
def masks(t, y):
    out = y**2 + (y <= 0) * (t > 0.2)
    positive = y > 0
    out[positive] = -y[positive] / 3
    return out


style(lambda mp, t, a: [-mp.sin(a) / 3], y0=[0.7])(lambda t, y: -math.sin(y[0]) / 3, "scalar")


@style(lambda mp, t, a, b, c: [a * b, (b - a) / 3, (c - b) / 3], y0=[0.7, -0.4, 0.2])
def zeros_filled(t, y):
    out = np.zeros(len(y))
    out[0] = y[0] * y[1]
    out[1:] += np.diff(y) / 3
    return out


@style(lambda mp, t, a, b: [b / 3, -a / 3])
def empty_like_filled(t, y):
    out, ones = np.empty_like(y), np.ones(y.shape, dtype=y.dtype)
    out[::2], out[1::2] = y[1::2], -y[::2]
    out /= 3 * ones
    return out


@style(lambda mp, t, a, b: [b / 3 + a / 7, -a / 3 + b / 7])
def conversions(t, y):
    x = np.asarray(y, dtype=np.float64).astype(float).copy()
    assert isinstance(x[0], float) and isinstance(x, np.ndarray) and np.isscalar(t)
    return np.array([float(x[1]) / 3, -np.float64(x[0]) / 3], dtype=float) + np.array(y.tolist(), float) / 7


@style(lambda mp, t, a, b: [x / mp.hypot(a, b) ** 3 + abs(a) + abs(b) - max(abs(a), abs(b)) for x in (a, b)])
def norms(t, y):
    return y / np.linalg.norm(y) ** 3 + np.linalg.norm(y, 1) - scipy.linalg.norm(y, np.inf)


DENSE = np.array([[-0.1, 0.7], [0.0, -1 / 3]])
SPARSE = scipy.sparse.csr_matrix(DENSE)
SPARSE_ARRAY = scipy.sparse.csc_array(DENSE)
for label, product in {
    "dense": lambda t, y: DENSE @ y,
    "dense_dot": lambda t, y: DENSE.dot(y),
    "dense_from_the_left": lambda t, y: np.dot(y, DENSE.T),
    "einsum": lambda t, y: np.einsum("ij,j->i", DENSE, y),
    "column": lambda t, y: (DENSE @ y.reshape(-1, 1)).ravel(),
    "sparse": lambda t, y: SPARSE @ y,
    "sparse_star": lambda t, y: SPARSE * y,
    "sparse_array": lambda t, y: SPARSE_ARRAY.dot(y),
    "sparse_from_the_left": lambda t, y: y @ SPARSE_ARRAY.T,
    "sparse_built_inside": lambda t, y: scipy.sparse.csr_array(DENSE) @ y,
}.items():
    style(lambda mp, t, a, b: [-0.1 * a + 0.7 * b, (-1 / 3) * b])(product, label)


@style(lambda mp, t, a, b: [(1 - mp.cos(t)) * x for x in (-0.1 * a + 0.7 * b, (-1 / 3) * b)])
def sparse_with_a_factor(t, y):
    return (SPARSE - np.cos(t) * SPARSE) @ y


@style(
    lambda mp, t, *y: [(y[k - 1] - 2 * y[k] + y[(k + 1) % 48]) / 0.9**2 - y[k] ** 3 for k in range(48)],
    y0=np.sin(np.arange(48.0)),
)
def roll(t, y):
    return (np.roll(y, 1) - 2 * y + np.roll(y, -1)) / 0.9**2 - y**3


@style(lambda mp, t, a, b: [(a + b) / 3 + a * b, (a + b) / 2 - a])
def reductions(t, y):
    return np.concatenate([[np.sum(y) / 3 + y.prod()], np.atleast_1d(y.mean() - np.max(y))])


def helper(x, scale=0.3, *, wave=math.sin):
    return scale * wave(x)


def forced(k):
    def closure(t, y):
        return [helper(y[1]) * k, *(lambda: [-helper(y[0], wave=np.cos)])()]

    return closure


style(lambda mp, t, a, b: [0.3 * mp.sin(b) * 1.7, -0.3 * mp.cos(a)])(forced(1.7))


@style(lambda mp, t, a, b: [0.3 * mp.sin(b), -0.1 * a + 0.7 * b], args=(0.3, math.sin, DENSE, {"row": 0}))
def with_args(t, y, k, wave, matrix, options):
    return [k * wave(y[1]), matrix[options["row"]] @ y]


class Spring:
    __slots__ = ("k",)

    def __init__(self, k):
        self.k = k

    def force(self, x):
        return -self.k * math.sin(x)


class Damped(Spring):
    def __init__(self, k):
        super().__init__(k)
        self.out = np.zeros(2)
        self.last = self.out[1:]

    @property
    def drag(self):
        return self.k / 10

    def force(self, x):
        return super().force(x) / 3

    def __call__(self, t, y):
        self.out[0] = y[1]
        self.last[:] = self.force(y[0]) - self.drag * y[1]
        return self.out


@dataclass(frozen=True)
class Parameters:
    k: float

    def rhs(self, t, y):
        return [y[1], Damped(self.k).force(y[0]) - self.k / 10 * y[1]]


Pair = namedtuple("Pair", "k wave")
for label, pendulum in {
    "callable_with_a_buffer": Damped(1.3),
    "method": Parameters(1.3).rhs,
    "partial": functools.partial(lambda p, t, y: p.rhs(t, y), Parameters(1.3)),
    "records": lambda t, y, p=SimpleNamespace(pair=Pair(1.3, math.sin)): [  # noqa: B008
        y[1],
        -p.pair.k * p.pair.wave(y[0]) / 3 - p.pair.k / 10 * y[1],
    ],
}.items():
    style(lambda mp, t, a, b: [b, -1.3 * mp.sin(a) / 3 - 1.3 / 10 * b])(pendulum, label)


@functools.cache
def cached_forcing(t):
    return math.cos(t / 3)


@style(lambda mp, t, a, b: [mp.sin(x) + mp.cos(t / 3) for x in (a, b)])
def imports_and_wrappers(t, y):
    from math import sin

    import numpy

    return numpy.vectorize(sin)(y) + cached_forcing(t)


@style(lambda mp, t, a, b: [a * (1 / 3) + math.sqrt(2) * b, 0.1 * 3 / 0.7**2 * a + math.pi / 4])
def constants_are_floats(t, y):
    table = np.zeros(2)
    table[0], table[1] = 0.1, y[0]
    return [y[0] * (1 / 3) + np.sqrt(2) * y[1], (table * 3 / 0.7**2)[0] * table[1] + math.pi / 4]


@style(
    lambda mp, t, a, b: [
        mp.fmod(3 * t, 0.7) + mp.floor(5 * t) * a / 9 + mp.sign(b) * a / 3,
        (b - mp.floor(b / 0.3) * 0.3)
        + min(max(a, 0), 0.75) / 3
        + mp.nint(4 * a) * b / 7
        + mp.floor(a / 0.3) / 8,
    ]
)
def steps_and_remainders(t, y):
    a, b = y
    return [
        3 * t % 0.7 + int(5 * t) * a / 9 + np.sign(b) * a / 3,
        b % 0.3 + np.clip(a, 0, 0.75) / 3 + round(4 * a) * b / 7 + a // 0.3 / 8,
    ]


KNOTS, VALUES = np.array([0.0, 0.3, 2.0]), np.array([1.0, 0.1, 0.7])
LINEAR, SPLINE = interp1d(KNOTS, VALUES), CubicSpline(KNOTS, VALUES)


def _tables(mp, t, a, b):
    k = int(t >= 0.3)
    x, v = [mp.mpf(z) for z in KNOTS[k : k + 2]], [mp.mpf(z) for z in VALUES[k : k + 2]]
    line = v[0] + (v[1] - v[0]) * (t - x[0]) / (x[1] - x[0])
    return [line * a, line * b + mp.polyval(SPLINE.c[:, k].tolist(), t - x[0])]


@style(_tables)
def tables(t, y):
    return [np.interp(t, KNOTS, VALUES) * y[0], LINEAR(t) * y[1] + SPLINE(t)]


@style(lambda mp, t, a, b: list(mp.lu_solve(mp.matrix([[0.1, 2 + mp.cos(a)], [3, b]]), mp.matrix([a, 1]))))
def mass_matrix(t, y):
    return np.linalg.solve(np.array([[0.1, 2 + np.cos(y[0])], [3, y[1]]]), [y[0], 1])


def _spectral_derivative(mp, t, *y):
    # Trefethen, Spectral Methods in MATLAB, equation 3.10.
    return [sum((-1) ** j * mp.cot(mp.pi * j / 6) / 2 * y[k - j] for j in range(1, 6)) for k in range(6)]


WAVES, SIX = np.array([0, 1, 2, 0, -2, -1]), [0.7, -0.4, 0.2, 0.9, 0.1, -0.3]
style(_spectral_derivative, SIX)(lambda t, y: np.fft.ifft(1j * WAVES * np.fft.fft(y)).real, "fft")
style(_spectral_derivative, SIX)(lambda t, y: np.fft.irfft(1j * WAVES[:4] * np.fft.rfft(y)), "rfft")


@style(lambda mp, t, a, b: [mp.erf(b) + mp.besselj(2, a), 1 / (1 + mp.exp(-a)) - mp.gamma(1 + t)])
def special_functions(t, y):
    return [
        scipy.special.erf(y[1]) + scipy.special.jv(2, y[0]),
        scipy.special.expit(y[0]) - math.gamma(1 + t),
    ]


@style(
    lambda mp, t, a, b: [
        1j * abs(a) ** 2 * a + mp.conj(b) / a,
        mp.exp(1j * t) * mp.sqrt(b) + mp.sin(a) * b.real,
    ],
    y0=[0.7 + 0.2j, -0.4 + 0.9j],
)
def complex_state(t, y):
    out = np.zeros(2, dtype=complex)
    out[0] = 1j * abs(y[0]) ** 2 * y[0] + y.conj()[1] / y[0]
    out[1] = cmath.exp(1j * t) * np.sqrt(y[1]) + np.sin(y)[0] * y.real[1]
    return out


style(lambda mp, t, a, b: [-1j * (-0.1 * a + 0.7 * b), -1j * (-1 / 3) * b], y0=[1, 0.5j])(
    lambda t, y: -1j * DENSE @ y, "schroedinger"
)


@style(lambda mp, t, a, b: [-b * 0.3, a * 0.3])
def complex_view(t, y):
    return (0.3j * y.view(complex)).view(float)


@style(lambda mp, t, a, b: [b / 3, -a / 3])
def talkative(t, y):
    print(f"{t:.3f} {y}", "%g" % y[0])  # noqa: UP031
    return [y[1] / 3, -y[0] / 3]


class Compiled:
    """Like a function compiled by Numba: it takes machine numbers only, and keeps the original."""

    def __init__(self, function):
        self.py_func = function

    def __call__(self, *values):
        return self.py_func(*(np.array(array.array("d", np.ravel(x))).reshape(np.shape(x)) for x in values))


@style(lambda mp, t, a, b: [mp.sin(b) / 3, -a * t])
@np.errstate(all="ignore")
def decorated(t, y, wave=Compiled(lambda x: math.sin(x) / 3)):  # noqa: B008
    return [wave(y[1]), -y[0] * t]


@style(lambda mp, t, a, b: [-0.3 * max(a, 0), -0.3 * max(b, 0)])
def changes_y(t, y):
    y[y < 0] = 0
    y *= -0.3
    return y


def separately(mp, case, t, y):
    """The mpmath version, on real components."""
    if not np.iscomplexobj(case.y0):
        return [mp.mpf(x) for x in case.separate(mp, t, *y)]
    slopes = case.separate(mp, t, *map(mp.mpc, y[::2], y[1::2]))
    return [part for z in slopes for part in (z.real, z.imag)]


def problem_of(case):
    return from_function(case.f, (0, 0.5), case.y0, args=case.args)


pytestmark = pytest.mark.usefixtures("no_true_solution")
every_style = pytest.mark.parametrize("case", STYLES.values(), ids=STYLES)
WIDE = [Mpfr(192), Mpmath(160)]
REFERENCES = [arithmetic.name for arithmetic in WIDE]


@every_style
def test_f_agrees_with_a_separate_mpmath_version_to_30_digits(case, mp, posed, distance):
    problem = problem_of(case)
    for arithmetic in WIDE:
        f = posed(problem, arithmetic)
        # Later points replay what was recorded at earlier ones, or take another branch.
        for k in (1, 2, 1, 9, 10, 2):
            t = Fraction(k, 23)
            y = [Fraction(x) * (1 + Fraction(k - 5, 29)) for x in problem.initial(FLOAT64)]
            exact_t, *exact_y = (mp.mpf(x.numerator) / x.denominator for x in (t, *y))
            assert distance(f(t, y), separately(mp, case, exact_t, exact_y)) < 1e-30, arithmetic


@every_style
def test_the_reference_run_agrees_with_a_separate_mpmath_run_to_30_digits(case, mp):
    problem = problem_of(case)
    y, h = mp.matrix(list(problem.initial(FLOAT64))), mp.mpf(1) / 8

    def f(t, y):
        return mp.matrix(separately(mp, case, t, list(y)))

    for t in (0 * h, h, 2 * h, 3 * h):
        k1 = f(t, y)
        k2 = f(t + h / 2, y + h / 2 * k1)
        k3 = f(t + h / 2, y + h / 2 * k2)
        y += h / 6 * (k1 + 2 * k2 + 2 * k3 + f(t + h, y + h * k3))
    for reference in REFERENCES:
        texts = harness.run("rk4", problem, steps=4, reference=reference, record="end").y_reference
        found = [mp.mpf(x) for text in texts for x in re.findall(r"[-+]?[\d.]+(?:e[-+]\d+)?", text)]
        assert mp.norm(mp.matrix(found) - y, mp.inf) < 1e-30 * mp.norm(y, mp.inf), reference


@every_style
@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")  # np.where computes both sides
def test_float64_has_the_bits_that_scipy_sees(case, posed):
    problem = problem_of(case)
    y0 = np.array(case.y0) * 1.0
    wanted = np.array(case.f(0.25, y0.copy(), *case.args), dtype=y0.dtype, ndmin=1).view(float)
    assert posed(problem, FLOAT64)(0.25, y0.view(float)) == wanted.tolist()
