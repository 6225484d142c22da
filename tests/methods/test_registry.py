"""What every method in the registry must satisfy, in every form that it has."""

import math
import re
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
from harness.methods.families.published import tables
from harness.methods.lookup import forms_of
from harness.methods.order import orders
from harness.methods.sensitivity import backward_sweep
from harness.methods.tableau import tableau_of

# From the sources named in harness/methods/families, and from the families' definitions.
ORDERS = {"euler": 1, "midpoint2": 2, "ralston2": 2, "ssp22": 2, "heun3": 3, "rk4": 4, "butcher5": 5}
ORDERS |= {"ssp33": 3, "ssp53": 3, "ssp63": 3, "ssp54": 4, "ssp104": 4, "ssp2": 2, "ssp3": 3}
ORDERS |= {"williamson33": 3, "ck54": 4, "tselios74": 4, "calvo64": 4, "ketcheson44": 4}
ORDERS |= {"parsani53": 3, "parsani94": 4, "parsani105": 5}
ORDERS |= {f"{family}{p}": p for family in ("rkc", "rkl", "rkg") for p in (1, 2)}
PAIRS = {"ssp43": (3, 2), "feagin108": (10, 8), "feagin1210": (12, 10), "feagin1412": (14, 12)}
# A form is made by the same code for every method. So the many tabulated ones meet two forms, and these all.
TABULATED = {name for kind in ("explicit", "high_order", "low_storage", "shu_osher") for name in tables(kind)}
IN_EVERY_FORM = {"rk4", "bs32", "dp54", "ssp43", "ssp54", "williamson33", "kcl32", "parsani53"}
# The step is 2^-9 for a table, or longer where the rounding of its coefficients would hide the order.
HALVINGS = {"pd87": 4, "calvo65": 5, "verner65": 12, "calvo64": 6, "parsani105": 6}


def stated_orders(name):
    stem = name.partition(":")[0]
    if stem in TABULATED - set(ORDERS):
        return PAIRS.get(stem) or tuple(map(int, re.search(r"(\d)(\d)", stem).groups()))
    family, _, size = stem.rpartition("-")
    if (family or stem) in ORDERS:
        return ORDERS[family or stem], None
    return int(size), int(size) - (2 if "midpoint" in family else 1) or None


@cache
def every_form(name):
    if "@" in name:
        return [harness.scheme(name)]
    if name in TABULATED - IN_EVERY_FORM:
        return [harness.scheme(name, form) for form in ("natural", "differenced")]
    forms = [harness.scheme(name, form) for form in forms_of(name)]
    assert len(forms) >= 6
    return forms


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
    short = Fraction(1, 2 ** HALVINGS.get(name, 20 if name not in TABULATED else 9))
    for h in (short, short / 2):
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


@pytest.mark.parametrize("name", [*SAMPLES, "euler-extrap-12@natural"])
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
