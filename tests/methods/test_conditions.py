from fractions import Fraction
from math import factorial

import pytest

from harness.methods import conditions
from harness.methods.conditions import principal_error_norm, trees
from harness.methods.lookup import as_scheme
from harness.methods.tableau import tableau_of

# OEIS A000081.
COUNTS = [1, 1, 2, 4, 9, 20, 48, 115, 286, 719, 1842, 4766, 12486, 32973]


@pytest.mark.parametrize(("order", "count"), list(enumerate(COUNTS, 1)))
def test_trees_satisfy_the_counting_identities(order, count):
    level = trees(order)
    assert len(level) == count
    # Cayley's formula counts labelled trees, and (n − 1)! of them have labels that rise from the root.
    assert sum(factorial(order) // level.sigma) == order ** (order - 1)
    assert sum(factorial(order) // (level.sigma * level.gamma)) == factorial(order - 1)


def test_a_sample_keeps_the_bushy_and_the_tall_tree():
    sample = trees(30, 20)
    assert (len(sample), sample.gamma[0], sample.gamma[-1]) == (20, 30, factorial(30))


@pytest.mark.parametrize(("name", "peer", "order"), [("rk4", "RK44", 4), ("calvo65", "CMR6", 6)])
def test_principal_error_norm_agrees_with_nodepy(name, peer, order):
    expected = pytest.importorskip("nodepy.runge_kutta_method").loadRKM(peer).__num__().principal_error_norm()
    assert principal_error_norm(tableau_of(as_scheme(name)), order) == pytest.approx(expected, rel=1e-8)


def test_a_costly_norm_is_taken_in_float64_only_where_that_is_accurate(monkeypatch):
    tame, wild = (tableau_of(as_scheme(name)) for name in ("pd87", "euler-extrap-12"))
    expected = principal_error_norm(tame, 8)
    monkeypatch.setattr(conditions, "MAX_WORK", 100_000)
    assert principal_error_norm(tame, 8) == float(f"{expected:.6g}") != expected
    monkeypatch.setattr(conditions, "MAX_WORK", 4_000_000)
    assert principal_error_norm(wild, 12) is None


def test_the_norm_of_the_midpoint_rule():
    exact = Fraction(1, 24) ** 2 + Fraction(1, 6) ** 2
    midpoint = tableau_of(as_scheme({"A": [["1/2"]], "b": [0, 1]}))
    assert principal_error_norm(midpoint, 2) ** 2 == pytest.approx(exact, rel=1e-14)
    assert principal_error_norm(midpoint, 20) is None
