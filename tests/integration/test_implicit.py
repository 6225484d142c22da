"""Implicit stages: against closed forms, exact arithmetic and SciPy's Radau."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import diags_array, issparse

import harness
from harness.arithmetic.base import to_floats, to_fraction
from harness.arithmetic.systems import FLOAT64, Mpfr, Mpmath
from harness.integration.implicit import linear
from harness.integration.integrator import Integrator
from harness.integration.jacobian import Jacobian
from harness.integration.linearised import TangentStep
from harness.integration.norms import difference
from harness.integration.settings import Settings
from harness.integration.stepper import Stepper
from harness.methods.catalogue import IMPLICIT_SAMPLES
from harness.methods.lookup import forms_of

WIDE = Mpfr(200)


def solve(method, problem, **options):
    problem = harness.problem(problem) if isinstance(problem, str) else problem
    return Integrator(harness.scheme(method), problem, Settings(**options)).finish()


def one_step(method, problem, arithmetic, h, **options):
    stepper = Stepper(harness.scheme(method), harness.problem(problem), arithmetic)
    with arithmetic.active():
        t, h = arithmetic.numbers([0, h])
        return stepper.step(stepper.times(t, h), h, *stepper.start(), **options)


def pade(above, below, z):
    """The (above, below) Padé approximant of exp."""

    def side(k, x):
        return sum(Fraction(math.comb(k, j), math.perm(above + below, j)) * x**j for j in range(k + 1))

    return side(above, z) / side(below, -z)


def kaps(t, y):
    return [-1002 * y[0] + 1000 * y[1] ** 2, y[0] - y[1] * (1 + y[1])]


@pytest.mark.parametrize("arithmetic", [WIDE, Mpmath(200)], ids=["mpfr", "mpmath"])
@pytest.mark.parametrize(
    ("method", "degrees"),
    [
        ("backward-euler", (0, 1)),
        ("trapezoid", (1, 1)),
        ("radau-3", (2, 3)),
        ("radau-3@butcher", (2, 3)),
        ("gauss-6", (6, 6)),
        ("gauss-2@symplectic", (2, 2)),
        ("lobatto3b-3", (2, 2)),
        ("lobatto3c-4", (2, 4)),
    ],
)
def test_a_linear_problem_gives_the_power_of_the_pade_approximant(arithmetic, method, degrees):
    stepper = Stepper(harness.scheme(method), harness.problem("linear:lambda=-3"), arithmetic)
    with arithmetic.active():
        (u, carry), h = stepper.start(), arithmetic.number(Fraction(1, 4))
        for _ in range(8):
            step = stepper.step(stepper.times(h, h), h, u, carry)
            u, carry = step.result, step.carry
    assert abs(to_fraction(u[0]) / pade(*degrees, Fraction(-3, 4)) ** 8 - 1) < 2.0**-192


def test_a_block_is_solved_to_more_digits_than_float64_can_hold_the_residuals_of():
    step = one_step("radau-2", "linear:lambda=-3", Mpfr(2000), 1)
    assert abs(to_fraction(step.result[0]) - pade(1, 2, Fraction(-3))) < Fraction(1, 2**1990)


@pytest.mark.parametrize("iteration", ["newton", "fixed-point"])
@pytest.mark.parametrize("precision", ["float16", "bfloat16", "float32", "float64", "float128", "200"])
@pytest.mark.parametrize("problem", ["detest-a3:t_end=1/4", "heat:n=40,t_end=1/20000"])
def test_every_precision_and_iteration_reaches_its_own_rounding_level(problem, precision, iteration):
    run = solve("radau-2", problem, steps=1, precision=precision, iteration=iteration)
    exact = one_step("radau-2", problem, Mpfr(300), run.end)
    assert run.outcome == "completed"
    assert np.abs(difference(Mpfr(300), run.u, exact.result)).max() < 8 * run.arithmetic.eps


def stated_order(name):
    family, _, stages = name.rpartition("-")
    if family.startswith(("gauss", "radau", "lobatto")):
        return 2 * int(stages) - {"gauss": 0, "radau": 1}.get(family, 2)
    return {"backward-euler": 1, "trapezoid": 2}.get(name) or int(name[-1])


@pytest.mark.parametrize("name", IMPLICIT_SAMPLES)
def test_every_method_converges_at_its_order_in_every_form(name):
    problem = harness.problem("detest-d2:t_end=1/64")
    with WIDE.active():
        exact = problem.exact(WIDE, WIDE.number(Fraction(1, 64)))
    for form in forms_of(name):
        ends = (solve(f"{name}@{form}", problem, steps=n, precision=200).u for n in (2, 4))
        coarse, fine = (np.abs(difference(WIDE, u, exact)).max() for u in ends)
        assert math.log2(coarse / fine) == pytest.approx(stated_order(name), abs=0.1), form


@pytest.mark.parametrize(
    ("method", "order"),
    [("sdirk2", 2), ("kvaerno3", 3), ("sdirk4@butcher", 4), ("radau-3", 5), ("gauss-3", 6)],
)
def test_the_order_holds_where_f_depends_on_time(method, order):
    errors = [abs(solve(method, "detest-a3:t_end=2", steps=n).u[0] - math.exp(math.sin(2))) for n in (16, 32)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("method", ["radau-3", "sdirk4", "gauss-2@butcher", "gauss-2@symplectic"])
@pytest.mark.parametrize("problem", ["van-der-pol:mu=50", "heat:n=40"])
def test_the_linearised_step_predicts_the_effect_of_a_planted_residual(method, problem):
    scheme, posed, h = harness.scheme(method), harness.problem(problem), 0.03125
    program, rng = scheme.program, np.random.default_rng(0)
    residuals = [1e-20 * rng.standard_normal((len(block.stages), posed.size)) for block in program.blocks]
    plain = one_step(method, problem, WIDE, h, keep=True)
    changed = one_step(method, problem, WIDE, h, planted=residuals, near=plain)
    stepper, jacobian = Stepper(scheme, posed, WIDE), Jacobian(posed)
    values = stepper.values(*stepper.start(), plain)
    derivatives = [
        jacobian.product(0.0, values[program.values[j].argument]) for j in sorted(program.evaluations)
    ]
    planted = [[] for _ in program.values]
    for block, rows in zip(program.blocks, residuals, strict=True):
        for j, row in zip(block.stages, rows, strict=True):
            planted[j].append((0, row))
    (predicted,), _ = TangentStep(program)(h, derivatives, *np.zeros((2, 1, posed.size)), planted)
    np.testing.assert_allclose(
        difference(WIDE, changed.result, plain.result), predicted, rtol=1e-8, atol=1e-30
    )


@pytest.mark.parametrize("method", ["radau-3", "sdirk4@butcher", "gauss-2@symplectic"])
@pytest.mark.parametrize("size", [2, 40])
def test_iteration_residuals_explain_all_but_rounding(method, size):
    problem = harness.problem(lambda t, y: -y * y, (0, 0.5), np.linspace(1, 2, size))

    def errors(iteration_tol):
        settings = Settings(steps=1, iteration_tol=iteration_tol)
        attempt = next(Integrator(harness.scheme(method), problem, settings))
        stepper = Stepper(harness.scheme(method), problem, WIDE)
        with WIDE.active():
            start = (stepper.times(WIDE.number(0), h := WIDE.number(0.5)), h, *stepper.start())
            residuals = stepper.iteration_residuals(*start, attempt.step)
            exact, planted = stepper.step(*start), stepper.step(*start, planted=residuals)
        pairs = ((planted.result, exact.result), (attempt.u_new, planted.result))
        return [np.abs(difference(WIDE, *pair)).max() for pair in pairs]

    (loose_solver, loose_rounding), (tight_solver, _) = errors(1e-4), errors(0)
    assert loose_solver > 1e-9
    assert loose_rounding < 1e-14
    assert tight_solver < 1e-15


def test_a_singular_stage_matrix_is_an_outcome_with_equal_steps_and_a_rejection_otherwise():
    fixed = solve("backward-euler", "linear:lambda=2,t_end=1", steps=2)
    assert (fixed.outcome, fixed.accepted) == ("not-converged", 0)
    assert "singular" in fixed.message
    settings = Settings(tol=1e-6, first_step=1.0)
    run = Integrator(harness.scheme("sdirk4"), harness.problem("linear:lambda=4,t_end=1"), settings)
    first = next(run)
    assert (first.accepted, first.step.failure) == (False, linear.SINGULAR)
    assert run.finish().u[0] == pytest.approx(math.exp(4), rel=1e-5)


def test_fixed_point_iteration_diverges_on_a_stiff_problem():
    problem = harness.problem(kaps, (0, 0.3), [1.0, 1.0])
    fixed = solve("gauss-2", problem, steps=3, iteration="fixed-point")
    assert fixed.outcome == "not-converged"
    assert "diverges. Take more steps, or use Newton's" in fixed.message
    newton, plain = (solve("radau-3", problem, tol=1e-4, iteration=i) for i in ("newton", "fixed-point"))
    assert (plain.outcome, plain.accepted > 10 * newton.accepted) == ("completed", True)


def test_equations_with_no_solution_do_not_converge():
    # y = 1 + y² has no real root.
    run = solve("backward-euler", harness.problem(lambda t, y: y * y, (0, 1), [1.0]), steps=1)
    assert run.outcome == "not-converged"


@pytest.mark.parametrize("method", ["backward-euler", "sdirk2", "radau-3", "lobatto3c-3"])
def test_long_equal_steps_get_past_a_jacobian_that_hides_the_stiffness(method):
    # At the start of Robertson's problem the stiff terms of the Jacobian vanish.
    run = solve(method, "robertson:t_end=40", steps=20)
    assert run.outcome == "completed"
    # By SciPy's Radau at rtol 1e-10.
    np.testing.assert_allclose(run.u, [0.71582707, 9.1855348e-06, 0.28416375], rtol=0.03)


def test_an_adaptive_run_has_a_predicted_floor():
    assert 1e-16 < harness.run("radau-3", "van-der-pol:mu=5,t_end=1", tol=1e-3).predicted_floor < 1e-10


def test_the_jacobian_and_its_factors_are_reused_on_a_linear_problem():
    solver = solve("sdirk4", "heat:n=50", steps=20).solver
    assert (solver.jacobians, solver.factorisations) == (1, 1)


def test_the_users_jacobian_drives_the_iteration():
    def steps(entry):
        problem = harness.problem(
            lambda t, y: -1e4 * (y - np.cos(t)), (0, 0.005), [1.0], jac=lambda t, y: [[entry]]
        )
        return solve("radau-3", problem, rtol=1e-4).accepted

    assert steps(1e4) > 10 * steps(-1e4)


@pytest.mark.parametrize("black_box", [False, True])
def test_a_banded_jacobian_stays_sparse(black_box):
    def f(t, y):
        return np.diff(np.concatenate([[0.0], y, [0.0]]), 2) - y**3

    y = np.linspace(1, 2, 60)
    matrix = Jacobian(harness.problem(f, (0, 1), y, black_box=black_box)).matrix(0.0, y)
    expected = diags_array([np.ones(59), -2 - 3 * y * y, np.ones(59)], offsets=(-1, 0, 1))
    assert issparse(matrix)
    assert abs(matrix - expected).max() < (1e-6 if black_box else 1e-14)


def test_a_dense_block_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(linear, "MAX_DENSE_ORDER", 100)
    problem = harness.problem(lambda t, y: -y * y.sum(), (0, 1), np.ones(40))
    with pytest.raises(harness.InputError, match="dense matrix of order 120"):
        solve("radau-3", problem, steps=1)


def test_a_complex_problem_is_solved():
    run = solve("radau-3", harness.problem(lambda t, y: -1e4 * (y - 1j), (0, 1), [0j]), rtol=1e-6)
    assert run.accepted < 100
    np.testing.assert_allclose(to_floats(run.u), [0, 1], atol=1e-6)


def test_evaluations_count_every_call_of_f():
    calls, problem = [], harness.problem("van-der-pol:mu=5,t_end=2")
    counted = replace(problem, rhs=lambda a: lambda t, y: calls.append(a) or problem.rhs(a)(t, y))
    run = solve("sdirk4@butcher", counted, steps=10)
    assert run.evaluations == calls.count(FLOAT64)
