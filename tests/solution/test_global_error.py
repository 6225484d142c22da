"""The global error that a run reports is that of the closed form, whether or not the run met a pulse."""

import pytest

from experiments.true_solution.pulses import examine, planted_pulses


# Each shape twice and each problem at least twice, from another seed than the experiment's.
@pytest.mark.parametrize("case", list(planted_pulses(20, seed=1))[::2], ids=str)
def test_the_error_of_a_run_with_a_planted_pulse_is_right_to_one_per_cent(case):
    outcome = examine(case)
    assert outcome.reported == pytest.approx(outcome.exact, rel=0.01, abs=0), outcome.notes
