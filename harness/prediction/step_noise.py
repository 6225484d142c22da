"""The rounding error in a step's result and in its estimate, as a polynomial in h."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.methods.program import Program
from harness.methods.sensitivity import backward_sweep
from harness.prediction.line_rounding import ROUNDING, LineRounding
from harness.prediction.pilot_solve import PilotSolve

POWERS = 4
# Below this |z|, the slope of Q is taken as at this one.
_LEAST_Z = 1e-4
# Normal numbers drawn for a typical size, which they fix to about 5%.
_DRAWS = 512


@dataclass(frozen=True, eq=False)
class StepNoise:
    """An error in units of ε, with mean Σ mean[p]·h**p and variance Σ variance[p]·h**2p.

    Both arrays have shape (POWERS, points, n). h is the step's length, without its sign.
    """

    mean: Floats
    variance: Floats

    def at(self, h: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance, given a step for each point."""
        powers = h ** np.arange(POWERS)[:, None]
        return np.einsum("pk,pkn->kn", powers, self.mean), np.einsum("pk,pkn->kn", powers**2, self.variance)


def normal_draws(size: int) -> Floats:
    """Rows of standard normal numbers, the same every time."""
    return np.random.default_rng(0).standard_normal((max(1, _DRAWS // size), size))


class Gains(NamedTuple):
    """How an error in each value reaches an output: Q(0) directly, and the rest of Q(z) by way of f.

    Attributes:
        at_origin, slope: Q(0) and Q'(0).
        direct, through_f: The shares of the mean of |Q(hλ)|², the second over |hλ|²; shape (values, points).
        of_argument: For a slope, the mean of |hλ·Q(hλ)|² over that of |hλ|².
    """

    at_origin: Floats
    slope: Floats
    direct: Floats
    through_f: Floats
    of_argument: Floats


def gains(program: Program, output: int, z: Array) -> Gains:
    """The gains for a row of z = hλ at each point."""
    z = np.where(np.abs(z) < _LEAST_Z, _LEAST_Z, z)
    # A tiny imaginary step gives the derivative at 0 without cancellation.
    points = np.append(z.ravel(), 1e-20j)
    Q = _swept(program, output, points)
    if output == program.result and program.carry is not None and program.carry_out is not None:
        # What is lost from u_new and kept in the carry comes back in the next step.
        Q = Q + Q[program.carry, -1].real * _swept(program, program.carry_out, points)
    at_origin, slope, Q = Q[:, -1].real, Q[:, -1].imag * 1e20, Q[:, :-1].reshape(-1, *z.shape)
    # The tiny step leaves a trace of Q''(0), and float64 of terms that cancel exactly.
    at_origin = np.where(np.abs(at_origin) < 1e-9, 0.0, at_origin)
    direct, rest = at_origin[:, None] ** 2, _mean_square(Q - at_origin[:, None, None])
    # The two parts cancel where Q falls off with |z|, as it does in a stabilised method.
    damping = np.fmin(1.0, _mean_square(Q) / (direct + rest))
    scale = _mean_square(z)
    return Gains(at_origin, slope, damping * direct, damping * rest / scale, _mean_square(z * Q) / scale)


def step_noise(
    program: Program, lines: LineRounding, gain: Gains, pilot: PilotSolve, in_f: Floats
) -> StepNoise:
    """The rounding of each line and slope, propagated to the output by its Q; `in_f` is f's variance."""
    slopes = list(program.evaluations)
    variance = _slope_variance(slopes, gain, pilot, in_f)
    squares = pilot.taylor**2
    variance[:3] += (lines.variance.T @ gain.direct)[:, :, None] * squares
    variance[1:] += pilot.variance_in_f((lines.variance.T @ gain.through_f)[:, :, None] * squares)
    mean = np.zeros_like(variance)
    mean[:3] = (gain.at_origin @ lines.bias)[:, None, None] * pilot.taylor
    of_u, of_slope, _ = gain.slope @ lines.bias
    mean[1] += of_u * pilot.times_jacobian(pilot.y)
    # J·f is y'' if f does not depend on t.
    mean[2] += of_slope * pilot.taylor[2]
    mean[1] *= pilot.direction
    return StepNoise(mean, variance)


def unavoidable_noise(program: Program, gain: Gains, pilot: PilotSolve, in_f: Floats) -> StepNoise:
    """Only the rounding inside f and of its arguments, which reaches the output by Q·β in every form."""
    slopes = list(program.evaluations)
    variance = _slope_variance(slopes, gain, pilot, in_f)
    rounded = [j for j in slopes if program.values[j].argument]
    variance[1] += gain.of_argument[rounded].sum(axis=0)[:, None] * pilot.variance_in_f(
        (ROUNDING * pilot.y) ** 2
    )
    return StepNoise(np.zeros_like(variance), variance)


def _slope_variance(slopes: list[int], gain: Gains, pilot: PilotSolve, of_slope: Floats) -> Floats:
    variance = np.zeros((POWERS, *of_slope.shape))
    variance[1] = gain.direct[slopes].sum(axis=0)[:, None] * of_slope
    variance[2] = gain.through_f[slopes].sum(axis=0)[:, None] * pilot.variance_in_f(of_slope)
    return variance


def _swept(program: Program, output: int, z: Array) -> Array:
    return np.array(backward_sweep(program, output, z, float, np.ones_like(z)))


def _mean_square(values: Array) -> Floats:
    return np.asarray(np.mean(np.abs(values) ** 2, axis=-1))
