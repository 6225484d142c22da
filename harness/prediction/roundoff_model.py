"""The roundoff error that a scheme makes on a problem, for any choice of steps."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from harness.arithmetic.base import Floats, is_finite, to_fraction
from harness.integration.norms import max_norm
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep
from harness.prediction.f_rounding import SlopeRounding, initial_rounding
from harness.prediction.line_rounding import ROUNDING, line_rounding
from harness.prediction.pilot_solve import PilotSolve
from harness.prediction.step_noise import StepNoise, gains, sources, step_noise, unavoidable_noise


class RoundoffModel:
    """A scheme's rounding errors along a pilot solve. Step sizes `h` are given for each of its points.

    Attributes:
        stable_step: The longest step at each point that the decaying modes allow.
        last_damping: The typical |P| of the fastest mode in the last step, which is cut to end the span.
    """

    def __init__(self, scheme: Scheme, pilot: PilotSolve, settings: Settings) -> None:
        working = settings.working
        self.pilot, self._eps, self._program = pilot, working.eps, scheme.program
        self._lines = line_rounding(scheme, working, settings.rounding)
        one_rounding = (ROUNDING * pilot.taylor[1]) ** 2
        in_f = SlopeRounding(scheme, pilot.problem, settings).near(pilot.t, pilot.y, one_rounding)
        self._drawn = sources(pilot, in_f)
        self._initial = initial_rounding(pilot.problem, working)
        # The error per unit of time from rounded constants in f, and from a rounded fixed step size.
        self._drift = pilot.direction * (in_f.bias + _rounded_step(pilot, settings) * pilot.taylor[1])
        self._fixed = pilot.propagators[0] @ self._initial + pilot.propagate(
            pilot.weights[:, None] * self._drift
        )
        interval, self.last_damping = real_stability(scheme)
        self.stable_step = interval / np.abs(pilot.eigenvalues.real.min(axis=1).clip(max=0.0))

    def in_result(self, h: Floats, unavoidable: bool = False) -> StepNoise:
        """A step's rounding error, or the part of it that no rewriting removes. Q is evaluated at h."""
        return self._error_in(self._program.result, h, unavoidable)

    def in_estimate(self, h: Floats, unavoidable: bool = False) -> StepNoise:
        return self._error_in(self._program.error or 0, h, unavoidable)

    def roundoff_error(self, h: Floats, unavoidable: bool = False) -> float:
        """The geometric mean of the error at the end. Over the steps, means add up and so do variances."""
        pilot, (mean, scatter) = self.pilot, self.in_result(h, unavoidable).at(h)
        count = (pilot.weights / h)[:, None]
        made = count * mean + np.sqrt(count) * scatter
        # The flow removes the fast modes of earlier steps' errors, but a step near its limit only damps them.
        kept = self.last_damping**2 * (h[-1] > self.stable_step[-1] / 2)
        made[:, -1] += self._rest_of_step(scatter, count[-1], -1) / np.sqrt(1 - kept)
        return self._eps * self._typical(self._fixed + pilot.propagate(made))

    def typical_error(self, mean: Floats, deviation: Floats) -> float:
        """The geometric mean of the error at the end, given independent errors at each point, (k, n)."""
        return self._typical(self.pilot.propagate(mean + deviation * self._drawn.unit))

    def rms_in_time(self, h: Floats) -> Floats:
        """The root mean square of the error at each point of a small problem, from samples of it."""
        pilot, (mean, scatter) = self.pilot, self.in_result(h).at(h)
        assert pilot.flows is not None
        # The errors made between two points are added at those points, half at each.
        halves = np.abs(np.diff(pilot.t)) / 2

        def made(k: int, time: float, samples: Floats) -> Floats:
            return np.asarray(time * (self._drift[k] + mean[k] / h[k]) + np.sqrt(time / h[k]) * samples)

        errors = np.broadcast_to(self._initial, scatter[:, 0].shape)
        found = [errors]
        for k, (flow, half) in enumerate(zip(pilot.flows, halves, strict=True), 1):
            # A point's two halves take its samples in different orders, and so are independent.
            errors = errors + made(k - 1, half, np.roll(scatter[:, k - 1], 1, axis=0))
            errors = errors @ flow.T + made(k, half, scatter[:, k])
            found.append(errors + self._rest_of_step(scatter, half / h[k], k))
        return np.asarray(self._eps * np.sqrt(np.mean(max_norm(pilot.problem, np.array(found)) ** 2, axis=1)))

    def _error_in(self, output: int, h: Floats, unavoidable: bool) -> StepNoise:
        gain = gains(self._program, output, h[:, None] * self.pilot.eigenvalues)
        if unavoidable:
            return unavoidable_noise(self._program, gain, self._drawn)
        return step_noise(self._program, self._lines, gain, self.pilot, self._drawn)

    def _rest_of_step(self, scatter: Floats, counted: float | Floats, k: int) -> Floats:
        """Samples of what is missing if only the share `counted` of the step that ends at point k is.

        However the earlier errors have decayed, that step's are whole. Even a compensated form rounds its
        result once.
        """
        variance = np.mean(scatter[:, k] ** 2, axis=0)
        missing = np.maximum(variance, (ROUNDING * self.pilot.y[k]) ** 2) - counted * variance
        return np.asarray(np.sqrt(np.maximum(missing, 0.0)) * self._drawn.unit[:, k])

    def _typical(self, errors: Floats) -> float:
        return float(np.exp(np.log(max_norm(self.pilot.problem, errors)).mean()))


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
    # Just past the true end of the interval, a polynomial of high degree is already huge.
    on_interval = np.minimum(growth(interval * np.linspace(0.005, 0.995, 100)), 1.0)
    return interval, float(np.exp(np.log(on_interval).mean()))
