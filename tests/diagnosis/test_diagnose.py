"""`harness.diagnose` with the arguments of `solve_ivp`."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest

import harness


@pytest.fixture(autouse=True)
def _less_work(monkeypatch, short_true_solution):
    monkeypatch.setattr("harness.diagnosis.subjects.scipy_solve.EVALUATIONS", 25_000)


def oscillator(t, y):
    return [y[1], -y[0]]


def robertson(t, y):
    slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-slow, slow - fast, fast]


def oregonator(t, y):
    first = 77.27 * (y[1] + y[0] * (1 - 8.375e-6 * y[0] - y[1]))
    return [first, (y[2] - (1 + y[0]) * y[1]) / 77.27, 0.161 * (y[0] - y[2])]


def cause_of(*arguments, **options):
    return harness.diagnose(*arguments, remedies=False, **options)


def run_verified_remedies(found, **variables):
    """Each as printed, with the public API and the caller's variables only. Returns their changes."""
    verified = [remedy for remedy in found.remedies if remedy.verified and remedy.command[0] != "#"]
    for remedy in verified:
        assert set(re.findall(r"harness\.(\w+)", remedy.command)) <= set(harness.__all__)
        run = eval(remedy.command, {"harness": harness, **variables})
        assert (run.outcome, run.accepted) == ("completed", remedy.steps)
        assert run.global_error == pytest.approx(remedy.error, rel=1e-2, abs=0)
    return [remedy.change for remedy in verified]


@pytest.mark.parametrize(
    ("f", "t_span", "y0", "tolerances", "cause"),
    [
        (lambda t, y: 1e50 / y, (1, 2), [1e6], (1e-3, 1e-6), "time-resolution"),
        (lambda t, y: [1 if t == 0 else math.nan], (0, 1), [0], (1e-3, 1e-6), "non-finite"),
        (lambda t, y: -((1e8 + y) - 1e8), (0, 0.05), [1], (1e-14, 1e-14), "rhs-noise"),
        (lambda t, y: -y / 1e-16, (0, 1e-16), [1], (1e-3, 1e-6), "none"),
        (lambda t, y: 1e5 * (y - np.cos(t)), (0.01, 0), [1], (1e-3, 1e-6), "stiffness"),
        (oregonator, (20, 360), [28, 0.74, 3.3], (1e-3, 1e-6), "stiffness"),
        (lambda t, y: np.cos(t) - y, (1.7e9, 1.7e9 + 10), [1], (1e-12, 1e-12), "time-resolution"),
        (lambda t, y: [y[1], -y[0] - np.sign(y[1]) / 3], (0, 30), [2, 0], (1e-8, 1e-8), "singularity"),
    ],
    ids=["steep", "NaN", "cancels", "tiny span", "backward", "many scales", "late", "dry friction"],
)
def test_a_call_of_solve_ivp_gets_its_cause(f, t_span, y0, tolerances, cause):
    rtol, atol = tolerances
    assert cause_of(f, t_span, y0, method="RK45", rtol=rtol, atol=atol).cause == cause


def test_remedies_for_a_function_and_a_method_in_memory_run_as_printed():
    def spring(t, y, k):
        return np.vstack([y[1], -k * y[0]])

    method = harness.parse_scheme(harness.scheme("euler-extrap-10").body, "mine")
    options = {"args": (2.0,), "vectorized": True, "rtol": 1e-12, "atol": [1e-13, 2e-13]}
    found = harness.diagnose(spring, (1, 0), np.array([1.0, 0.0]), method, **options)
    assert found.cause == "internal-amplification"
    changes = run_verified_remedies(found, spring=spring, method=method)
    assert {change.split()[0] for change in changes} == {"Loosen", "Use", "Write", "Work"}


