"""The true solution of a call's problem, shared by every run of that call."""

import warnings
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.errors import HarnessWarning
from harness.problems.calls.call import Call
from harness.problems.calls.interception import hidden
from harness.problems.calls.posing import pose_call
from harness.problems.problem import Problem
from harness.solution.result import Event, Singularity, TrueValues
from harness.solution.true_solution import true_values
from harness.solvers.estimate import extended
from harness.solvers.result import Accuracy
from harness.solvers.solve import Solve

# The budget for one true solution, in nominal CPU seconds.
SECONDS = 10.0
# The digits asked of it, in turn: few values, so that runs at other tolerances reuse its solves.
DIGITS = (8, 12, 16, 20)
# A true solution takes about a step for every three of a solver's, twice, at a millisecond or more each.
_STEPS_PER_SECOND = 2000


class Reference:
    """The true solution of the problem that a call poses. Nothing is computed until it is asked for.

    Attributes:
        warnings: What posing the problem has warned of.
        measured: What `measure` has found for each solve.
    """

    def __init__(self, call: Call, seconds: float | None = None, problem: Problem | None = None) -> None:
        """`problem` is the call's own, where that is at hand."""
        self.call, self.seconds, self._problem = call, SECONDS if seconds is None else seconds, problem
        self.warnings: list[str] = []
        self.measured: WeakKeyDictionary[Solve, Accuracy] = WeakKeyDictionary()
        self._seen: Any = None
        self._digits_at_limit: int | None = None

    @property
    def problem(self) -> Problem:
        """A black box if f cannot be followed. It raises `InputError` if f fails at the initial value."""
        if self._problem is None:
            with hidden(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                self._problem = pose_call(self.call.copied(), black_box="auto")
            self.warnings = list(
                dict.fromkeys(str(w.message) for w in caught if w.category is HarnessWarning)
            )
        return self._problem

    def values(
        self, times: Any = (), digits: int = DIGITS[0], *, seen: Any = (), **options: Any
    ) -> TrueValues:
        """`true_values`, within the budget. The first steps that are `seen` serve for all later calls.

        Once the budget has been reached, the digits stay as they were, so that it is not spent again.
        """
        if self._seen is None and len(seen):
            self._seen = seen
        steps, digits = () if self._seen is None else self._seen, self._digits_at_limit or digits
        # A span that is out of reach is only begun, to confirm the estimate, which gets most of the budget.
        shares = (0.1, 1.0) if self.is_out_of_reach(steps) else (1.0, 0.5)
        seconds, for_estimate = (share * self.seconds for share in shares)
        with hidden(), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            true = true_values(self.problem, times, digits=digits, seen=steps, seconds=seconds, **options)
            if true.limit == "budget":
                self._digits_at_limit = digits
            is_rough = not true.known.all() or (not true.is_estimate and true.digits < digits - 1)
            # LSODA locates no events, so with those the rest stays unchecked.
            if true.limit == "budget" and is_rough and not self.call.events:
                return extended(true, self.call, np.asarray(steps, dtype=float), for_estimate)
        return true

    def is_out_of_reach(self, steps: Any) -> bool:
        """Whether a solve with these steps is too long for the budget, and could be estimated instead."""
        is_forced = len(steps) * self.call.max_step < 2 * abs(self.call.t_span[1] - self.call.t_span[0])
        return len(steps) > _STEPS_PER_SECOND * self.seconds and not (is_forced or self.call.events)

    def with_events(self, until: float | None = None, digits: int = DIGITS[0]) -> TrueValues:
        """The true solution up to the first terminal event, with the `roots` of the call's events."""
        call = self.call.copied()
        return self.values(digits=digits, until=until, events=[Event.of(g, call.args) for g in call.events])

    def at(self, times: Any, digits: int = DIGITS[0]) -> tuple[Array, Floats]:
        """The unknowns at k times and their uncertainty, each of shape (k, n); NaN and inf where unknown."""
        true = self.values(times, digits)
        return self.unknowns(true.floats), self.moduli(true.uncertainty)

    @cached_property
    def end(self) -> Singularity | None:
        """Where the true solution ends, if that is inside the span and before any terminal event."""
        return self.with_events().end

    def unknowns(self, components: Floats) -> Array:
        """From real components to the user's unknowns, along the last axis."""
        return np.ascontiguousarray(components).view(complex) if self.problem.is_complex else components

    def moduli(self, components: Floats) -> Floats:
        """The absolute values of those unknowns."""
        return np.abs(self.unknowns(components))
