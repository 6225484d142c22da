"""Which of the solves that start at one place in a program are kept, and which of those are examined."""

import time
from dataclasses import dataclass, field

from harness.problems.calls.observed import Observed

# Up to so many calls from one place are all examined. Of more, so many are, from the first to the last.
SAMPLE = 8
# The most failed calls from one place that are kept, each with its copy of f.
MOST_FAILURES = 1000
# Copying f before every call may take this long, plus a quarter of the time of the solves.
_FREE_SECONDS = 1.0


@dataclass
class Place:
    """The solves that one line starts. They are numbered from 1.

    Attributes:
        failed: The numbers of all that failed.
    """

    file: str
    line: int
    solver: str
    calls: int = 0
    failed: list[int] = field(default_factory=list)
    _spaced: dict[int, Observed] = field(default_factory=dict)
    _failures: dict[int, Observed] = field(default_factory=dict)
    _stride: int = 1
    _allowance: float = _FREE_SECONDS

    def add(self, solve: Observed) -> int:
        """Count a solve that is about to start, and keep it if it may be examined. Gives its number."""
        self.calls += 1
        # Any call may be the last, which in a fit is the one that matters. If there is no time to copy f,
        # the call can still be examined as long as f stays as it is.
        if self._is_regular(self.calls) or self._allowance > 0:
            started = time.monotonic()
            solve.keep()
            self._allowance -= time.monotonic() - started
        if not self._is_regular(self.calls - 1):
            self._spaced.pop(self.calls - 1, None)
        self._spaced[self.calls] = solve
        if self.calls > 2 * SAMPLE * self._stride:
            self._stride *= 2
            self._spaced = {
                k: kept for k, kept in self._spaced.items() if self._is_regular(k) or kept is solve
            }
        return self.calls

    def note(self, number: int, solve: Observed, seconds: float) -> None:
        """The solver has returned, after so long."""
        self._allowance += seconds / 4
        if solve.has_failed and number not in self.failed[-SAMPLE:]:
            self.failed.append(number)
            if len(self.failed) <= MOST_FAILURES:
                solve.keep()
                self._failures[number] = solve

    def withdraw(self, number: int) -> None:
        """SciPy has refused the arguments of this call, so it was no solve."""
        self._spaced.pop(number, None)
        self.calls -= number == self.calls

    @property
    def is_empty(self) -> bool:
        """Whether no solve has started here after all."""
        return not (self._spaced or self._failures)

    def _is_regular(self, number: int) -> bool:
        return (number - 1) % self._stride == 0

    def sample(self) -> dict[int, Observed]:
        """Evenly spaced calls with the first and the last among them, and the failed ones, by number."""
        spaced = sorted(self._spaced)
        if len(spaced) > SAMPLE:
            spaced = [spaced[round(i * (len(spaced) - 1) / (SAMPLE - 1))] for i in range(SAMPLE)]
        return {k: self._spaced[k] for k in spaced} | self._failures
