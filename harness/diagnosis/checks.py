"""What every check of a cause takes and gives, and how it is registered."""

from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple, dataclass_transform

from harness.diagnosis.measurements.breakdown import Ending, find_ending
from harness.diagnosis.measurements.noise import RunNoise, measure_noise
from harness.diagnosis.measurements.roughness import Roughness, measure_roughness
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.measurements.step_experiments import StepExperiments
from harness.diagnosis.result import Experiment

# Two rejections shrink h by up to 25, so a step within about this factor of the least cannot be retried.
RETRY_MARGIN = 10.0


class Case:
    """The solve under diagnosis, with the measurements that causes share. Each is made on first use."""

    def __init__(self, run: SampledRun) -> None:
        self.run = run

    @cached_property
    def steps(self) -> StepExperiments:
        return StepExperiments(self.run)

    @cached_property
    def ending(self) -> Ending | None:
        return find_ending(self.run)

    @cached_property
    def noise(self) -> RunNoise:
        return measure_noise(self.steps)

    @cached_property
    def roughness(self) -> Roughness | None:
        return measure_roughness(self.steps)

    @cached_property
    def needed_step(self) -> tuple[float, float]:
        """Where the run is now: the step that exact arithmetic takes, and the least that t resolves."""
        last, clock = self.run.last, self.run.clock
        return self.steps.exact_step_size(last), clock.smallest_step(clock.arithmetic.number(last.t))

    @cached_property
    def unresolved(self) -> bool:
        """Whether the run is stuck at a step too short for its t or h. Noise in such a step means nothing."""
        if not self.run.stuck:
            return False
        h, smallest = self.needed_step
        return h <= RETRY_MARGIN * smallest or not float(self.run.working.number(h / RETRY_MARGIN)) > 0


class Stage(IntEnum):
    """Checks run stage by stage until one finds a cause, since later ones assume that those are absent."""

    SOLUTION_ENDS = auto()
    UNSTABLE = auto()
    RUN_ENDS = auto()  # the last stage for fixed steps, which have no tolerance to miss
    RANDOM_F = auto()
    STEPS = auto()
    ROUGH_F = auto()
    UNEXPLAINED = auto()


@dataclass_transform(frozen_default=True)
class _Frozen:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class Finding(_Frozen):
    """A cause that was shown to act. A subclass is a frozen dataclass with its numbers as fields.

    `excess` is its error over what the tolerance allows, where that has a meaning. The
    finding with the highest `precedence` comes first.
    """

    _: KW_ONLY
    cause: str = ""  # by default, that of the check which gives it
    excess: float | None = None
    precedence: float = 0.0
    lies_ahead: bool = False  # it is not what stops the run, so the search goes on and it comes last


class Checked(NamedTuple):
    """What a check saw. With no finding, its cause is ruled out."""

    finding: Finding | None = None
    experiments: Sequence[Experiment] = ()


# A check returns None where it does not apply.
Check = Callable[[Case], Checked | None]
CHECKS: list[tuple[Stage, str, Check]] = []


def check(cause: str, stage: Stage) -> Callable[[Check], Check]:
    """Register a function as a check of that cause."""

    def register(function: Check) -> Check:
        insort(CHECKS, (stage, cause, function), key=lambda entry: entry[:2])
        return function

    return register
