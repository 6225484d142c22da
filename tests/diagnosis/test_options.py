"""Runs of the harness that are harmed by an option, by their fixed steps, or by a user's jac."""

import math

import numpy as np
import pytest

import harness


def decay(t, y):
    return -y


def numbers(found):
    return found.evidence.findings[0].numbers


def rerun(remedy, **variables):
    """The remedy as it is printed, which must give the error that it promises."""
    run = eval(remedy.command, {"harness": harness, **variables})
    assert remedy.verified and run.global_error == pytest.approx(remedy.error, rel=1e-2, abs=0)
    return run


def test_a_clock_that_adds_up_its_steps_is_blamed_on_time():
    t, start, steps = 7257.93, 7257.93, 500
    for _ in range(steps):
        t += 1e-3
    found = harness.diagnose(decay, (start, start + 0.5), [1.0], "rk4", steps=steps, clock="accumulated")
    assert (found.cause, numbers(found)["option"]) == ("time-resolution", "clock")
    assert numbers(found)["drift"] == pytest.approx(t - (start + 0.5), rel=1e-2)
    assert rerun(found.recommended, decay=decay).global_error < 1e-13


def test_stagnation_is_named_and_cured_by_the_compensated_form():
    def creeps(t, y):
        return [1.0]

    # Numbers near 1 are 2^-10 apart in float16, and each update is 2^-12.
    found = harness.diagnose(creeps, (0, 1 / 8), [1.0], "rk4", steps=512, precision="float16")
    assert (found.cause, found.max_error) == ("precision-limit", 1 / 8)
    assert "Stagnation: component 0 stopped changing at t = 0" in found.summary
    remedies = {remedy.change: remedy for remedy in found.remedies}
    assert eval(
        remedies["Write it in compensated form"].command, {"harness": harness, "creeps": creeps}
    ).y == [1.125]
    assert "Use fused multiply-adds" not in remedies


def test_f_in_a_narrow_precision_is_noise_only_where_the_tolerance_feels_it():
    found = harness.diagnose(decay, (0, 1), [1.0], "dp54", tol=1e-12, f_precision="float32")
    assert (found.cause, numbers(found)["option"], found.rhs_lines) == ("rhs-noise", "f_precision", [])
    assert rerun(found.recommended, decay=decay).global_error < 1e-11
    assert harness.diagnose(decay, (0, 1), [1.0], "dp54", tol=1e-5, f_precision="float32").cause == "none"


def test_a_wider_f_cures_cancellation_in_a_narrow_run():
    def f(t, y):
        return 1e4 - (1e4 + y)

    found = harness.diagnose(f, (0, 1), [1.0], "dp54", tol=1e-6, precision="float32")
    remedy = next(remedy for remedy in found.remedies if remedy.change == "Evaluate f in float64")
    assert (found.cause, rerun(remedy, f=f).global_error < 2e-6) == ("rhs-noise", True)


@pytest.mark.parametrize(
    ("option", "cause"), [({"rounding": "up"}, "precision-limit"), ({"fma": True}, "none")]
)
def test_directed_rounding_spoils_many_steps_and_fusing_does_not(option, cause):
    options = {"steps": 600, "precision": "float32", "remedies": False}
    found = harness.diagnose(
        decay, (0, 1), [1.0], "rk4@compensated" if "fma" in option else "rk4", **options | option
    )
    assert found.cause == cause


def test_fixed_steps_with_no_correct_digit_are_too_long():
    def swings(t, y):
        return [y[1], -y[0]]

    found = harness.diagnose(swings, (0, 20), [1.0, 0], "rk4", steps=12)
    assert (found.cause, found.wrong) == ("loose-tolerance", True)
    assert rerun(found.recommended, swings=swings).y[0] == pytest.approx(math.cos(20), abs=1e-3)


def pendulum(t, y):
    return [y[1], -np.sin(y[0])]


@pytest.mark.parametrize("how", [{"tol": 1e-9}, {"steps": 40}], ids=["adaptive", "fixed"])
def test_a_loose_iteration_tolerance_is_solver_error(how):
    options = {"iteration": "fixed-point", "iteration_tol": 1e-2, **how}
    found = harness.diagnose(pendulum, (0, 2), [2.5, 0], "radau-3", **options)
    assert found.cause == "solver-error"
    assert rerun(found.recommended, pendulum=pendulum).global_error < found.max_error / 100


def stiff(t, y):
    return 1e3 * (np.cos(t) - y)


def test_stiffness_is_cured_by_an_implicit_method():
    found = harness.diagnose(stiff, (0, 1), [1.0], "dp54", tol=1e-5)
    run = rerun(found.recommended, stiff=stiff)
    assert (found.cause, run.scheme.is_implicit) == ("stiffness", True)
    assert run.accepted == found.recommended.steps < found.accepted / 10


def test_fixed_point_iteration_on_a_stiff_problem_is_cured_by_newton():
    found = harness.diagnose(stiff, (0, 0.3), [1.0], "radau-3", tol=1e-5, iteration="fixed-point")
    assert (found.cause, numbers(found)["option"]) == ("stiffness", "iteration")
    assert rerun(found.recommended, stiff=stiff).accepted < found.accepted / 5


def test_a_wrong_jacobian_is_named_in_a_run_of_the_harness():
    found = harness.diagnose(stiff, (0, 0.3), [1.0], "radau-3", tol=1e-5, jac=lambda t, y: [[1e3]])
    assert (found.cause, numbers(found)["given"], numbers(found)["exact"]) == ("jacobian", 1e3, -1e3)
    assert found.recommended.steps < found.accepted / 5


def test_a_run_of_the_harness_can_miss_a_pulse():
    def f(t, y):
        return -y / 10 + 500 * (20 < t < 20.01)

    found = harness.diagnose(f, (0, 30), [1.0], "dp54", tol=1e-4, remedies=False)
    assert (found.cause, numbers(found)["t"]) == ("missed-feature", pytest.approx(20))
