"""Errors as the step-size controller measures them, at each point of a pilot solve."""

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.controller import MAX_FACTOR, MIN_FACTOR, SAFETY, error_order
from harness.integration.norms import ErrorNorm, magnitudes
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.prediction.pilot_solve import PilotSolve
from harness.prediction.step_noise import StepNoise


class PilotNorm:
    """For settings whose `tolerance` is 1, so that a norm is the tolerance that would just allow the error.

    Attributes:
        target: The error norm at which the controller leaves h unchanged.
    """

    def __init__(self, scheme: Scheme, pilot: PilotSolve, settings: Settings) -> None:
        self._norm = ErrorNorm(pilot.problem, settings)
        self._has_coarse = scheme.program.coarse_error is not None
        self.error_order = error_order(scheme)
        self.target = SAFETY**self.error_order
        shape = magnitudes(pilot.problem, pilot.y).shape
        self.scale = np.broadcast_to(self._norm.scale(pilot.y, pilot.y), shape)

    def of(self, values: Floats, point: int | slice = slice(None)) -> Floats:
        """The norm of values (..., points, n), or (..., n) if one point is named."""
        # With atol = 0, a component that is zero has no scale. The run leaves such a point at once.
        scale = self.scale[point]
        return np.asarray(self._norm.norm(values, np.where(scale > 0, scale, np.inf)))

    def combined(self, fine: Floats, coarse: Floats) -> Floats:
        """The estimate that the controller acts on, given the norms of the scheme's two."""
        return np.asarray(self._norm.combined(fine, coarse)) if self._has_coarse else fine

    def step_factor(self, error_norm: Floats) -> Floats:
        """What the standard controller multiplies h by, given estimates as multiples of the tolerance."""
        factor = SAFETY / error_norm ** (1 / self.error_order)
        return np.asarray(factor.clip(MIN_FACTOR, MAX_FACTOR["standard"]))

    def typical(self, noise: StepNoise) -> Floats:
        """The geometric mean of the norm, for each power of h and each point.

        It is the mean that matters, since the controller multiplies the step by a power of each estimate.
        """
        pairs = zip(noise.mean, noise.scatter, strict=True)
        return np.array([np.exp(np.log(self.of(mean + scatter)).mean(axis=0)) for mean, scatter in pairs])
