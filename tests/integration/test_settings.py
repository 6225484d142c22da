"""Settings take what SciPy takes, and a run depends on nothing else."""

import math

import gmpy2
import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import harness
from harness.arithmetic.base import to_decimal
from harness.integration.integrator import Integrator
from harness.integration.settings import Settings


def oscillator(t, y):
    return [y[1], -y[0]]


@pytest.mark.filterwarnings("ignore:.*rtol")
@pytest.mark.parametrize(
    "tolerances",
    [
        {"rtol": np.array([1e-4, 1e-9]), "atol": 1e-12},
        {"rtol": np.array([0.0, 1e-3]), "atol": 1e-9},
        {"rtol": np.array([1e-7]), "atol": np.array(1e-9)},
        {"rtol": 1e-8, "atol": [math.inf, 1e-10]},
        {"rtol": 1e-8, "atol": math.inf},
        {"rtol": 0, "atol": 0},
    ],
)
def test_scipys_tolerances_give_scipys_steps(tolerances):
    peer = solve_ivp(oscillator, (0, 3), [1.0, 0.5], max_step=np.inf, **tolerances)
    settings = Settings(controller="scipy", largest_step=np.inf, **tolerances)
    problem = harness.problem(oscillator, (0, 3), [1.0, 0.5])
    assert Integrator(harness.scheme("RK45"), problem, settings).finish().accepted == len(peer.t) - 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": [1e-3, 1e-4], "atol": [1, 1, 1]}, "rtol has 2 entries and atol 3"),
        ({"rtol": [0, 1e-4], "atol": [0, 1]}, "cannot both be zero"),
        ({"rtol": math.inf}, "rtol must be a finite number"),
        ({"atol": [[1e-3]]}, "one per component"),
        ({"atol": [1e-3, [1e-3]]}, "atol must be"),
        ({"atol": -math.inf}, "atol must be"),
    ],
)
def test_bad_tolerances_are_named(options, message):
    with pytest.raises(harness.InputError, match=message):
        Settings(**options)


def test_the_least_rtol_applies_to_each_component_under_scipys_controller_only():
    least = 100 * 2.0**-52
    assert Settings(rtol=[0, 1e-3], controller="scipy").used_rtol == (least, 1e-3)
    assert Settings(rtol=1e-16, precision="float32", controller="scipy").used_rtol == 100 * 2.0**-23
    assert Settings(rtol=1e-16).used_rtol == 1e-16


@pytest.mark.parametrize("precision", ["80", "float64", "float32", "bfloat16"])
@pytest.mark.parametrize("problem", ["detest-a3", "heat:n=40,t_end=1/1000"])
def test_the_callers_numerical_state_changes_no_bit(precision, problem):
    def bits():
        settings = Settings(rtol=1e-2, precision=precision, max_steps=40)
        integrator = Integrator(harness.scheme("dp54"), harness.problem(problem), settings).finish()
        return integrator.time, [to_decimal(value, 80) for value in integrator.u]

    plain = bits()
    hostile = gmpy2.context(precision=11, round=gmpy2.RoundUp, emax=9, emin=-9, trap_inexact=True)
    with hostile, np.errstate(all="raise"), mpmath.workprec(9):
        assert bits() == plain
        assert gmpy2.get_context().round == gmpy2.RoundUp