def test_no_tolerance_is_offered_that_scipys_controller_would_raise():
    def decay(t, y):
        return -y

    found = harness.diagnose(decay, (0, 0.1), [1.0], rtol=1e-20, atol=1e-20)
    assert (found.cause, found.tightest_tolerance) == ("precision-limit", 1e-13)
    assert run_verified_remedies(found, decay=decay) == ["Loosen the tolerance to 1e-13", "Work in float128"]


def test_a_stiff_run_that_blows_up_is_no_singularity():
    found = cause_of(robertson, (0, 1), [1, 0, 0], atol=1e-3)
    assert (found.outcome, found.cause, found.other_causes) == ("stalled", "stiffness", ())
    assert "off the true solution" in found.summary


def test_a_run_that_strays_into_a_pole_is_cured_by_a_tighter_tolerance():
    def f(t, y):
        return [y[1], 2 * y[0] ** 3]

    # The solution is 1/(1 + t), and its neighbours blow up.
    found = harness.diagnose(f, (0, 40), [1, -1])
    assert (found.outcome, found.cause) == ("stalled", "singularity")
    assert run_verified_remedies(found, f=f) == ["Tighten the tolerance to 1e-07"]
    assert len(found.remedies) == 1


def test_a_pole_is_placed_more_closely_than_the_run_stops():
    found = cause_of(lambda t, y: y**2, (0, math.inf), [1.0])
    assert abs(found.evidence.findings[0].numbers["t"] - 1) < 1e-6 < abs(found.t - 1)
    assert "endless" in found.summary
    assert found.evidence.ruled_out == ("non-finite", "side-effects")  # only what was examined


def test_a_pole_that_the_run_steps_over_is_reported():
    found = cause_of(lambda t, y: [1 / (1 - t)], (0, 2), [1.0])
    assert (found.outcome, found.cause) == ("completed", "singularity")


def test_combined_causes_come_in_the_order_in_which_they_bind():
    tight = {"method": "euler-extrap-12", "rtol": 1e-12, "atol": 1e-12}
    pole = cause_of(lambda t, y: y**2, (0, 2), [1.0], **tight)
    assert (pole.cause, pole.other_causes) == ("internal-amplification", ("singularity",))
    noisy = cause_of(lambda t, y: -((1e8 + y) - 1e8), (0, 1), [1.0], **tight)
    assert (noisy.cause, noisy.other_causes) == ("rhs-noise", ("internal-amplification",))


def test_an_amplifying_method_above_its_floor_is_not_blamed():
    assert cause_of("detest-d2", method="euler-extrap-12", tol=1e-7).cause == "none"


def test_a_run_that_completes_with_coefficients_of_few_digits_is_caught():
    body = harness.scheme("dp54").body
    lines = [
        line
        if line.startswith("error")
        else re.sub(r"\d+/\d+", lambda m: f"{float(Fraction(m[0])):.7g}", line)
        for line in body.splitlines()
    ]
    method = harness.parse_scheme("\n".join(lines), "seven digits")
    found = cause_of(lambda t, y: y, (0, 1), [1.0], method, tol=1e-12)
    assert (found.outcome, found.cause) == ("completed", "coefficients")
    assert cause_of(lambda t, y: y, (0, 1), [1.0], method, tol=1e-5).cause == "none"


def test_noise_that_a_blended_estimate_shows_only_in_short_steps_is_found():
    options = {"rtol": 1e-14, "atol": 1e-14, "controller": "standard"}
    assert cause_of(lambda t, y: (2e6 - y) - 2e6, (0, 2), [1.0], "DOP853", **options).cause == "rhs-noise"


def test_a_random_f_is_not_taken_for_rounding():
    draw = np.random.default_rng(0)

    def f(t, y):
        return -y + 1e-3 * draw.normal()

    found = cause_of(f, (0, 1), [1.0], rtol=1e-8, atol=1e-8, black_box=True)
    assert found.cause == "rhs-noise"
    assert "random" in found.summary


