"""The roundoff that an explicit method amplifies at its stability limit, from a scalar model of the run.

The controller lengthens the step past the limit, and shortens it only once the fastest mode has grown enough
to show in the estimate (Hairer and Wanner, Solving ODEs II, IV.2). So that mode is followed alone, together
with the controller: each step multiplies it by P(hλ) and adds a rounding error.
"""

from collections.abc import Callable

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.integration.controller import MAX_FACTOR
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep
from harness.prediction.pilot_norm import PilotNorm
from harness.prediction.roundoff_model import RoundoffModel, real_stability

# A limit on the work: about half a second. Runs of more steps are not followed.
MOST_ATTEMPTS = 2000
# The final size scatters over decades. So many runs, this far apart in tolerance, give its geometric mean to
# about a factor of 1.5.
_RUNS, _NEARBY = 16, 0.02
# P is tabulated at this many values of hλ, as far as one enlargement of a stable step reaches.
_TABULATED = 1000


class FastestMode:
    """`rounding` is the size of a step's rounding error at each point of the pilot solve."""

    def __init__(self, scheme: Scheme, model: RoundoffModel, norm: PilotNorm, rounding: Floats) -> None:
        program, interval = scheme.program, real_stability(scheme)[0]
        self._times, self._norm, self._rounding = np.abs(model.pilot.t), norm, rounding
        self._rate, self._scale = interval / model.stable_step, np.exp(np.log(norm.scale).mean(axis=1))
        self._x = x = np.linspace(0, MAX_FACTOR["standard"] * interval, _TABULATED)
        self._factors = [
            np.real(backward_sweep(program, output, -x, float, x**0)[0])
            for output in (program.result, program.estimates[0], program.estimates[-1])
        ]

    def final_size(
        self, tolerances: Floats, first: float, smooth: Callable[[Floats, Array], tuple[Floats, Floats]]
    ) -> Floats:
        """Its geometric mean at each tolerance. `smooth(h, points)` gives the two estimates without it."""
        generator, end = np.random.default_rng(0), self._times[-1]
        tolerance = tolerances[:, None] * (1 + _NEARBY * np.arange(_RUNS))
        left, h, mode = (np.full_like(tolerance, start) for start in (end, first, 0.0))
        for _ in range(MOST_ATTEMPTS):
            if not left.any():
                break
            h, k = np.minimum(h, left), np.searchsorted(self._times, end - left)
            result, *estimates = (mode * np.interp(h * self._rate[k], self._x, P) for P in self._factors)
            fine, coarse = np.hypot(smooth(h, k), np.array(estimates) / self._scale[k])
            error_norm = np.nan_to_num(self._norm.combined(fine, coarse) / tolerance, nan=np.inf)
            accepted = (error_norm <= 1) & (left > 0)
            mode = np.where(accepted, result + self._rounding[k] * generator.standard_normal(k.shape), mode)
            left -= accepted * h
            h *= self._norm.step_factor(error_norm)
        return np.asarray(np.exp(np.log(np.abs(mode)).mean(axis=1)))
