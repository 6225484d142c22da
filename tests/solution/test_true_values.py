"""Values, their uncertainty and their limits, against closed forms in mpmath and published values."""

import math
from dataclasses import replace
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

import harness
from harness.arithmetic.base import to_floats
from harness.arithmetic.systems import Mpfr
from harness.errors import InputError
from harness.solution.result import TrueSolution
from harness.solution.true_solution import true_solutions, true_values

WIDE = Mpfr(300)


def errors(found, exact):
    """|found - exact(t)|, where exact gives mpfr numbers."""
    with WIDE.active():
        return abs(found.error_of(np.array([list(exact(WIDE.number(t))) for t in found.times], dtype=object)))


@pytest.mark.parametrize("digits", [8, 14, 30])
def test_a_kepler_orbit_has_the_digits_asked_for_between_the_steps(digits):
    problem = harness.problem("detest-d2:t_end=5")
    found = true_values(problem, np.linspace(0, 5, 2000 if digits < 20 else 40), digits=digits)
    sample = slice(None, None, 1 if digits > 20 else 37)
    found = replace(
        found, times=found.times[sample], values=found.values[sample], uncertainty=found.uncertainty[sample]
    )
    assert (found.method, found.limit, found.reason) == ("extrapolation", None, "")
    assert found.digits >= digits
    assert (errors(found, lambda t: problem.exact(WIDE, t)) <= found.uncertainty).all()


def test_times_may_come_in_any_order_and_the_span_may_run_backwards():
    problem = harness.problem(lambda t, y: [y[0] * np.cos(t)], (3, -2), [1.0])
    found = true_values(problem, [-2, 3, 0.5, 0.5, -1])
    assert errors(found, lambda t: [gmpy2.exp(gmpy2.sin(t) - gmpy2.sin(3))]).max() < 1e-12
    assert found.known_until == -2
    with pytest.raises(InputError, match="outside the span"):
        true_values(problem, [4.0])


def test_a_complex_problem_has_its_parts_in_turn():
    found = true_values(harness.problem(lambda t, y: 1j * y, (0, 1), [1 + 0j]), [1.0])
    assert found.floats[0] == pytest.approx([math.cos(1), math.sin(1)], abs=1e-13)


def test_each_component_keeps_its_own_digits():
    problem = harness.problem(
        lambda t, y: [-y[0], 1e-20 * y[0] * np.cos(5 * t), 0 * y[2]], (0, 2), [1e9, 0, 0]
    )
    found = true_values(problem, [2.0], digits=10)
    exact = 1e-11 * (1 + math.exp(-2) * (5 * math.sin(10) - math.cos(10))) / 26
    assert found.floats[0, 1] == pytest.approx(exact, rel=1e-10, abs=0)
    assert (found.limit, found.sizes[2]) == (None, 0)


def test_a_first_time_scale_far_below_the_spacing_of_t_is_resolved():
    found = true_values(harness.problem(lambda t, y: 1e50 / y, (1, 2), [1e6]), [2.0], digits=8)
    assert found.floats[0, 0] == pytest.approx(math.sqrt(2e50), rel=1e-8)


def test_a_catalogue_grid_is_answered_by_its_closed_form():
    problem = harness.problem("heat:n=50")
    found = true_values(problem, [0.01], digits=20)
    assert found.method == "closed form"
    assert errors(found, lambda t: problem.exact(WIDE, t)).max() < 1e-20


def test_digits_are_raised_until_a_sensitive_solution_is_known():
    """The last component is cos t, and every error in it grows like exp(5t)."""
    problem = harness.problem(lambda t, y: [y[1], -y[0], 5 * (y[2] - y[0]) - np.sin(t)], (0, 4), [1, 0, 1])
    found = true_values(problem, [4.0], digits=9)
    assert found.limit is None
    assert abs(found.floats[0, 2] - math.cos(4)) - 1e-15 <= found.uncertainty[0, 2] < 1e-9


def test_a_chaotic_solution_is_withheld_from_where_two_solves_part():
    found = true_values(
        harness.problem("lorenz:t_end=200"), [5.0, 200.0], digits=6, seconds=1.2, estimate=False
    )
    assert found.limit == "sensitivity"
    assert 15 < found.known_until < 45
    assert found.known.tolist() == [True, False]
    assert np.isnan(found.floats[1]).all()
    assert f"No digit can be trusted after t = {found.known_until:.6g}" in found.reason


