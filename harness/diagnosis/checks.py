"""What every check of a cause takes and gives, and how it is registered."""

import math
from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple, dataclass_transform

import numpy as np

from harness.diagnosis.measurements.breakdown import Ending, find_ending
from harness.diagnosis.measurements.local_errors import LocalError, local_errors
from harness.diagnosis.measurements.noise import RunNoise, measure_noise
from harness.diagnosis.measurements.roughness import Roughness, measure_roughness
from harness.diagnosis.measurements.slope_noise import SlopeNoise, measure_slope_noise
from harness.diagnosis.measurements.step_experiments import StepExperiments
from harness.diagnosis.result import Experiment
from harness.diagnosis.subjects.subject import Subject
from harness.solvers.result import Accuracy

# Two rejections shrink h by up to 25, so a step within about this factor of the least cannot be retried.
RETRY_MARGIN = 10.0


class Case:
    """The solve under diagnosis, with the measurements that causes share. Each is made on first use."""

    def __init__(self, subject: Subject, *, judges_answer: bool = True) -> None:
        self.subject, self.run, self.judges_answer = subject, subject.run, judges_answer

    @cached_property
    def accuracy(self) -> Accuracy | None:
        """None for a run of the harness that has not completed, and so has no answer."""
        return self.subject.accuracy if self.subject.is_scipy or self.run.completed else None

    @property
    def is_wrong(self) -> bool:
        return self.judges_answer and self.accuracy is not None and self.accuracy.wrong

    @property
    def asked_digits(self) -> float:
        """−log10 of rtol, or of the absolute tolerance over the size of the solution."""
        call, size = self.subject.call, float(self.run.sizes.max()) or 1.0
        return -math.log10(float(np.max(call.rtol)) or float(np.max(call.atol)) / size)

    @cached_property
    def local_errors(self) -> list[LocalError]:
        return local_errors(self.subject.solve, self.subject.accuracy, self.subject.reference)

    @cached_property
    def slope_noise(self) -> list[SlopeNoise]:
        return measure_slope_noise(self.steps)

    @cached_property
    def steps(self) -> StepExperiments:
        return StepExperiments(self.run)

    @cached_property
    def ending(self) -> Ending | None:
        accuracy = self.accuracy if self.judges_answer or not self.run.completed else None
        return find_ending(self.run, self.subject.reference, accuracy.solution if accuracy else None)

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

    SIDE_EFFECTS = auto()
    SOLUTION_ENDS = auto()
    UNSTABLE = auto()
    OPTIONS = auto()
    RUN_ENDS = auto()
    RANDOM_F = auto()
    STEPS = auto()
    ITERATION = auto()
    ROUGH_F = auto()
    STEP_LIMIT = auto()
    ACCUMULATION = auto()
    MISSED = auto()  # this stage and the next three are for a wrong answer only
    INTERPOLATION = auto()
    TOLERANCE = auto()
    SENSITIVITY = auto()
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
    costs_only: bool = False  # it does not explain a wrong answer, so the search for that goes on


class Checked(NamedTuple):
    """What a check saw. With no finding, its cause is ruled out, unless a work limit left it `undecided`."""

    finding: Finding | None = None
    experiments: Sequence[Experiment] = ()
    undecided: bool = False


# A check returns None where it does not apply.
Check = Callable[[Case], Checked | None]


class Registered(NamedTuple):
    stage: Stage
    cause: str
    scheme: bool | None
    function: Check


CHECKS: list[Registered] = []


def check(cause: str, stage: Stage, *, scheme: bool | None = None) -> Callable[[Check], Check]:
    """Register a check of that cause: for every solver, or only for those with or without a `scheme`."""

    def register(function: Check) -> Check:
        insort(CHECKS, Registered(stage, cause, scheme, function), key=lambda entry: entry[:2])
        return function

    return register
