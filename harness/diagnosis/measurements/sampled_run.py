"""The run under diagnosis, taken as far as is affordable, with a sample of its states to experiment from."""

import math
from collections import deque
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, State, to_floats
from harness.diagnosis.measurements.work import CPU_ALLOWANCE, step_seconds
from harness.integration.auxiliary import bounded, restarted
from harness.integration.clock import Clock
from harness.integration.integrator import Attempt, Integrator
from harness.integration.norms import ErrorNorm
from harness.integration.progress import WINDOW
from harness.integration.settings import Settings
from harness.integration.steps import Outcome, StepStream
from harness.methods.scheme import Scheme
from harness.problems.calls.call import ENDLESS

# Work limits: the nominal seconds of a run, and the attempts that even the most costly run gets.
RUN_SECONDS, _LEAST_ATTEMPTS = 4.0, 60
# Sample sizes: checkpoints over the run and at its end, and steps on either side that give one its h.
_KEPT, _TAIL, _NEIGHBOURS = 64, 24, 6
# The most numbers in `path`.
_PATH_NUMBERS = 200_000


class Checkpoint(NamedTuple):
    """The state from which attempt `number` was made. `h` is the mean size of the accepted steps near it."""

    number: int
    t: Fraction
    u: State
    carry: State | None
    h: float


class SampledRun:
    """A stream of steps, whoever makes them. `scheme` is the solver's own, or a stand-in if it has none.

    `asked` are the user's settings, and `settings` those in effect on `problem`, whose time may be shifted.
    `kept` is an even sample of the states, and `sizes` (n,) each component's largest modulus in it. `path`
    has the time and state after each accepted step, or after every 2nd, 4th, ... if they are too many.
    """

    def __init__(self, stream: StepStream[Any], scheme: Scheme, settings: Settings) -> None:
        self.stream, self.scheme, self.problem, self.asked = stream, scheme, stream.problem, settings
        self.settings = replace(settings, rtol=settings.used_rtol, t_shift=False)
        self.clock, self.working = Clock(scheme, self.problem, self.settings), settings.working
        self.start, self.end, self.span = stream.start, stream.end, self.clock.span
        self.endless = abs(self.span) >= ENDLESS
        self.step_seconds = step_seconds(scheme, self.problem, self.working)
        self.affordable = max(int(RUN_SECONDS / self.step_seconds), _LEAST_ATTEMPTS)
        self.sizes: Floats = np.abs(to_floats(stream.u))
        self.kept, self._tail, self._stride = list[Checkpoint](), deque[Checkpoint](maxlen=_TAIL), 1
        self._path, self._path_stride = [(stream.time, stream.u)], 1
        self._advances: list[float] = []  # |h| of each attempt, or 0 if it was rejected

    def advance(self, until: int) -> "SampledRun":
        """Go on until so many steps have been tried."""
        more = max(until - self.tried, 0)
        for step in bounded(self.stream, more, CPU_ALLOWANCE * max(more * self.step_seconds, RUN_SECONDS)):
            point = Checkpoint(
                self.tried, step.start, step.u, getattr(step, "carry", None), abs(float(step.length))
            )
            self._advances.append(point.h * step.accepted)
            self._tail.append(point)
            if point.number % self._stride == 0:
                self.kept.append(point)
                self.sizes = np.maximum(self.sizes, np.abs(to_floats(point.u)))
                if len(self.kept) == _KEPT:
                    self.kept, self._stride = self.kept[::2], 2 * self._stride
            if step.accepted and self.stream.accepted % self._path_stride == 0:
                self._path.append((self.stream.time, step.u_new))
                if len(self._path) > max(_PATH_NUMBERS // self.problem.size, _KEPT):
                    self._path, self._path_stride = self._path[::2], 2 * self._path_stride
        if self.stream.error is not None:
            raise self.stream.error
        return self

    @property
    def path(self) -> list[tuple[Fraction, State]]:
        return self._path + [(self.stream.time, self.stream.u)] * (self._path[-1][0] != self.stream.time)

    @cached_property
    def asked_norm(self) -> ErrorNorm:
        """The error norm with the rtol that was asked for, which SciPy's controller may have raised."""
        return ErrorNorm(self.problem, replace(self.asked, controller="standard"))

    @property
    def tried(self) -> int:
        return len(self._advances)

    @property
    def outcome(self) -> Outcome:
        return self.stream.outcome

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
    def is_slowing(self) -> bool:
        """Whether the last quarter of the attempts covered a tenth less time than the quarter before."""
        quarter = self.tried // 4
        return quarter > 0 and sum(self._advances[-quarter:]) < 0.9 * sum(
            self._advances[-2 * quarter : -quarter]
        )

    @property
    def projected(self) -> float:
        """The attempts that the whole span would take, at the pace of the latter half of those made."""
        recent, left = self._advances[self.tried // 2 :], abs(float(self.end - self.stream.time))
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
        return Checkpoint(self.tried, self.stream.time, self.stream.u, getattr(self.stream, "carry", None), h)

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
        return self.stream.origin + float(t)

    def steps_from(
        self, point: Checkpoint, attempts: int, looser: float = 1.0, end: Fraction | None = None
    ) -> list[Attempt]:
        """The attempts of a new run from a checkpoint, with tolerances so many times looser."""
        settings = replace(loosened(self.settings, looser), first_step=point.h or None, max_steps=None)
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
