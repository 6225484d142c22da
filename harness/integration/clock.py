"""Time as the working run keeps it, rounding included."""

import math
from fractions import Fraction

import numpy as np

from harness.arithmetic.base import Arithmetic, Number, is_finite, to_fraction
from harness.arithmetic.exact import approximate
from harness.arithmetic.precision import working_arithmetic
from harness.arithmetic.systems import FLOAT64, Hardware
from harness.errors import InputError
from harness.integration.settings import MAX_REFERENCE_BITS, Settings
from harness.integration.stepper import stage_times
from harness.methods.scheme import Scheme
from harness.problems.derived import time_arithmetic
from harness.problems.problem import Problem

# As in SciPy, a step must span this many representable times.
MIN_STEP_SPACINGS = 10


class Clock:
    """`start` and `end` are the exact ends of the span, and `first` and `last` their rounded values.

    A clock that `accumulates` equal steps ends at its own last reading, which is `drift` past the span's end.
    """

    def __init__(self, scheme: Scheme, problem: Problem, settings: Settings) -> None:
        self._for_f = time_arithmetic(settings.working)
        self.arithmetic: Arithmetic = (
            self._for_f if settings.time_precision is None else working_arithmetic(settings.time_precision)
        )
        self.start, self.end = (Fraction(approximate(t, MAX_REFERENCE_BITS)) for t in problem.t_span)
        self.first, self.last = self.arithmetic.numbers([self.start, self.end])
        if not math.isfinite(float(self.last) - float(self.first)):
            raise InputError(f"The time span overflows {self.arithmetic.name}. Rescale time.")
        self.exact_span, self.span = self.end - self.start, float(self.end - self.start)
        self.accumulates = settings.clock == "accumulated"
        self.drift = 0.0
        if self.accumulates and settings.steps:
            self._end_where_accumulated(
                settings.working.number(self.exact_span / settings.steps), settings.steps
            )
        self._times = stage_times(scheme, problem, self.arithmetic)
        limits = np.finfo(self.arithmetic.dtype if isinstance(self.arithmetic, Hardware) else np.float64)
        self._smallest_subnormal = float(limits.smallest_subnormal)

    def _end_where_accumulated(self, h: Number, steps: int) -> None:
        t, h = self.first, self.arithmetic.number(h)
        with self.arithmetic.active():
            for _ in range(steps):
                if t == (t := t + h) or not is_finite(t):
                    return
        self.drift, self.end, self.last = float(to_fraction(t) - self.end), to_fraction(t), t

    def plus(self, t: Number, h: Number) -> Number:
        with self.arithmetic.active():
            return t + self.arithmetic.number(h)

    def after(self, t: Number, h: Number) -> Number:
        """t + h, or the end if that is passed."""
        later = self.plus(t, h)
        return self.last if (later >= self.last if self.span > 0 else later <= self.last) else later

    def between(self, t: Number, later: Number) -> Number:
        with self.arithmetic.active():
            return later - t

    def exact(self, t: Number) -> Fraction:
        """The time that the reference takes t to be: itself, but the exact end at the end."""
        return self.end if t == self.last else to_fraction(t)

    def stage_times(self, t: Number, h: Number) -> list[Number]:
        """The times that f is given."""
        if self.arithmetic == self._for_f == FLOAT64:
            return self._times(t, float(h))
        with self.arithmetic.active():
            return self._for_f.numbers(self._times(t, self.arithmetic.number(h)))

    def smallest_step(self, t: Number) -> float:
        spacing = math.ldexp(self.arithmetic.eps, math.frexp(float(t))[1] - 1) if t else 0.0
        return MIN_STEP_SPACINGS * max(spacing, self._smallest_subnormal)