def test_a_solve_that_passes_the_work_limit_says_how_far_it_came():
    problem = harness.problem(lambda t, y: [y[1], -y[0]], (0, 1e7), [1.0, 0.0])
    found = true_values(problem, [10.0, 1e7], seconds=0.5, estimate=False)
    assert (found.limit, found.known.tolist()) == ("budget", [True, False])
    assert found.floats[0, 0] == pytest.approx(math.cos(10), abs=1e-11)
    assert "work limit" in found.reason


def test_where_high_precision_is_too_costly_a_float64_estimate_is_labelled():
    k, y0 = np.arange(129), np.cos(np.arange(256.0) ** 2)

    def f(t, y):
        return np.fft.irfft(-0.01 * k * np.fft.rfft(y))

    found = true_values(harness.problem(f, (0, 10), y0), [10.0], seconds=0.6)
    assert (found.is_estimate, found.limit) == (True, "budget")
    assert "would pass the work limit" in found.reason
    exact = np.fft.irfft(np.exp(-0.1 * k) * np.fft.rfft(y0))
    assert abs(found.floats[0] - exact).max() <= found.uncertainty.max() < 1e-9


def test_values_between_the_steps_do_not_depend_on_earlier_calls():
    def values(t_end, *earlier):
        problem = harness.problem(lambda t, y: [y[0] * np.cos(t)], (0, t_end), [1.0])
        return [true_values(problem, times, until=-3.0) for times in (*earlier, np.linspace(0, -3, 500))][-1]

    alone, after = values(-4), values(-5, np.linspace(-1, -2, 900), [-0.3])
    assert np.array_equal(alone.floats, after.floats)
    assert (abs(alone.floats[:, 0] - np.exp(np.sin(alone.times))) <= alone.uncertainty[:, 0] + 1e-15).all()


def test_a_black_box_gets_a_labelled_estimate_that_uses_the_times_seen():
    problem = harness.problem(lambda t, y: [1.0 * (0.5 < t < 0.50001)], (0, 1), [1.0], black_box=True)
    seen = [0, *np.linspace(0.49999, 0.50002, 60), 1]
    found = true_values(problem, [1.0], seen=seen)
    assert (found.is_estimate, found.limit) == (True, "black-box")
    assert "could have been missed" in found.reason
    assert found.floats[0, 0] == pytest.approx(1.00001, abs=1e-10)
    assert not true_values(problem, [1.0], estimate=False).known.any()


def test_an_exception_in_f_ends_the_solution_with_its_line():
    def f(t, y):
        if t > 0.5:
            raise ValueError("expected a temperature below 2")
        return -y

    found = true_values(harness.problem(f, (0, 1), [1.0]), [0.25, 1.0])
    assert (found.limit, found.known.tolist()) == ("error", [True, False])
    assert found.known_until == pytest.approx(0.5)
    assert "expected a temperature below 2" in found.reason


def test_solves_are_not_reused_for_another_initial_value_or_parameter():
    rate = [1.0]

    def f(t, y):
        return -rate[0] * y

    first = harness.problem(f, (0, 1), [1.0])
    moved = replace(first, initial=lambda arithmetic: arithmetic.numbers([2.0]))
    rate[0] = 2.0
    ends = [true_values(p, [1.0]).floats[0, 0] for p in (first, moved, harness.problem(f, (0, 1), [1.0]))]
    assert ends == pytest.approx([math.exp(-1), 2 * math.exp(-1), math.exp(-2)], rel=1e-12)


def test_the_ladder_of_solutions_agrees_with_mpmath_and_survives_json():
    ladder = list(true_solutions(harness.problem("detest-e2:t_end=1"), Fraction(1), 70, {}))
    with mpmath.workdps(32):
        exact = mpmath.odefun(lambda t, y: [y[1], (1 - y[0] ** 2) * y[1] - y[0]], 0, [2, 0])(1)
    with WIDE.active():
        gaps = [abs(to_floats(WIDE.array(solution.values) - WIDE.array(exact))).max() for solution in ladder]
    assert all(gap <= solution.uncertainty for gap, solution in zip(gaps, ladder, strict=True))
    assert ladder[-1].uncertainty < 1e-23 < ladder[0].uncertainty < 1e-14
    assert TrueSolution.from_json(ladder[-1].as_json()) == ladder[-1]


def test_the_ladder_gives_the_reason_where_there_is_no_solution():
    (solution,) = true_solutions(harness.problem(lambda t, y: y * y, (0, 2), [1.0]), Fraction(2), 128, {})
    assert solution.uncertainty == math.inf
    assert "ends at t = 1" in solution.reason
    assert TrueSolution.from_json(solution.as_json()).uncertainty == math.inf
