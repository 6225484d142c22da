import pandas as pd
import pytest

import harness

NAN = float("nan")


def table(plateau, stall=0.0, limit=0.0):
    """Four runs a decade, whose roundoff and truncation errors are equal at `plateau`."""
    tolerances = [10 ** (-k / 4) for k in range(8, 73)]
    outcomes = ["stalled" if t < stall else "step-limit" if t < limit else "completed" for t in tolerances]
    errors = {"roundoff_error": plateau, "truncation_error": tolerances, "global_error": 1.0}
    return pd.DataFrame({"tol": tolerances, "outcome": outcomes, "accepted": 100, **errors})


def near(value):
    return pytest.approx(value, rel=0.05, abs=0)


def test_without_a_stall_it_is_where_roundoff_overtakes_truncation():
    assert harness.observed_floor(table(3e-10)) == near(3e-10)


def test_the_order_of_the_rows_does_not_matter():
    rows = table(3e-10)
    assert harness.observed_floor(rows.sample(frac=1, random_state=0)) == harness.observed_floor(rows)


def test_a_stall_lies_half_way_between_the_runs_around_it():
    assert harness.observed_floor(table(1e-9, stall=0.9e-10)) == near(10**-10.125)


def test_a_stall_far_below_the_plateau_is_not_the_floor():
    assert harness.observed_floor(table(1e-9, stall=0.9e-13)) == near(1e-9)


def test_runs_that_hit_the_step_limit_just_above_a_stall_count_as_stalled():
    assert harness.observed_floor(table(1e-9, stall=0.9e-11, limit=0.9e-10)) == near(10**-10.125)


def test_a_crawl_that_ends_in_a_stall_is_no_wall():
    # The runs end a decade below the plateau, which leaves out a tenth of it.
    assert harness.observed_floor(table(1e-9, stall=0.9e-14, limit=0.9e-10)) == near(1.1e-9)


def test_one_lucky_run_moves_the_floor_little():
    rows = table(1e-10)
    rows.loc[40, "roundoff_error"] = 1e-12
    assert 10**-10.25 < harness.observed_floor(rows) < 10**-10


def magnified():
    """Unstable steps lift the roundoff to a tenth of the tolerance, far above the truncation error."""
    rows = table(1e-12)
    return rows.assign(roundoff_error=1e-12 + rows["tol"] / 10, truncation_error=rows["tol"] ** 2)


def test_roundoff_that_falls_with_the_tolerance_is_no_floor():
    assert 1e-11 < harness.observed_floor(magnified()) < 1e-10
    assert harness.observed_floor(magnified().query("tol > 1e-9")) is None


def test_roundoff_that_falls_only_by_crawling_is_a_floor():
    rows = table(1e-10)
    crawl = (1e-11 / rows["tol"]).clip(lower=1)
    rows = rows.assign(accepted=100 * crawl, roundoff_error=1e-10 / crawl**0.5)
    assert 0.5e-10 < harness.observed_floor(rows) < 1.1e-10


def test_runs_above_the_least_share_are_left_out():
    rows = table(1e-10)
    rows.loc[:3, "roundoff_error"] = 1.0
    assert harness.observed_floor(rows) == near(1e-10)


@pytest.mark.parametrize(
    "rows",
    [
        table(1e-30),
        table(1.0),
        table(1e-9, stall=1.0),
        table(1e-9).head(1),
        table(1e-9).head(0),
        table(1e-9).assign(tol=None),
        table(1e-9).assign(truncation_error=NAN, global_error=NAN),
    ],
    ids=["above", "below", "all stall", "one run", "no run", "fixed steps", "no true solution"],
)
def test_rows_that_do_not_bracket_a_floor_give_none(rows):
    assert harness.observed_floor(rows) is None


def test_unfit_rows_are_refused():
    with pytest.raises(harness.InputError, match="no column 'outcome'"):
        harness.observed_floor(table(1e-9).drop(columns="outcome"))
    with pytest.raises(harness.InputError, match="more than one method"):
        harness.observed_floor(pd.concat([table(1e-9).assign(method=name) for name in ("dp54", "pd87")]))
