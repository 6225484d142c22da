"""The estimate that continues a true solution past its work limit."""

import numpy as np
import pytest

from harness.problems.calls.readers import odeint_call, solve_ivp_call
from harness.solution.true_solution import true_values
from harness.solvers.accuracy import measure
from harness.solvers.estimate import extended
from harness.solvers.reference import Reference
from harness.solvers.running import run_call


def continued(call, times, other=None):
    """The values within a small work limit, and their continuation, by the f of `other` if that is given."""
    part = true_values(Reference(call).problem, times, digits=6, seconds=0.05)
    assert part.limit == "budget" and part.known[1] and not part.known[-1]
    return part, extended(part, other or call, run_call(call).step_t, seconds=60)


@pytest.mark.parametrize("end", [200, -200])
def test_the_uncertainty_covers_the_error_of_a_complex_solution(end):
    t = np.linspace(0, end, 2001)
    part, true = continued(solve_ivp_call(lambda t, y: 1j * y, (0, end), [1 + 0j]), t)
    error = np.abs(true.floats - np.stack([np.cos(t), np.sin(t)], axis=1))
    assert true.is_estimate and (error <= true.uncertainty).all()
    assert true.uncertainty[~part.known].max() < 1e-8


def test_solves_that_contradict_the_known_part_are_not_used():
    call, other = (solve_ivp_call(lambda t, y, w=w: w * y, (0, 200), [1 + 0j]) for w in (1j, 1.001j))
    part, true = continued(call, np.linspace(0, 200, 2001), other)
    assert true is part


def test_a_chaotic_solution_is_known_only_until_the_solves_part():
    def lorenz(t, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    _, true = continued(solve_ivp_call(lorenz, (0, 40), [-8, 8, 27]), np.linspace(0, 40, 4001))
    assert 15 < true.known_until < 30 and not true.known[-1] and "solves part" in true.reason


def test_an_answer_is_checked_to_its_end_and_the_estimate_is_labelled(monkeypatch):
    monkeypatch.setattr("harness.solvers.estimate.cpu_seconds", lambda: 0.0)
    t = np.linspace(0, 300, 301)
    solve = run_call(odeint_call(lambda y, t: [y[1], -y[0]], [0, 1], t, rtol=1e-6, atol=1e-6))
    found = measure(solve, Reference(solve.call, seconds=0.05))
    assert found.max_error == pytest.approx(np.abs(solve.y.T - [np.sin(t), np.cos(t)]).max(), rel=0.01)
    assert (
        found.checked_until is None and "float64 estimate" in found.headline and "LSODA" in str(found.notes)
    )
