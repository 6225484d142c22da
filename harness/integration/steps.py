"""A run as a stream of attempted steps, whichever solver makes them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from fractions import Fraction
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from harness.arithmetic.base import State, default_state
from harness.problems.problem import Problem


class Outcome(StrEnum):
    """Why a run ended."""

    COMPLETED = "completed"
    STALLED = "stalled"
    STEP_LIMIT = "step-limit"
    NON_FINITE = "non-finite"
    NOT_CONVERGED = "not-converged"  # the stage equations of an implicit method were not solved
    INTERRUPTED = "interrupted"  # by a caller that stopped iterating, as solve_ivp does at a terminal event


class TriedStep(Protocol):
    """A step from `u` at the exact time `start` to `u_new` at `start + length`.

    `error_norm` is the error estimate over the tolerance, or NaN if there is none.
    """

    @property
    def start(self) -> Fraction: ...
    @property
    def length(self) -> Fraction: ...
    @property
    def u(self) -> State: ...
    @property
    def u_new(self) -> State: ...
    @property
    def error_norm(self) -> float: ...
    @property
    def accepted(self) -> bool: ...


class PlainStep(NamedTuple):
    """The `TriedStep` of a solver that shows nothing of its stages."""

    start: Fraction
    length: Fraction
    u: State
    u_new: State
    error_norm: float
    accepted: bool


S = TypeVar("S", bound=TriedStep)


class StepStream(ABC, Generic[S]):
    """An iterator over a solver's attempts. Its attributes tell where it is and, at the end, why it stopped.

    `start`, `end` and `time` are exact, and count from `origin`. `error` is an exception of f that ended it.
    """

    def __init__(
        self,
        problem: Problem,
        start: Fraction,
        end: Fraction,
        u: State,
        *,
        max_attempts: int,
        origin: float = 0.0,
    ) -> None:
        self.problem, self.origin, self.max_attempts = problem, origin, max_attempts
        self.start, self.end, self.time, self.u = start, end, start, u
        self.accepted = self.rejected = 0
        self.outcome, self.message = Outcome.INTERRUPTED, "The caller stopped before the end of the span."
        self.error: Exception | None = None
        self._source = self._attempts()
        self._note_end()

    @abstractmethod
    def _attempts(self) -> Iterator[S]:
        """Generate each step from `self.time` and `self.u`. Call `stop` to end before the span does."""

    @property
    def t(self) -> float:
        """The time reached, as the user counts it."""
        return self.origin + float(self.time)

    @property
    def tried(self) -> int:
        return self.accepted + self.rejected

    @property
    def covered(self) -> float:
        """The share of the span that is done."""
        return 1.0 if self.time == self.end else float((self.time - self.start) / (self.end - self.start))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> S:
        with default_state():
            return self._advance()

    def rest(self) -> Iterator[S]:
        """The remaining steps, for a caller that stays inside `default_state()`, which saves time on each."""
        with suppress(StopIteration):
            while True:
                yield self._advance()

    def _advance(self) -> S:
        if self.outcome is Outcome.INTERRUPTED and self.tried >= self.max_attempts:
            self.stop(Outcome.STEP_LIMIT, f"{self.tried:,} steps were tried. Raise max_steps to go on")
        if self.outcome is not Outcome.INTERRUPTED:
            raise StopIteration
        step = next(self._source)
        if step.accepted:
            self._accept(step)
        else:
            self.rejected += 1
        return step

    @default_state()
    def finish(self) -> Self:
        """Take all the remaining steps."""
        for _ in self.rest():
            pass
        return self

    def stop(self, outcome: Outcome, reason: str) -> None:
        self.outcome, self.message = outcome, f"Stopped at t = {self.t:.9g}: {reason}."

    def _accept(self, step: S) -> None:
        self.u, self.time, self.accepted = step.u_new, step.start + step.length, self.accepted + 1
        self._note_end()

    def _note_end(self) -> None:
        if self.time == self.end:
            self.outcome, self.message = Outcome.COMPLETED, "Reached the end of the span."
