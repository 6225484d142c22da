"""The floating-point spacing of t is too coarse for the steps, or for an f that depends on t."""

import math
import sys

from harness.arithmetic.sources import Source
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import SLOWDOWN, STANDS_OUT
from harness.diagnosis.measurements.slope_noise import SUSPECT, upper_quartile
from harness.diagnosis.measurements.step_experiments import Rounded
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.comparison import (
    LEAST_STEPS,
    cures,
    experiment,
    work_to_beat,
)
from harness.diagnosis.subjects.functions import function_of
from harness.diagnosis.subjects.scipy_solve import ScipySolve


class UnresolvedStep(Finding):
    """It precedes everything but wrong coefficients, which may be why the steps are so short."""

    t: float
    h: float
    smallest_step: float


class CoarseTime(Finding):
    t: float
    spacing: float
    shift_cures: bool


class RoundedStageTimes(Finding):
    t: float
    h: float
    noise: float


@check(Cause.TIME_RESOLUTION, Stage.STEPS, scheme=True)
def unresolved_step(case: Case) -> Checked | None:
    if not case.run.stuck:
        return None
    (h, smallest), cures = case.needed_step, case.unresolved
    result = f"a step of {h:.2g} is accepted" if cures else f"the step needed is {h:.2g}, which t resolves"
    finding = UnresolvedStep(case.run.stream.t, h, smallest, precedence=sys.float_info.max)
    return Checked(finding if cures else None, [Experiment("exact time", result, cures)])


@check(Cause.TIME_RESOLUTION, Stage.STEPS, scheme=True)
def rounded_stage_times(case: Case) -> Checked:
    found = case.noise.sources
    if found is None or (noise := found.of(Source.TIME)) <= STANDS_OUT * found.of(Rounded.IDEAL_F):
        return Checked()
    own = noise / found.weight_gain
    return Checked(RoundedStageTimes(found.t, found.h, noise, excess=own, precedence=found.precedence(own)))


@check(Cause.TIME_RESOLUTION, Stage.STEPS, scheme=False)
def coarse_time(case: Case) -> Checked | None:
    """The solver runs again from t = 0, on an f that adds the start to t without rounding."""
    subject, run = case.subject, case.run
    if not isinstance(subject, ScipySolve) or not run.start:
        return None
    noise, spacing = upper_quartile(case.slope_noise, "time"), math.ulp(subject.solve.reached)
    # Each rounding of t + h moves the solution by f times the spacing of t.
    drift = case.steps.norm(spacing * case.steps.slope(run.before_last), None, run.sizes, run.sizes)
    if max(drift, noise.time if noise else 0) < SUSPECT and not run.stuck:
        return Checked()
    shifted = subject.changed(t_shift=True, evaluations=work_to_beat(subject))
    experiments = [experiment("time counted from the start", shifted, cured := cures(subject, shifted))]
    if not cured and not subject.problem.autonomous and not subject.problem.black_box:
        start, end = subject.call.t_span
        f = function_of(subject.problem, case.steps.exact, origin=start)
        exact = subject.changed(
            f=f, jac=None, t_span=(0, end - start), events=(), evaluations=work_to_beat(subject)
        )
        # Its times are not the user's, so only its steps can be compared.
        control = subject.changed(f=subject.exact_f, evaluations=work_to_beat(subject))
        if exact.solve.succeeded and not cures(subject, control):
            cured = not subject.solve.succeeded or subject.steps >= max(SLOWDOWN * exact.steps, LEAST_STEPS)
            experiments.append(Experiment("exact time", f"takes {exact.steps:,} steps", cured))
    finding = CoarseTime(subject.solve.reached, spacing, bool(experiments[0].cures), precedence=2)
    return Checked(finding if cured else None, experiments)
