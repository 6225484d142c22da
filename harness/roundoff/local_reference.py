"""The reference passes that restart from the working run's values: each step, and each line."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats, Number, State, to_floats
from harness.arithmetic.systems import Mpfr
from harness.integration.integrator import Attempt
from harness.integration.stepper import Stepper
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem
from harness.roundoff.reference import RESOLUTION, Reference

# Fewer steps than this are quicker one at a time than as arrays.
_LEAST_BATCH = 16
# What so many bits cannot resolve, float64 cannot hold.
_UNDERFLOW_BITS = 1200


class Local(NamedTuple):
    """For k steps, each (k, n): the one-step roundoff error, and the error estimates without roundoff."""

    roundoff: Floats
    error: Floats | None = None
    coarse_error: Floats | None = None


class _Start(NamedTuple):
    times: list[Number]
    h: Number
    u: State
    carry: State | None


class LocalReference:
    """Steps are independent of each other here, so many can be taken at once."""

    def __init__(self, scheme: Scheme, problem: Problem, reference: Reference) -> None:
        self._single = Stepper(scheme, problem, reference.arithmetic)
        fast = None if reference.local is None else Stepper(scheme, problem, reference.local)
        self._batched = fast if fast and fast.unrolled else None
        self._in_bits = cache(lambda bits: Stepper(scheme, problem, Mpfr(bits)))

    def restart(self, attempts: Sequence[Attempt], error_scale: Floats) -> Local:
        """Each step again, from the state that the working run started it with.

        `error_scale` is M times the size of each step's values. At a small step the true estimate lies far
        below the roundoff, so a step that the reference cannot resolve is redone with more bits.
        """
        groups, problem = list(self._groups(attempts)), self._single.problem
        parts = (self._restarted(stepper, group) for stepper, group in groups)
        found = [np.concatenate(column) for column in zip(*parts, strict=True)]
        bits = min(stepper.arithmetic.bits for stepper, _ in groups)
        # The bits that resolved one step are tried first on the next, which is usually no longer.
        more = 2 * bits
        for i in [] if problem.black_box else np.flatnonzero(_unresolved(found, error_scale, bits)).tolist():
            while True:
                rows = self._restarted(self._in_bits(more), [attempts[i]])
                if more >= _UNDERFLOW_BITS or not _unresolved(rows, error_scale[i], more)[0]:
                    break
                more *= 2
            for column, row in zip(found, rows, strict=True):
                column[i] = row
        return Local(*found)

    def _restarted(self, stepper: Stepper, group: Sequence[Attempt]) -> list[Floats]:
        with stepper.arithmetic.active():
            step = stepper.step(*self._start(stepper, group))
            working = self._lift(stepper, [attempt.step.result for attempt in group])
            if stepper.unrolled:
                roundoff = tuple(a - b for a, b in zip(working, step.result, strict=True))
            else:
                roundoff = working - step.result
            outputs = (roundoff, step.error, step.coarse_error)
            return [_rows(output, len(group)) for output in outputs if output is not None]

    def residuals(self, attempts: Sequence[Attempt]) -> Floats:
        """Every line's residual, with axes step, line and component."""
        found = []
        for stepper, group in self._groups(attempts):
            with stepper.arithmetic.active():
                lines: Any = [attempt.step.lines for attempt in group]
                given = self._lift(stepper, lines) if stepper.unrolled else lines[0]
                found.append(_rows(stepper.residuals(*self._start(stepper, group), given), len(group)))
        return np.concatenate(found).reshape(len(attempts), -1, self._single.problem.size)

    def _groups(self, attempts: Sequence[Attempt]) -> Iterator[tuple[Stepper, Sequence[Attempt]]]:
        if self._batched is not None and len(attempts) >= _LEAST_BATCH:
            yield self._batched, attempts
            return
        yield from ((self._single, [attempt]) for attempt in attempts)

    def _lift(self, stepper: Stepper, states: Sequence[State]) -> State:
        """One working state as the stepper's, or many as a tuple with an array for each component."""
        if stepper is not self._batched:
            return stepper.state(states[0])
        rows = np.fromiter(chain.from_iterable(states), np.float64).reshape(len(states), -1)
        return tuple(stepper.arithmetic.array(np.ascontiguousarray(rows.T)))

    def _start(self, stepper: Stepper, group: Sequence[Attempt]) -> _Start:
        t, h = (
            stepper.arithmetic.array(_floats_if_exact(values))
            if stepper is self._batched
            else stepper.arithmetic.number(values[0])
            for values in ([attempt.start for attempt in group], [attempt.length for attempt in group])
        )
        carry = None if group[0].carry is None else self._lift(stepper, [attempt.carry for attempt in group])
        return _Start(stepper.times(t, h), h, self._lift(stepper, [attempt.u for attempt in group]), carry)


def _unresolved(found: Sequence[Floats], error_scale: Floats, bits: int) -> Array:
    """For each step, whether its roundoff or its estimate is too small for so many bits to give digits of."""
    smallest = np.min([np.abs(column).max(axis=1) for column in found[:2]], axis=0)
    return np.asarray(smallest < np.ldexp(RESOLUTION * error_scale, 1 - bits))


def _rows(values: Any, count: int) -> Floats:
    """Components as float64, with one row for each of `count` steps."""
    if count == 1:
        return to_floats(values).reshape(1, -1)
    rows = np.empty((len(values), count))
    for row, component in zip(rows, values, strict=True):
        row[:] = np.asarray(component).astype(np.float64)
    return rows.T


def _floats_if_exact(values: list[Fraction]) -> Any:
    """The times of an adaptive run are float64 values, which convert far faster than fractions."""
    floats = [float(value) for value in values]
    exact = all(
        x.as_integer_ratio() == value.as_integer_ratio() for x, value in zip(floats, values, strict=True)
    )
    return np.array(floats) if exact else values
