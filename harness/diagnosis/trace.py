"""The working run under study: as much of it as can be afforded, and states to experiment from."""

import math
from collections import deque
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, State, to_floats
from harness.diagnosis.work import bounded, step_seconds
from harness.integration.integrator import Integrator, Outcome
from harness.integration.progress import ENDLESS, WINDOW
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

RUN_SECONDS = 4.0
_LEAST_ATTEMPTS = 60
_SLOWING = 10.0
_KEPT, _TAIL, _NEIGHBOURS = 64, 24, 6


class Spot(NamedTuple):
    """A state from which a step was tried. `h` is the mean size of the steps accepted around it."""

    number: int
    t: Fraction
    u: State
    carry: State | None
    h: float


class Trace:
    """A march that is taken a stretch at a time.

    `problem` is the one that is stepped, and `settings` hold the tolerances that the controller really uses.
    `kept` is an even sample of its states, and `sizes` the largest modulus of each component among them.
    """

    def __init__(self, scheme: Scheme, problem: Problem, settings: Settings) -> None:
        self.integrator = integrator = Integrator(scheme, problem, settings)
        self.scheme, self.problem, self.asked = scheme, integrator.problem, settings
        used = (
            integrator.controller.rtol
            if integrator.controller and settings.rtol is not None
            else settings.rtol
        )
        self.settings = replace(settings, rtol=used, t_shift=False)
        self.step_seconds = step_seconds(scheme, problem, integrator.arithmetic)
        self.affordable = max(int(RUN_SECONDS / self.step_seconds), _LEAST_ATTEMPTS)
        self.sizes: Floats = np.abs(to_floats(integrator.u))
        self._attempts, self._advances = iter(integrator), list[float]()
        self.kept, self._tail, self._stride = list[Spot](), deque[Spot](maxlen=_TAIL), 1

    def advance(self, until: int) -> "Trace":
        """Go on until so many steps have been tried."""
        more = max(until - self.tried, 0)
        for attempt in bounded(self._attempts, more, max(more * self.step_seconds, RUN_SECONDS)):
            spot = Spot(self.tried, attempt.start, attempt.u, attempt.carry, abs(float(attempt.length)))
            self._advances.append(spot.h * attempt.accepted)
            self._tail.append(spot)
            if spot.number % self._stride == 0:
                self.kept.append(spot)
                self.sizes = np.maximum(self.sizes, np.abs(to_floats(spot.u)))
                if len(self.kept) == _KEPT:
                    self.kept, self._stride = self.kept[::2], 2 * self._stride
        return self

    @property
    def tried(self) -> int:
        return len(self._advances)

    @property
    def completed(self) -> bool:
        return self.integrator.time == self.integrator.clock.end

    @property
    def outcome(self) -> Outcome:
        return Outcome.COMPLETED if self.completed else self.integrator.outcome

    @property
    def stuck(self) -> bool:
        return self.integrator.outcome in (Outcome.STALLED, Outcome.NON_FINITE)

    @property
    def given_up(self) -> bool:
        """Whether it stalled only in that its steps, though they are accepted, would never cover the span."""
        recent = self._advances[-WINDOW:]
        return self.integrator.outcome is Outcome.STALLED and 3 * sum(map(bool, recent)) >= 2 * WINDOW

    @property
    def slowing(self) -> bool:
        """Whether the latest steps are far shorter than the run's mean step."""
        recent = self._advances[-WINDOW:]
        return _SLOWING * sum(recent) * self.tried < sum(self._advances) * len(recent)

    @property
    def endless(self) -> bool:
        return abs(self.integrator.clock.span) >= ENDLESS

    @property
    def projected(self) -> float:
        """The steps that the whole span would take, at the pace of the latter half of those tried."""
        if self.completed:
            return self.tried
        recent = self._advances[self.tried // 2 :]
        left = abs(float(self.integrator.clock.end - self.integrator.time))
        return self.tried + left * len(recent) / sum(recent) if any(recent) else math.inf

    @property
    def start(self) -> Spot:
        return self._paced(self.kept[0]) if self.kept else self.last

    @property
    def before_end(self) -> Spot:
        """A few steps back from where the run is now."""
        return self._paced(self._tail[0]) if self._tail else self.last

    @property
    def last(self) -> Spot:
        """Where the run is now."""
        integrator, h = self.integrator, self._tail[-1].h if self._tail else abs(self.integrator.clock.span)
        return Spot(self.tried, integrator.time, integrator.u, integrator.carry, h)

    def earlier(self, attempts: int) -> Spot:
        """The earliest state that is no more than so many attempts back."""
        near = (spot for spot in self.kept if self.tried - spot.number <= attempts)
        return self._paced(next(near, self.before_end))

    def spots(self, count: int) -> list[Spot]:
        """States spread evenly over the work that matters: all, the latest, or that just before a stop."""
        if self.stuck:
            pool = list(self._tail) or [self.last]
        else:
            pool = self.kept if self.completed else self.kept[len(self.kept) // 2 :]
        places = {int((i + 0.5) * len(pool) / count) for i in range(count if pool else 0)}
        return [self._paced(pool[i]) for i in sorted(places)]

    def time(self, t: Fraction) -> float:
        """A time of the stepped problem as the user counts it."""
        return self.integrator.origin + float(t)

    def when(self, t: float, *, before: bool = False) -> str:
        """A user's time in enough digits to place it in the span; if `before`, rounded towards the start."""
        span = abs(self.integrator.clock.span)
        lost = math.log10(abs(t) / span) if 0 < span < abs(t) else 0
        digits = min(6 + int(lost), 17)
        if before:
            t = float(
                Context(
                    digits, ROUND_FLOOR if self.integrator.clock.span > 0 else ROUND_CEILING
                ).create_decimal(t)
            )
        return f"{t:.{digits}g}"

    def rest(self, spot: Spot, end: Fraction | None = None) -> Problem:
        """The problem that starts at a spot."""
        return restarted(self.problem, spot.t, spot.u, end)

    def retrace(self, spot: Spot, looser: float = 1.0, end: Fraction | None = None) -> Integrator:
        """A new march from a spot, with tolerances so many times looser."""
        settings = replace(loosened(self.settings, looser), first_step=spot.h, max_steps=None)
        return Integrator(self.scheme, self.rest(spot, end), settings)

    def _paced(self, spot: Spot) -> Spot:
        around = self._advances[max(spot.number - _NEIGHBOURS, 0) : spot.number + _NEIGHBOURS]
        taken = [h for h in around if h]
        return spot._replace(h=sum(taken) / len(taken)) if taken else spot


def restarted(problem: Problem, t: Fraction, u: State, end: Fraction | None = None) -> Problem:
    """The same equation from the state u at time t."""
    return replace(
        problem,
        t_span=(t, problem.t_span[1] if end is None else end),
        initial=lambda arithmetic: arithmetic.array(u),
        exact=None,
    )


def loosened(settings: Settings, factor: float) -> Settings:
    """The settings with every tolerance so many times larger."""

    def times(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(times, value))
        # Twelve digits keep 1e-11 times 100 from printing as 9.999999999999999e-10.
        return value and float(f"{value * factor:.12g}")

    return replace(settings, tol=times(settings.tol), rtol=times(settings.rtol), atol=times(settings.atol))
