from fractions import Fraction
from math import factorial

import pytest

from harness import scheme, theory
from harness.analysis.algebra import Polynomial
from harness.analysis.polynomials import polynomials
from harness.methods.catalogue import SAMPLES

METHODS = ["ssp22", "ssp33", "rk4", "dp54", "rkc2-9", "euler-extrap-4@neville", "ssp33@increment", "dc-4"]


def step_error_series(method, divisor, terms=8):
    """Σ_k z^k Σ_j Q_j(z) θ_k/divisor(k), which is the error of a step on u = exp(λt), up to z^terms."""
    Q = {**polynomials(scheme(method)).Q, "u_new": Polynomial.of([1])}
    total = Polynomial.of([])
    for k in range(terms):
        for line, theta in theory.local_defects(method, k).items():
            total += Q[line] * Polynomial.of([0] * k + [theta / divisor(k)])
    return [total[k] for k in range(terms)]


@pytest.mark.parametrize("method", METHODS)
def test_one_factor_of_k_factorial_gives_the_true_error_and_two_do_not(method):
    P = polynomials(scheme(method)).P
    true_error = [Fraction(1, factorial(k)) - P[k] for k in range(8)]
    assert step_error_series(method, lambda k: 1) == true_error
    assert step_error_series(method, factorial) != true_error


@pytest.mark.parametrize("k", range(1, 5))
def test_defects_follow_the_papers_formula_and_convert_like_residuals(k):
    tableau = theory.butcher_tableau("ssp104")
    rows, c = [*tableau.A, tableau.b], [*tableau.c, 1]
    butcher = [
        (c[i] ** k - k * sum(a * c[j] ** (k - 1) for j, a in enumerate(rows[i]))) / factorial(k)
        for i in range(1, len(c))
    ]
    assert list(theory.local_defects("ssp104@butcher", k).values()) == butcher
    assert list(theory.butcher_residuals("ssp104", theory.local_defects("ssp104", k)).values()) == butcher


@pytest.mark.parametrize("method", SAMPLES)
def test_the_stage_order_is_where_the_defects_start(method):
    sizes = [max(map(abs, theory.local_defects(method, k).values())) for k in range(3)]
    assert max(sizes[:2]) < 1e-12 < sizes[2]
    assert theory.stage_order(method) == 1


def test_a_node_that_is_not_its_row_sum_is_a_first_order_defect():
    method = {"A": [[], ["1/2"]], "b": [0, 1], "c": [0, "3/4"]}
    assert theory.local_defects(method, 1) == {"y2": Fraction(1, 4), "u_new": 0}
    assert theory.stage_order(method) == 0
