"""Single steps from a checkpoint of the run, with only one source of rounding left in."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, Rhs, State, to_floats
from harness.arithmetic.rounding import Operations
from harness.arithmetic.sources import Source
from harness.arithmetic.systems import Mpfr
from harness.diagnosis.measurements.sampled_run import Checkpoint, SampledRun
from harness.diagnosis.measurements.work import step_seconds
from harness.integration.clock import Clock
from harness.integration.controller import SAFETY, Controller
from harness.integration.norms import difference
from harness.integration.stepper import Step, Stepper
from harness.methods.scheme import Scheme
from harness.problems.derived import with_equivalent_rhs
from harness.problems.problem import Problem
from harness.shadow.errors import RHS_FAILURES

# Rounding errors change erratically with h, so a few nearby step sizes give independent samples of them.
_NEARBY = (1.0, 0.9371, 0.8713, 0.8147)
# Work limits of one measurement: nominal seconds, exact steps per checkpoint, and checkpoints.
_SECONDS, _STEPS_PER_CHECKPOINT, _MOST_CHECKPOINTS = 1.5, 30, 9
# The search for the exact step: iterations, largest growth in one, final bracket, least start per span.
_SEARCH_STEPS, _SEARCH_GROWTH, _SEARCH_WIDTH, _SEARCH_START = 80, 64.0, 1.2, 1e-30


class Rounded(Enum):
    """What a step rounds, where that is not one `Source`. There, `OPERATIONS` includes the coefficients and
    one rounding of f's value, and `INSIDE_F` includes the stage times.
    """

    ALL = auto()
    NOTHING = auto()
    IDEAL_F = auto()  # the argument and the value of f, once each: the least that any f can do


class StepNoise(NamedTuple):
    """The rounding error in one step's estimate and in its result, over the tolerance."""

    estimate: float
    result: float


