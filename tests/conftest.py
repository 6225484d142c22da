import json
from pathlib import Path
from typing import NamedTuple

import mpmath
import pytest

from harness.arithmetic.base import to_fraction
from harness.arithmetic.systems import Mpfr
from harness.cli.app import main

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Published tableaus and reference values, which are kept beside the project and not in it."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("no folder of published reference material beside the project")
    return SHARED


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run the `harness` command in this process."""

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def mp():
    """An mpmath context of 70 digits, for versions of f written separately."""
    context = mpmath.MPContext()
    context.dps = 70
    return context


@pytest.fixture
def posed():
    """A problem's f in an arithmetic, as a function of any numbers."""

    def pose(problem, arithmetic=None):
        arithmetic = arithmetic or Mpfr(192)
        with arithmetic.active():
            f = problem.rhs(arithmetic)

        def slope(t, y):
            with arithmetic.active():
                state = arithmetic.array(y) if problem.takes_array else [arithmetic.number(x) for x in y]
                return list(f(float(t) if arithmetic.bits < 53 else arithmetic.number(t), state))

        return slope

    return pose


@pytest.fixture
def distance(mp):
    """The largest difference between any numbers and mpmath's, relative to the largest of those."""

    def measure(found, wanted):
        ratios = [to_fraction(x) for x in found]
        gaps = [abs(mp.mpf(r.numerator) / r.denominator - x) for r, x in zip(ratios, wanted, strict=True)]
        return max(gaps) / max(abs(x) for x in wanted)

    return measure


@pytest.fixture
def no_true_solution(monkeypatch):
    """Runs skip the search for the true solution, which takes far longer than they do."""
    monkeypatch.setattr("harness.solution.true_solution.WORK_LIMIT", 0)
    # Later tests must not find these failures in the cache.
    monkeypatch.setattr("harness.roundoff.lockstep._cached_solutions", {})
