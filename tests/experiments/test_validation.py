from fractions import Fraction

import pandas as pd
import pytest

import harness
from experiments.validation import linear, planted
from experiments.validation.__main__ import model_sections, theory_faults
from experiments.validation.configurations import Configuration, development, held_out, scaled
from experiments.validation.observations import observed
from experiments.validation.scores import agreement, floor_and_runs


def test_the_held_out_set_shares_no_posed_problem_with_the_development_set():
    names = [{one.problem for one in drawn} for drawn in (development(), held_out())]
    assert not names[0] & names[1]
    assert len(set(held_out())) >= 200
    assert sum("/" in one.problem for one in held_out()) >= len(held_out()) / 4
    assert held_out() == held_out()


def test_a_scaled_problem_has_the_scaled_solution():
    problem = harness.problem("detest-a3")
    plain, large = (
        harness.run("dp54", posed, steps=50, record="end")
        for posed in (problem, scaled(problem, Fraction(3000), Fraction(1, 7)))
    )
    assert large.t == pytest.approx(plain.t / 7)
    assert large.y[0] == pytest.approx(3000 * plain.y[0], rel=1e-12)
    assert large.truncation_error == pytest.approx(3000 * plain.truncation_error, rel=1e-9)


def test_a_missing_or_zero_prediction_is_a_miss():
    found = agreement(pd.Series([1.5, 0.4, 5.0, 0.0, None]), pd.Series([1.0] * 5))
    assert found == {"count": 5, "within 2": 0.2, "within 3": 0.4, "within 10": 0.6, "median factor": 5.0}


@pytest.mark.slow
def test_a_stall_and_a_plateau_are_found_scored_and_drawn(tmp_path):
    configurations = [
        Configuration("euler-extrap-5", "neville", "oscillator", "32"),
        Configuration("pd87", "natural", "detest-e4", "float32", "1e3", "5e4"),
    ]
    model_sections(configurations, tmp_path, jobs=1)
    assert list(pd.read_csv(tmp_path / "floors.csv")["kind"]) == ["stall", "plateau"]
    shares = pd.read_csv(tmp_path / "scores.csv", index_col=["of", "prediction"])["within 3"]
    assert shares["floor", "predicted_floor"] == shares["roundoff", "predicted_roundoff"] == 1
    assert shares["floor", "M·ε"] < 1
    assert (tmp_path / "predictions.png").read_bytes().startswith(b"\x89PNG")


def test_a_floor_out_of_reach_is_reported_with_its_reason():
    floor, _ = floor_and_runs(Configuration("bs32", "natural", "detest-a3", "float64"))
    assert floor["observed_floor"] is None
    assert floor["why_none"] == "truncation still rules at 2500 steps"


@pytest.fixture(scope="module")
def bounds():
    cases = [case for case in linear.cases() if case.method in ("rkc1-50", "ssp104")]
    return pd.DataFrame(map(linear.check, cases))


@pytest.fixture(scope="module")
def errors():
    return pd.DataFrame(planted.check("rk4"))


def test_the_linear_bound_holds_and_is_not_empty(bounds):
    assert bounds["assumptions_hold"].all()
    assert bounds["share_of_bound"].between(1e-3, 1).all()


def test_a_planted_error_grows_by_q_and_attains_m(errors):
    assert list(errors["observed"]) == pytest.approx(list(errors["Q"]), rel=1e-12)
    assert errors["observed"].max() == pytest.approx(errors["M"].max(), rel=1e-9)


def test_a_contradicted_theorem_is_a_fault(bounds, errors):
    assert theory_faults(bounds, errors) == []
    faults = theory_faults(bounds.assign(share_of_bound=1.01), errors.assign(Q=errors["Q"] * 1.001))
    assert len(faults) == len(bounds) + len(errors)


def test_an_observation_is_made_once_and_then_read_from_its_file(tmp_path):
    made = []

    def observe(configuration):
        made.append(configuration.method)
        return [{"tol": 0.1, "roundoff_error": None}]

    one, other = (Configuration(method, "natural", "oscillator", "32") for method in ("dp54", "bs32"))
    found = [observed(observe, configuration, tmp_path) for configuration in (one, other, one)]
    assert made == ["dp54", "bs32"] and found == [[{"tol": 0.1, "roundoff_error": None}]] * 3
