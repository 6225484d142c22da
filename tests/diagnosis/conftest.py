import pytest


@pytest.fixture
def short_true_solution(monkeypatch):
    """A tenth of the usual work limit, for problems that would use all of it."""
    monkeypatch.setattr("harness.solvers.reference.SECONDS", 1.0)
