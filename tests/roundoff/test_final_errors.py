import dataclasses
import math

import numpy as np
import pytest

import harness


def pulse(t, y):
    return -y + 100 * (1 < t < 1.01)


@pytest.mark.parametrize("options", [{"rtol": 1e-10, "atol": 1e-12, "largest_step": 0.002}, {"rtol": 1e-3}])
def test_the_global_error_includes_a_pulse_that_the_run_may_miss(options):
    run = harness.run(
        "dp54", harness.problem(pulse, (0, 2), [1.0]), controller="scipy", record="end", **options
    )
    exact = math.exp(-2) + 100 * (math.exp(1.01 - 2) - math.exp(-1))
    assert run.global_error == pytest.approx(abs(run.y[0] - exact), rel=1e-4)


def test_an_error_that_chaos_hides_is_unknown_and_never_small(monkeypatch):
    monkeypatch.setattr("harness.solution.true_solution.WORK_LIMIT", 1)

    def lorenz(t, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    # Errors grow by about 2**260 here, which is more than the reference's bits.
    run = harness.run("rk4", harness.problem(lorenz, (0, 200), [1.0, 1.0, 1.0]), steps=4000, record="end")
    assert (run.outcome, run.global_error, run.roundoff_error) == ("completed", None, None)
    assert "roundoff error is not known" in " ".join(run.notes) and "too small" not in " ".join(run.notes)


def test_a_changed_problem_gets_its_own_true_solution():
    first = harness.problem(lambda t, y: -y * y, (0, 1), [1.0])
    second = dataclasses.replace(first, initial=lambda arithmetic: arithmetic.numbers([3.0]))
    for problem, exact in ((first, 1 / 2), (second, 3 / 4)):
        run = harness.run("dp54", problem, tol=1e-10)
        assert run.global_error == pytest.approx(abs(run.y[0] - exact), rel=1e-4)


def test_nothing_that_is_read_later_depends_on_what_f_reads_by_then():
    rate = np.array([1.0])
    runs = [
        harness.run("dp54", harness.problem(lambda t, y: -rate * y, (0, 1), [1.0]), tol=1e-8) for _ in "ab"
    ]

    def read(run):
        return run.summary(), harness.budget(run).to_dict(), harness.growth(run, ensemble=3).to_dict()

    before = read(runs[0])
    rate *= 1000
    assert read(runs[1]) == before


def test_errors_that_cancel_at_the_stability_limit_are_not_called_most_of_the_error():
    def motor(t, y):
        return [(12 * np.sin(3 * t) - 2 * y[0] - 0.1 * y[1]) / 0.005, 10 * y[0] - 0.3 * y[1]]

    run = harness.run(
        "bs32", harness.problem(motor, (0, 2), [0.0, 0.0]), tol=1e-3, precision=20, record="end"
    )
    assert run.roundoff_error > 1 > 0.01 > run.global_error
    assert "of it" not in run.headline
    assert any("cancel" in note for note in run.notes)
