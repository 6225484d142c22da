import pytest

import harness


def test_a_far_island_costs_the_reference_no_bits_and_the_error_no_digits(no_true_solution):
    usual, wide = (
        harness.run("verner98", "detest-d2", steps=40, record="end", reference_bits=bits)
        for bits in (None, 512)
    )
    assert (usual.M_left > 1e17, usual.reference_bits) == (True, 192)
    assert usual.roundoff_error == pytest.approx(wide.roundoff_error, rel=1e-14, abs=0)
