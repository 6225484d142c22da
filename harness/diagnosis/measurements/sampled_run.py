"""The run under diagnosis, taken as far as is affordable, with a sample of its states to experiment from."""

import math
from collections import deque
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, State, to_floats
from harness.diagnosis.measurements.work import CPU_ALLOWANCE, step_seconds
from harness.integration.auxiliary import bounded, restarted
from harness.integration.integrator import Attempt, Integrator
from harness.integration.progress import ENDLESS, WINDOW
from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

# Work limits: the nominal seconds of a run, and the attempts that even the most costly run gets.
RUN_SECONDS, _LEAST_ATTEMPTS = 4.0, 60
# Sample sizes: checkpoints over the run and at its end, and steps on either side that give one its h.
_KEPT, _TAIL, _NEIGHBOURS = 64, 24, 6


class Checkpoint(NamedTuple):
    """The state from which attempt `number` was made. `h` is the mean size of the accepted steps near it."""

    number: int
    t: Fraction
    u: State
    carry: State | None
    h: float


class SampledRun:
    """`asked` are the user's settings, and `settings` those in effect on `problem`, whose time may be
    shifted. `kept` is an even sample of the states, and `sizes` (n,) each component's largest modulus in it.
    """

    def __init__(self, scheme: Scheme, problem: Problem, settings: Settings) -> None:
        self.integrator = integrator = Integrator(scheme, problem, settings)
        self.scheme, self.problem, self.asked = scheme, integrator.problem, settings
        self.settings = replace(settings, rtol=settings.used_rtol, t_shift=False)
        self.clock, self.working = integrator.clock, integrator.arithmetic
        self.start, self.end, self.span = integrator.start, integrator.end, self.clock.span
        self.endless = abs(self.span) >= ENDLESS
        self.step_seconds = step_seconds(scheme, problem, self.working)
        self.affordable = max(int(RUN_SECONDS / self.step_seconds), _LEAST_ATTEMPTS)
        self.sizes: Floats = np.abs(to_floats(integrator.u))
        self.kept, self._tail, self._stride = list[Checkpoint](), deque[Checkpoint](maxlen=_TAIL), 1
        self._advances: list[float] = []  # |h| of each attempt, or 0 if it was rejected

    def advance(self, until: int) -> "SampledRun":
        """Go on until so many steps have been tried."""
        more = max(until - self.tried, 0)
        for step in bounded(
            self.integrator, more, CPU_ALLOWANCE * max(more * self.step_seconds, RUN_SECONDS)
        ):
            point = Checkpoint(self.tried, step.start, step.u, step.carry, abs(float(step.length)))
            self._advances.append(point.h * step.accepted)
            self._tail.append(point)
            if point.number % self._stride == 0:
                self.kept.append(point)
                self.sizes = np.maximum(self.sizes, np.abs(to_floats(point.u)))
                if len(self.kept) == _KEPT:
                    self.kept, self._stride = self.kept[::2], 2 * self._stride
        if self.integrator.error is not None:
            raise self.integrator.error
        return self

    @property
    def tried(self) -> int:
        return len(self._advances)

    @property
    def outcome(self) -> Outcome:
        return self.integrator.outcome

    @property
    def completed(self) -> bool:
        return self.outcome is Outcome.COMPLETED

    @property
    def stuck(self) -> bool:
        return self.outcome in (Outcome.STALLED, Outcome.NON_FINITE)

    @property
    def too_slow(self) -> bool:
        """Whether it counts as stalled only for its pace: two in three of its last steps were accepted."""
        return self.outcome is Outcome.STALLED and 3 * sum(map(bool, self._advances[-WINDOW:])) >= 2 * WINDOW

    @property
    def slowdown(self) -> float:
        """The run's mean step over the mean of its latest steps."""
        recent = self._advances[-WINDOW:]
        return sum(self._advances) * len(recent) / (sum(recent) * self.tried) if any(recent) else math.inf

    @property
    def projected(self) -> float:
        """The attempts that the whole span would take, at the pace of the latter half of those made."""
        recent, left = self._advances[self.tried // 2 :], abs(float(self.end - self.integrator.time))
        return self.tried + (left and (left * len(recent) / sum(recent) if any(recent) else math.inf))

    @property
    def first(self) -> Checkpoint:
        return self._with_mean_step(self.kept[0]) if self.kept else self.last

    @property
    def before_last(self) -> Checkpoint:
        """A few steps back from where the run is now."""
        return self._with_mean_step(self._tail[0]) if self._tail else self.last

    @property
    def last(self) -> Checkpoint:
        h = self._tail[-1].h if self._tail else abs(self.span)
        return Checkpoint(self.tried, self.integrator.time, self.integrator.u, self.integrator.carry, h)

    def earlier(self, attempts: int) -> Checkpoint:
        """The earliest checkpoint that is at most so many attempts back."""
        near = (point for point in self.kept if self.tried - point.number <= attempts)
        return self._with_mean_step(next(near, self.before_last))

    def checkpoints(self, count: int) -> list[Checkpoint]:
        """Evenly spread over a completed run, the latter half of a partial one, or the end of a stuck one."""
        pool = self.kept if self.completed else self.kept[len(self.kept) // 2 :]
        pool = (list(self._tail) or [self.last]) if self.stuck else pool
        places = {int((i + 0.5) * len(pool) / count) for i in range(count if pool else 0)}
        return [self._with_mean_step(pool[i]) for i in sorted(places)]

    def user_time(self, t: Fraction) -> float:
        return self.integrator.origin + float(t)

    def steps_from(
        self, point: Checkpoint, attempts: int, looser: float = 1.0, end: Fraction | None = None
    ) -> list[Attempt]:
        """The attempts of a new run from a checkpoint, with tolerances so many times looser."""
        settings = replace(loosened(self.settings, looser), first_step=point.h, max_steps=None)
        again = Integrator(self.scheme, restarted(self.problem, point.t, point.u, end), settings)
        return list(bounded(again, attempts, CPU_ALLOWANCE * max(attempts * self.step_seconds, 1.0)))

    def _with_mean_step(self, point: Checkpoint) -> Checkpoint:
        taken = [
            h for h in self._advances[max(point.number - _NEIGHBOURS, 0) : point.number + _NEIGHBOURS] if h
        ]
        return point._replace(h=sum(taken) / len(taken)) if taken else point


def loosened(settings: Settings, factor: float) -> Settings:
    """The settings with every tolerance so many times larger."""

    def times(value: Any) -> Any:
        # Twelve digits keep 1e-11 times 100 from printing as 9.999999999999999e-10.
        return (
            tuple(map(times, value))
            if isinstance(value, tuple)
            else value and float(f"{value * factor:.12g}")
        )

    return replace(settings, tol=times(settings.tol), rtol=times(settings.rtol), atol=times(settings.atol))
