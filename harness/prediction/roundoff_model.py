"""The roundoff error that a scheme makes on a problem, for any choice of steps."""

from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats
from harness.integration.norms import max_norm
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep
from harness.prediction.inputs import initial_rounding, slope_rounding
from harness.prediction.noise import Noise, gains, normal_draws, step_noise, unavoidable_noise
from harness.prediction.pilot_solve import PilotSolve
from harness.prediction.roundings import ROUNDING, roundings


class StepError(NamedTuple):
    """The rounding error that one step leaves in an output, and the part of it that every form has."""

    written: Noise
    unavoidable: Noise


class RoundoffModel:
    """Q is taken at steps `h`, a length for each point, and scaled from there to other lengths.

    Attributes:
        stable: The longest step at each point that the decaying modes allow.
        last_damping: What is typically left of the fastest mode after a last step, cut to end the span.
    """

    def __init__(self, scheme: Scheme, survey: PilotSolve, working: Arithmetic, h: Floats) -> None:
        self.survey, self._eps, self._program = survey, working.eps, scheme.program
        self._draws = normal_draws(survey.problem.size)
        self._z = h[:, None] * survey.eigenvalues
        self._lines = roundings(scheme, working)
        mean, self._in_f = slope_rounding(scheme, survey, working)
        self._fixed = initial_rounding(survey, working) + self._drift(mean)
        self.result = self.error_in(scheme.program.result)
        interval, self.last_damping = _on_real_axis(scheme)
        self.stable = interval / np.abs(survey.eigenvalues.real.min(axis=1).clip(max=0.0))

    def error_in(self, output: int) -> StepError:
        reach = gains(self._program, output, self._z)
        return StepError(
            step_noise(self._program, self._lines, reach, self.survey, self._in_f),
            unavoidable_noise(self._program, reach, self.survey, self._in_f),
        )

    def roundoff_error(self, h: Floats, noise: Noise) -> float:
        """The geometric mean of the error at the end. Over the steps, means add up and so do variances."""
        survey, (mean, variance) = self.survey, noise.at(h)
        count = (survey.weights / h)[:, None]
        variance = count * variance
        # No form can spare the last rounding of the result.
        variance[-1] = np.maximum(variance[-1], (ROUNDING * survey.y[-1]) ** 2)
        return self._eps * self.typical_error(self._fixed + survey.carried(count * mean), variance)

    def typical_error(self, at_end: Floats, variance: Floats) -> float:
        """The geometric mean of the norm of an error at the end plus independent errors from each point."""
        errors = at_end + self.survey.scattered(variance, self._draws)
        return float(np.exp(np.log(max_norm(self.survey.problem, errors)).mean()))

    def _drift(self, mean: Floats) -> Floats:
        """What the rounded constants in f add up to: the mean errors' sum, less what chance would give."""
        survey = self.survey
        changes = survey.direction * survey.weights[:, None] * mean
        total, chance = (
            survey.carried(changes),
            np.mean(survey.scattered(changes**2, self._draws) ** 2, axis=0),
        )
        return np.asarray(np.sign(total) * np.sqrt(np.fmax(total**2 - chance, 0.0)))


def _on_real_axis(scheme: Scheme) -> tuple[float, float]:
    """The real stability interval, rounded up by a few per cent, and the geometric mean of |P| on it."""

    def growth(x: Floats) -> Floats:
        return np.asarray(np.abs(backward_sweep(scheme.program, scheme.program.result, -x, float, x**0)[0]))

    x = np.geomspace(0.1, 2.1 * scheme.stages**2, 300)
    interval = float(x[np.argmin(growth(x) <= 1 + 1e-6)])
    return interval, float(np.exp(np.log(growth(interval * np.linspace(0.005, 0.995, 100))).mean()))
