"""The floating-point spacing of t is too coarse for the steps, or for an f that depends on t."""

import sys

from harness.arithmetic.sources import Source
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import STANDS_OUT
from harness.diagnosis.measurements.step_experiments import Rounded
from harness.diagnosis.result import Cause, Experiment


class UnresolvedStep(Finding):
    """It precedes everything but wrong coefficients, which may be why the steps are so short."""

    t: float
    h: float
    smallest_step: float


class RoundedStageTimes(Finding):
    t: float
    h: float
    noise: float


@check(Cause.TIME_RESOLUTION, Stage.STEPS)
def unresolved_step(case: Case) -> Checked | None:
    if not case.run.stuck:
        return None
    (h, smallest), cures = case.needed_step, case.unresolved
    result = f"a step of {h:.2g} is accepted" if cures else f"the step needed is {h:.2g}, which t resolves"
    finding = UnresolvedStep(case.run.integrator.t, h, smallest, precedence=sys.float_info.max)
    return Checked(finding if cures else None, [Experiment("exact time", result, cures)])


@check(Cause.TIME_RESOLUTION, Stage.STEPS)
def rounded_stage_times(case: Case) -> Checked:
    found = case.noise.sources
    if found is None or (noise := found.of(Source.TIME)) <= STANDS_OUT * found.of(Rounded.IDEAL_F):
        return Checked()
    own = noise / found.weight_gain
    return Checked(RoundedStageTimes(found.t, found.h, noise, excess=own, precedence=found.precedence(own)))
