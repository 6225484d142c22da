"""Telling a run that makes no progress from one that is in a hard stretch."""

from dataclasses import dataclass, field

from harness.problems.calls.call import ENDLESS

__all__ = ["ENDLESS", "HOPELESS_STEPS", "WINDOW", "ProgressWatch"]
# Progress is summed over this many attempts, which averages out single rejections.
WINDOW = 250
# A window is idle if, at its pace, the span would take more steps than this: hours of computing.
HOPELESS_STEPS = 10**8
# Idle windows without a trend before the run is given up; one or two occur where a trend turns.
PATIENCE = 3
# The least ratio of successive windows that counts as a trend (a convention).
_TREND = 1.01
# Approaching a close encounter, successive windows shrink by a constant ratio. When roundoff limits h the
# ratio tends to 1. It counts as constant if its logarithm keeps this share of its size.
_STEADY = 0.9


@dataclass
class ProgressWatch:
    """Tiny steps alone prove nothing: they shrink steadily into a close encounter and grow steadily out of
    a sharp transient. A run is too slow when they stay tiny against the span and show no such trend.
    """

    span: float
    hopeless_steps: int = HOPELESS_STEPS
    _attempts: int = 0
    _advance: float = 0.0
    _idle: list[float] = field(default_factory=list)
    _strikes: int = 0
    _patience: int = PATIENCE

    def is_too_slow(self, advance: float) -> bool:
        """Note one attempt, which moved t by `advance` (0 if it was rejected)."""
        self._attempts += 1
        self._advance += advance
        if self._attempts % WINDOW:
            return False
        moved, self._advance = self._advance, 0.0
        if moved / self.span * self.hopeless_steps >= WINDOW or self.span >= ENDLESS:
            self._idle, self._strikes = [], 0
            return False
        self._idle = [*self._idle[-2:], moved]
        if len(self._idle) == 3:
            a, b, c = self._idle
            growing = c > _TREND * b > _TREND**2 * a
            shrinking = a > _TREND * b > _TREND**2 * c > 0 and b / c > (a / b) ** _STEADY
            self._strikes += not (growing or shrinking)
        return self._strikes >= self._patience

    def excuse(self) -> None:
        """Go on, and wait twice as long before saying so again."""
        self._strikes, self._patience = 0, 2 * self._patience
