import pytest

import harness
from harness.methods.forms.rewritings import rewritings
from harness.methods.tableau import tableau_of


@pytest.mark.slow
def test_the_papers_example_is_cured_in_a_third_of_the_butcher_steps(cli, tmp_path):
    path = tmp_path / "better.rk"
    found = cli("improve", "euler-extrap-12", "--problem", "detest-d2", "--out", path, "--json").json
    assert (found["improved"], found["confirmed"], found["settings"]["tol"]) == (True, True, 1e-12)
    assert tableau_of(harness.scheme(path)) == tableau_of(harness.scheme("euler-extrap-12"))
    cured = harness.run(path, "detest-d2", tol=1e-12, record="end")
    (butcher,) = (row for row in found["candidates"] if row["rewriting"] == "butcher")
    assert cured.outcome == "completed"
    assert 3 * cured.accepted <= butcher["steps"]
    assert cured.global_error <= butcher["global_error"]


@pytest.mark.slow
def test_a_predicted_gain_on_a_stand_in_is_real():
    found = harness.improve("rkc2-30")
    assert (found.confirmed, found.problem[:4]) == (False, "heat")
    before, after = (
        harness.run(method, found.problem, steps=found.settings.steps, record="end").roundoff_error
        for method in ("rkc2-30", found.scheme)
    )
    assert found.gain > 5
    assert before / after > 5


def test_a_scheme_at_the_floor_has_nothing_to_gain(cli, tmp_path):
    assert "Rewritten" in cli("improve", "dp54", "--out", tmp_path / "best.rk").out
    finished = cli("improve", tmp_path / "best.rk", "--out", tmp_path / "same.rk")
    assert "nothing to gain" in finished.out
    assert harness.scheme(tmp_path / "same.rk") == harness.scheme(tmp_path / "best.rk")
    again = cli("improve", "rk4", "--out", tmp_path / "same.rk")
    assert (again.status, "--overwrite" in again.err) == (2, True)


@pytest.mark.parametrize(
    "method", ["ssp33", "dp54", "DOP853", "dc-3", "euler-extrap-5@neville", "rk4@compensated"]
)
def test_every_rewriting_keeps_the_tableau(method):
    scheme = harness.scheme(method)
    candidates = rewritings(scheme)
    assert len(set(candidates.values())) == len(candidates) > 4
    assert all(tableau_of(candidate) == tableau_of(scheme) for candidate in candidates.values())


def test_a_fault_in_the_weight_of_u_is_not_rewritten_away():
    leaky = harness.parse_scheme("y = u + h*f(u)\nu_new = 0.4999*u + (y + h*f(y))/2")
    assert "butcher" not in rewritings(leaky)
