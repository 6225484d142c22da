"""What every problem in the registry must satisfy."""

from fractions import Fraction

import numpy as np
import pytest

from harness.arithmetic.base import to_floats, to_fraction
from harness.arithmetic.precision import PRECISIONS
from harness.arithmetic.systems import FLOAT64, Mpfr, Mpmath, Rational
from harness.problems.catalogue import CATALOGUE
from harness.problems.lookup import as_problem

# Small grids, where modes alias, and parameters that no binary format holds.
VARIANTS = [
    "linear:lambda=-0.1+sqrt(2)j",
    "linear:lambda=-1/3",
    "van-der-pol:mu=0.7",
    *(f"{name}:n={n}" for name in ("heat", "advection") for n in (1, 2, 7)),
]
PROBLEMS = [as_problem(spec) for spec in (*CATALOGUE, *VARIANTS)]
ARITHMETICS = [*PRECISIONS.values(), Mpfr(30), Mpfr(200), Mpmath(200)]
WIDE = Mpfr(300)

every_arithmetic = pytest.mark.parametrize("arithmetic", ARITHMETICS, ids=lambda a: f"{a.name}-{a.bits}")


def problems(condition=lambda problem: True):
    return pytest.mark.parametrize("problem", [p for p in PROBLEMS if condition(p)], ids=lambda p: p.name)


def state_in(arithmetic, problem, values):
    return arithmetic.array(values) if problem.takes_array else [arithmetic.number(v) for v in values]


def somewhere(problem, seed=0):
    """A state near the initial one, with no zero or symmetry to hide a wrong term."""
    return to_floats(problem.initial(FLOAT64)) + np.random.default_rng(seed).uniform(0.1, 0.3, problem.size)


def slope(arithmetic, problem, t, y):
    with arithmetic.active():
        t = float(t) if arithmetic.bits < 53 else arithmetic.number(t)
        return problem.rhs(arithmetic)(t, state_in(arithmetic, problem, y))


def distance(first, second):
    """In the maximum norm, relative to the second if that is above 1."""
    pairs = [(to_fraction(a), to_fraction(b)) for a, b in zip(first, second, strict=True)]
    return max(abs(a - b) for a, b in pairs) / max(1, *(abs(b) for _, b in pairs))


def assert_numbers_of(arithmetic, values):
    assert {type(value) for value in values} <= {type(arithmetic.number(1)), type(arithmetic.array([1])[0])}
    assert all(getattr(value, "precision", arithmetic.bits) == arithmetic.bits for value in values)


@problems()
def test_f_has_the_type_and_the_precision_of_every_arithmetic(problem):
    for arithmetic in ARITHMETICS:
        y = state_in(arithmetic, problem, somewhere(problem))
        found = slope(arithmetic, problem, 0.625, y)
        assert_numbers_of(arithmetic, found)
        if arithmetic.name == "float16" and problem.name in ("robertson", "prothero-robinson"):
            continue  # Their rate constants overflow it.
        assert distance(found, slope(WIDE, problem, 0.625, y)) < 8 * arithmetic.eps, arithmetic


@problems()
def test_f_leaves_its_argument_alone(problem):
    y = state_in(FLOAT64, problem, somewhere(problem))
    assert problem.rhs(FLOAT64)(0.5, y) is not y
    assert list(y) == list(somewhere(problem))


@problems()
def test_the_initial_value_is_rounded_once(problem):
    for arithmetic in ARITHMETICS:
        with arithmetic.active():
            found = problem.initial(arithmetic)
        assert_numbers_of(arithmetic, found)
        assert list(found) == [arithmetic.number(value) for value in problem.initial(WIDE)]
        assert len(found) == problem.size


@problems(lambda problem: problem.exact)
def test_the_closed_form_solves_the_problem(problem):
    assert distance(problem.exact(WIDE, 0), problem.initial(WIDE)) < 2**-295
    h = Fraction(1, 2**110)
    for part in (Fraction(1, 1000), Fraction(2, 7), 1):
        t = part * problem.t_span[1]
        before, now, after = (problem.exact(Mpfr(400), t + k * h) for k in (-1, 0, 1))
        derivative = [(to_fraction(b) - to_fraction(a)) / (2 * h) for a, b in zip(before, after, strict=True)]
        assert distance(derivative, slope(WIDE, problem, t, now)) < 2**-200