class StepExperiments:
    """Steps of a scheme on a run's problem. `target` is the error norm at which the controller keeps h."""

    def __init__(self, run: SampledRun, scheme: Scheme | None = None) -> None:
        self.run, self.scheme, self.exact = run, scheme or run.scheme, exact_for(run.working)
        controller = Controller(self.scheme, run.problem, run.settings)
        self.norm, self.error_order = controller.norm, controller.error_order
        self.target = SAFETY**self.error_order
        seconds = _STEPS_PER_CHECKPOINT * step_seconds(self.scheme, run.problem, self.exact)
        self.affordable_checkpoints = min(max(int(_SECONDS / seconds), 1), _MOST_CHECKPOINTS)
        self._clock = Clock(self.scheme, run.problem, run.settings)
        self._steppers: dict[Rounded | Source, Stepper] = {}
        self._exact_steps: dict[tuple[int, float], Step] = {}

    def step(self, point: Checkpoint, size: float, rounded: Rounded | Source = Rounded.NOTHING) -> Step:
        """One step of that size, in the direction of the run; NaN if it leaves the domain of f."""
        if rounded is Rounded.NOTHING and (point.number, size) in self._exact_steps:
            return self._exact_steps[point.number, size]
        clock, exact, h = self._clock, self.exact, math.copysign(size, self.run.span)
        if rounded in (Rounded.NOTHING, Source.OPERATIONS, Rounded.IDEAL_F):
            with exact.active():
                times = self._stepper(Rounded.NOTHING).times(exact.number(point.t), exact.number(h))
        else:
            times = clock.stage_times(clock.arithmetic.number(point.t), h)
            times = exact.numbers(times) if rounded is Source.TIME else times
        stepper = self._stepper(rounded)
        with stepper.arithmetic.active():
            carry = None if self.scheme.program.carry is None else stepper.state(point.carry)
            try:
                step = stepper.step(times, stepper.arithmetic.number(h), stepper.state(point.u), carry)
            except RHS_FAILURES:
                nan = stepper.state(np.full(self.run.problem.size, math.nan))
                step = Step(nan, nan, None, None, None)
        return (
            self._exact_steps.setdefault((point.number, size), step) if rounded is Rounded.NOTHING else step
        )

    def estimate(self, point: Checkpoint, size: float, rounded: Rounded | Source = Rounded.NOTHING) -> float:
        """The error norm of a step; infinite if the step is not finite."""
        step = self.step(point, size, rounded)
        return self.measure(to_floats(step.error), point, step, step.coarse_error)

    def measure(self, error: Floats, point: Checkpoint, step: Step, coarse: State | None = None) -> float:
        """An error (n,) of that step over the tolerance, in the controller's norm."""
        u, u_new = to_floats(point.u), to_floats(step.result)
        if not (np.isfinite(error).all() and np.isfinite(u_new).all()):
            return math.inf
        return float(self.norm(error, None if coarse is None else to_floats(coarse), u, u_new))

    def noise(self, point: Checkpoint, size: float, rounded: Rounded | Source = Rounded.ALL) -> StepNoise:
        """The root mean square distance of steps of about that size from the exact ones."""
        samples = []
        for share in _NEARBY[: max(self.affordable_checkpoints // 2, 1)]:
            h = self.representable(size * share)
            step, true = self.step(point, h, rounded), self.step(point, h)
            error, result = (
                difference(self.exact, getattr(step, a), getattr(true, a)) for a in ("error", "result")
            )
            samples.append(
                (self.measure(error, point, true, step.coarse_error), self.measure(result, point, true))
            )
        finite = [pair for pair in samples if math.isfinite(sum(pair))] or [(0.0, 0.0)]
        return StepNoise(
            *(math.hypot(*column) / math.sqrt(len(finite)) for column in zip(*finite, strict=True))
        )

    def representable(self, size: float) -> float:
        """The nearest step size in the working arithmetic."""
        rounded = float(self.run.working.number(size))
        return rounded if 0 < rounded < math.inf else size

    def longest_step(self, point: Checkpoint) -> float:
        return min(abs(float(self.run.end - point.t)), self.run.settings.largest_step or math.inf)

    def exact_step_size(self, point: Checkpoint) -> float:
        """The step size that the controller would settle on in exact arithmetic, by bracketing."""
        longest = self.longest_step(point)
        # A run that stalls at t = 0 takes its step down to the subnormal numbers: too low a start.
        fits, fails, h = 0.0, math.inf, min(max(point.h, _SEARCH_START * longest), longest)
        for _ in range(_SEARCH_STEPS):
            error_norm = self.estimate(point, h)
            fits, fails = (h, fails) if error_norm <= self.target else (fits, h)
            if fits == longest or fails <= _SEARCH_WIDTH * fits or h < 1e-300:
                break
            factor = (self.target / error_norm) ** (1 / self.error_order) if error_norm else math.inf
            if fits and fails < math.inf:
                h = math.sqrt(fits) * math.sqrt(fails)
            elif fits:
                h = min(h * min(_SEARCH_WIDTH * factor, _SEARCH_GROWTH), longest)
            else:
                h *= max(factor / _SEARCH_WIDTH, _SEARCH_GROWTH**-2)
        return fits or h

    def slope(self, point: Checkpoint) -> Floats:
        """f at a checkpoint, evaluated exactly."""
        stepper = self._stepper(Rounded.NOTHING)
        with self.exact.active():
            return to_floats(stepper.f(self.exact.number(point.t), stepper.state(point.u)))

    def _stepper(self, rounded: Rounded | Source) -> Stepper:
        if rounded not in self._steppers:
            problem, working, own = self.run.problem, self.run.working, self.run.settings.operations
            if rounded in (Source.OPERATIONS, Rounded.IDEAL_F):
                problem = with_f_in(problem, self.exact)
            if rounded in (Source.INSIDE_F, Rounded.IDEAL_F):
                problem = with_f_in(problem, (rounded is Source.INSIDE_F and own.f_arithmetic) or working)
            lines = working if rounded in (Rounded.ALL, Source.OPERATIONS) else self.exact
            operations = (
                own if rounded is Rounded.ALL else Operations(fma=own.fma and rounded is Source.OPERATIONS)
            )
            self._steppers[rounded] = Stepper(self.scheme, problem, lines, operations=operations)
        return self._steppers[rounded]


def exact_for(working: Arithmetic) -> Arithmetic:
    """The arithmetic that stands for an exact one: its roundoff is ε²·2⁻⁹⁶."""
    return Mpfr(2 * working.bits + 96)


def with_f_in(problem: Problem, inner: Arithmetic) -> Problem:
    """The problem whose f is evaluated in `inner`, whatever the scheme uses. Time is passed as it is."""

    def converted(arithmetic: Arithmetic, values: State) -> State:
        return arithmetic.array(values) if problem.takes_array else tuple(arithmetic.numbers(values))

    def rhs(outer: Arithmetic) -> Rhs:
        with inner.active():
            f = problem.rhs(inner)

        def evaluate(t: Number, y: State) -> State:
            with inner.active():
                slope = f(t, converted(inner, y))
            return converted(outer, slope)

        return evaluate

    return with_equivalent_rhs(problem, rhs)
