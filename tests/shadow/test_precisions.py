"""A user's f in each working precision, and its replays against f itself."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import harness
from harness.arithmetic.base import Arithmetic, to_fraction
from harness.arithmetic.precision import PRECISIONS, working_arithmetic
from harness.arithmetic.systems import FLOAT64, Mpfr, Mpmath
from harness.shadow import precise
from harness.shadow.tape import operations
from harness.shadow.tape.conversion import mpfr_format, mpfr_numbers
from harness.shadow.tape.machines import FLOAT64_MACHINE

pytestmark = pytest.mark.usefixtures("no_true_solution")
SIZES = pytest.mark.parametrize("size", [3, 40])


def rational(t, y):
    return (np.roll(y, 1) - 0.3 * y) / (1.1 + y * y) - np.sqrt(abs(y)) * 0.7


def piecewise(t, y):
    out = np.where(y > 0.2, np.sin(y), y**3) - np.maximum(y, t) + np.interp(y, [-1, 0, 2], [3, 1, 2])
    out[0] += math.exp(-y[1]) if y[1] > 0 else int(9 * t) * abs(y[2]) ** 1.5 % 0.3
    return out


@SIZES
@pytest.mark.parametrize("name", ["float16", "float32", "float64"])
def test_a_run_has_the_bits_of_numpy_in_that_type(name, size):
    y0 = np.cos(np.arange(size))
    y, h = y0.astype(name), np.dtype(name).type(0.125)
    for _ in range(8):
        y = y + h * rational(0, y)
    assert y.dtype == name
    assert (
        harness.run("euler", harness.problem(rational, (0, 1), y0), steps=8, precision=name).y == y.tolist()
    )


@SIZES
@pytest.mark.parametrize("name", [*PRECISIONS, "80"])
def test_roundoff_follows_the_precision(name, size):
    problem = harness.problem(
        lambda t, y: np.sin(t + y) - rational(t, y), (0, 1), 1.5 + np.cos(np.arange(size))
    )
    run = harness.run("rk4", problem, steps=8, precision=name)
    assert 0.05 < run.roundoff_error / working_arithmetic(name).eps < 30


@SIZES
def test_replays_agree_with_f_itself_on_every_branch(size, posed):
    problem, random = harness.problem(piecewise, (0, 1), np.ones(size)), np.random.default_rng(3)
    replayed, direct = posed(problem, Mpfr(160)), posed(problem, Mpmath(160))
    for _ in range(24):
        t, y = random.uniform(0, 0.5), random.normal(size=size)
        assert list(map(to_fraction, replayed(t, y))) == list(map(to_fraction, direct(t, y)))


@SIZES
def test_every_reference_gives_the_same_errors(size):
    problem = harness.problem(piecewise if size > 3 else rational, (0, 0.3), np.cos(np.arange(size)))
    oracle, *others = (
        harness.run("ssp22", problem, steps=6, reference=name) for name in ("mpmath", "mpfr", "auto")
    )
    for run in others:
        assert run.roundoff_error == pytest.approx(oracle.roundoff_error, rel=1e-12, abs=0)
        columns = run.steps.select_dtypes("number").columns
        np.testing.assert_allclose(run.steps[columns], oracle.steps[columns], rtol=1e-9, atol=1e-30)


def test_f_is_not_called_again_on_a_recorded_path(posed, monkeypatch):
    calls, attempt = [], precise.PreciseFunction.attempt
    f = posed(harness.problem(piecewise, (0, 1), np.ones(3)))
    monkeypatch.setattr(precise.PreciseFunction, "attempt", lambda *x: calls.append(x) or attempt(*x))
    for k in range(1, 50):
        f(k / 50, [k / 25 - 1, k / 9, 1])
    assert not calls
    f(0, [1, -1, 1])
    assert calls


@pytest.mark.parametrize("name", [*operations.UFUNCS, *operations.TESTS])
def test_a_replay_in_float64_agrees_with_mpfr(name):
    ninths = np.array([1, -7, 13, -150, 1e9, 1e-25, 0.0, -0.0]) / 9
    # The sign of a NaN means nothing, and MPFR does not keep it.
    values = ninths if name in ("copysign", "signbit") else np.append(ninths, math.nan)
    arguments = [grid.ravel() for grid in np.meshgrid(*[values] * getattr(np, name).nin)]
    with mpfr_format(FLOAT64).active(), FLOAT64.active():
        wanted = list(map(operations.function_of(name), *(mpfr_numbers(FLOAT64, x) for x in arguments)))
        found = FLOAT64_MACHINE.vector(name)(*arguments)
    np.testing.assert_allclose(found, list(map(float, wanted)), rtol=1e-15)


def test_a_zero_keeps_its_sign_on_the_way_to_mpfr():
    with Mpfr(80).active():
        zeros = mpfr_numbers(Mpfr(80), np.array([0.0, -0.0], np.longdouble))
    assert [math.copysign(1, x) for x in zeros] == [1, -1]


def test_an_iteration_that_a_narrow_format_cannot_finish_is_refused(monkeypatch):
    monkeypatch.setattr(precise, "_COMPARISONS", 500)

    def f(t, y):
        x = y[0]
        while abs(x * x - 2) > 1e-12:
            x = (x + 2 / x) / 2
        return [-x]

    with pytest.raises(harness.InputError, match="a loop does not end"):
        harness.run("euler", harness.problem(f, (0, 1), [2.0]), steps=1, precision="float32")


@dataclass(frozen=True)
class Extended(Arithmetic):
    """An arithmetic that the harness does not know, as the architecture page says to add one."""

    name: str = "extended"
    bits: int = np.finfo(np.longdouble).nmant + 1
    dtype = np.dtype(np.longdouble)

    def number(self, value):
        return np.longdouble(f"{Mpfr(self.bits).number(value):.40g}")

    def function(self, name):
        return getattr(np, name)


@SIZES
def test_a_new_arithmetic_runs_a_users_f_with_its_own_bits(size, monkeypatch):
    y0 = np.cos(np.arange(size))
    y = y0.astype(np.longdouble)
    problem, extended = harness.problem(rational, (0, 1), y0), Extended()
    assert list(problem.rhs(extended)(extended.number(0), y)) == list(rational(0, y))
    monkeypatch.setitem(PRECISIONS, "extended", extended)
    run = harness.run("euler", problem, steps=8, precision="extended")
    assert 0.05 < run.roundoff_error / extended.eps < 30
