"""The values of f are noisy: it cancels, is rough, or is random."""

import math

import numpy as np

from harness.arithmetic.sources import Source
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import STANDS_OUT
from harness.diagnosis.measurements.roughness import LOOSER
from harness.diagnosis.measurements.slope_noise import SUSPECT, upper_quartile
from harness.diagnosis.measurements.step_experiments import Rounded
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.comparison import (
    cures,
    experiment,
    passes,
    scaled,
    speedup,
    work_to_beat,
)
from harness.diagnosis.subjects.scipy_solve import ScipySolve
from harness.solvers.solve import Status

# Calls of f that are compared. By convention, a range below half the tolerance per step is harmless.
_REPEATS, _HARMLESS = 8, 0.5
# A tolerance 100 times looser saves at most 100^(1/3) = 4.6 in steps on a smooth f, from order 2 on.
_FAR_LOOSER = 100.0


class Cancellation(Finding):
    t: float
    h: float
    noise: float
    ideal_noise: float


class NoisyF(Finding):
    """h times the error in f is `noise` tolerances. Without it, there are `saving` times fewer steps."""

    t: float
    h: float
    noise: float
    saving: float


class RoughF(Finding):
    t: float
    roughness: float
    slope: float
    saving: float


class RandomF(Finding):
    t: float
    h: float
    scatter: float
    noise: float
    random: bool = True


@check(Cause.RHS_NOISE, Stage.RANDOM_F)
def random_f(case: Case) -> Checked | None:
    """Only a black box can be random: any other f was tested when the problem was posed."""
    if not case.run.problem.black_box:
        return None
    steps, point, change = case.steps, case.run.before_last, "the same call of f again"
    scatter = np.ptp([steps.slope(point) for _ in range(_REPEATS)], axis=0)
    if not 0 < (largest := float(scatter.max())) < math.inf:
        return Checked(None, [Experiment(change, "gives the same value")])
    h = min(point.h, steps.longest_step(point))
    noise = steps.measure(h * scatter, point, steps.step(point, h, Rounded.ALL))
    finding = RandomF(t=case.run.user_time(point.t), h=h, scatter=largest, noise=noise)
    experiment = Experiment(change, f"gives values that differ by {largest:.1g}")
    return Checked(finding if noise >= _HARMLESS else None, [experiment])


@check(Cause.RHS_NOISE, Stage.STEPS, scheme=True)
def cancellation(case: Case) -> Checked | None:
    if (found := case.noise.sources) is None or case.unresolved:
        return None if found else Checked()
    noise, ideal = found.of(Source.INSIDE_F), found.of(Rounded.IDEAL_F)
    if noise <= STANDS_OUT * max(ideal, found.of(Source.TIME)):
        return Checked()
    own = noise / found.weight_gain
    rank = found.precedence(own)
    return Checked(Cancellation(found.t, found.h, noise, ideal, excess=own, precedence=rank))


@check(Cause.RHS_NOISE, Stage.ROUGH_F, scheme=True)
def rough_f(case: Case) -> Checked | None:
    if (rough := case.roughness) is None:
        return None
    result = f"takes {rough.saving:.1f} times fewer steps, where a smooth f gives {rough.smooth:.1f}"
    finding = RoughF(case.run.user_time(rough.point.t), rough.scatter, rough.slope, rough.saving)
    experiment = Experiment(f"a tolerance {LOOSER:g} times looser", result)
    return Checked(None if rough.is_jump or rough.is_rounding else finding, [experiment])


@check(Cause.RHS_NOISE, Stage.STEPS, scheme=False)
def noise_in_values(case: Case) -> Checked | None:
    """The solver runs again on a correctly rounded f, or for a black box at a far looser tolerance."""
    subject, worst = case.subject, upper_quartile(case.slope_noise, "inside")
    if not isinstance(subject, ScipySolve) or worst is None:
        return None
    if worst.inside < max(SUSPECT, STANDS_OUT * worst.ideal):
        return Checked()
    t, h = case.run.user_time(worst.point.t), worst.point.h
    if subject.problem.black_box:
        other = subject.changed(**scaled(subject, _FAR_LOOSER), evaluations=work_to_beat(subject))
        saving = speedup(subject, other)
        cured = saving >= _FAR_LOOSER**0.5 or (
            subject.solve.status is Status.FAILED and passes(subject, other)
        )
        change, finding = other.spell(), NoisyF(t, h, worst.inside, saving, precedence=1)
    else:
        other = subject.changed(f=subject.exact_f, evaluations=work_to_beat(subject))
        cured, change = cures(subject, other), "a correctly rounded f"
        finding = NoisyF(t, h, worst.inside, speedup(subject, other), precedence=1)
    return Checked(finding if cured else None, [experiment(change, other, cured)])
