"""Whether rounding harms a run's steps, and how much of it each source makes."""

import math
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.sources import Source
from harness.diagnosis.measurements.sampled_run import Checkpoint
from harness.diagnosis.measurements.step_experiments import Rounded, StepExperiments, StepNoise
from harness.integration.controller import noise_limits_step
from harness.methods.language import parse_scheme

# Conventions: a run is harmed if it takes twice the steps that it needs, or errs by five tolerances in a
# step (a sound estimate is often off by two or three).
SLOWDOWN, INACCURACY = 2.0, 5.0
# A source is blamed from this multiple of the noise that remains without it. A convention: each figure is
# the root mean square of at most four samples, so two equal sources often differ by a factor of 2.
STANDS_OUT = 5.0
# Saves work only: with less noise than this, in tolerances, the exact step size is not sought.
_NEGLIGIBLE = 0.02
# The simplest method in which a rounded stage passes through f. No method has much less noise.
_MIDPOINT = parse_scheme("y2 = u + h/2*f(u)\nu_new = u + h*f(y2)\nerror = 0*u", "midpoint")


class NoiseSample(NamedTuple):
    """The noise at a checkpoint: in the steps `taken`, and in the steps of size `h` that exact arithmetic
    would take. `state_rounding` is one rounding of the state, over the tolerance.
    """

    point: Checkpoint
    h: float
    taken: StepNoise
    wanted: StepNoise
    state_rounding: float


@dataclass(frozen=True)
class NoiseSources:
    """The noise, over the tolerance, in a step of size `h` at time `t` with one source left in.

    `least` is that of the midpoint rule with a correctly rounded f: no method has much less.
    """

    t: float
    h: float
    by_source: dict[Rounded | Source, StepNoise]
    least: float

    def of(self, source: Rounded | Source) -> float:
        return max(self.by_source[source])

    @property
    def weight_gain(self) -> float:
        """The factor by which the method's weights multiply any error in f or in the time."""
        return max(self.of(Rounded.IDEAL_F) / self.least, 1.0)

    def precedence(self, excess: float) -> float:
        """A source comes before the precision limit from five times its noise, or from fifty times if no
        method can meet the tolerance. A convention: curing the source would then not be enough.
        """
        return excess / (50.0 if self.least >= 1 else STANDS_OUT)


class RunNoise(NamedTuple):
    """`worst` is the sample at the upper quartile of noise/tolerance, or at its maximum if the run is stuck
    or unharmed. `sources` is None if it is unharmed. `largest` is the most noise in any step taken.
    """

    worst: NoiseSample
    sources: NoiseSources | None
    largest: float


def measure_noise(steps: StepExperiments) -> RunNoise:
    run, count = steps.run, steps.affordable_checkpoints
    samples = [_sample(steps, point) for point in run.checkpoints(min(count, 3) if run.stuck else count)]
    limited = [
        noise_limits_step(max(s.wanted.estimate, s.taken.estimate), steps.target) and s.h > s.point.h
        for s in samples
    ]
    pace = fmean(
        s.point.h / s.h if is_limited else 1.0 for s, is_limited in zip(samples, limited, strict=True)
    )
    # The upper quartile, so that one state in a close encounter does not decide.
    quartile = (3 * len(samples)) // 4 - (len(samples) > 3)
    ranked = sorted(samples, key=lambda s: excess(steps, s.wanted, s.state_rounding))
    inaccuracy = sorted(max(s.taken.result / INACCURACY, s.state_rounding) for s in samples)[quartile]
    harmed = inaccuracy >= 1 or (any(limited) if run.stuck else pace * SLOWDOWN <= 1)
    worst = ranked[quartile if harmed and not run.stuck else -1]
    return RunNoise(worst, _by_source(steps, worst) if harmed else None, max(max(s.taken) for s in samples))


def excess(steps: StepExperiments, noise: StepNoise, state_rounding: float) -> float:
    """Noise over the most that does no harm."""
    return max(noise.estimate / steps.target, noise.result / INACCURACY, state_rounding)


def harmless_from(steps: StepExperiments, sample: NoiseSample) -> float:
    """The factor on the tolerances at which rounding starts to harm the run, by fixed-point iteration."""
    point, factor = sample.point, excess(steps, sample.wanted, sample.state_rounding) or 1.0
    for _ in range(min(steps.affordable_checkpoints - 1, 3)):
        h = min(sample.h * factor ** (1 / steps.error_order), steps.longest_step(point))
        factor = excess(steps, steps.noise(point, h), _state_rounding(steps, point, h)) or factor
    return factor


def _sample(steps: StepExperiments, point: Checkpoint) -> NoiseSample:
    run, h = steps.run, min(point.h, steps.longest_step(point))
    taken = steps.noise(point, h)
    rounding = _state_rounding(steps, point, h)
    if max(*taken, rounding) < _NEGLIGIBLE and not run.stuck:
        return NoiseSample(point, h, taken, taken, rounding)
    h = steps.exact_step_size(point)
    return NoiseSample(point, h, taken, steps.noise(point, h), rounding)


def _state_rounding(steps: StepExperiments, point: Checkpoint, h: float) -> float:
    u, u_new = to_floats(point.u), to_floats(steps.step(point, steps.representable(h)).result)
    size = np.maximum(np.abs(u), np.abs(u_new if np.isfinite(u_new).all() else u))
    return float(steps.run.asked_norm(size * steps.run.working.eps / 2, None, size, size))


def _by_source(steps: StepExperiments, sample: NoiseSample) -> NoiseSources:
    point, h = sample.point, sample.h
    sources: list[Rounded | Source] = [Source.OPERATIONS, Source.INSIDE_F, Source.TIME, Rounded.IDEAL_F]
    noises = {Rounded.ALL: sample.wanted} | {source: steps.noise(point, h, source) for source in sources}
    midpoint = StepExperiments(steps.run, _MIDPOINT).noise(point, h, Source.OPERATIONS).result
    least = max(sample.state_rounding, midpoint) or math.ulp(0)
    return NoiseSources(steps.run.user_time(point.t), h, noises, least)
