"""The errors of a solve, and the digits that are right."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.solution.result import Singularity, TrueValues


class Occurrence(NamedTuple):
    """A time at which event function number `event` is zero."""

    event: int
    t: float


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Accuracy:
    """The errors of a solve with n unknowns and m steps, at k of the times for which it returned a value.

    Digits are −log10 of an error over its unknown's largest true size. None stands for unknown.

    Attributes:
        max_error: The largest error in a returned value: states, dense output and event times.
        correct_digits: The fewest digits among those values.
        asked_digits: Those that `rtol` asks for, or `atol` if `rtol` is zero.
        wrong: Whether it has under half of the digits asked for, or missed or invented an event.
        is_bound: Whether the error is too small to resolve, so that `max_error` is an upper bound.
        digits: By unknown, shape (n,), as are the largest `errors` and the largest true `sizes`.
        t: The times, in the order of the solve, shape (k,).
        y: The returned values there, shape (k, n), as are the `true` ones and the absolute `error`.
        step_errors: At the accepted steps, shape (m + 1, n); NaN where not compared. The largest is
            `step_error`, and the fewest digits are `step_digits`.
        holds_until: The last time up to which it has half of the digits asked for; None if throughout.
        checked_until: The last time at which the true solution is known; None if at all of them.
        below_atol: For each unknown that loses every digit while it is below `atol`, the time from which.
        kind: "high-precision", or "float64" where the true solution is only an estimate; "none" without one.
        solution: All that was learnt of the true solution.
    """

    asked_digits: float
    max_error: float | None = None
    correct_digits: float | None = None
    wrong: bool = False
    is_bound: bool = False
    digits: Floats = field(default_factory=_empty)
    errors: Floats = field(default_factory=_empty)
    sizes: Floats = field(default_factory=_empty)
    t: Floats = field(default_factory=_empty)
    y: Array = field(default_factory=_empty)
    true: Array = field(default_factory=_empty)
    error: Floats = field(default_factory=_empty)
    step_errors: Floats = field(default_factory=_empty)
    step_error: float | None = None
    step_digits: float | None = None
    missed_events: tuple[Occurrence, ...] = ()
    spurious_events: tuple[Occurrence, ...] = ()
    event_error: float | None = None
    holds_until: float | None = None
    checked_until: float | None = None
    below_atol: dict[int, float] = field(default_factory=dict)
    kind: str = "none"
    solution: TrueValues | None = None
    headline: str = ""
    notes: tuple[str, ...] = ()

    @property
    def end(self) -> Singularity | None:
        """Where the true solution ends, if the solve went as far."""
        return None if self.solution is None else self.solution.end

    def to_dict(self) -> dict[str, Any]:
        """The figures, without the arrays over time."""
        names = (
            *(
                "max_error",
                "correct_digits",
                "asked_digits",
                "wrong",
                "is_bound",
                "step_error",
                "step_digits",
            ),
            *("event_error", "holds_until", "checked_until", "kind", "headline"),
        )
        return {name: getattr(self, name) for name in names} | {
            "digits": self.digits.tolist(),
            "errors": self.errors.tolist(),
            "missed_events": [event._asdict() for event in self.missed_events],
            "spurious_events": [event._asdict() for event in self.spurious_events],
            "below_atol": [{"component": i, "t": t} for i, t in self.below_atol.items()],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"<Accuracy: {self.headline}>"
