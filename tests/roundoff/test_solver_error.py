"""Implicit schemes: the error that their iterations leave, apart from roundoff and truncation."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import harness
from harness.methods.sensitivity import backward_sweep, solver_gains


def test_on_a_linear_problem_the_reference_is_the_power_of_the_pade_approximant():
    run = harness.run("radau-3", "linear:lambda=-30,t_end=1", steps=10, iteration_tol=1e-3)
    z = Fraction(-3)
    exact = ((1 + 2 * z / 5 + z**2 / 20) / (1 - 3 * z / 5 + 3 * z**2 / 20 - z**3 / 60)) ** 10
    assert abs(Fraction(run.y_reference[0]) / exact - 1) < 1e-54


@pytest.mark.parametrize("method", ["sdirk2", "sdirk2@butcher", "trbdf2", "gauss-2@butcher", "radau-2"])
def test_the_solver_error_is_each_stages_error_times_its_predicted_gain(method):
    """Three fixed-point iterations from u leave known errors in the stages of y' = λy."""
    options = {"steps": 1, "iteration": "fixed-point", "iteration_tol": 1e-3}
    run = harness.run(method, "linear:lambda=-0.25,t_end=1", **options)
    program, (attempt,), z = run.scheme.program, run.integrator(keep_lines=True), -0.25
    gains = solver_gains(program, backward_sweep(program, program.result, z, float, 1.0), z, float)
    values = {0: 1.0} | dict(zip(program.lines, attempt.step.lines, strict=True))

    def without_block(j, block):
        value = program.values[j]
        if value.argument is not None:
            return 0.0 if j in block.evaluations else z * values[value.argument]
        return (
            values[j]
            if j not in block.span
            else sum(float(a) * without_block(m, block) for m, a in value.terms)
        )

    predicted = 0.0
    for block in program.blocks:
        known = [without_block(j, block) for j in block.stages]
        solved = np.linalg.solve(np.eye(len(known)) - z * np.array(block.A, float), known)
        predicted += sum(gains[j] * (values[j] - y) for j, y in zip(block.stages, solved, strict=True))
    assert run.solver_error == pytest.approx(abs(predicted), rel=1e-7) and run.solver_error > 1e-8
    assert run.roundoff_error < 1e-15


def test_the_three_errors_add_up_as_vectors():
    run = harness.run("gauss-2", "detest-a2:t_end=2", steps=8, iteration_tol=1e-3)
    with mpmath.workdps(50):
        beyond_truncation = abs(float(mpmath.mpf(run.y[0]) - mpmath.mpf(run.y_reference[0])))
    assert abs(beyond_truncation - run.solver_error) == pytest.approx(run.roundoff_error, rel=1e-3)
    assert (
        run.roundoff_error
        < 1e-15
        < 1e-10
        < run.solver_error
        == run.steps["accumulated_solver_error"].iloc[-1]
    )
    assert run.stages["rounding_residual"].max() < 1e-15 < 1e-10 < run.stages["iteration_residual"].max()
    assert harness.run("rk4", "detest-a2", steps=8).solver_error is None


@pytest.mark.parametrize(
    ("method", "problem", "options", "blamed"),
    [
        ("sdirk4", "van-der-pol:t_end=2", {"tol": 1e-5}, "iteration"),
        ("radau-3", "detest-b1:t_end=2", {"rtol": 1e-6, "atol": 1e-6}, "iteration"),
        ("gauss-2@butcher", "detest-d2:t_end=1", {"steps": 20, "iteration_tol": 0}, None),
        ("kvaerno3", "heat:n=40", {"steps": 5}, None),
    ],
)
def test_the_budget_adds_up(method, problem, options, blamed):
    budget = harness.budget(harness.run(method, problem, record="end", **options))
    assert budget.unexplained < 0.01 and (budget.blame == "iteration") == (blamed == "iteration")


def test_noise_in_f_is_not_blamed_on_the_iteration_or_the_lines():
    problem = harness.problem(lambda t, y: -((1e8 + y) - 1e8), (0, 1), [1.0])
    shares = harness.budget(harness.run("radau-2", problem, steps=20, iteration_tol=1e-4)).by_source
    assert shares.set_index("source").loc["operations", "at_end"] < 1e-15 < 1e-12 < shares["at_end"].max()
