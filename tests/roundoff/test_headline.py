import math

import pytest

from harness.roundoff.headline import headline

ROW = {"method": "m", "problem": "p", "outcome": "completed", "t": 2.0, "accepted": 1200}


@pytest.mark.parametrize(
    ("errors", "ending"),
    [
        ((3e-9, 1e-9, None, 2.5e-9), "3.0e-09, most of it roundoff."),
        ((3e-9, 1e-12, 3e-9, 1e-15), "3.0e-09, nearly all of it solver error."),
        ((3e-9, math.nan, math.nan, 1e-15), "with an error of 3.0e-09."),
        ((None, None, None, 1e-15), "its roundoff error is 1.0e-15, and its global error is not known."),
        ((0.0, 0.0, None, 0.0), "with no error."),
    ],
)
def test_a_part_is_named_only_if_it_is_known_to_be_the_largest(errors, ending):
    keys = ("global_error", "truncation_error", "solver_error", "roundoff_error")
    assert headline(ROW | dict(zip(keys, errors, strict=True))).endswith(ending)


def test_a_run_that_stops_says_where_and_gives_no_error():
    said = headline(ROW | {"outcome": "stalled", "global_error": 1e-9})
    assert said == "m on p stalls at t = 2, after 1,200 steps."
