"""The rounding error in a step's result and in its estimate, as a polynomial in h."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.methods.program import Program
from harness.methods.sensitivity import backward_sweep, filtered
from harness.prediction.f_rounding import SlopeError
from harness.prediction.line_rounding import ROUNDING, LineRounding
from harness.prediction.pilot_solve import PilotSolve

POWERS = 4
# Below this |z|, the slope of Q is taken as at this one.
_LEAST_Z = 1e-4
# Normal numbers drawn for a typical size, which they fix to about 5%.
_DRAWS = 512
# Samples of a step's error. They fix the size of a single mode to between 13% and 4%, and there are as
# many as fit in so many numbers.
_LEAST_SAMPLES, _MOST_SAMPLES, _NUMBERS = 32, 256, 50_000


@dataclass(frozen=True, eq=False)
class StepNoise:
    """An error in units of ε: Σ (mean[p] + scatter[p, i])·h**p in sample i, for a step of length h > 0.

    Samples keep the correlation between components, which decides how much of the error the problem damps.

    Attributes:
        mean, scatter: Shapes (POWERS, points, n) and (POWERS, samples, points, n).
    """

    mean: Floats
    scatter: Floats

    def at(self, h: Floats) -> tuple[Floats, Floats]:
        """The mean and the scatter, given a step for each point."""
        powers = h ** np.arange(POWERS)[:, None]
        return np.einsum("pk,pkn->kn", powers, self.mean), np.einsum("pk,pskn->skn", powers, self.scatter)


def normal_draws(size: int) -> Floats:
    """Rows of standard normal numbers, the same every time."""
    return np.random.default_rng(0).standard_normal((max(1, _DRAWS // size), size))


class Sources(NamedTuple):
    """Samples of the errors that a step makes, each of shape (samples, points, n), before Q scales them.

    Attributes:
        direct: Errors as large as y, y' and y''.
        through_f: What other such errors change in f.
        in_f, in_f_through_f: The rounding of f, and what another such error changes in f.
        unit: Standard normal numbers.
    """

    direct: Floats
    through_f: Floats
    in_f: Floats
    in_f_through_f: Floats
    unit: Floats


def sources(pilot: PilotSolve, in_f: SlopeError) -> Sources:
    generator = np.random.default_rng(0)
    count = int(np.clip(_NUMBERS // pilot.y.size, _LEAST_SAMPLES, _MOST_SAMPLES))
    normal = generator.standard_normal((7, count, *pilot.y.shape))
    sizes = pilot.taylor[:, None]
    return Sources(
        sizes * normal[:3],
        np.array([*map(pilot.times_jacobian, sizes * normal[3:6])]),
        in_f.samples(generator, count),
        pilot.times_jacobian(in_f.samples(generator, count)),
        normal[6],
    )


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
    program: Program, lines: LineRounding, gain: Gains, pilot: PilotSolve, drawn: Sources
) -> StepNoise:
    """The rounding of each line and slope, propagated to the output by its Q."""
    scatter = _slope_scatter(list(program.evaluations), gain, drawn)
    scatter[:3] += _deviation(lines.variance.T @ gain.direct) * drawn.direct
    scatter[1:] += _deviation(lines.variance.T @ gain.through_f) * drawn.through_f
    mean = np.zeros_like(scatter[:, 0])
    mean[:3] = (gain.at_origin @ lines.bias)[:, None, None] * pilot.taylor
    of_u, of_slope, _ = gain.slope @ lines.bias
    mean[1] += of_u * pilot.times_jacobian(pilot.y)
    # J·f is y'' if f does not depend on t.
    mean[2] += of_slope * pilot.taylor[2]
    mean[1] *= pilot.direction
    return StepNoise(mean, scatter)


def unavoidable_noise(program: Program, gain: Gains, drawn: Sources) -> StepNoise:
    """Only the rounding inside f and of its arguments, which reaches the output by Q·β in every form."""
    slopes = list(program.evaluations)
    scatter = _slope_scatter(slopes, gain, drawn)
    rounded = [j for j in slopes if program.values[j].argument]
    scatter[1] += ROUNDING * _deviation(gain.of_argument[rounded].sum(axis=0)) * drawn.through_f[0]
    return StepNoise(np.zeros_like(scatter[:, 0]), scatter)


def _slope_scatter(slopes: list[int], gain: Gains, drawn: Sources) -> Floats:
    scatter = np.zeros((POWERS, *drawn.in_f.shape))
    scatter[1] = _deviation(gain.direct[slopes].sum(axis=0)) * drawn.in_f
    scatter[2] = _deviation(gain.through_f[slopes].sum(axis=0)) * drawn.in_f_through_f
    return scatter


def _deviation(variance: Floats) -> Floats:
    """From a variance at each point, a factor for samples: (..., points) to (..., 1, points, 1)."""
    return np.sqrt(variance)[..., None, :, None]


def _swept(program: Program, output: int, z: Array) -> Array:
    Q = backward_sweep(program, output, z, float, np.ones_like(z))
    return np.array([*filtered(program, output, Q, z, float)])


def _mean_square(values: Array) -> Floats:
    return np.asarray(np.mean(np.abs(values) ** 2, axis=-1))
