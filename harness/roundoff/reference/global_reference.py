"""The global reference: the scheme in high precision, on the working run's accepted steps."""

from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, State
from harness.engine.passes import Engine
from harness.engine.words import holds, join, split_all, words_for
from harness.integration.integrator import Attempt
from harness.integration.norms import difference
from harness.integration.stepper import Step, Stepper
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem
from harness.roundoff.reference.batch import Batch
from harness.roundoff.reference.choice import Reference

# The most steps that are left to MPFR before the engine is tried again, where it keeps failing.
_LONGEST_PAUSE = 64


class Point(NamedTuple):
    u: State
    carry: State | None


class GlobalReference:
    """It starts from the exact initial value, and solves implicit stages to convergence.

    For an implicit scheme a second one keeps the residuals that the working run's iterations left. The solver
    error is that one minus this, and the roundoff error is the working run minus that one.

    Attributes:
        roundoff, solver_error: At the latest accepted step, (n,). The second is None for an explicit scheme.
    """

    def __init__(self, scheme: Scheme, problem: Problem, reference: Reference, working: State) -> None:
        self.arithmetic, self.stepper = reference.arithmetic, Stepper(scheme, problem, reference.arithmetic)
        self.engine = None if reference.local_bits is None else Engine(scheme, problem)
        with self.arithmetic.active():
            self._unconverged = start = Point(*self.stepper.start())
        # The state before the latest batch and after each of its attempts: a `Point`, or the engine's words.
        self._states: list[Any] = [start]
        self._pause = self._paused = 0
        self.roundoff = difference(self.arithmetic, working, start.u)
        self.solver_error = np.zeros(problem.size) if scheme.is_implicit else None

    @property
    def u(self) -> State:
        return self.before(-1).u

    @property
    def unconverged(self) -> State:
        """`u` plus the solver error."""
        return self.u if self.solver_error is None else self._unconverged.u

    def before(self, position: int) -> Point:
        """The state before an attempt of the latest batch; -1 gives that after the last."""
        state = self._states[position]
        if isinstance(state, Point):
            return state
        numbers, n = join(state, self.arithmetic.bits), self.stepper.problem.size
        return Point(
            self.stepper.state(numbers[:n]), self.stepper.state(numbers[n:]) if numbers[n:] else None
        )

    def follow(self, batch: Batch) -> tuple[Floats, Floats | None]:
        """Take the accepted ones of k attempts. Returns `roundoff` and `solver_error` after each, (k, n)."""
        taken = np.flatnonzero(batch.accepted).tolist()
        self._states, errors, solver_errors = self._states[-1:], [self.roundoff], [self.solver_error]
        if self.solver_error is not None:
            self._find_iteration_residuals(batch)
        engine = self.engine if self.engine and self.engine.pays(len(taken)) else None
        while rest := taken[len(errors) - 1 :]:
            if engine and (found := self._compiled(engine, batch, rest)):
                errors += found
                continue
            attempt = batch.attempts[rest[0]]
            self._states.append(exact := self._after(attempt, self.before(-1)))
            if self.solver_error is not None:
                self._unconverged = self._after(
                    attempt, self._unconverged, batch.iteration_residuals[rest[0]]
                )
                solver_errors.append(difference(self.arithmetic, self._unconverged.u, exact.u))
                exact = self._unconverged
            errors.append(difference(self.arithmetic, attempt.u_new, exact.u))
        latest = np.cumsum(batch.accepted)
        self._states = [self._states[i] for i in (0, *latest.tolist())]
        self.roundoff, self.solver_error = errors[-1], solver_errors[-1]
        return np.array(errors)[latest], None if self.solver_error is None else np.array(solver_errors)[
            latest
        ]

    def _compiled(self, engine: Engine, batch: Batch, rest: list[int]) -> list[Floats]:
        """Take as many of these steps as the engine can, and return their roundoff errors."""
        if self._paused < self._pause:
            self._paused += 1
            return []
        state, found = self._states[-1], []
        if isinstance(state, Point):
            numbers = [*state.u, *(() if state.carry is None else state.carry)]
            words = words_for(self.arithmetic.bits)
            state = split_all(numbers, words) if holds(numbers) else None
        if state is not None:
            states, roundoff = engine.follow(
                [batch.times[i] for i in rest], state, batch.words_of_u_new[:, rest]
            )
            self._states += list(states)
            found = list(roundoff)
        self._paused, self._pause = 0, 0 if found else min(2 * self._pause + 1, _LONGEST_PAUSE)
        return found

    def _after(self, attempt: Attempt, point: Point, planted: list[Floats] | None = None) -> Point:
        step = exact_step(self.stepper, attempt, point, planted)
        return Point(step.result, step.carry)

    def _find_iteration_residuals(self, batch: Batch) -> None:
        for i, attempt in enumerate(batch.attempts):
            if not attempt.step.failure:
                with self.arithmetic.active():
                    start = exact_start(self.stepper, attempt, Point(attempt.u, attempt.carry))
                    batch.iteration_residuals[i] = self.stepper.iteration_residuals(*start, attempt.step)


def exact_start(stepper: Stepper, attempt: Attempt, point: Point) -> tuple[Any, Any, State, State]:
    """The stage times, h, u and carry for an attempt from that point. The arithmetic must be active."""
    t, h = stepper.arithmetic.number(attempt.start), stepper.arithmetic.number(attempt.length)
    carry = None if point.carry is None else stepper.state(point.carry)
    return stepper.times(t, h), h, stepper.state(point.u), carry


def exact_step(
    stepper: Stepper, attempt: Attempt, point: Point, planted: list[Floats] | None = None, keep: bool = False
) -> Step:
    """The attempt's step from that point, with its exact t and h."""
    with stepper.arithmetic.active():
        return stepper.step(*exact_start(stepper, attempt, point), keep, near=attempt.step, planted=planted)
