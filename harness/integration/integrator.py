"""The working run: steps tried one after another, with no reference beside them."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import (
    Arithmetic,
    Floats,
    Number,
    State,
    default_state,
    is_finite,
    to_floats,
    to_fraction,
)
from harness.arithmetic.rounding import PLAIN
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.errors import InputError
from harness.integration.clock import Clock
from harness.integration.compiled import CompiledWorkingStepper
from harness.integration.controller import FAILURE_FACTOR, Controller, noise_limits_step
from harness.integration.implicit.iteration import NON_FINITE
from harness.integration.implicit.solver import StageSolver
from harness.integration.progress import ENDLESS, HOPELESS_STEPS, WINDOW, ProgressWatch
from harness.integration.settings import DEFAULT_MAX_STEPS, UNLIMITED_STEPS, Settings
from harness.integration.stepper import Step, Stepper
from harness.integration.steps import Outcome, StepStream
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.problems.derived import detached, shifted
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem

# Each retry shrinks the step fivefold, so this many cover 70 orders of magnitude.
MAX_NON_FINITE_RETRIES = 100
# The latest attempts, which are redone with more bits to tell whether rounding sets the step. The noise
# varies by about its own size from step to step, so the mean of these is good to a quarter.
_REDONE_STEPS, _MORE_BITS = 16, 128


class Attempt(NamedTuple):
    """A `TriedStep` of a scheme.

    `start` and `length` are its t and h as the reference takes them, exactly. `h` and `times` are the step
    size and the stage times that the working run used. `error_norm` is the estimate over the tolerance.
    """

    start: Fraction
    length: Fraction
    h: Number
    times: list[Number]
    u: State
    carry: State | None
    step: Step
    error_norm: float
    accepted: bool

    @property
    def u_new(self) -> State:
        return self.step.result

    @property
    def ratio(self) -> float:
        """The name of `error_norm` in release 0.1.0."""
        return self.error_norm


class Integrator(StepStream[Attempt]):
    """The steps of a scheme in working precision.

    `problem` is the one that is stepped, so with `t_shift` its times, and `time`, count from `origin`.
    `error_order` is the controller's k, for a caller that knows it. With `compiled` the engine may take the
    steps, to the same bits, and a built-in f is then no longer called.
    """

    @default_state()
    def __init__(
        self,
        scheme: Scheme,
        problem: Problem,
        settings: Settings,
        *,
        keep_lines: bool = False,
        error_order: int | None = None,
        compiled: bool = False,
    ) -> None:
        self.scheme, self.settings, self._posed = scheme, settings, problem
        origin = float(problem.t_span[0]) if settings.t_shift else 0.0
        problem = shifted(problem) if settings.t_shift else problem
        self.arithmetic: Arithmetic = settings.working
        self.controller = None if settings.steps else Controller(scheme, problem, settings, error_order)
        self.clock = Clock(scheme, problem, settings)
        if settings.steps and abs(self.clock.span) >= ENDLESS:
            raise InputError("Equal steps cannot cover an infinite span. Give its end, or a tolerance.")
        is_plain = self.arithmetic == self.clock.arithmetic == FLOAT64 and settings.operations == PLAIN
        self.stepper = (
            CompiledWorkingStepper(scheme, problem)
            if compiled and is_plain
            else Stepper(scheme, problem, self.arithmetic, operations=settings.operations)
        )
        with self.arithmetic.active():
            u, self.carry = self.stepper.start()
        self.solver = StageSolver(scheme, problem, settings) if scheme.is_implicit else None
        self.last_accepted: Attempt | None = None
        # The iteration error of a step can be measured only from its lines.
        self._keep_lines = keep_lines or scheme.is_implicit
        self._largest_step = settings.largest_step or math.inf
        max_attempts = settings.max_steps or settings.steps or DEFAULT_MAX_STEPS
        super().__init__(
            problem, self.clock.start, self.clock.end, u, max_attempts=max_attempts, origin=origin
        )

    @property
    def evaluations(self) -> int:
        """Evaluations of f by a solver that takes f(u_new) as the next f(u) where it can."""
        program = self.scheme.program
        each = self.scheme.stages - sum(len(b.stages) for b in program.blocks if not b.is_read_later)
        iterating = 0 if self.solver is None else self.solver.evaluations
        return self.tried * each - program.is_fsal * max(self.tried - 1, 0) + iterating

    def again(self) -> "Integrator":
        """A new integrator that will take the same steps, on a private copy of a user's f."""
        return Integrator(self.scheme, detached(self._posed), self.settings)

    def follow(self, attempt: Attempt) -> None:
        """Take a step of the same times and size as another run's, from this run's own state."""
        with self.arithmetic.active():
            step = self.stepper.step(attempt.times, attempt.h, self.u, self.carry, solver=self.solver)
        self._accept(attempt._replace(u=self.u, carry=self.carry, step=step))

    def _attempts(self) -> Iterator[Attempt]:
        return self._fixed() if self.controller is None else self._adaptive(self.controller)

    def _accept(self, step: Attempt) -> None:
        self.carry, self.last_accepted = step.step.carry, step
        if self.solver is not None:
            self.solver.note_accepted()
        super()._accept(step)

    def _try(self, t: Number, h: Number) -> tuple[list[Number], Step]:
        times = self.clock.stage_times(t, h)
        with self.arithmetic.active():
            return times, self.stepper.step(
                times, h, self.u, self.carry, self._keep_lines, solver=self.solver
            )

    def _fixed(self) -> Iterator[Attempt]:
        clock, t = self.clock, self.clock.first
        length = clock.exact_span / (self.settings.steps or 1)
        h = self.arithmetic.number(length)
        while True:
            # An exact clock rounds each time from its exact value, so no error builds up.
            times, step = self._try(t if clock.accumulates else clock.arithmetic.number(self.time), h)
            if clock.accumulates:
                if t == (t := clock.plus(t, h)) or not is_finite(t):
                    self.stop(Outcome.STALLED, f"t += h no longer advances t in {clock.arithmetic.name}")
                    return
                length = to_fraction(t) - self.time
            finite = _are_finite(step.result)
            if step.failure:
                self.stop(Outcome.NOT_CONVERGED, f"{step.failure}. {self._iteration_advice()}")
            elif not finite:
                self.stop(Outcome.NON_FINITE, "the next step is not finite. More steps may keep it stable")
            yield Attempt(self.time, length, h, times, self.u, self.carry, step, math.nan, finite)

    def _adaptive(self, controller: Controller) -> Iterator[Attempt]:
        clock, t, u = self.clock, self.clock.first, to_floats(self.u)
        h_abs = self.settings.first_step or controller.first_step(clock.span, u, self._slope_near_start)
        watch = ProgressWatch(abs(clock.span), max(HOPELESS_STEPS, 10 * self.max_attempts))
        recent = deque[Attempt](maxlen=_REDONE_STEPS)
        retries, accepted, before = 0, True, None
        while True:
            smallest = clock.smallest_step(t)
            h_abs = min(max(h_abs, smallest), self._largest_step) if accepted else h_abs
            proposed = self.arithmetic.number(math.copysign(h_abs, clock.span))
            t_new = clock.after(t, proposed)
            length = proposed if clock.accumulates and t_new != clock.last else clock.between(t, t_new)
            h = self.arithmetic.number(length)
            if h_abs < smallest or (h == 0 and t_new != clock.last):
                reason = f"a step of {h_abs:.3g} is needed, which the spacing of numbers cannot resolve"
                break
            times, step = self._try(t, h)
            u_new = to_floats(step.result)
            error_norm = _error_norm(controller, step, u, u_new)
            if error_norm > 1 and step.solves.filter and not (accepted and self.accepted):
                # One filter leaves very stiff components in (Hairer and Wanner, Solving ODEs II, IV.8).
                with self.arithmetic.active():
                    step = self.stepper.filtered_again(step)
                error_norm = _error_norm(controller, step, u, u_new)
            taken = abs(float(length))
            factor = controller.factor(error_norm, not accepted, controller.trend(taken, error_norm, before))
            h_abs = taken * (FAILURE_FACTOR if step.failure and not retries else factor)
            accepted = controller.accepts(error_norm)
            exact_length = clock.exact(t_new) - self.time
            attempt = Attempt(
                self.time, exact_length, h, times, self.u, self.carry, step, error_norm, accepted
            )
            recent.append(attempt._replace(step=step._replace(lines=None)) if step.lines else attempt)
            yield attempt
            if accepted:
                t, u, before = t_new, u_new, (taken, error_norm)
            retries = retries + 1 if math.isnan(error_norm) else 0
            if self.max_attempts == UNLIMITED_STEPS:
                continue
            if retries >= MAX_NON_FINITE_RETRIES or watch.is_too_slow(accepted * taken):
                failed = _last_failed(recent)
                is_stuck = failed is not None and (
                    not failed.step.failure or retries >= MAX_NON_FINITE_RETRIES
                )
                if is_stuck or self._rounding_sets_step(controller, recent):
                    reason = (
                        f"steps stay near {h_abs:.1e}, and {WINDOW} of them cover next to nothing of the span"
                    )
                    break
                watch.excuse()
        if (failed := _last_failed(recent)) and failed.step.failure not in (None, NON_FINITE):
            self.stop(Outcome.NOT_CONVERGED, f"{failed.step.failure}, however small the step")
        elif failed:
            self.stop(
                Outcome.NON_FINITE, "f or the state is not finite just after it, however small the step"
            )
        else:
            self.stop(Outcome.STALLED, reason)

    def _rounding_sets_step(self, controller: Controller, attempts: Sequence[Attempt]) -> bool:
        """Whether these attempts' estimates were mostly rounding error, by redoing them with more bits."""
        wide = Mpfr(self.arithmetic.bits + _MORE_BITS)
        stepper, noise = Stepper(self.scheme, self.problem, wide), []
        for attempt in attempts:
            with wide.active():
                t, h = wide.numbers([attempt.start, attempt.length])
                carry = None if attempt.carry is None else stepper.state(attempt.carry)
                try:
                    exact = stepper.step(
                        stepper.times(t, h), h, stepper.state(attempt.u), carry, near=attempt.step
                    )
                except InputError:
                    continue
            true_norm = _error_norm(controller, exact, to_floats(attempt.u), to_floats(attempt.u_new))
            noise.append(abs(attempt.error_norm - true_norm))
        return noise_limits_step(np.nansum(noise) / len(attempts), controller.target)

    def _iteration_advice(self) -> str:
        return "Take more steps" + (
            "" if self.settings.iteration == "newton" else ", or use Newton's iteration"
        )

    def _slope_near_start(self, elapsed: float, y: Floats) -> Floats:
        t = self.clock.arithmetic.number(to_fraction(self.clock.first) + Fraction(elapsed))
        time = self.clock.stage_times(t, 0.0)[0]
        with self.arithmetic.active():
            try:
                return to_floats(self.stepper.f(time, self.stepper.state(y)))
            except (ZeroDivisionError, OverflowError):
                return np.full_like(y, math.nan)


