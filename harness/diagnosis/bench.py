"""Single steps from a state of the run, with chosen parts of the arithmetic made exact."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, Rhs, State, to_floats
from harness.arithmetic.systems import Mpfr
from harness.diagnosis.trace import Spot, Trace
from harness.diagnosis.work import step_seconds
from harness.errors import InputError
from harness.integration.clock import Clock
from harness.integration.controller import SAFETY, Controller
from harness.integration.norms import difference
from harness.integration.stepper import Step, Stepper
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

_MARGIN_BITS = 96
# Rounding errors change erratically with h, so a few nearby steps are independent samples of them.
_NEARBY = (1.0, 0.9371, 0.8713, 0.8147)
# Nominal seconds that one kind of measurement may take over all its states, at some 30 exact steps each.
_SECONDS, _STEPS_PER_SPOT, _MOST_SPOTS = 1.5, 30, 9
_SEARCH_STEPS, _SEARCH_REACH, _SEARCH_WIDTH, _SEARCH_DEPTH = 80, 64.0, 1.2, 1e-30


class Variant(Enum):
    """What is rounded."""

    SEEN = auto()  # everything, as in the run
    TRUE = auto()  # nothing
    EXACT_F = auto()  # the lines, and the value of f once
    EXACT_LINES = auto()  # f and the time
    IDEAL_F = auto()  # the argument and the value of f, once each: the least that any f can do
    TIME_ONLY = auto()  # the stage times


class Noise(NamedTuple):
    """One step's error in its estimate and in its result, over the tolerance."""

    estimate: float
    result: float


