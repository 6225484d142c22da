"""What the checks need of a solve, whichever solver makes it."""

import math
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.subjects.commands import RunCommand
from harness.diagnosis.subjects.functions import Function, jacobian_of
from harness.problems.calls.call import Call
from harness.problems.problem import Problem
from harness.solvers.accuracy import measure
from harness.solvers.reference import Reference
from harness.solvers.result import Accuracy
from harness.solvers.solve import Solve, Status

# The CPU seconds after which a diagnosis starts no new solve.
SECONDS = 30.0
# Work limits: the error of a changed solve is measured at so many of its returned values and of its steps.
_VALUES, _STEPS = 200, 20
# A remedy is measured at all the times that the user asked for, or else at so many of its steps.
_FINAL_VALUES = 1000


class Subject(ABC):
    """A solve, made on first use. `changed` gives the same solve with a change, and never makes one twice.

    Changes are named like the fields of `Call`: rtol, atol, max_step, method, t_span and so on. A `problem`
    gives another f, and a run of the harness takes the fields of `Settings` too.

    Attributes:
        call: Its arguments. For a run of the harness with `tol`, `rtol` is 0 and `atol` is `tol`.
        command: The same solve as a run of the harness, where it can be written as one.
        original: The user's own solve, of which this one is a change.
        changes: What was changed, with anything else that the solver needed for it.
        has_scheme: Whether `run.scheme` is the solver's own, so that its stages can be examined.
        methods: Those that `changed` accepts: for nonstiff problems, and for stiff ones.
    """

    is_scipy: bool
    has_scheme: bool
    methods: tuple[tuple[str, ...], tuple[str, ...]]

    def __init__(self, call: Call, reference: Reference, command: RunCommand | None, seconds: float | None):
        self.call, self.reference, self.command = call, reference, command
        self.original, self.changes = self, dict[str, Any]()
        self.deadline = time.thread_time() + (SECONDS if seconds is None else seconds)
        self.evaluations_limit = math.inf
        self._changed: dict[str, Subject] = {}

    @property
    @abstractmethod
    def solve(self) -> Solve: ...

    @property
    @abstractmethod
    def run(self) -> SampledRun: ...

    @property
    @abstractmethod
    def steps(self) -> int:
        """The number of accepted steps."""

    @property
    @abstractmethod
    def uses_jacobian(self) -> bool: ...

    @abstractmethod
    def with_exact_jacobian(self, evaluations: float | None = None) -> "Subject": ...

    @abstractmethod
    def spell(self) -> str:
        """What the user types to make this solve of the original one."""

    @abstractmethod
    def _with(self, changes: dict[str, Any], evaluations: float | None) -> "Subject":
        """The user's solve with these changes."""

    def changed(self, *, evaluations: float | None = None, **changes: Any) -> "Subject":
        """`evaluations` limits the work, for an experiment that only a cheaper solve can pass."""
        original, changes = self.original, self.changes | changes
        key = repr(sorted((name, _identity(value)) for name, value in changes.items()))
        known = original._changed.get(key)
        if known is None or (
            known.solve.status is Status.STOPPED and known.evaluations_limit < (evaluations or math.inf)
        ):
            known = original._changed[key] = original._with(changes, evaluations)
            known.original, known.deadline = original, original.deadline
            known.changes, known.evaluations_limit = changes | known.changes, evaluations or math.inf
        return known

    def as_original(self) -> "Subject":
        """This solve, as the one that further changes start from."""
        self.original, self.changes = self, {}
        return self

    @property
    def problem(self) -> Problem:
        """The one that is solved, which a rewrite of f changes. The true solution stays the user's own."""
        return self.changes.get("problem") or self.reference.problem

    @cached_property
    def exact_jacobian(self) -> Function:
        return jacobian_of(self.problem)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.thread_time()

    @cached_property
    def accuracy(self) -> Accuracy:
        """A tighter solve is judged by the digits that the user asked for, and a looser one by its own."""
        return self._own_accuracy() if self.original is self else self._changed_accuracy(_VALUES)

    @cached_property
    def final_accuracy(self) -> Accuracy:
        """As `accuracy`, for a figure that the user will compare with a check of the changed solve."""
        count = len(self.solve.t)
        if self.original is self or count <= _VALUES:
            return self.accuracy
        return self._changed_accuracy(count if self.call.t_eval is not None else _FINAL_VALUES)

    def _changed_accuracy(self, values: int) -> Accuracy:
        solve, asked = self.solve, self.original.call
        rtol, atol = np.maximum(asked.rtol, self.call.rtol), np.maximum(asked.atol, self.call.atol)
        sample = _thinned(solve, values, _STEPS)
        return measure(replace(sample, call=replace(solve.call, rtol=rtol, atol=atol)), self.reference)

    def _own_accuracy(self) -> Accuracy:
        """Every step is compared only to find where a wrong answer arose, or to follow a black box."""
        solve = self.solve
        is_costly = len(solve.step_t) > _VALUES and solve not in self.reference.measured
        if is_costly and solve.dense is None and not self.problem.black_box:
            values = _VALUES if solve.status is Status.STOPPED else len(solve.t)
            found = measure(_thinned(solve, values, _VALUES), self.reference)
            if not (found.wrong and solve.succeeded):
                return found
        return measure(solve, self.reference)

    @property
    def digits(self) -> float:
        """The correct digits, or 0 if they are unknown."""
        return max(self.accuracy.correct_digits or 0.0, 0.0)

    @property
    def is_right(self) -> bool:
        """Whether it succeeded and is not wrong, as far as the true solution is known."""
        return self.solve.succeeded and self.accuracy.correct_digits is not None and not self.accuracy.wrong

    @property
    def is_measured(self) -> bool:
        """Whether `accuracy`, which costs more than the solve, has been computed."""
        return "accuracy" in vars(self)


def _identity(value: Any) -> Any:
    return value.fingerprint if isinstance(value, Problem) else np.asarray(value, dtype=object).tolist()


def _thinned(solve: Solve, most_values: int, most_steps: int) -> Solve:
    values, steps = (
        np.linspace(0, n - 1, min(n, most)).round().astype(int)
        for n, most in ((len(solve.t), most_values), (len(solve.step_t), most_steps))
    )
    return replace(
        solve, t=solve.t[values], y=solve.y[values], step_t=solve.step_t[steps], step_y=solve.step_y[steps]
    )