def integrator(method: MethodLike, problem: str | Path | Problem, **options: Any) -> Integrator:
    """The working run alone, with no reference: iterate over it for its attempts. The options are `run`'s.

    >>> steps = integrator("radau-3", "linear:t_end=1", steps=4)
    >>> [float(attempt.start) for attempt in steps], round(steps.u[0], 6)
    ([0.0, 0.25, 0.5, 0.75], 0.367879)
    """
    return Integrator(as_scheme(method), as_problem(problem), Settings.from_options(options))


def _are_finite(state: State) -> bool:
    if isinstance(state, tuple) and type(state[0]) is float:
        return all(map(math.isfinite, state))
    return bool(np.isfinite(to_floats(state)).all())


def _error_norm(controller: Controller, step: Step, u: Floats, u_new: Floats) -> float:
    error, coarse = to_floats(step.error), None if step.coarse_error is None else to_floats(step.coarse_error)
    finite = np.isfinite(u_new).all() and np.isfinite(error).all()
    return float(controller.norm(error, coarse, u, u_new)) if finite else math.nan


def _last_failed(attempts: Sequence[Attempt]) -> Attempt | None:
    """The latest of the last three attempts that gave no finite result."""
    return next((attempt for attempt in list(attempts)[:-4:-1] if math.isnan(attempt.error_norm)), None)
