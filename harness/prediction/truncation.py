"""A scheme's error constants along the solution, from single steps that are free of working roundoff."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, State, to_floats
from harness.integration.norms import difference
from harness.integration.stepper import Step, Stepper
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.prediction.pilot_solve import PilotSolve
from harness.shadow.errors import RHS_FAILURES

# A trial step within this factor of the size wanted is not repeated: its error is scaled by h**order.
_NEAR_ENOUGH = 1.5
_MAX_TRIES = 3


@dataclass(frozen=True, eq=False)
class ErrorConstants:
    """For a step of length `h` from each point: its two estimates and its true error."""

    h: Floats
    estimate: Floats
    coarse: Floats
    error: Floats


def error_constants(
    scheme: Scheme, pilot: PilotSolve, arithmetic: Arithmetic, wanted: Callable[[int, float, Step], float]
) -> ErrorConstants:
    """`wanted(point, h, step)` gives the length at which the constants matter, given a step of length h."""
    trial = _TrialSteps(scheme, pilot, arithmetic)
    lengths, found = np.zeros(len(pilot.t)), np.full((3, *pilot.y.shape), math.nan)
    stretch = 1.0
    # Start from the end, since the pilot solve's first steps are still growing.
    for k in reversed(range(len(pilot.t))):
        h = stretch * pilot.h[k]
        try:
            for tries in range(1, _MAX_TRIES + 1):
                step = trial.step(k, h)
                better = wanted(k, h, step)
                if tries == _MAX_TRIES or 1 / _NEAR_ENOUGH < better / h < _NEAR_ENOUGH:
                    break
                h = better
            found[:, k] = trial.errors(k, h, step)
        except RHS_FAILURES:
            # The step left the domain of a user's f.
            better = h
        lengths[k], stretch = h, better / pilot.h[k]
    return ErrorConstants(lengths, *np.nan_to_num(found, posinf=0.0, neginf=0.0))


class _TrialSteps:
    def __init__(self, scheme: Scheme, pilot: PilotSolve, arithmetic: Arithmetic) -> None:
        self._stepper, self._arithmetic = Stepper(scheme, pilot.problem, arithmetic), arithmetic
        self._pilot, self._span = pilot, float(pilot.problem.t_span[1])
        self._kept = 1 - 0.5 ** max(orders(scheme).order, 1)
        self._carry = None if scheme.program.carry is None else self._stepper.state(np.zeros_like(pilot.y[0]))

    def step(self, k: int, h: float) -> Step:
        return self._from(k, self._stepper.state(self._pilot.y[k]), 0.0, h)

    def errors(self, k: int, h: float, step: Step) -> list[Floats]:
        """The two estimates, and the error by Richardson's rule from two half steps."""
        halves = self._from(k, self.step(k, h / 2).result, h / 2, h / 2)
        coarse = step.error if step.coarse_error is None else step.coarse_error
        error = difference(self._arithmetic, step.result, halves.result) / self._kept
        return [to_floats(step.error), to_floats(coarse), error]

    def _from(self, k: int, u: State, elapsed: float, h: float) -> Step:
        signed = (math.copysign(length, self._span) for length in (elapsed, h))
        t, offset, length = self._arithmetic.numbers([float(self._pilot.t[k]), *signed])
        with self._arithmetic.active():
            return self._stepper.step(self._stepper.times(t + offset, length), length, u, self._carry)
