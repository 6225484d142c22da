"""The working precision has too few digits: for the tolerance, or for the sum of many small updates."""

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.sources import Source
from harness.arithmetic.systems import FLOAT64
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import excess
from harness.diagnosis.measurements.slope_noise import upper_quartile
from harness.diagnosis.measurements.step_experiments import Rounded
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.comparison import (
    experiment,
    gains_digits,
    one_digit,
    passes,
)
from harness.diagnosis.subjects.scheme_run import DIGITS_RESOLVED
from harness.diagnosis.subjects.subject import Subject
from harness.integration.integrator import Integrator
from harness.integration.stagnation import Stagnation, stagnation

# A convention: an error counts as a sum of roundings from this many in all, up to this many for each step.
_ROUNDINGS = 10.0

_MADE_EXACT: dict[Rounded | Source, str] = {
    Rounded.ALL: "nothing",
    Source.INSIDE_F: "exact lines",
    Source.OPERATIONS: "exact f and time",
    Source.TIME: "exact lines and f",
}


class PrecisionLimit(Finding):
    t: float
    size: float
    eps: float
    noise: float


class ZeroTolerance(Finding):
    t: float
    component: int


class AccumulatedRounding(Finding):
    """In the precision `wider`, the run's `digits` become `wider_digits`."""

    stagnation: Stagnation | None
    steps: int
    digits: float
    wider: str
    wider_digits: float


@check(Cause.PRECISION_LIMIT, Stage.STEPS, scheme=True)
def precision_limit(case: Case) -> Checked:
    worst, sources, largest = case.noise
    if sources is None:
        result = f"changes a step by at most {largest:.2g} tolerances"
        return Checked(None, [Experiment("exact lines, f and time", result)])
    experiments = []
    for source, change in _MADE_EXACT.items():
        noise = sources.by_source[source]
        result = (
            f"a step of {sources.h:.2g} has noise of {noise.estimate:.2g} tolerances in its estimate and "
        )
        cures = excess(case.steps, noise, worst.state_rounding) < 1
        experiments.append(Experiment(change, f"{result}{noise.result:.2g} in its result", cures))
    size, least, eps = float(np.abs(to_floats(worst.point.u)).max()), sources.least, case.run.working.eps
    finding = PrecisionLimit(t=sources.t, size=size, eps=eps, noise=least, excess=least, precedence=least)
    return Checked(finding, experiments)


@check(Cause.PRECISION_LIMIT, Stage.STEPS, scheme=False)
def state_rounding(case: Case) -> Checked:
    """ODEPACK refuses a step once ε·|y| exceeds the tolerance, which is twice this measure."""
    run, failed = case.run, not case.subject.solve.succeeded
    worst = upper_quartile(case.slope_noise, "state")
    if worst is None or worst.state < (0.5 if failed else 1):
        return Checked()
    size, noise = float(np.abs(to_floats(worst.point.u)).max()), worst.state
    return Checked(
        PrecisionLimit(run.user_time(worst.point.t), size, run.working.eps, noise, precedence=noise)
    )


@check(Cause.PRECISION_LIMIT, Stage.SIDE_EFFECTS)
def zero_tolerance(case: Case) -> Checked | None:
    """With atol = 0, no error is allowed in an unknown that is 0, and SciPy's solvers divide by that."""
    subject, solve = case.subject, case.subject.solve if case.subject.is_scipy else None
    if (
        solve is None
        or solve.succeeded
        or not (zero := (solve.step_y[-1] == 0) & (subject.call.atol == 0)).any()
    ):
        return None
    other = subject.changed(atol=least_atol(subject))
    cured = passes(subject, other)
    return Checked(
        ZeroTolerance(solve.reached, int(zero.argmax())) if cured else None,
        [experiment(other.spell(), other, cured)],
    )


@check(Cause.PRECISION_LIMIT, Stage.ACCUMULATION)
def rounding_adds_up(case: Case) -> Checked | None:
    """No single step is harmed, but the run gains a digit in a wider precision."""
    subject, run = case.subject, case.run
    accuracy = case.accuracy if case.judges_answer and not subject.is_scipy else None
    if accuracy is None or accuracy.correct_digits is None or run.working.bits > FLOAT64.bits:
        return None
    roundings = 10.0**-accuracy.correct_digits / run.working.eps
    if not _ROUNDINGS < roundings < _ROUNDINGS * run.tried or accuracy.correct_digits > DIGITS_RESOLVED - 1:
        return None
    if not run.asked.steps and accuracy.correct_digits >= accuracy.asked_digits - 1:
        return None
    wider = "float64" if run.working.bits < FLOAT64.bits else "float128"
    cured = gains_digits(subject, other := subject.changed(precision=wider))
    assert isinstance(run.stream, Integrator)
    errors = np.nan_to_num(accuracy.error[-1]).repeat(1 + run.problem.is_complex)
    stagnant = stagnation(run.stream, errors) if cured else None
    finding = AccumulatedRounding(stagnant, subject.steps, subject.digits, wider, other.digits)
    return Checked(finding if cured else None, [experiment(wider, other, cured)])


def least_atol(subject: Subject) -> float:
    """A thousandth of what rtol allows in the largest unknown."""
    return one_digit(1e-3 * float(np.max(subject.call.rtol)) * (float(subject.run.sizes.max()) or 1.0))
