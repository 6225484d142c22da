import pytest

import harness
from experiments.benchmarks.implicit import STIFF, steps
from experiments.solver_error import gains


@pytest.mark.parametrize(("method", "form"), list(gains.variants()))
@pytest.mark.parametrize("z", [-3.0, -1e6])
def test_an_error_planted_in_a_solved_stage_grows_by_the_predicted_factor(method, form, z):
    name = f"{method}@{form}"
    measured = gains.measured_gain(name, gains.prothero_robinson(-z / gains.STEP))
    assert measured == pytest.approx(harness.solver_gain(name, [z]), rel=1e-6)


@pytest.mark.parametrize("name", ["sdirk4", "radau-3@butcher"])
@pytest.mark.parametrize("pose", [gains.kaps, gains.van_der_pol])
def test_the_prediction_holds_for_a_nonlinear_problem(name, pose):
    stiff = pose(1e6)
    predicted = harness.solver_gain(name, [gains.STEP * stiff.eigenvalue])
    assert gains.measured_gain(name, stiff) == pytest.approx(predicted, rel=0.1)


@pytest.mark.parametrize("problem", STIFF)
def test_radau_takes_about_the_steps_of_scipys(problem):
    ours, theirs = steps(problem, 1e-4)
    assert 1 / 1.5 < ours / theirs < 1.5
