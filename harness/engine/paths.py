"""The paths through f that have been recorded, for an f with branches."""

from collections.abc import Callable, Iterator

from harness.arithmetic.base import Number, State
from harness.engine.rhs import Schedule, schedule
from harness.engine.words import MAX_WORDS
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of

# Trying a path that does not fit costs about a tenth of the step in MPFR.
_MAX_PATHS = 4
# Recording and assembling a path costs about ten steps in MPFR, so it adds at most a third to their time.
_MISSES_PER_PATH = 32


class Paths:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._misses, self._wait = problem, 0, 0
        self.known: list[Schedule] = []

    def candidates(self, point: Callable[[], tuple[Number, State]]) -> Iterator[Schedule]:
        """The paths to try, the latest to have fitted first; and last, now and then, the one at `point()`."""
        yield from list(self.known)
        if self._misses < self._wait:
            return
        tape = tape_of(self._problem, *point(), bits=64 * MAX_WORDS)
        plan = None if tape is None else schedule(tape)
        self._misses = 0
        if plan is None or any(plan.is_like(known) for known in self.known):
            # An operation or a range is the obstacle, which is likely to stay.
            self._wait = 4 * max(self._wait, _MISSES_PER_PATH)
        else:
            self._wait, self.known = _MISSES_PER_PATH, [plan, *self.known[: _MAX_PATHS - 1]]
            yield plan

    def note_fit(self, plan: Schedule) -> None:
        self.known.sort(key=lambda known: known is not plan)

    def note_misses(self, steps: int) -> None:
        self._misses += steps
