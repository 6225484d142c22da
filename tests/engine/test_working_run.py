import numpy as np
import pytest

import harness
from harness.integration.integrator import Integrator
from harness.integration.settings import Settings


def both(method, problem, **options):
    arguments = harness.scheme(method), harness.problem(problem), Settings(**options)
    return [Integrator(*arguments, keep_lines=True, compiled=compiled) for compiled in (True, False)]


@pytest.mark.parametrize(
    ("method", "problem", "options"),
    [
        ("euler-extrap-12", "detest-d2", {"steps": 300}),
        ("euler-extrap-12@butcher", "detest-b5", {"tol": 1e-12, "max_steps": 300}),
        ("dop853@compensated", "detest-c1", {"rtol": 1e-13, "largest_step": 0.06}),
        ("dc-8", "detest-e5", {"steps": 300, "clock": "accumulated"}),
    ],
)
def test_the_compiled_working_run_has_the_bits_of_every_line(method, problem, options):
    compiled, plain = both(method, problem, **options)
    for ours, theirs in zip(compiled, plain, strict=True):
        assert ours.step[:4] == theirs.step[:4]
        assert np.array(ours.step.lines).tobytes() == np.array(theirs.step.lines).tobytes()
    assert compiled.stepper.compiled is not None


def test_a_step_that_overflows_ends_the_run_in_the_same_way():
    runs = [run.finish() for run in both("euler-extrap-12", "detest-c1:t_end=6000", steps=900)]
    assert runs[0].stepper.compiled is not None and runs[0].outcome == "non-finite"
    assert (runs[0].message, runs[0].u) == (runs[1].message, runs[1].u)


@pytest.mark.parametrize("problem", ["detest-a3", (lambda t, y: -y * y, (0, 1), [1.0] * 4)])
def test_a_users_f_and_a_librarys_function_are_always_called(problem):
    posed = harness.problem(problem) if isinstance(problem, str) else harness.problem(*problem)
    run = Integrator(harness.scheme("euler-extrap-14"), posed, Settings(steps=260), compiled=True)
    assert run.finish().stepper.compiled is None