class Bench:
    """Experiments with a scheme on the problem and the tolerances of a run.

    `target` is the estimate over the tolerance at which the controller keeps its step size.
    """

    def __init__(self, trace: Trace, scheme: Scheme | None = None) -> None:
        self.trace, self.scheme, self.working = trace, scheme or trace.scheme, trace.integrator.arithmetic
        self.wide = exact_for(self.working)
        self.controller = Controller(self.scheme, trace.problem, trace.settings)
        self.target = SAFETY**self.controller.error_order
        self.seconds = step_seconds(self.scheme, trace.problem, self.wide)
        self.spot_count = min(max(int(_SECONDS / (_STEPS_PER_SPOT * self.seconds)), 1), _MOST_SPOTS)
        self._nearby = _NEARBY[: max(self.spot_count // 2, 1)]
        self._clock = Clock(self.scheme, trace.problem, trace.settings)
        self._steppers: dict[Variant, Stepper] = {}
        self._true_steps: dict[tuple[int, float], Step] = {}

    def step(self, variant: Variant, spot: Spot, size: float) -> Step:
        """One step of that size, in the direction of the run."""
        if variant is Variant.TRUE and (spot.number, size) in self._true_steps:
            return self._true_steps[spot.number, size]
        clock, wide, h = self._clock, self.wide, math.copysign(size, self._clock.span)
        stepper, arithmetic = self._stepper(variant), self._stepper(variant).arithmetic
        if variant in (Variant.TRUE, Variant.EXACT_F, Variant.IDEAL_F):
            with wide.active():
                times = self._stepper(Variant.TRUE).times(wide.number(spot.t), wide.number(h))
        else:
            times = clock.stage_times(clock.arithmetic.number(spot.t), h)
            times = wide.numbers(times) if variant is Variant.TIME_ONLY else times
        with arithmetic.active():
            carry = None if self.scheme.program.carry is None else stepper.state(spot.carry)
            try:
                step = stepper.step(times, arithmetic.number(h), stepper.state(spot.u), carry)
            except InputError:
                # This step is not one of the run's own, so it may leave the domain of a user's f.
                lost = stepper.state(np.full(self.trace.problem.size, math.nan))
                step = Step(lost, lost, None, None, None)
        if variant is Variant.TRUE:
            self._true_steps[spot.number, size] = step
        return step

    def estimate(self, variant: Variant, spot: Spot, size: float) -> float:
        """The error estimate over the tolerance; infinite if the step is not finite."""
        step = self.step(variant, spot, size)
        return self.measure(to_floats(step.error), spot, step, step.coarse_error)

    def measure(self, error: Floats, spot: Spot, step: Step, coarse: State | None = None) -> float:
        """An error of that step over the tolerance, in the controller's norm."""
        u, u_new = to_floats(spot.u), to_floats(step.result)
        if not (np.isfinite(error).all() and np.isfinite(u_new).all()):
            return math.inf
        return self.controller.error_norm(error, None if coarse is None else to_floats(coarse), u, u_new)

    def noise(self, variant: Variant, spot: Spot, size: float) -> Noise:
        """How far a variant's steps of about that size are from the true ones, as a root mean square."""
        found = []
        for share in self._nearby:
            h = self.representable(size * share)
            step, true = self.step(variant, spot, h), self.step(Variant.TRUE, spot, h)
            estimate = difference(self.wide, step.error, true.error)
            result = difference(self.wide, step.result, true.result)
            found.append(
                (self.measure(estimate, spot, true, step.coarse_error), self.measure(result, spot, true))
            )
        finite = [pair for pair in found if math.isfinite(sum(pair))] or [(0.0, 0.0)]
        return Noise(*(_root_mean_square(column) for column in zip(*finite, strict=True)))

    def representable(self, size: float) -> float:
        """The nearest step size that the working arithmetic holds."""
        rounded = float(self.working.number(size))
        return rounded if 0 < rounded < math.inf else size

    def room(self, spot: Spot) -> float:
        """The longest step that the span and the settings allow."""
        return min(abs(float(self._clock.end - spot.t)), self.trace.settings.largest_step or math.inf)

    def true_step(self, spot: Spot) -> float:
        """The step size that the controller would settle on if nothing were rounded."""
        room = self.room(spot)
        # A run that stalls at t = 0 takes its step down to the subnormal numbers.
        fits, fails, h = 0.0, math.inf, min(max(spot.h, _SEARCH_DEPTH * room), room)
        for _ in range(_SEARCH_STEPS):
            ratio = self.estimate(Variant.TRUE, spot, h)
            fits, fails = (h, fails) if ratio <= self.target else (fits, h)
            if fits == room or fails <= _SEARCH_WIDTH * fits or h < 1e-300:
                break
            if fits and fails < math.inf:
                h = math.sqrt(fits) * math.sqrt(fails)
                continue
            factor = (self.target / ratio) ** (1 / self.controller.error_order) if ratio else math.inf
            if fits:
                h = min(h * min(_SEARCH_WIDTH * factor, _SEARCH_REACH), room)
            else:
                h *= max(factor / _SEARCH_WIDTH, _SEARCH_REACH**-2)
        return fits or h

    def slope(self, spot: Spot) -> Floats:
        """f at a spot, exactly."""
        stepper = self._stepper(Variant.TRUE)
        with self.wide.active():
            return to_floats(stepper.f(self.wide.number(spot.t), stepper.state(spot.u)))

    def _stepper(self, variant: Variant) -> Stepper:
        if variant not in self._steppers:
            problem, working, wide = self.trace.problem, self.working, self.wide
            posed, arithmetic = {
                Variant.SEEN: (problem, working),
                Variant.EXACT_F: (with_f_in(problem, wide), working),
                Variant.EXACT_LINES: (with_f_in(problem, working), wide),
                Variant.IDEAL_F: (with_f_in(with_f_in(problem, wide), working), wide),
            }.get(variant, (problem, wide))
            self._steppers[variant] = Stepper(self.scheme, posed, arithmetic)
        return self._steppers[variant]


def exact_for(working: Arithmetic) -> Arithmetic:
    """The arithmetic that stands for an exact one."""
    return Mpfr(2 * working.bits + _MARGIN_BITS)


def with_f_in(problem: Problem, inner: Arithmetic) -> Problem:
    """The problem whose f is evaluated in one arithmetic, whatever the lines use. Time is passed as it is."""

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

    return replace(problem, rhs=rhs, batches=False)


def _root_mean_square(values: Sequence[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))
