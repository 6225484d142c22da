"""Each check on its own, against figures that follow from the problem."""

import math

import numpy as np
import pytest

import harness
from harness.diagnosis import checks, examination  # noqa: F401 (it registers every check)
from harness.diagnosis.causes import (
    coefficients,
    internal_amplification,
    non_finite,
    precision_limit,
    rhs_noise,
    singularity,
    stiffness,
    time_resolution,
)
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.subjects.commands import RunCommand
from harness.diagnosis.subjects.scheme_run import SchemeRun
from harness.integration.settings import Settings


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def case_of(f, t_span=(0, 1), y0=(1.0,), method="dp54", **settings):
    problem = harness.problem(f, t_span, y0)
    subject = SchemeRun(RunCommand.of(harness.scheme(method), problem, Settings(**settings), None))
    subject.run.advance(600)
    return Case(subject)


def test_a_sound_run_passes_every_check():
    case = case_of(lambda t, y: -y, tol=1e-8)
    of_steps = [entry.function for entry in checks.CHECKS if entry.stage < Stage.MISSED]
    assert [seen.finding for one in of_steps if (seen := one(case)) and seen.finding] == []


def test_the_stability_limit_of_dp54_is_at_minus_3_3():
    found = stiffness.stability_limited_steps(case_of(lambda t, y: 1e4 * (np.cos(t) - y), tol=1e-4)).finding
    assert found.eigenvalue == pytest.approx(-1e4)
    assert found.z == pytest.approx(-3.3, rel=0.1)


def test_the_precision_limit_is_one_rounding_over_the_tolerance():
    found = precision_limit.precision_limit(case_of(lambda t, y: -y, tol=1e-19)).finding
    assert found.noise == pytest.approx(found.size * 2**-53 / 1e-19, rel=0.2)


def test_amplification_is_found_in_the_natural_form_and_not_in_dp54():
    amplified = internal_amplification.amplified_rounding
    found = amplified(case_of(lambda t, y: -y, method="euler-extrap-12", tol=1e-13)).finding
    assert found.lines[0]["Q"] == pytest.approx(137787, rel=1e-4)
    assert amplified(case_of(lambda t, y: -y, tol=1e-19)).finding is None


def test_cancellation_loses_about_as_much_as_its_offset():
    found = rhs_noise.cancellation(case_of(lambda t, y: 1e8 - (1e8 + y), tol=1e-14)).finding
    assert 1e7 < found.noise / found.ideal_noise < 1e9


def test_a_step_below_ten_spacings_of_t_is_unresolved():
    found = time_resolution.unresolved_step(case_of(lambda t, y: 1e50 / y, (1, 2), [1e6], rtol=1e-3)).finding
    assert found.h < 1e-37 < found.smallest_step == 10 * 2**-52


def test_a_pole_is_singular_and_the_edge_of_a_domain_is_not():
    pole, edge = (case_of(f, (0, 2), tol=1e-6) for f in (lambda t, y: y**2, lambda t, y: [np.sqrt(1 - t)]))
    assert singularity.singular(pole).finding.t == pytest.approx(1, abs=1e-5)
    assert non_finite.undefined(edge).finding.t == pytest.approx(1, abs=1e-9)
    assert singularity.singular(edge).finding is non_finite.undefined(pole).finding is None


def test_a_wrong_error_weight_shortens_the_steps():
    body = harness.scheme("dp54").body.replace("17253/339200", "686/13487")
    case = case_of(lambda t, y: -y, method=harness.parse_scheme(body, "mistyped"), tol=1e-12)
    # The weights sum to 2.4e-9, so the estimate is 2.4e-9·h·|f| and h stays near 3e-4, for about 1e-2.
    assert 20 < coefficients.harmful_coefficients(case).finding.slowdown < 100


def test_a_new_cause_needs_only_a_finding_and_a_check():
    class LongSpan(Finding):
        """The span is {length:g} long."""

        length: float

    @check("long-span", Stage.STEPS)
    def long_span(case):
        return Checked(LongSpan(case.run.span) if case.run.span > math.e else None)

    try:
        found = harness.diagnose("detest-a1", tol=1e-6)
    finally:
        checks.CHECKS.remove((Stage.STEPS, "long-span", None, long_span))
    assert "Cause: long-span. The span is 20 long." in found.summary
