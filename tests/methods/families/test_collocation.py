from fractions import Fraction
from math import comb, factorial

import pytest

import harness
from harness.methods.order import orders
from harness.methods.tableau import tableau_of

# Degrees of the Padé approximant, less the stages: Hairer and Wanner, Solving ODEs II, Table IV.5.13.
PADE = {"gauss": (0, 0), "radau": (1, 0), "lobatto3a": (1, 1), "lobatto3b": (1, 1), "lobatto3c": (2, 0)}


def pade(k, j, z):
    def side(m, x):
        return sum(Fraction(comb(m, i) * factorial(k + j - i), factorial(k + j)) * x**i for i in range(m + 1))

    return side(k, z) / side(j, -z)


@pytest.mark.parametrize("family", PADE)
@pytest.mark.parametrize(("s", "digits"), [(2, 100), (3, 100), (6, 100), (4, 300)])
def test_the_stability_function_is_the_pade_approximant_to_all_digits(family, s, digits):
    name, (k, j) = f"{family}-{s}:digits={digits}", (s - less for less in PADE[family])
    miss = harness.polynomials(name).P(Fraction(-7, 3)) - pade(k, j, Fraction(-7, 3))
    assert miss == 0 if s <= 3 else abs(miss) < Fraction(100, 10**digits)
    assert orders(harness.scheme(name)).order == k + j


def test_radau_3_has_the_estimator_of_scipys_radau():
    radau = pytest.importorskip("scipy.integrate._ivp.radau")
    program = harness.scheme("radau-3").program
    gamma, terms = float(program.error_filter), dict(program.values[program.error].terms)
    assert 1 / gamma == pytest.approx(radau.MU_REAL, rel=1e-15)
    assert [float(terms[j]) / gamma for j in program.blocks[0].stages] == pytest.approx(radau.E, rel=1e-14)
    assert terms[program.evaluations[0]] == program.error_filter


def test_rounding_keeps_the_end_nodes_exact():
    assert tableau_of(harness.scheme("lobatto3c-7")).c[::6] == (0, 1)


@pytest.mark.parametrize("name", ["gauss-0", "lobatto3a-1", "gauss-4:digits=3", "gauss-4:digits=1/2"])
def test_a_member_that_does_not_exist_is_refused(name):
    with pytest.raises(harness.InputError, match=r"from \d+ to"):
        harness.scheme(name)
