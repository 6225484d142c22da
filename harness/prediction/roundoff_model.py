"""The roundoff error that a scheme makes on a problem, for any choice of steps."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, is_finite, to_fraction
from harness.integration.norms import max_norm
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep
from harness.prediction.f_rounding import SlopeRounding, initial_rounding
from harness.prediction.line_rounding import ROUNDING, line_rounding
from harness.prediction.pilot_solve import PilotSolve
from harness.prediction.step_noise import StepNoise, gains, normal_draws, step_noise, unavoidable_noise

# They give a root mean square to about 6%.
_SAMPLES = 128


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

    def __init__(self, scheme: Scheme, pilot: PilotSolve, settings: Settings, h: Floats) -> None:
        working = settings.working
        self.pilot, self._eps, self._program = pilot, working.eps, scheme.program
        self._draws = normal_draws(pilot.propagators.shape[1])
        self._z = h[:, None] * pilot.eigenvalues
        self._lines = line_rounding(scheme, working, settings.rounding)
        in_f = SlopeRounding(scheme, pilot.problem, settings)
        bias, self._in_f = in_f.near(pilot.t, pilot.y, (ROUNDING * pilot.taylor[1]) ** 2)
        self._initial = initial_rounding(pilot.problem, working)
        # The error per unit of time from rounded constants in f, and from a rounded fixed step size.
        self._drift = pilot.direction * (bias + _rounded_step(pilot, settings) * pilot.taylor[1])
        self._fixed = pilot.propagators[0] @ self._initial + pilot.propagate(
            pilot.weights[:, None] * self._drift
        )
        self.result = self.error_in(scheme.program.result)
        interval, self.last_damping = real_stability(scheme)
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
        variance, last = count * variance, variance[-1]
        variance[-1] = np.maximum(variance[-1], _last_step(last, pilot.y[-1]))
        return self._eps * self.typical_error(self._fixed + pilot.propagate(count * mean), variance)

    def typical_error(self, at_end: Floats, variance: Floats) -> float:
        """The geometric mean of the norm of an error at the end plus independent errors from each point."""
        errors = at_end + self.pilot.propagate_noise(variance, self._draws)
        return float(np.exp(np.log(max_norm(self.pilot.problem, errors)).mean()))

    def rms_in_time(self, h: Floats) -> Floats:
        """The root mean square of the error at each point of a small problem, from samples of it."""
        pilot, (mean, variance) = self.pilot, self.result.total.at(h)
        assert pilot.flows is not None
        generator, shape = np.random.default_rng(0), (_SAMPLES, pilot.problem.size)
        # The errors made between two points are added at those points, half at each.
        halves = np.abs(np.diff(pilot.t)) / 2

        def made(k: int, time: float) -> Floats:
            noise = np.sqrt(time / h[k] * variance[k]) * generator.standard_normal(shape)
            return np.asarray(time * (self._drift[k] + mean[k] / h[k]) + noise)

        errors = np.broadcast_to(self._initial, shape)
        samples = [errors]
        for k, (flow, half) in enumerate(zip(pilot.flows, halves, strict=True), 1):
            errors = (errors + made(k - 1, half)) @ flow.T + made(k, half)
            # However the earlier errors have decayed, those of the step that ends here are whole.
            missing = np.maximum(_last_step(variance[k], pilot.y[k]) - half / h[k] * variance[k], 0.0)
            samples.append(errors + np.sqrt(missing) * generator.standard_normal(shape))
        return np.asarray(
            self._eps * np.sqrt(np.mean(max_norm(pilot.problem, np.array(samples)) ** 2, axis=1))
        )


def _last_step(variance: Floats, y: Floats) -> Floats:
    """Even a compensated form rounds its result once."""
    return np.maximum(variance, (ROUNDING * y) ** 2)


def _rounded_step(pilot: PilotSolve, settings: Settings) -> float:
    """The relative error of a fixed step size, in units of ε. Adaptive ones round by chance."""
    if settings.steps is None:
        return 0.0
    exact, working = Fraction(pilot.span) / settings.steps, settings.working
    rounded = working.number(exact)
    return float((to_fraction(rounded) / exact - 1) / Fraction(working.eps)) if is_finite(rounded) else 0.0


@lru_cache(maxsize=32)
def real_stability(scheme: Scheme) -> tuple[float, float]:
    """The real stability interval, rounded up by a few per cent, and the geometric mean of |P| on it."""

    def growth(x: Floats) -> Floats:
        return np.asarray(np.abs(backward_sweep(scheme.program, scheme.program.result, -x, float, x**0)[0]))

    x = np.geomspace(0.1, 2.1 * scheme.stages**2 * (1 + 100 * scheme.is_implicit), 300)
    stable = growth(x) <= 1 + 1e-6
    if stable.all():
        return math.inf, 0.0
    interval = float(x[np.argmin(stable)])
    return interval, float(np.exp(np.log(growth(interval * np.linspace(0.005, 0.995, 100))).mean()))
