import numpy as np
import pytest

from experiments.arithmetic import energy, heat


def test_stochastic_rounding_ends_the_growth_like_one_over_the_step():
    errors = heat.table(grids=(8, 16), copies=12)
    slopes = heat.slopes(errors).set_index("rounding")["slope"]
    assert slopes.to_dict() == pytest.approx(heat.PROVED, abs=0.12)
    stochastic = errors.dropna()
    assert list(stochastic["error"]) == pytest.approx([heat.expected(8), heat.expected(16)], rel=0.1)


def test_stopping_at_a_tolerance_drains_energy():
    stopped, *converged = (
        energy.energy_errors(each, energy.starts(9), t_end=10)[-1].mean() for each in energy.IMPLEMENTATIONS
    )
    assert stopped < -3e-17
    assert np.abs(converged).max() < abs(stopped) / 2
