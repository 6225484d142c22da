"""The steps that the controller will take at any tolerance, and the errors that follow from them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, to_floats
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.integration.controller import FIRST_STEP_DIVISOR, MAX_FACTOR, SAFETY
from harness.integration.norms import max_norm
from harness.integration.settings import DEFAULT_MAX_STEPS, Settings
from harness.integration.stepper import Step
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.prediction.fastest_mode import MOST_ATTEMPTS, FastestMode
from harness.prediction.noise_limit import NOISE_LIMITED_GROWTH
from harness.prediction.observed import plateau
from harness.prediction.pilot_norm import PilotNorm
from harness.prediction.roundoff_model import RoundoffModel
from harness.prediction.truncation import error_constants

# Error constants are taken where the estimate is this many times the rounding error of a step, and this
# many times that of the arithmetic that they are taken in.
_ABOVE_ROUNDING, _ABOVE_OWN_ROUNDING = 10.0, 1e6
_GUARD_BITS = 64
_MAX_WIDE_SIZE = 32
# Steps are sought over this many octaves below the longest, to 0.3%.
_OCTAVES, _BISECTIONS = 1024.0, 18
# As closely, among steps that differ by up to 16 octaves along the span.
_LAG_BISECTIONS = 12
# Two shares, fitted on the development set of experiments/validation and the same for all methods: the part
# of a local error that is random and so cannot cancel; and the amplitude of the fastest mode under
# stability-limited steps, as a share of what the controller allows.
_IRREGULAR, _STIFF_MODE_SHARE = 0.3, 0.2
# Steps scatter about their ideal length, so that some are unstable once it is this share of the limit.
_NEAR_LIMIT = 0.7
# The tolerances at which runs are predicted, as multiples of the rounding error of a step.
_TOLERANCES = 10 ** np.arange(7, -10, -1 / 2)


class PredictedSweep(NamedTuple):
    """Runs that are predicted to complete, in order of falling tolerance."""

    tolerances: Floats
    steps: Floats
    roundoff: Floats
    truncation: Floats

    def plateau(self) -> float | None:
        """Where the error stops falling, by the rule that `observed_floor` applies to real runs."""
        return plateau(*self, ends=True)

    def least_error(self, tightest: float) -> tuple[float, float] | None:
        """The least global error at any tolerance above `tightest`, and the loosest that gives twice that."""
        errors = np.hypot(self.roundoff, self.truncation)[self.tolerances >= tightest]
        if not len(errors) or not errors.min() > 0:
            return None
        return float(errors.min()), float(self.tolerances[np.argmax(errors <= 2 * errors.min())])


class StepSizeModel:
    """Predicts h along the solution. `one_step` is the error norm of one step's rounding at tolerance 1."""

    def __init__(
        self, scheme: Scheme, model: RoundoffModel, norm: PilotNorm, settings: Settings, one_step: float
    ) -> None:
        pilot, found = model.pilot, orders(scheme)
        self._model, self._norm, self._settings, self._one_step = model, norm, settings, one_step
        self._scheme, self._first = scheme, settings.first_step or pilot.span / FIRST_STEP_DIVISOR
        self._order = max(found.order, 1)
        self._powers = min(found.order, found.embedded_order or 0) + 1, (found.coarse_order or 0) + 1
        self._longest = np.fmin(model.stable_step, min(settings.largest_step or math.inf, pilot.span))
        arithmetic, self._aim = self._trial_arithmetic()
        self._constants = error_constants(scheme, pilot, arithmetic, self._wanted)
        self._fine, self._coarse = norm.of(self._constants.estimate), norm.of(self._constants.coarse)

    @property
    def trial_steps(self) -> Floats:
        """The steps at which the error constants were taken."""
        return np.asarray(np.fmin(self._constants.h, self._longest))

    def step_sizes(self, tolerances: Floats, noise: Floats) -> Floats:
        """The h at which truncation and noise bring the error norm to its target; shape (tolerances, points).

        `noise` is from `PilotNorm.typical`.
        """
        allowed = self._norm.target * tolerances[:, None]
        octave = np.full((len(tolerances), len(self._longest)), -_OCTAVES)
        for width in _OCTAVES / 2 ** np.arange(1, _BISECTIONS + 1):
            h = self._longest * 2 ** (octave + width)
            octave += width * ~(self._norm.combined(*self._estimates(h, slice(None), noise)) > allowed)
        return _lagging(self._longest * 2**octave, np.abs(self._model.pilot.t))

    def count(self, h: Floats) -> Floats:
        """The number of accepted steps per row of step sizes, with those in which h grows from the first."""
        pilot = self._model.pilot
        growing = np.log(np.maximum(h[..., 0] / self._first, 1.0)) / math.log(MAX_FACTOR["standard"])
        return np.asarray((pilot.weights / h).sum(axis=-1) + growing)

    def truncation_error(self, tolerance: float, h: Floats) -> float:
        """The local errors of all steps, each propagated to the end."""
        pilot, constants = self._model.pilot, self._constants
        count = (pilot.weights / h)[:, None]
        local = ((h / constants.h) ** (self._order + 1))[:, None] * constants.error
        error = self._model.typical_error(count * local, np.sqrt(count) * _IRREGULAR * local)
        # Where stability sets the step, the fastest mode stays just below what the controller allows.
        is_stability_limited = h[-1] > 0.99 * self._model.stable_step[-1]
        allowed = self._norm.target * tolerance * float(self._norm.scale[-1].min())
        return max(error, is_stability_limited * _STIFF_MODE_SHARE * allowed * self._model.last_damping)

    def sweep(self, in_estimate: Floats, unavoidable: bool) -> PredictedSweep:
        """The predicted runs at tolerances from far above the rounding error of a step to far below it."""
        tolerances = self._one_step * _TOLERANCES
        lengths = self.step_sizes(tolerances, in_estimate)
        steps = self.count(lengths)
        # A run is left out if noise drives it past the step limit.
        quiet = self.count(self.step_sizes(tolerances, in_estimate[:0]))
        limit = self._settings.max_steps or DEFAULT_MAX_STEPS
        rows = np.flatnonzero(steps <= np.maximum(limit, NOISE_LIMITED_GROWTH * quiet))
        roundoff = np.array([self._model.roundoff_error(lengths[i], unavoidable) for i in rows])
        truncation = np.array([self.truncation_error(tolerances[i], lengths[i]) for i in rows])
        amplified = self._fastest_mode(tolerances[rows], lengths[rows], in_estimate, unavoidable)
        roundoff = np.hypot(roundoff, amplified)
        known = np.isfinite(roundoff + truncation)
        rows, errors = rows[known], (roundoff[known], truncation[known])
        return PredictedSweep(tolerances[rows], steps[rows], *errors)

    def _estimates(self, h: Floats, points: Array | slice, noise: Floats) -> tuple[Floats, Floats]:
        """The norms of the fine and the coarse estimate, for steps from these points."""
        stretch, eps = h / self._constants.h[points], self._settings.working.eps
        fine = self._fine[points] * stretch ** self._powers[0]
        for power, size in enumerate(noise):
            fine = np.hypot(fine, eps * size[points] * h**power)
        return fine, self._coarse[points] * stretch ** self._powers[1]

    def _fastest_mode(self, tolerances: Floats, h: Floats, noise: Floats, unavoidable: bool) -> Floats:
        """The roundoff that is left in the fastest mode; 0 for the runs whose last steps damp it."""
        model, found = self._model, np.zeros(len(tolerances))
        limited = (h[:, -1] > _NEAR_LIMIT * model.stable_step[-1]) & (self.count(h) < MOST_ATTEMPTS)
        if limited.any() and not self._scheme.is_implicit:
            typical = np.fmin(model.pilot.h, model.stable_step)
            scatter = max_norm(model.pilot.problem, model.in_result(typical, unavoidable).at(typical)[1])
            rounding = self._settings.working.eps * np.sqrt(np.mean(scatter**2, axis=0))
            mode = FastestMode(self._scheme, model, self._norm, rounding)
            found[limited] = mode.final_size(
                tolerances[limited], self._first, partial(self._estimates, noise=noise)
            )
        return found

    def _trial_arithmetic(self) -> tuple[Arithmetic, float]:
        """The arithmetic for the error constants, and the estimate that their steps aim at."""
        problem, working = self._model.pilot.problem, self._settings.working
        aim = _ABOVE_ROUNDING * self._one_step
        in_float64 = _ABOVE_OWN_ROUNDING * self._one_step * (FLOAT64.eps / working.eps)
        if in_float64 > aim and problem.size <= _MAX_WIDE_SIZE and not problem.black_box:
            return Mpfr(working.bits + _GUARD_BITS), aim
        return FLOAT64, max(aim, in_float64)

    def _wanted(self, point: int, h: float, step: Step) -> float:
        norm = self._norm
        fine = norm.of(to_floats(step.error), point)
        coarse = fine if step.coarse_error is None else norm.of(to_floats(step.coarse_error), point)
        factor = (self._aim / norm.combined(fine, coarse)) ** (1 / norm.error_order)
        return float(min(h * (factor if factor > 0 else 0.1), self._longest[point]))


def _lagging(ideal: Floats, t: Floats) -> Floats:
    """The controller lags by one step: it takes the h that was ideal at t − h, unless that is rejected."""
    logs, end = np.log(ideal), t[-1] or 1.0
    # The rows are laid end to end, so that one interpolation serves them all.
    share, starts = t / end, 2 * np.arange(len(ideal))[:, None]
    knots, rejected = (starts + share).ravel(), logs - math.log(SAFETY)
    low, high = np.broadcast_to(logs.min(axis=1, keepdims=True), logs.shape), rejected
    for _ in range(_LAG_BISECTIONS):
        middle = (low + high) / 2
        earlier = starts + np.maximum(share - np.exp(middle) / end, 0.0)
        is_short = middle < np.interp(earlier, knots, logs.ravel())
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.where(high < rejected, np.exp(high), ideal)
