"""The tolerance asks for more digits than the working precision has."""

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.sources import Source
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import excess
from harness.diagnosis.measurements.slope_noise import upper_quartile
from harness.diagnosis.measurements.step_experiments import Rounded
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.comparison import (
    experiment,
    one_digit,
    passes,
)
from harness.diagnosis.subjects.subject import Subject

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


def least_atol(subject: Subject) -> float:
    """A thousandth of what rtol allows in the largest unknown."""
    return one_digit(1e-3 * float(np.max(subject.call.rtol)) * (float(subject.run.sizes.max()) or 1.0))