@problems(lambda problem: problem.exact)
def test_the_closed_form_is_right_to_the_last_bit_of_every_arithmetic(problem):
    for arithmetic in ARITHMETICS:
        with arithmetic.active():
            t = arithmetic.number(problem.t_span[1] * Fraction(5, 7))
            found = problem.exact(arithmetic, t)
        assert_numbers_of(arithmetic, found)
        assert distance(found, problem.exact(WIDE, t)) <= arithmetic.eps / 2, arithmetic


@problems(lambda problem: problem.exact and problem.name != "detest-e5")
def test_the_closed_form_keeps_its_precision_at_the_longest_span(problem):
    assert distance(problem.exact(FLOAT64, 1e30), problem.exact(WIDE, 1e30)) <= FLOAT64.eps


@problems(lambda problem: problem.invariants)
def test_invariants_are_constant_along_f_and_not_across_it(problem):
    y = WIDE.array(somewhere(problem))
    along = WIDE.array(slope(WIDE, problem, 0.5, y))
    h = 2.0**-100
    with WIDE.active():
        for invariant in problem.invariants.values():
            assert abs(invariant(WIDE, y + along * h) - invariant(WIDE, y - along * h)) < h * 2**-180
            assert abs(invariant(WIDE, y + y * h) - invariant(WIDE, y)) > h * 1e-4


@problems(lambda problem: problem.invariants)
def test_invariants_have_the_precision_of_every_arithmetic(problem):
    for arithmetic in ARITHMETICS:
        y = state_in(arithmetic, problem, somewhere(problem))
        for invariant in problem.invariants.values():
            with arithmetic.active():
                found = invariant(arithmetic, y)
            with WIDE.active():
                expected = invariant(WIDE, WIDE.array(y))
            assert_numbers_of(arithmetic, [found])
            assert distance([found], [expected]) < 8 * arithmetic.eps, arithmetic


@problems(lambda problem: problem.spectrum)
def test_a_spectrum_belongs_to_a_normal_linear_f(problem):
    matrix = np.array([slope(FLOAT64, problem, 0, unit) for unit in np.eye(problem.size)]).T
    y, size = somewhere(problem), abs(matrix).max()
    assert np.allclose(slope(FLOAT64, problem, 0.5, y), matrix @ y, rtol=0, atol=1e-14 * size)
    assert np.allclose(matrix @ matrix.T, matrix.T @ matrix, rtol=0, atol=1e-14 * size**2)
    gaps = abs(np.linalg.eigvals(matrix)[:, None] - problem.spectrum())
    assert gaps.shape == matrix.shape
    assert max(*gaps.min(axis=0), *gaps.min(axis=1)) <= 1e-13 * size


@every_arithmetic
def test_decimal_and_radical_constants_do_not_pass_through_float64(arithmetic):
    x, _, _, speed = map(to_fraction, as_problem("detest-d2").initial(arithmetic))
    (rate,) = slope(arithmetic, as_problem("linear:lambda=0.7"), 0, [1])
    assert abs(x - Fraction(7, 10)) <= arithmetic.eps / 4
    assert abs(speed * speed - Fraction(13, 7)) <= 1.5 * arithmetic.eps
    assert to_fraction(rate) == x


def test_rational_arithmetic_has_polynomial_slopes_and_no_closed_forms():
    exact = Rational()
    assert slope(exact, as_problem("lorenz"), 0, [1, 2, Fraction(1, 7)])[2] == 2 - Fraction(8, 21)
    assert slope(exact, as_problem("detest-b5"), 0, [1, 1, 1])[2] == Fraction(-51, 100)
    assert slope(exact, as_problem("detest-e4"), 0, [0, 1])[1] == Fraction(-368, 1000)
    with pytest.raises(TypeError, match="rational"):
        as_problem("heat").initial(exact)


def test_the_pursuit_curve_has_no_solution_past_its_singularity():
    assert np.isnan(as_problem("detest-e5").exact(FLOAT64, 26.0)).all()


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_problem_is_marked_autonomous_just_when_f_ignores_t(name):
    problem = as_problem(name)
    f, y = problem.rhs(FLOAT64), FLOAT64.array(problem.initial(FLOAT64)) + 0.25
    assert problem.autonomous == (list(f(0.3, y)) == list(f(1.7, y)))
