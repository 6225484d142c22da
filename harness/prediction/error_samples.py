"""Samples of the modelled rounding errors, carried through a solve's steps by products with the Jacobian."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from harness.arithmetic.base import Floats, State, to_floats, to_fraction
from harness.integration.integrator import Attempt, Integrator
from harness.integration.jacobian import MAX_DENSE_SIZE, Jacobian
from harness.integration.linearised import TangentStep
from harness.integration.norms import difference, max_norm
from harness.prediction.f_rounding import SlopeError, SlopeRounding, initial_rounding
from harness.prediction.line_rounding import ROUNDING, VARIANCE, line_rounding

# Samples of the error. In a large system each costs two values of f per stage, and 4 are enough: they give
# the size of a single dominant mode within a factor of 2 nine times in ten, and there are usually many.
_SAMPLES_IF_SMALL, _SAMPLES_IF_LARGE = 32, 4
# The rounding inside f is sampled this often along the span, and in steps 1, 2, 4, 8 and so on.
_F_SAMPLES = 8
_SPARE_DRAWS = 10_000
# h·f counts as zero below this many ulps. The wider arithmetic leaves about 1e-6 of one.
_NO_CHANGE = 1e-4


class ErrorSamples:
    """Samples of the accumulated error in units of ε, as the rows of an (m, n) array.

    The controller would not let a mode grow until it alone fails the tolerance, so a sample is *bounded* by
    that. A small problem has *free* samples too, which no controller sees.
    """

    def __init__(self, integrator: Integrator, seed: int) -> None:
        self._integrator, self._program = integrator, integrator.scheme.program
        problem, working = integrator.problem, integrator.arithmetic
        count = _SAMPLES_IF_SMALL if problem.size <= MAX_DENSE_SIZE else _SAMPLES_IF_LARGE
        rows = 2 * count if problem.size <= MAX_DENSE_SIZE else count
        self._bounded, self._free = slice(count), slice(rows - count, None)
        self._error = np.tile(initial_rounding(problem, working), (rows, 1))
        self._carry = np.zeros_like(self._error)
        self._jacobian, self._tangent = Jacobian(problem), TangentStep(self._program)
        self._lines = line_rounding(integrator.scheme, working, integrator.settings.rounding)
        self._in_f, self._f_sampled_at = SlopeRounding(integrator.scheme, problem, integrator.settings), -1.0
        self._f_rounding = SlopeError(self._error[:1], self._error[:0, None], self._error[:1])
        self._previous: tuple[Floats, float] | None = None
        self._generator = np.random.default_rng(seed)
        self._normal = _normal_arrays(self._error.shape, self._generator)

    def advance(self, attempt: Attempt) -> Floats:
        """Add one step's rounding. Returns the root mean square norm of the bounded and the free samples."""
        integrator, program, h = self._integrator, self._program, float(attempt.length)
        stages = integrator.stepper.values(attempt.u, attempt.carry, attempt.step)
        t, values = float(attempt.start), program.values
        derivatives = [
            self._jacobian.product(t + float(values[j].time) * h, to_floats(stages[values[j].argument or 0]))
            for j in sorted(program.evaluations)
        ]
        if self._ends_at_equilibrium(attempt):
            # Nothing is left to chance: an exact step would only have damped the distance to that state.
            self._error += (
                difference(integrator.arithmetic, attempt.u_new, attempt.u) / integrator.arithmetic.eps
            )
            changes = self._tangent.all_changes(h, derivatives, self._error, self._carry, [()] * len(values))
        else:
            made, stored = self._rounding(attempt, stages)
            planted = [[(slice(None), error)] for error in made]
            changes = self._tangent.all_changes(h, derivatives, self._error, self._carry, planted, stored)
        shrink = np.ones(len(self._error))
        if self._error_norms(changes, attempt)[self._bounded].max() > 1:
            inherited = self._tangent.all_changes(
                h, derivatives, self._error, self._carry, [()] * len(values)
            )
            shrink[self._bounded] /= np.fmax(self._error_norms(inherited, attempt)[self._bounded], 1.0)
        self._error = shrink[:, None] * changes[program.result]
        if program.carry_out is not None:
            self._carry = shrink[:, None] * changes[program.carry_out]
        squares = max_norm(integrator.problem, self._error) ** 2
        means = [squares[self._bounded].mean(), squares[self._free].mean()]
        return np.asarray(integrator.arithmetic.eps * np.sqrt(means))

    def _ends_at_equilibrium(self, attempt: Attempt) -> bool:
        """Whether a step in which f is nearly linear ends on a zero of f that the format holds, such as 1."""
        u, u_new, eps = to_floats(attempt.u), to_floats(attempt.u_new), self._integrator.arithmetic.eps
        if not (np.abs(u_new - u) <= math.sqrt(eps) * np.abs(u)).all():
            return False
        change = float(attempt.length) * self._in_f.exact(self._integrator.time, attempt.u_new)
        return bool((np.abs(change) <= _NO_CHANGE * eps * np.abs(u)).all())

    def _error_norms(self, changes: list[Floats], attempt: Attempt) -> Floats:
        """What each sample adds to the controller's error norm; 0 if stability cannot limit the step."""
        integrator, program = self._integrator, self._program
        if integrator.controller is None or program.error is None or program.blocks:
            return np.zeros(len(self._error))
        eps, coarse = integrator.arithmetic.eps, None
        if program.coarse_error is not None:
            # DOP853 divides by its coarse estimate, most of which comes from the smooth solution.
            coarse = to_floats(attempt.step.coarse_error) + eps * changes[program.coarse_error]
        states = map(to_floats, (attempt.u, attempt.u_new))
        return np.asarray(integrator.controller.norm(eps * changes[program.error], coarse, *states))

    def _rounding(
        self, attempt: Attempt, values: Mapping[int, State]
    ) -> tuple[list[Floats], dict[int, Floats]]:
        """Samples of the error made in each value, and of that in storing each solved stage."""
        integrator, program, h = self._integrator, self._program, float(attempt.length)
        u, u_new = to_floats(attempt.u), to_floats(attempt.u_new)
        slope = (u_new - u) / h
        earlier, earlier_h = self._previous or (slope, h)
        self._previous = slope, h
        taylor = np.array([u, h * slope, 2 * h * h * (slope - earlier) / (h + earlier_h)])
        if integrator.accepted.bit_count() == 1 or integrator.covered > self._f_sampled_at + 1 / _F_SAMPLES:
            self._f_sampled_at, t = integrator.covered, np.array([integrator.time], dtype=float)
            self._f_rounding = self._in_f.near(t, u_new[None, :], (ROUNDING * slope) ** 2)
        bias, variance = self._lines.bias @ taylor, self._lines.variance @ taylor**2
        # The scheme's slopes count as h times themselves, and the tangent step's do not.
        per_slope = np.array([1 / h if value.is_slope else 1.0 for value in program.values])[:, None]
        bias, variance = bias * per_slope, variance * per_slope**2
        evaluations = list(program.evaluations)
        in_f = self._f_rounding
        bias[evaluations], variance[evaluations] = in_f.bias, in_f.separate**2
        rounded_h = float((to_fraction(attempt.h) / attempt.length - 1) / Fraction(integrator.arithmetic.eps))
        bias[program.result] += rounded_h * taylor[1]
        made = [b + s * next(self._normal) for b, s in zip(bias, np.sqrt(variance), strict=True)]
        for j in evaluations if len(in_f.joint) else ():
            made[j] += self._generator.standard_normal((len(self._error), len(in_f.joint))) @ in_f.joint[:, 0]
        # The solve damps the rounding of the stage equations, but not that of the last iterate itself.
        one_rounding = math.sqrt(VARIANCE[integrator.settings.rounding])
        solved = [j for block in program.blocks for j in block.stages]
        stored = {j: one_rounding * to_floats(values[j]) * next(self._normal) for j in solved}
        return made, stored


def _normal_arrays(shape: tuple[int, ...], generator: np.random.Generator) -> Iterator[Floats]:
    """Arrays of standard normal numbers, cut from one long array at random offsets to save drawing them."""
    size = int(np.prod(shape))
    pool = generator.standard_normal(size + _SPARE_DRAWS)
    while True:
        for offset in generator.integers(_SPARE_DRAWS, size=1024).tolist():
            yield pool[offset : offset + size].reshape(shape)
