"""Stiff problems are solved by Radau, which is chosen without being asked for."""

import gmpy2
import numpy as np
import pytest

import harness
from harness.arithmetic.systems import Mpfr
from harness.solution.true_solution import true_values
from tests.problems.builtin.test_published import STIFF_ENDS


# `python -m experiments.true_solution stiff` checks all four.
@pytest.mark.parametrize("spec", ["robertson", "hires"])
def test_the_published_end_values_are_met_to_ten_digits(spec):
    problem = harness.problem(spec)
    found = true_values(problem, [problem.t_span[1]], digits=12)
    assert (found.method, found.limit) == ("radau", None)
    assert (found.uncertainty[0] < 1e-13 * found.floats[0]).all()
    assert found.floats[0] == pytest.approx([float(x) for x in STIFF_ENDS[spec].split()], rel=1e-10, abs=0)


def test_radau_of_many_stages_takes_long_steps():
    found = true_values(harness.problem("robertson"), [1.0], digits=21, estimate=False)
    assert (found.method, found.limit) == ("radau", None)
    assert len(found.mesh) < 120


def test_values_between_the_steps_of_a_stiff_solve_have_their_digits():
    found, wide = (
        true_values(harness.problem("prothero-robinson"), np.linspace(0, 10, 21), digits=15),
        Mpfr(200),
    )
    with wide.active():
        errors = abs(found.error_of([[gmpy2.sin(wide.number(t))] for t in found.times]))
    assert found.stiff
    assert (errors <= found.uncertainty).all()
    assert found.digits >= 15


def test_a_narrow_pulse_is_not_skipped_by_the_long_steps_of_a_stiff_solve():
    def f(t, y):
        return [-1e7 * (y[0] - np.cos(t)), y[0] * 0 + 1e4 * (6.5 < t < 6.5 + 2**-14)]

    found = true_values(harness.problem(f, (0, 10), [1.0, 0.0]), [10.0], digits=9)
    assert found.stiff
    assert found.floats[0, 1] == pytest.approx(1e4 * 2**-14, rel=1e-10)


def test_a_problem_that_is_not_stiff_stays_explicit():
    assert not true_values(harness.problem("van-der-pol:mu=2,t_end=50"), digits=9).stiff
