"""mpmath as the witness of a run's reference, on a sample of its steps."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from harness.arithmetic.base import Floats, State, to_floats
from harness.arithmetic.systems import FLOAT64, Mpmath
from harness.engine.passes import operations
from harness.integration.compiled import CompiledStepper
from harness.integration.integrator import Attempt
from harness.integration.norms import difference
from harness.integration.settings import Settings
from harness.integration.stepper import Step, Stepper
from harness.methods.lookup import as_scheme
from harness.problems.inspection import disagreement, has_users_f
from harness.roundoff.reference.batch import Batch
from harness.roundoff.reference.global_reference import GlobalReference, Point, exact_step

# One step in mpmath takes as long as about so many steps of a run in MPFR, or in the compiled engine. Steps
# are sampled at fifteen times that distance, so the witness adds at most a fifteenth to a long run.
_SLOWER_THAN_MPFR, _SLOWER_THAN_ENGINE, _SPACING = 6, 60, 15
# Besides its step, a check converts each component and compares f, and a step of the run has Python's
# overhead. Measured as operations of a step, these cost about so much.
_PER_COMPONENT, _PER_STEP = 100, 1000
# In mpmath a user's f runs as it is written, with no tape, which makes a check about so much slower.
_SLOWER_USERS_F = 2
# Early in a run they are closer, each four times as far from the start, while they cost under a millisecond.
_EARLY_FACTOR, _EARLY_OPERATIONS = 4, 500
# Past this many operations, a tenth of a second in mpmath, one step would be too much for a short run.
_MAX_OPERATIONS = 30_000
# The two may differ by so many bits more than M·ε, for the roundings in many lines and in a stiff f.
_SLACK_BITS = 20
# A step that multiplies the accumulated roundoff by this, and more than any before it, is checked too.
_SUSPICIOUS_GROWTH = 100.0
# An iteration inside f that starts from its last result may change a step by this share. It gets a warning.
_REPEATS_WITHIN = 1e-8
# Enough of the sampled states for other questions about f, such as whether it writes to y.
_KEPT_POINTS = 4


@dataclass(frozen=True)
class Witness:
    """What the check of the reference found.

    Attributes:
        steps: How many of the reference's steps were made again in mpmath.
        whole_steps: False for a large system, where an Euler step from the same state takes the step's place.
        largest_gap: The largest difference between the two, over the size of the state.
        points: At how many stages the reference's f was compared with the float64 f; 0 for a black box.
        disagreement: What went wrong and where; None if they agree.
    """

    steps: int = 0
    whole_steps: bool = True
    largest_gap: float = 0.0
    points: int = 0
    disagreement: str | None = None

    @property
    def agrees(self) -> bool:
        return self.disagreement is None

    def __str__(self) -> str:
        if self.disagreement or not self.steps:
            return self.disagreement or "The run took no step for mpmath to check."
        steps = f"{self.steps} sampled {'' if self.whole_steps else 'Euler '}step{'s' * (self.steps > 1)}"
        own = f", and its f with yours at {self.points} point{'s' * (self.points > 1)}" if self.points else ""
        return f"The reference agrees with mpmath on {steps}{own}."


class WitnessCheck:
    """Show it each batch after the reference has followed it. `found` is the result so far."""

    def __init__(self, reference: GlobalReference, gain: float, settings: Settings) -> None:
        scheme, problem = reference.stepper.scheme, reference.stepper.problem
        self._reference, self._problem, self._gain, self._settings = reference, problem, gain, settings
        # An implicit step takes about eight iterations to converge.
        cost = operations(scheme, problem) * (8 if scheme.is_implicit else 1)
        self.found = Witness(whole_steps=cost <= _MAX_OPERATIONS)
        checked = scheme if self.found.whole_steps else as_scheme("euler")
        whole, around = self.found.whole_steps, _PER_COMPONENT * problem.size
        # The operations in one check, over those in one step of the run.
        self._share = max((cost + around) / (cost + _PER_STEP), 1.0) if whole else around / cost
        self._early = _EARLY_FACTOR if cost <= _EARLY_OPERATIONS else _EARLY_FACTOR**2
        self._mpmath = cache(lambda bits: Stepper(checked, problem, Mpmath(bits)))
        self._compares_f = has_users_f(problem) and not problem.black_box
        self._share *= _SLOWER_USERS_F if self._compares_f else 1
        self.visited: deque[tuple[float, Floats]] = deque(maxlen=_KEPT_POINTS)
        self._has_seen_engine = False
        self._accepted, self._next, self._largest_growth = 0, 0, _SUSPICIOUS_GROWTH

    def check(self, batch: Batch, before: Floats, roundoff: Floats, is_last: bool) -> None:
        """`roundoff` is the accumulated error after each attempt, and `before` that before the first."""
        taken, engine = np.flatnonzero(batch.accepted).tolist(), self._reference.engine
        slower = _SLOWER_THAN_ENGINE if engine and engine.pays() else _SLOWER_THAN_MPFR
        sampled = dict.fromkeys(taken[-1:] if is_last and self.found.whole_steps else (), False)
        if engine and engine.steps_taken and not self._has_seen_engine:
            self._has_seen_engine, self._next = True, self._accepted
        while self._next < self._accepted + len(taken):
            sampled[taken[self._next - self._accepted]] = False
            spacing = math.ceil(_SPACING * slower * self._share)
            self._next += min(spacing, self._early * (self._next + 1)) if self.found.whole_steps else spacing
        self._accepted += len(taken)
        # Where the two f differ only briefly, the error jumps.
        errors = np.abs(np.vstack([before, roundoff])).max(axis=1)
        with np.errstate(all="ignore"):
            usual = self._settings.working.eps * self._gain * np.abs(batch.u_new).max(axis=1)
            growth = errors[1:] / (errors[:-1] + usual)
        growth[np.isnan(growth)] = 0.0
        growth[np.isnan(errors[1:]) & ~np.isnan(errors[:-1])] = math.inf
        if growth.max() > self._largest_growth:
            self._largest_growth, sampled[int(growth.argmax())] = float(growth.max()), True
        for position, is_suspicious in sorted(sampled.items()):
            if self.found.agrees and np.isfinite(errors[position]):
                self._check(batch.attempts[position], position, is_suspicious)

    def _check(self, attempt: Attempt, position: int, is_suspicious: bool) -> None:
        reference, bits = self._reference, self._reference.arithmetic.bits
        start, result = reference.before(position), reference.before(position + 1).u
        self.visited.append((float(attempt.start), to_floats(attempt.u)))
        if not self.found.whole_steps:
            start = Point(start.u, None)
            result = exact_step(self._euler, attempt._replace(step=_NO_STEP), start).result
        step = self._step(bits, attempt, start)
        size = max(float(np.abs(to_floats(u)).max()) for u in (start.u, result)) or 1.0
        gap = self._distance(result, step.result) / size
        accurate_bits = FLOAT64.bits if self._problem.black_box else bits
        # A step through a jump of f, or an f that cancels, changes with mpmath's own precision too.
        if gap > math.ldexp(self._gain, _SLACK_BITS - accurate_bits):
            own_error = self._distance(step.result, self._step(2 * bits, attempt, start).result) / size
            if gap > math.ldexp(own_error, _SLACK_BITS):
                self._disagree(self._step_fault(attempt, gap))
        self.found = replace(
            self.found, steps=self.found.steps + 1, largest_gap=max(self.found.largest_gap, gap)
        )
        if self._compares_f:
            self._check_f(attempt, start, step, is_suspicious)
            if is_suspicious and self.found.agrees and not reference.stepper.scheme.is_implicit:
                self._check_repeat(attempt)

    @cached_property
    def _euler(self) -> Stepper:
        """Euler's method, in the reference's own arithmetic and on its own tapes."""
        euler, reference = as_scheme("euler"), self._reference
        if reference.engine is None:
            return Stepper(euler, self._problem, reference.arithmetic)
        return CompiledStepper(euler, self._problem, reference.arithmetic, reference.engine.for_scheme(euler))

    def _check_f(self, attempt: Attempt, start: Point, step: Step, at_every_stage: bool) -> None:
        stepper = self._mpmath(self._reference.arithmetic.bits)
        program, values = stepper.scheme.program, stepper.values(*start, step)
        stages = [program.values[j] for j in program.evaluations]
        for stage in stages if at_every_stage else [stages[self.found.points % len(stages)]]:
            t = float(attempt.start + attempt.length * stage.time)
            self.found = replace(self.found, points=self.found.points + 1)
            if fault := disagreement(self._problem, t, to_floats(values[stage.argument or 0])):
                return self._disagree(f"{fault}.")
        return None

    def _check_repeat(self, attempt: Attempt) -> None:
        """The working step again, with f as it was posed. A variable that f reads may have changed since."""
        scheme, working = self._reference.stepper.scheme, self._settings.working
        again = Stepper(scheme, self._problem, working, operations=self._settings.operations)
        with working.active():
            step = again.step(attempt.times, attempt.h, attempt.u, attempt.carry)
        gap, moved = (self._distance(attempt.u_new, u) for u in (step.result, attempt.u))
        if gap > _REPEATS_WITHIN * moved:
            self._disagree(
                f"The step from t = {float(attempt.start):.9g} does not repeat itself. Does a variable that "
                "f reads change during the run? Make f depend on t and y alone."
            )

    def _step(self, bits: int, attempt: Attempt, start: Point) -> Step:
        near = attempt if self.found.whole_steps else attempt._replace(step=_NO_STEP)
        return exact_step(self._mpmath(bits), near, start, keep=True)

    def _distance(self, a: State, b: State) -> float:
        arithmetic = self._reference.arithmetic
        return float(np.abs(difference(arithmetic, tuple(a), tuple(b))).max())

    def _step_fault(self, attempt: Attempt, gap: float) -> str:
        return (
            f"In the step from t = {float(attempt.start):.9g}, the reference differs from mpmath by "
            f"{gap:.1e} of the state's size. Use the mpmath reference, and make f depend on t and y alone."
        )

    def _disagree(self, fault: str) -> None:
        self.found = replace(self.found, disagreement=fault)


_NO_STEP = Step(None, None, None, None, None)
