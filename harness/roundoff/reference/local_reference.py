"""The reference passes that restart from the working run's values: each step, and each line."""

from functools import cache
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats, to_floats
from harness.arithmetic.systems import Mpfr
from harness.engine.words import BITS_PER_WORD, MAX_WORDS, bits_of, words_for
from harness.integration.norms import difference
from harness.integration.stepper import Stepper
from harness.roundoff.reference.batch import Batch
from harness.roundoff.reference.choice import RESOLUTION
from harness.roundoff.reference.global_reference import GlobalReference, Point, exact_start, exact_step

# What so many bits cannot resolve, float64 cannot hold.
_UNDERFLOW_BITS = 1200


class OneStepErrors(NamedTuple):
    """For k steps, each (k, n) or None. The estimates are those that exact arithmetic would have given."""

    roundoff: Floats
    estimate: Floats | None
    coarse_estimate: Floats | None
    solver_error: Floats | None


class LocalReference:
    """Steps are independent of each other here, so the engine takes many at once."""

    def __init__(self, reference: GlobalReference, local_bits: int | None) -> None:
        self._stepper, self._engine = stepper, _ = reference.stepper, reference.engine
        self._local_bits = self._first_bits = local_bits or reference.arithmetic.bits
        self._wider = cache(lambda bits: Stepper(stepper.scheme, stepper.problem, Mpfr(bits)))
        program = stepper.scheme.program
        self._has = True, program.error is not None, program.coarse_error is not None, bool(program.blocks)

    def restart(self, batch: Batch, error_scale: Floats) -> OneStepErrors:
        """Each step again, from the state that the working run started it with.

        `error_scale` is M times the size of each step's values. At a small step the true estimate lies far
        below the roundoff, so a step that the reference cannot resolve is redone with more bits.
        """
        found = np.full((len(batch.attempts), sum(self._has), self._stepper.problem.size), np.nan)
        left = np.flatnonzero([not attempt.step.failure for attempt in batch.attempts])
        bits = self._first_bits if self._is_compiled else self._stepper.arithmetic.bits
        while left.size:
            found[left] = self._restarted(batch, left, bits)
            if self._stepper.problem.black_box or bits >= _UNDERFLOW_BITS:
                break
            smallest = np.abs(found[left, : 1 + self._has[1]]).max(axis=2).min(axis=1)
            left = left[smallest < np.ldexp(RESOLUTION * error_scale[left], 1 - bits)]
            bits = bits + BITS_PER_WORD if bits < bits_of(4) and self._is_compiled else 2 * bits - 2
            if 2 * left.size > len(found) and bits <= bits_of(4):
                # The next batch is likely to need them too.
                self._first_bits = bits
        columns = iter(found.transpose(1, 0, 2))
        return OneStepErrors._make(next(columns) if has else None for has in self._has)

    def residuals(self, batch: Batch) -> Floats:
        """Every line's residual, (k, lines, n)."""
        stepper, shape = self._stepper, (len(self._stepper.scheme.program.lines), self._stepper.problem.size)
        if self._engine and self._is_compiled:
            words = words_for(self._local_bits)
            found = self._engine.residuals(words, batch.times, batch.words_of_state, batch.words_of_lines)
        else:
            found = np.full((len(batch.attempts), *shape), np.nan)
        for i in np.flatnonzero(np.isnan(found[:, 0, 0])).tolist():
            attempt = batch.attempts[i]
            with stepper.arithmetic.active():
                lines = stepper.state(attempt.step.lines) if stepper.unrolled else attempt.step.lines or ()
                start = exact_start(stepper, attempt, Point(attempt.u, attempt.carry))
                found[i] = to_floats(stepper.residuals(*start, lines)).reshape(shape)
        return found

    @property
    def _is_compiled(self) -> bool:
        return self._engine is not None and self._engine.pays()

    def _restarted(self, batch: Batch, rows: Array, bits: int) -> Floats:
        if self._engine and self._is_compiled and words_for(bits) <= MAX_WORDS:
            times, state = [batch.times[i] for i in rows.tolist()], [x[:, rows] for x in batch.words_of_state]
            found = self._engine.restart(words_for(bits), times, state, batch.words_of_u_new[:, rows])
        else:
            found = np.full((len(rows), sum(self._has), self._stepper.problem.size), np.nan)
        for k in np.flatnonzero(np.isnan(found[:, 0, 0])).tolist():
            stepper = self._stepper if bits <= self._stepper.arithmetic.bits else self._wider(bits)
            attempt = batch.attempts[rows[k]]
            start, solver_errors = Point(attempt.u, attempt.carry), []
            exact = unconverged = exact_step(stepper, attempt, start)
            if planted := batch.iteration_residuals.get(rows[k]):
                unconverged = exact_step(stepper, attempt, start, planted)
                solver_errors.append(difference(stepper.arithmetic, unconverged.result, exact.result))
            estimates = (to_floats(x) for x in (exact.error, exact.coarse_error) if x is not None)
            found[k] = [
                difference(stepper.arithmetic, attempt.u_new, unconverged.result),
                *estimates,
                *solver_errors,
            ]
        return found
