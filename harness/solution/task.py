"""What is asked of a true solution, in the exact terms that all its solves share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from harness.arithmetic.base import Array, Floats, to_floats, to_fraction
from harness.arithmetic.exact import approximate
from harness.arithmetic.systems import FLOAT64
from harness.errors import InputError
from harness.integration.settings import MAX_REFERENCE_BITS
from harness.problems.derived import detached
from harness.problems.from_function import from_function
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.shadow.errors import RHS_FAILURES
from harness.solution.result import Event

# For more components, recording f takes seconds, and its steps in high precision would pass any work limit.
MAX_TRACED_SIZE = 5000
# A component this far below the largest may be a rounded zero, such as cos(π/2).
_ROUNDED_ZERO = 1e-12
# A longer span stands for an infinite one, and says nothing of the problem's time scale.
_LONGEST_SCALE = 1e30


class PosedEvent(NamedTuple):
    """An event whose function is the first slope of `problem`, so that it has a tape as f does."""

    problem: Problem
    direction: float
    terminal: int


@dataclass(frozen=True)
class Task:
    """A solve from `start` to `until`.

    Attributes:
        untraced: Why f has no tape; empty if it has one.
        seen: The times of another solver's steps in the order of integration, if some function has no tape.
    """

    problem: Problem
    start: Fraction
    until: Fraction
    events: tuple[PosedEvent, ...]
    untraced: str
    seen: tuple[float, ...]

    @property
    def key(self) -> tuple[Any, ...]:
        """Everything that a solve depends on."""
        events = tuple((event.problem.fingerprint, *event[1:]) for event in self.events)
        return self.problem.fingerprint, self.until, events, self.untraced, self.seen

    @cached_property
    def scales(self) -> tuple[Floats, float]:
        """Each component's size at the start, (n,), and the shortest time in which one changes by as much."""
        span = abs(float(self.until - self.start))
        span = span if 0 < span < _LONGEST_SCALE else 1.0
        with FLOAT64.active():
            y0 = to_floats(self.problem.initial(FLOAT64))
            try:
                slope = abs(to_floats(self.problem.rhs(FLOAT64)(float(self.start), y0.copy())))
            except RHS_FAILURES:
                slope = np.zeros_like(y0)
            slope = np.nan_to_num(slope, posinf=0.0)
            largest = float(abs(y0).max()) or min(float(slope.max()) * span, 1.0) or 1.0
            small = abs(y0) < _ROUNDED_ZERO * largest
            sizes = np.where(small, abs(y0)[~small].min(initial=largest), abs(y0))
            return sizes, max(min(span, float((sizes / slope).min())), 1e-250)


def rationals(times: Iterable[Fraction | float]) -> Array:
    """Exact times as an array of `mpq`, which is some twenty times as fast as `Fraction`."""
    return np.fromiter(map(gmpy2.mpq, times), object)


def task_for(
    problem: Problem, times: Iterable[Any], until: Any, events: Iterable[Event], seen: Iterable[float]
) -> tuple[Task, Array]:
    """The task, and the times as `rationals`."""
    start, end = (Fraction(approximate(t, MAX_REFERENCE_BITS)) for t in problem.t_span)
    sign, ends = 1 if end >= start else -1, {float(start): start, float(end): end}
    low, high = sorted(ends) * (3 - len(ends))

    def exact(t: Any) -> Fraction:
        """A float that is an end of the span, rounded, stands for that end."""
        if not low <= float(t) <= high:
            if math.isinf(t) and sign * t > 0 and abs(end) > _LONGEST_SCALE:
                return end
            raise InputError(f"t = {float(t):g} is outside the span, {float(start):g} to {float(end):g}.")
        return ends[t] if isinstance(t, float) and t in ends else to_fraction(t)

    exact_times = rationals(t if isinstance(t, float) and low < t < high else exact(t) for t in times)
    asked = [*exact_times, *rationals([] if until is None else [exact(until)])]
    last = to_fraction((max if sign > 0 else min)(asked, default=end))
    problem, untraced = detached(problem), _why_untraced(problem, start)
    posed = tuple(_posed(event, problem) for event in events)
    blind = untraced or any(event.problem.black_box for event in posed)
    steps = tuple(sorted({float(t) for t in seen}, reverse=sign < 0)) if blind else ()
    return Task(problem, start, last, posed, untraced, steps), exact_times


def _why_untraced(problem: Problem, start: Fraction) -> str:
    if problem.black_box:
        return "f is a black box"
    if problem.size > MAX_TRACED_SIZE:
        return f"f is not followed operation by operation for more than {MAX_TRACED_SIZE:,} components"
    with FLOAT64.active():
        y0 = problem.initial(FLOAT64)
    return "" if tape_of(problem, start, y0) else "f cannot be recorded operation by operation"


def _posed(event: Event, problem: Problem) -> PosedEvent:
    function, args = event.function, event.args
    with FLOAT64.active():
        y0 = to_floats(problem.initial(FLOAT64))
    y0 = y0.view(complex) if problem.is_complex else y0
    zeros = [0.0] * (len(y0) - 1)

    def event_function(t: Any, y: Any) -> list[Any]:
        return [np.ravel(function(t, y, *args))[0] * 1.0, *zeros]

    posed = from_function(event_function, [float(t) for t in problem.t_span], y0, black_box="auto")
    return PosedEvent(detached(posed), event.direction, event.terminal)
