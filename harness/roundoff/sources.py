"""Splitting one step's residuals by where they come from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, State, to_floats
from harness.arithmetic.sources import Source
from harness.integration.implicit.iteration import Solved
from harness.integration.integrator import Attempt, Integrator
from harness.integration.jacobian import Derivative, Jacobian
from harness.integration.norms import difference
from harness.integration.settings import Settings
from harness.integration.stepper import Stepper
from harness.methods.program import Block


def sources_in_f(settings: Settings) -> tuple[Source, ...]:
    """Those of the rounding in an evaluation of f."""
    own = settings.operations.f_arithmetic
    is_narrower = own is not None and own.bits < settings.working.bits
    return (Source.INSIDE_F, Source.F_PRECISION) if is_narrower else (Source.INSIDE_F,)


class SourceSplitter:
    """Evaluates each line exactly three times, undoing one kind of rounding after another.

    All three use the working run's own slopes. With the rounded coefficients and the rounded h, the residual
    is the rounding of the line's operations. Exact coefficients, and then the exact h, add the other two.
    """

    def __init__(self, integrator: Integrator, arithmetic: Arithmetic) -> None:
        self._integrator, self._arithmetic = integrator, arithmetic
        scheme, problem = integrator.scheme, integrator.problem
        self._exact, self._jacobian = Stepper(scheme, problem, arithmetic), Jacobian(problem, arithmetic)
        self._slots = dict(zip(scheme.program.evaluations, self._exact.time_slots, strict=True))
        self._in_f, self._widened = sources_in_f(integrator.settings), None
        if Source.F_PRECISION in self._in_f:
            operations = replace(integrator.settings.operations, f_arithmetic=None)
            self._widened = Stepper(scheme, problem, integrator.arithmetic, operations=operations)
        self._slopes: Iterator[State] = iter(())
        replayed = replace(problem, rhs=lambda _: self._next_slope, takes_array=not self._exact.unrolled)
        self._with_rounded = Stepper(scheme, replayed, arithmetic, coefficients=integrator.arithmetic)
        self._with_exact = Stepper(scheme, replayed, arithmetic)

    def _next_slope(self, _t: Number, _y: State) -> State:
        return next(self._slopes)

    def split(
        self, attempt: Attempt, iteration_residuals: list[Floats]
    ) -> tuple[dict[tuple[int, Source], Floats], list[Derivative]]:
        """The residual of each value and source, and the derivative of f at each evaluation."""
        parts: dict[tuple[int, Source], Floats] = {}
        slopes, derivatives = self._evaluations(attempt, parts)
        arithmetic, exact, lines = self._arithmetic, self._exact, attempt.step.lines or ()
        program = exact.scheme.program
        u, carry = exact.state(attempt.u), None if attempt.carry is None else exact.state(attempt.carry)
        given = exact.state(lines) if exact.unrolled else lines
        before = np.zeros((len(program.lines), exact.problem.size))
        stages = (
            (Source.OPERATIONS, self._with_rounded, attempt.h),
            (Source.COEFFICIENTS, self._with_exact, attempt.h),
            (Source.TIME, self._with_exact, attempt.length),
        )
        for source, stepper, h in stages:
            self._slopes = iter(slopes)
            with arithmetic.active():
                found = stepper.residuals(attempt.times, arithmetic.number(h), u, carry, given)
            residuals = to_floats(found).reshape(before.shape)
            parts |= {(j, source): part for j, part in zip(program.lines, residuals - before, strict=True)}
            before = residuals
        for block, solved, left in zip(
            program.blocks, attempt.step.solves.blocks, iteration_residuals, strict=True
        ):
            in_block = self._noise_in_block(attempt, block, solved, parts, derivatives)
            for source, rows in (in_block | {Source.ITERATION: left}).items():
                for j, part in zip(block.stages, rows, strict=True):
                    parts[j, source] = part
                    parts[j, Source.OPERATIONS] -= part
        return parts, derivatives

    def _noise_in_block(
        self,
        attempt: Attempt,
        block: Block,
        solved: Solved,
        parts: dict[tuple[int, Source], Floats],
        derivatives: list[Derivative],
    ) -> dict[Source, Floats]:
        """What rounding in f leaves in the residuals of solved stages, (s, n) for each source.

        The last iteration took f at the iterate before, and its errors there moved the stages by some δ. That
        leaves (I − hA⊗J)δ, less the errors of f at the stages themselves, which have rows of their own.
        """
        hA, order = float(attempt.h) * np.array(block.A, dtype=float), sorted(self._slots)
        evaluations, found = block.evaluations, {}
        earlier = [self._noise(attempt, j, y)[1] for j, y in zip(evaluations, solved.previous, strict=True)]
        for source in self._in_f:
            moved = to_floats(solved.correction(hA @ [noise[source] for noise in earlier]))
            slopes = [
                derivatives[order.index(j)](delta[None, :])[0] + parts[j, source]
                for j, delta in zip(evaluations, moved, strict=True)
            ]
            found[source] = moved - hA @ slopes
        return found

    def _evaluations(
        self, attempt: Attempt, parts: dict[tuple[int, Source], Floats]
    ) -> tuple[list[State], list[Derivative]]:
        working, exact, arithmetic = self._integrator.stepper, self._exact, self._arithmetic
        program = working.scheme.program
        values = working.values(attempt.u, attempt.carry, attempt.step)
        with arithmetic.active():
            true_times = exact.times(arithmetic.number(attempt.start), arithmetic.number(attempt.length))
        slopes, derivatives = [], []
        # In the order in which f is called.
        for j, slot in sorted(self._slots.items()):
            argument = values[program.values[j].argument or 0]
            seen, noise, slope = self._noise(attempt, j, argument)
            parts |= {(j, source): part for source, part in noise.items()}
            with arithmetic.active():
                y, t = exact.state(argument), arithmetic.number(attempt.times[slot])
                on_time = slope if exact.problem.autonomous else exact.f(true_times[slot], y)
            slopes.append(exact.state(seen))
            parts[j, Source.TIME] = (
                np.zeros(len(y)) if on_time is slope else difference(arithmetic, slope, on_time)
            )
            derivatives.append(self._jacobian.product(t, y))
        return slopes, derivatives

    def _noise(self, attempt: Attempt, j: int, y: State) -> tuple[State, dict[Source, Floats], State]:
        """Evaluation j at y: as the working run has it, the error in that by source, and its exact value."""
        exact, t = self._exact, attempt.times[self._slots[j]]

        def rounded(stepper: Stepper) -> State:
            with stepper.arithmetic.active():
                return stepper.f(t, stepper.state(y))

        with self._arithmetic.active():
            slope = exact.f(self._arithmetic.number(t), exact.state(y))
        seen = rounded(self._integrator.stepper)
        error = difference(self._arithmetic, exact.state(seen), slope)
        if self._widened is None:
            return seen, {Source.INSIDE_F: error}, slope
        inside = difference(self._arithmetic, exact.state(rounded(self._widened)), slope)
        return seen, {Source.INSIDE_F: inside, Source.F_PRECISION: error - inside}, slope