@pytest.mark.slow
def test_a_span_that_is_merely_long_is_diagnosed_from_a_part():
    found = harness.diagnose(oscillator, (0, 1e9), [1, 0])
    assert found.outcome == "interrupted" and "of 1e+09" in found.summary
    # At SciPy's default tolerances the phase is lost within the part that is followed.
    assert (found.wrong, found.cause) == (True, "loose-tolerance")


@pytest.mark.slow
def test_a_stall_that_no_experiment_explains_is_undetermined():
    found = cause_of(lambda t, y: [math.sin(1 / (1 - t))], (0, 2), [1.0], rtol=1e-10, atol=1e-10)
    assert found.cause == "undetermined"
    assert {"internal-amplification", "stiffness"} < set(found.evidence.ruled_out)


def test_overflow_in_float32_is_cured_by_float64():
    found = harness.diagnose(lambda t, y: y, (0, 100), [1.0], precision="float32")
    assert found.cause == "non-finite"
    assert "outgrows float32" in found.summary
    assert run_verified_remedies(found, f=lambda t, y: y) == ["Work in float64"]


def test_equal_steps_outside_the_stability_region_are_stiffness():
    assert cause_of(lambda t, y: -1e3 * y, (0, 100), [1.0], "rk4", steps=1000).cause == "stiffness"


@pytest.mark.parametrize(
    ("arguments", "options", "said"),
    [
        ((oscillator, (0, 1), [1, 0]), {"method": "BDF", "tol": 1e-6}, "no Runge–Kutta method"),
        ((oscillator, (0, 1), [1, 0]), {"rtoll": 1e-3}, "rtol"),
        ((oscillator,), {}, "t_span"),
        (("detest-a1", "dp54"), {}, "method="),
    ],
)
def test_bad_input_is_refused(arguments, options, said):
    with pytest.raises(harness.InputError, match=said):
        harness.diagnose(*arguments, **options)


def test_an_atol_that_hangs_scipy_or_hides_the_solution_is_warned_of():
    assert "first step is then NaN" in cause_of(oscillator, (0, 1), [1.0, 0.0], rtol=1e-8, atol=0).summary
    assert "exceeds the whole initial value" in cause_of(oscillator, (0, 9), [1e-9, 0.0]).summary
    assert "Warning" not in cause_of(oscillator, (0, 9), [1.0, 0.0]).summary


@pytest.mark.slow
def test_noise_in_a_tiny_component_is_cured_by_atol_alone():
    def f(t, y):
        return [y[1], -y[0], np.sin(t) ** 2 + np.cos(t) ** 2 - 1]

    cure = harness.diagnose(f, (0, 1), [1.0, 0, 0], rtol=1e-8, atol=1e-25).remedies[0]
    assert cure.verified and "rtol=1e-08, atol=1e-14" in cure.command


def test_a_run_that_never_rounds_has_no_tightest_tolerance():
    assert cause_of(lambda t, y: [0.0], (0, 1), [0.0], rtol=1e-8, atol=1e-10).tightest_tolerance is None


def test_the_advised_end_lies_before_the_pole_in_a_backward_solve():
    advice = cause_of(lambda t, y: 1 + y * y, (0, -2), [0.0], rtol=1e-8).remedies[0].change
    assert 1.57 < -float(re.search(r"t = (\S+),", advice)[1]) < math.pi / 2


def test_a_cause_is_not_ruled_out_by_experiments_that_were_stopped(monkeypatch):
    monkeypatch.setattr("harness.diagnosis.subjects.scipy_solve.EVALUATIONS", 2000)
    monkeypatch.setattr("harness.diagnosis.subjects.scipy_solve._MORE_WORK", 0)
    found = harness.diagnose(oscillator, (0, 300), [1, 0], remedies=False)
    assert (found.wrong, found.cause) == (True, "undetermined")
    assert not {"loose-tolerance", "sensitivity"} & set(found.evidence.ruled_out)
