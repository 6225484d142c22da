"""What every method in the registry must satisfy, in every form that it has."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import harness
from harness.analysis.weights import weights_at
from harness.arithmetic.base import to_fraction
from harness.arithmetic.systems import FLOAT64, Mpfr, Rational
from harness.integration.integrator import Integrator
from harness.integration.settings import Settings
from harness.integration.stepper import Stepper
from harness.methods.catalogue import SAMPLES
from harness.methods.lookup import forms_of
from harness.methods.order import orders
from harness.methods.sensitivity import backward_sweep
from harness.methods.tableau import tableau_of

# From the sources named in harness/methods/published.py, and from the families' definitions.
ORDERS = {"euler": 1, "ssp22": 2, "ssp33": 3, "heun3": 3, "rk4": 4, "ssp104": 4}
ORDERS |= {"ssp2": 2, "ssp3": 3, "rkc1": 1, "rkc2": 2}


def stated_orders(name):
    stem = name.partition(":")[0]
    family, _, size = stem.rpartition("-")
    if (family or stem) in ORDERS:
        return ORDERS[family or stem], None
    if not family:
        return int(stem[-2]), int(stem[-1])
    return int(size), int(size) - (2 if "midpoint" in family else 1) or None


@cache
def every_form(name):
    return [harness.scheme(name, form) for form in forms_of(name)]


def one_step(scheme, problem, arithmetic, h, keep=False):
    stepper = Stepper(scheme, harness.problem(problem), arithmetic)
    with arithmetic.active():
        u, carry = stepper.start()
        t, h = arithmetic.numbers([0, h])
        return stepper.step(stepper.times(t, h), h, u, carry, keep)


@pytest.mark.parametrize("name", SAMPLES)
def test_its_order_holds_and_the_next_fails(name):
    order, embedded = stated_orders(name)
    scheme, wide = harness.scheme(name), Mpfr(400)
    assert orders(scheme)[:2] == (order, embedded)
    # Measured apart from that: one step on a Kepler orbit, against the closed form.
    errors, estimates = [], []
    for h in (
        [Fraction(1, 16), Fraction(1, 32)] if name == "pd87" else [Fraction(1, 2**20), Fraction(1, 2**21)]
    ):
        step = one_step(scheme, "detest-d2", wide, h)
        with wide.active():
            exact = harness.problem("detest-d2").exact(wide, wide.number(h))
            errors.append(max(abs(a - b) for a, b in zip(step.result, exact, strict=True)))
            estimates.append(max(map(abs, step.error or [1])))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.35)
    if embedded:
        assert math.log2(estimates[0] / estimates[1]) == pytest.approx(embedded + 1, abs=0.35)


@pytest.mark.parametrize("name", SAMPLES)
def test_all_its_forms_agree_in_exact_arithmetic(name):
    natural, *others = every_form(name)
    assert len(others) >= 5
    expected = one_step(natural, "linear:lambda=-2/3+j", Rational(), Fraction(3, 7))
    for scheme in others:
        assert tableau_of(scheme) == tableau_of(natural), scheme.name
        assert one_step(scheme, "linear:lambda=-2/3+j", Rational(), Fraction(3, 7))[:2] == expected[:2]


@pytest.mark.parametrize("name", SAMPLES)
def test_printed_and_loaded_again_it_runs_to_the_same_bits(name, tmp_path):
    for scheme in every_form(name):
        (tmp_path / "method.rk").write_text(str(scheme), "utf-8")
        loaded = harness.scheme(tmp_path / "method.rk")
        assert loaded.lines is not scheme.lines
        assert one_step(loaded, "detest-a3", FLOAT64, 0.3, True) == one_step(
            scheme, "detest-a3", FLOAT64, 0.3, True
        )


@pytest.mark.parametrize("name", [*SAMPLES, "euler-extrap-12"])
def test_residuals_weighted_by_Q_add_up_to_the_one_step_error(name):
    """The paper's central identity, on y' = λy, with Q_j in exact arithmetic and a 192-bit reference."""
    rate, problem, wide = Fraction(-7, 10), harness.problem("linear:lambda=-0.7,t_end=1"), Mpfr(192)
    for scheme in every_form(name):
        program, reference = scheme.program, Stepper(scheme, problem, wide)
        *_, attempt = Integrator(scheme, problem, Settings(steps=3), keep_lines=True)
        with wide.active():
            h, u = wide.number(attempt.length), reference.state(attempt.u)
            start = reference.times(h, h), h, u, attempt.carry and reference.state(attempt.carry)
            residuals = reference.residuals(*start, reference.state(attempt.step.lines))
            observed = to_fraction(attempt.step.result[0]) - to_fraction(reference.step(*start).result[0])
        Q = backward_sweep(program, program.result, rate * attempt.length, Fraction, Fraction(1))
        parts = [
            Q[j] * to_fraction(r) * (attempt.length if program.values[j].is_slope else 1)
            for j, r in zip(program.lines, residuals, strict=True)
        ]
        assert observed != 0
        assert abs(sum(parts) - observed) < 2**-110 * sum(map(abs, parts)), scheme.name
        recorded = weights_at(scheme, np.array([[float(rate * attempt.length)]]), np.array([attempt.h])).Q[0]
        assert recorded * [abs(float(r)) for r in residuals] == pytest.approx(
            [abs(float(part)) for part in parts], rel=1e-6, abs=1e-9 * float(max(map(abs, parts)))
        )
