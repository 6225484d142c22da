"""Steps in the engine against the stepper in MPFR."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import gamma

import harness
from harness.arithmetic.systems import Mpfr
from harness.engine.passes import Engine
from harness.engine.words import bits_of, join, split_all
from harness.integration.compiled import CompiledStepper
from harness.integration.norms import difference
from harness.integration.stepper import Stepper

WIDE = Mpfr(400)


def mixed(t, y):
    force = np.where(y > 0.3, np.exp(-y), np.tanh(y)) * np.cos(3 * t)
    return force + np.roll(y, 1) * abs(y[0]) ** 1.5 - y.sum() / 7


def transformed(t, y):
    u, v = (np.fft.irfft(np.fft.rfft(x) * 1j, len(y)) for x in (y, y * y))
    return u * v + np.tri(len(y)) @ y if u.sum() < 1 else y


def switched(t, y):
    return [-y[0] if t < 0.55 else math.sin(y[0]), 1.0]


def exact_steps(scheme, problem, times):
    stepper = Stepper(scheme, problem, WIDE)
    with WIDE.active():
        u, carry = stepper.start()
        yield u
        for t, h in (WIDE.numbers(pair) for pair in times):
            step = stepper.step(stepper.times(t, h), h, u, carry)
            u, carry = step.result, step.carry
            yield u


def gap(words, exact):
    return np.abs(difference(WIDE, tuple(join(words, 400)), tuple(exact))).max()


@pytest.mark.parametrize("words", [2, 4])
@pytest.mark.parametrize(
    ("method", "problem"),
    [
        ("euler-extrap-5", "detest-d2"),
        ("rk4@compensated", "detest-e3"),
        ("rkc2-5", "heat:n=37"),
        ("ssp104", "linear:lambda=-0.1+2j"),
        ("dp54", harness.problem(mixed, (0, 1), np.linspace(0.1, 1, 5))),
        ("dp54", harness.problem(mixed, (0, 1), np.linspace(0.1, 1, 35))),
        ("rk4", harness.problem(transformed, (0, 1), np.linspace(0.1, 1, 32))),
    ],
)
def test_steps_in_turn_and_side_by_side_agree_with_mpfr(method, problem, words):
    scheme, problem = harness.scheme(method), harness.problem(problem)
    h, n, engine = Fraction(1, 3000), problem.size, Engine(scheme, problem)
    times = [(k * h, h) for k in range(3)]
    exact = list(exact_steps(scheme, problem, times))
    carry = [np.zeros((words, n))] * (scheme.program.carry is not None)
    states, errors = engine.follow(times, np.hstack([split_all(exact[0], words), *carry]), np.ones((1, 3, n)))
    starts = np.stack([split_all(u, words) for u in exact[:-1]], axis=1)
    apart = engine.steps(words, times, [starts, *(np.zeros_like(starts) for _ in carry)])
    for k, u in enumerate(exact[1:]):
        assert max(gap(states[k, :, :n], u), gap(apart[k, :words], u)) < 2.0 ** (8 - bits_of(words))
        np.testing.assert_allclose(errors[k], difference(WIDE, (1.0,) * n, tuple(u)), rtol=1e-15)


def test_it_stops_before_the_step_in_which_f_takes_another_branch():
    scheme, problem = harness.scheme("rk4"), harness.problem(switched, (0, 1), [1.0, 0.0])
    times, engine = [(Fraction(k, 4), Fraction(1, 4)) for k in range(4)], Engine(scheme, problem)
    states, _ = engine.follow(times, split_all([1, 0], 3), np.zeros((1, 4, 2)))
    assert len(states) == 2
    found = engine.steps(3, times, [np.ones((1, 4, 2))])
    assert np.isnan(found).any(axis=(1, 2)).tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("f", "y0"),
    [
        (switched, [1.0, 0.0]),
        (lambda t, y: -gamma(y), [1.5]),
        (lambda t, y: -800 * y, [1e-100]),
        (lambda t, y: [0 * y[0], 800 * y[1]], [1.0, 1e-300]),
        (lambda t, y: 800 * y, [1e100]),
    ],
)
def test_the_compiled_stepper_returns_to_mpfr_where_it_must(f, y0, monkeypatch):
    monkeypatch.setattr(Engine, "pays", lambda *_: True)
    scheme, problem, arithmetic = harness.scheme("rk4"), harness.problem(f, (0, 1), y0), Mpfr(192)
    times = [(Fraction(k, 90), Fraction(1, 90)) for k in range(90)]
    stepper = CompiledStepper(scheme, problem, arithmetic)
    with arithmetic.active():
        u, _ = stepper.start()
        for t, h in (arithmetic.numbers(pair) for pair in times):
            u = stepper.step(stepper.times(t, h), h, u).result
        *_, exact = exact_steps(scheme, problem, times)
        assert all(abs(a - b) <= abs(b) * 2.0**-180 for a, b in zip(u, exact, strict=True))
