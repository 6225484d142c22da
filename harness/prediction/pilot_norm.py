"""Errors as the step-size controller measures them, at each point of a pilot solve."""

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.controller import COARSE_WEIGHT, SAFETY, Controller
from harness.integration.norms import magnitudes, two_norm
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.prediction.pilot_solve import PilotSolve
from harness.prediction.step_noise import StepNoise, normal_draws


class PilotNorm:
    """For settings whose `tolerance` is 1, so that a norm is the tolerance that would just allow the error.

    Attributes:
        target: The error norm at which the controller leaves h unchanged.
    """

    def __init__(self, scheme: Scheme, pilot: PilotSolve, settings: Settings) -> None:
        self._problem, self._is_absolute = pilot.problem, settings.tol is not None
        self._has_coarse = scheme.program.coarse_error is not None
        controller = Controller(scheme, pilot.problem, settings)
        self.error_order, self.target = controller.error_order, SAFETY**controller.error_order
        shape = magnitudes(pilot.problem, pilot.y).shape
        self.scale = np.broadcast_to(controller.scale(pilot.y, pilot.y), shape)

    def of(self, values: Floats, point: int | slice = slice(None)) -> Floats:
        """The norm along the last axis, with the points along the one before unless one is named."""
        scale = self.scale[point]
        scaled = np.where(scale > 0, magnitudes(self._problem, values) / scale, 0.0)
        return np.asarray(
            scaled.max(axis=-1) if self._is_absolute else two_norm(scaled) / scale.shape[-1] ** 0.5
        )

    def combined(self, fine: Floats, coarse: Floats) -> Floats:
        """The estimate that the controller acts on, given the norms of the scheme's two."""
        if not self._has_coarse:
            return fine
        return np.where(fine > 0, fine * (fine / np.hypot(fine, COARSE_WEIGHT * coarse)), fine)

    def typical(self, noise: StepNoise) -> Floats:
        """The geometric mean of the norm, for each power of h and each point.

        It is the mean that matters, since the controller multiplies the step by a power of each estimate.
        """
        draws = normal_draws(self._problem.size)[:, None, :]
        pairs = zip(noise.mean, noise.variance, strict=True)
        return np.array([np.exp(np.log(self.of(m + np.sqrt(v) * draws)).mean(axis=0)) for m, v in pairs])
