"""Splitting one step's residuals by where they come from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, State, to_floats
from harness.integration.integrator import Attempt, Integrator
from harness.integration.linearised import Derivative, Jacobian
from harness.integration.norms import difference
from harness.integration.stepper import Stepper

OPERATIONS, COEFFICIENTS, INSIDE_F = "operations", "coefficients", "inside f"
TIME, INITIAL_VALUE = "time", "initial value"


class SourceSplitter:
    """Evaluates each line exactly three times, undoing one kind of rounding after another.

    Given the working run's own slopes, a line differs from its exact value with rounded coefficients and
    the rounded h by its operations' rounding. Exact coefficients, and then the exact h, show the other two.
    """

    def __init__(self, integrator: Integrator, arithmetic: Arithmetic) -> None:
        self._march, self._arithmetic = integrator, arithmetic
        self._exact = Stepper(integrator.scheme, integrator.problem, arithmetic)
        self._jacobian = Jacobian(self._exact)
        self._slopes: Iterator[State] = iter(())
        replayed = replace(
            integrator.problem,
            rhs=lambda _: lambda _t, _y: next(self._slopes),
            takes_array=not self._exact.unrolled,
        )
        self._with_rounded = Stepper(
            integrator.scheme, replayed, arithmetic, coefficients=integrator.arithmetic
        )
        self._with_exact = Stepper(integrator.scheme, replayed, arithmetic)

    def split(self, attempt: Attempt) -> tuple[dict[tuple[int, str], Floats], list[Derivative]]:
        """The residual of each value and source, and the derivative of f at each evaluation."""
        parts: dict[tuple[int, str], Floats] = {}
        slopes, derivatives = self._evaluations(attempt, parts)
        arithmetic, exact, lines = self._arithmetic, self._exact, attempt.step.lines or ()
        u, carry = exact.state(attempt.u), None if attempt.carry is None else exact.state(attempt.carry)
        given = exact.state(lines) if exact.unrolled else lines
        before = np.zeros((len(exact.scheme.program.lines), exact.problem.size))
        stages = (
            (OPERATIONS, self._with_rounded, attempt.h),
            (COEFFICIENTS, self._with_exact, attempt.h),
            (TIME, self._with_exact, attempt.length),
        )
        for source, stepper, h in stages:
            self._slopes = iter(slopes)
            with arithmetic.active():
                found = stepper.residuals(attempt.times, arithmetic.number(h), u, carry, given)
            residuals = to_floats(found).reshape(before.shape)
            parts.update(
                zip([(j, source) for j in exact.scheme.program.lines], residuals - before, strict=True)
            )
            before = residuals
        return parts, derivatives

    def _evaluations(
        self, attempt: Attempt, parts: dict[tuple[int, str], Floats]
    ) -> tuple[list[State], list[Derivative]]:
        working, exact, arithmetic = self._march.stepper, self._exact, self._arithmetic
        program = working.scheme.program
        values = working.values(attempt.u, attempt.carry, attempt.step)
        with arithmetic.active():
            true_times = exact.times(arithmetic.number(attempt.start), arithmetic.number(attempt.length))
        slopes, derivatives = [], []
        # In the order in which f is called.
        for j, slot in sorted(zip(program.evaluations, working.time_slots, strict=True)):
            argument = values[program.values[j].argument or 0]
            with working.arithmetic.active():
                seen = working.f(attempt.times[slot], argument)
            with arithmetic.active():
                y, t = exact.state(argument), arithmetic.number(attempt.times[slot])
                slope = exact.f(t, y)
                on_time = slope if exact.problem.autonomous else exact.f(true_times[slot], y)
            slopes.append(exact.state(seen))
            parts[j, INSIDE_F] = difference(arithmetic, slopes[-1], slope)
            parts[j, TIME] = np.zeros(len(y)) if on_time is slope else difference(arithmetic, slope, on_time)
            derivatives.append(self._jacobian.at(t, y, slope))
        return slopes, derivatives
