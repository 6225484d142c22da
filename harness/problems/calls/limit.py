"""Stopping a solver that we do not own, from inside f."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# VODE and DOPRI give up after some tens of steps on NaN. This many evaluations show that one does not.
_MOST_NANS = 100_000


class LimitReached(BaseException):
    """A solve has used up its work. It is no `Exception`, so that the user's handlers let it through."""


@dataclass(eq=False)
class WorkLimit:
    """The most evaluations of f and seconds that one solve may use, and what it has used.

    Attributes:
        error: The first exception in f, or the `LimitReached`.
    """

    most_evaluations: float = math.inf
    most_seconds: float = math.inf
    clock: Callable[[], float] = time.monotonic
    evaluations: int = 0
    seconds: float = 0.0
    error: BaseException | None = None
    started: float | None = None

    def __enter__(self) -> None:
        self.started, self.error = self.clock(), None
        self._deadline = self.started + self.most_seconds - self.seconds

    def __exit__(self, *_: object) -> None:
        assert self.started is not None
        self.seconds, self.started = self.seconds + self.clock() - self.started, None

    @property
    def overdue(self) -> float:
        """The seconds by which a running solve is past its limit. If they grow, f is not returning."""
        return -math.inf if self.started is None else self.clock() - self._deadline

    def guard(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function, which now counts its calls and raises `LimitReached`. Call it inside `with self`."""

        def guarded(*arguments: Any) -> Any:
            try:
                if self.evaluations >= self.most_evaluations:
                    raise LimitReached(f"The solve was stopped after {self.evaluations:,} evaluations of f.")
                if self.clock() > self._deadline:
                    raise LimitReached(f"The solve was stopped after {self.most_seconds:g} s.")
                self.evaluations += 1
                return function(*arguments)
            except BaseException as error:
                self.error = self.error or error
                raise

        return guarded

    def guard_by_nan(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`guard` for VODE and DOPRI, which go on after an exception: from then on f is NaN.

        The caller raises `error` when the solver has returned.
        """
        guarded, nans = self.guard(function), iter(range(_MOST_NANS))

        def quiet(t: float, y: Any, *args: Any) -> Any:
            if self.error is None:
                try:
                    return guarded(t, y, *args)
                except BaseException:
                    pass
            elif next(nans, None) is None:
                raise self.error
            return np.full_like(y, np.nan)

        return quiet
