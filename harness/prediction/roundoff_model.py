"""The roundoff error that a scheme makes on a problem, for any choice of steps."""

from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats
from harness.integration.norms import max_norm
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep
from harness.prediction.f_rounding import initial_rounding, slope_rounding
from harness.prediction.line_rounding import ROUNDING, line_rounding
from harness.prediction.pilot_solve import PilotSolve
from harness.prediction.step_noise import StepNoise, gains, normal_draws, step_noise, unavoidable_noise


class OutputNoise(NamedTuple):
    """The rounding error of one step in one output, and the part of it that no rewriting removes."""

    total: StepNoise
    unavoidable: StepNoise


class RoundoffModel:
    """Q is evaluated at the step sizes `h`, one per point, and scaled from there to others.

    Attributes:
        stable_step: The longest step at each point that the decaying modes allow.
        last_damping: The typical |P| of the fastest mode in the last step, which is cut to end the span.
    """

    def __init__(self, scheme: Scheme, pilot: PilotSolve, working: Arithmetic, h: Floats) -> None:
        self.pilot, self._eps, self._program = pilot, working.eps, scheme.program
        self._draws = normal_draws(pilot.problem.size)
        self._z = h[:, None] * pilot.eigenvalues
        self._lines = line_rounding(scheme, working)
        mean, self._in_f = slope_rounding(scheme, pilot, working)
        self._fixed = initial_rounding(pilot, working) + self._drift(mean)
        self.result = self.error_in(scheme.program.result)
        interval, self.last_damping = _on_real_axis(scheme)
        self.stable_step = interval / np.abs(pilot.eigenvalues.real.min(axis=1).clip(max=0.0))

    def error_in(self, output: int) -> OutputNoise:
        gain = gains(self._program, output, self._z)
        return OutputNoise(
            step_noise(self._program, self._lines, gain, self.pilot, self._in_f),
            unavoidable_noise(self._program, gain, self.pilot, self._in_f),
        )

    def roundoff_error(self, h: Floats, noise: StepNoise) -> float:
        """The geometric mean of the error at the end. Over the steps, means add up and so do variances."""
        pilot, (mean, variance) = self.pilot, noise.at(h)
        count = (pilot.weights / h)[:, None]
        variance = count * variance
        # Even a compensated form rounds the final result once.
        variance[-1] = np.maximum(variance[-1], (ROUNDING * pilot.y[-1]) ** 2)
        return self._eps * self.typical_error(self._fixed + pilot.propagate(count * mean), variance)

    def typical_error(self, at_end: Floats, variance: Floats) -> float:
        """The geometric mean of the norm of an error at the end plus independent errors from each point."""
        errors = at_end + self.pilot.propagate_noise(variance, self._draws)
        return float(np.exp(np.log(max_norm(self.pilot.problem, errors)).mean()))

    def _drift(self, mean: Floats) -> Floats:
        """The drift from rounded constants in f: the sum of f's mean errors, less their sampling error."""
        pilot = self.pilot
        changes = pilot.direction * pilot.weights[:, None] * mean
        total, chance = (
            pilot.propagate(changes),
            np.mean(pilot.propagate_noise(changes**2, self._draws) ** 2, axis=0),
        )
        return np.asarray(np.sign(total) * np.sqrt(np.fmax(total**2 - chance, 0.0)))


def _on_real_axis(scheme: Scheme) -> tuple[float, float]:
    """The real stability interval, rounded up by a few per cent, and the geometric mean of |P| on it."""

    def growth(x: Floats) -> Floats:
        return np.asarray(np.abs(backward_sweep(scheme.program, scheme.program.result, -x, float, x**0)[0]))

    x = np.geomspace(0.1, 2.1 * scheme.stages**2, 300)
    interval = float(x[np.argmin(growth(x) <= 1 + 1e-6)])
    return interval, float(np.exp(np.log(growth(interval * np.linspace(0.005, 0.995, 100))).mean()))
