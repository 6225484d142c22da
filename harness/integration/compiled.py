"""Steppers that hand their steps to the compiled engine where they can."""

from array import array
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, State
from harness.arithmetic.systems import FLOAT64
from harness.engine import native
from harness.engine.kernels import working_kernel
from harness.engine.passes import Engine, Times, operations
from harness.engine.rhs import schedule
from harness.engine.words import MAX_WORDS, holds, in_range, join, split_all, words_for
from harness.integration.kernel import stage_nodes
from harness.integration.stepper import Step, Stepper
from harness.methods.scheme import Scheme
from harness.problems.inspection import has_users_f
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of

# IEEE 754 fixes the result of these, so the engine and Python agree on every bit.
_CORRECTLY_ROUNDED = {"add", "subtract", "multiply", "divide", "negative", "sqrt"}
# A call of the engine takes as long as half this many operations in Python, and assembling a step as long as
# this many steps.
_LEAST_OPERATIONS, _STEPS_IN_PYTHON = 1000, 256


class CompiledStepper(Stepper):
    """At least as accurate as `Stepper`, but not the same bits: for a solve, not for a working run.

    Estimates are rounded to float64. It takes its time from the first stage at c = 0.
    """

    def __init__(
        self, scheme: Scheme, problem: Problem, arithmetic: Arithmetic, engine: Engine | None = None
    ) -> None:
        super().__init__(scheme, problem, arithmetic)
        self.engine, self._words = engine or Engine(scheme, problem), words_for(arithmetic.bits)
        nodes = stage_nodes(scheme.program)
        self._start = nodes.index(Fraction(0)) if 0 in nodes and self._words <= MAX_WORDS else None

    def step(
        self,
        times: Sequence[Number],
        h: Number,
        u: State,
        carry: State = None,
        keep: bool = False,
        **more: Any,
    ) -> Step:
        if self._start is not None and carry is None and not keep and self.engine.pays(1) and holds(u):
            words = self._words
            (found,) = self.engine.steps(words, [(times[self._start], h)], [split_all(u, words)[:, None]])
            if _fits(found):
                error, coarse, *_ = *map(self.state, found[words:]), None, None
                return Step(self._joined(found), error, coarse, None, None)
        return super().step(times, h, u, carry, keep, **more)

    def results(self, times: Times, states: Sequence[State]) -> list[State | None]:
        """Independent steps (t, h) from these states, all at once. None for one that `step` must take."""
        if self._start is None or not self.engine.pays(len(times)):
            return [None] * len(times)
        words, shape = self._words, (-1, len(states), self.problem.size)
        given = split_all([x for u in states for x in u], words).reshape(shape)
        found = self.engine.steps(words, times, [given])[:, :words]
        return [
            self._joined(row) if fit and holds(u) else None
            for row, fit, u in zip(found, _fits(found), states, strict=True)
        ]

    def _joined(self, found: Floats) -> State:
        return self.state(join(found[: self._words], self.arithmetic.bits))


def _fits(found: Floats) -> Any:
    """Whether the engine's result (..., words, n) of each step is a number that its words can hold."""
    return in_range(found[..., 0, :], strictly=True) & ~np.isnan(found).any(axis=(-2, -1))


class CompiledWorkingStepper(Stepper):
    """The bits of `Stepper` in float64, but faster for a scheme of many lines on a small built-in problem.

    A user's f is always called itself: its library's functions need not round as the tape's do.
    """

    def __init__(self, scheme: Scheme, problem: Problem) -> None:
        super().__init__(scheme, problem, FLOAT64)
        program, n = scheme.program, problem.size
        outputs = (program.result, program.error, program.coarse_error, program.carry_out)
        starts = {j: n * position for position, j in enumerate(program.lines)}
        self._outputs = [slice(starts[j], starts[j] + n) if j in starts else None for j in outputs]
        self._is_worthwhile = self.unrolled and operations(scheme, problem) >= _LEAST_OPERATIONS
        self._is_worthwhile &= not scheme.is_implicit and all(j is None or j in starts for j in outputs)
        self._steps = 0
        self.compiled: Callable[[Sequence[float]], Floats] | None = None

    def step(
        self,
        times: Sequence[Number],
        h: Number,
        u: State,
        carry: State = None,
        keep: bool = False,
        **more: Any,
    ) -> Step:
        self._steps += 1
        if self._steps == _STEPS_IN_PYTHON and self._is_worthwhile:
            self._compile(times, h, u, carry)
        if self.compiled is not None:
            values = self.compiled((times[0], h, *u, *(carry or ())))
            # Python raises where IEEE arithmetic gives infinity, so such a step is left to it.
            if np.isfinite(values).all():
                lines = array("d", values.tobytes())
                u_new, error, coarse, carried = (part and tuple(lines[part]) for part in self._outputs)
                return Step(u_new, error, coarse, carried, lines if keep else None)
        return super().step(times, h, u, carry, keep, **more)

    def _compile(self, times: Sequence[Number], h: Number, u: State, carry: State) -> None:
        """The program is kept only if it repeats every line of this step."""
        program, problem = self.scheme.program, self.problem
        if stage_nodes(program)[0] != 0 or has_users_f(problem):
            return
        tape = tape_of(problem, times[0], u, bits=FLOAT64.bits) if native.is_available() else None
        plan = tape and schedule(tape)
        if plan and not plan.guards and {layer.operation for layer in plan.layers} <= _CORRECTLY_ROUNDED:
            compiled = working_kernel(program, plan).row_function()
            lines = super().step(times, h, u, carry, keep=True).lines
            if np.array_equal(compiled((times[0], h, *u, *(carry or ()))), np.array(lines)):
                self.compiled = compiled
