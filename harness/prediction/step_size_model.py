"""The steps that the controller will take at any tolerance, and the errors that follow from them."""

import math

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, to_floats
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.integration.controller import FIRST_STEP_DIVISOR, MAX_FACTOR, SAFETY
from harness.integration.settings import DEFAULT_MAX_STEPS, Settings
from harness.integration.stepper import Step
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.prediction.error_norm import ErrorNorm
from harness.prediction.noise import Noise
from harness.prediction.observed import CRAWLING, levelling
from harness.prediction.roundoff_model import RoundoffModel
from harness.prediction.truncation import truncation

# Error constants are taken where the estimate is this many times the rounding error of a step, and this
# many times that of the arithmetic that they are taken in.
_ABOVE_ROUNDING, _ABOVE_OWN_ROUNDING = 10.0, 1e6
_GUARD_BITS = 64
_MAX_WIDE_SIZE = 32
# Steps are sought over this many octaves below the longest, to 0.3%.
_OCTAVES, _BISECTIONS = 1024.0, 18
# Two shares, chosen on the development set and the same for all methods: of a step's error, the part that
# varies by chance and so cannot cancel; and of the size allowed, what a hovering mode typically reaches.
_IRREGULAR, _HOVERING = 0.3, 0.2
# The tolerances that are forecast, as multiples of the rounding error of a step.
_LADDER = 10 ** np.arange(7, -10, -1 / 2)


class StepSizeModel:
    """`one_step` is the rounding error of a step, as a tolerance."""

    def __init__(
        self, scheme: Scheme, outlook: RoundoffModel, gauge: ErrorNorm, settings: Settings, one_step: float
    ) -> None:
        survey, found = outlook.survey, orders(scheme)
        self._outlook, self._gauge, self._settings, self._one_step = outlook, gauge, settings, one_step
        self._order = max(found.order, 1)
        self._powers = min(found.order, found.embedded_order or 0) + 1, (found.coarse_order or 0) + 1
        self._longest = np.fmin(outlook.stable, min(settings.largest_step or math.inf, survey.span))
        arithmetic, self._aim = self._probing()
        self._constants = truncation(scheme, survey, arithmetic, self._wanted)
        self._fine, self._coarse = gauge.norm(self._constants.estimate), gauge.norm(self._constants.coarse)

    def lengths(self, tolerances: Floats, noise: Floats) -> Floats:
        """The step for each tolerance and point at which truncation and `Gauge.typical` noise use it up."""
        allowed, eps = self._gauge.at_rest * tolerances[:, None], self._settings.working.eps
        octave = np.full((len(tolerances), len(self._longest)), -_OCTAVES)
        for width in _OCTAVES / 2 ** np.arange(1, _BISECTIONS + 1):
            h = self._longest * 2 ** (octave + width)
            stretch = h / self._constants.h
            fine = self._fine * stretch ** self._powers[0]
            for power, size in enumerate(noise):
                fine = np.hypot(fine, eps * size * h**power)
            octave += width * ~(
                self._gauge.combined(fine, self._coarse * stretch ** self._powers[1]) > allowed
            )
        ideal, t = self._longest * 2**octave, np.abs(self._outlook.survey.t)
        # A step has the length that suited the one before, unless that is rejected.
        lagging = np.array([np.exp(np.interp(t - h, t, np.log(h))) for h in ideal])
        return np.where(lagging < ideal / SAFETY, lagging, ideal)

    def count(self, h: Floats) -> Floats:
        """The accepted steps for each row of lengths, with those that it takes to grow from the first."""
        survey = self._outlook.survey
        first = self._settings.first_step or survey.span / FIRST_STEP_DIVISOR
        growing = np.log(np.maximum(h[..., 0] / first, 1.0)) / math.log(MAX_FACTOR["standard"])
        return np.asarray((survey.weights / h).sum(axis=-1) + growing)

    def truncation_error(self, tolerance: float, h: Floats) -> float:
        """The local errors of all steps, each carried to the end."""
        survey, constants = self._outlook.survey, self._constants
        count = (survey.weights / h)[:, None]
        local = ((h / constants.h) ** (self._order + 1))[:, None] * constants.error
        error = self._outlook.typical_error(survey.carried(count * local), count * (_IRREGULAR * local) ** 2)
        # Where stability sets the step, the fastest mode hovers below the size that the controller allows.
        hovers = h[-1] > 0.99 * self._outlook.stable[-1]
        allowed = self._gauge.at_rest * tolerance * float(self._gauge.scale[-1].min())
        return max(error, hovers * _HOVERING * allowed * self._outlook.last_damping)

    def levelling(self, in_result: Noise, in_estimate: Floats) -> float | None:
        """Where the error stops falling, by the rule of `observed_floor` applied to forecast runs."""
        tolerances = self._one_step * _LADDER
        lengths = self.lengths(tolerances, in_estimate)
        steps = self.count(lengths)
        # A run is left out if noise drives it past the step limit.
        quiet = self.count(self.lengths(tolerances, in_estimate[:0]))
        limit = self._settings.max_steps or DEFAULT_MAX_STEPS
        rows = np.flatnonzero(steps <= np.maximum(limit, CRAWLING * quiet))
        roundoff = np.array([self._outlook.roundoff_error(lengths[i], in_result) for i in rows])
        truncation = np.array([self.truncation_error(tolerances[i], lengths[i]) for i in rows])
        known = np.isfinite(roundoff + truncation)
        rows, errors = rows[known], (roundoff[known], truncation[known])
        return levelling(tolerances[rows], steps[rows], *errors, ends=True)

    def _probing(self) -> tuple[Arithmetic, float]:
        """The arithmetic for the error constants, and the estimate that their steps aim at."""
        problem, working = self._outlook.survey.problem, self._settings.working
        aim = _ABOVE_ROUNDING * self._one_step
        in_float64 = _ABOVE_OWN_ROUNDING * self._one_step * (FLOAT64.eps / working.eps)
        if in_float64 > aim and problem.size <= _MAX_WIDE_SIZE and not problem.black_box:
            return Mpfr(working.bits + _GUARD_BITS), aim
        return FLOAT64, max(aim, in_float64)

    def _wanted(self, point: int, h: float, step: Step) -> float:
        gauge = self._gauge
        fine = gauge.norm(to_floats(step.error), point)
        coarse = fine if step.coarse_error is None else gauge.norm(to_floats(step.coarse_error), point)
        factor = (self._aim / gauge.combined(fine, coarse)) ** (1 / gauge.power)
        return float(min(h * (factor if factor > 0 else 0.1), self._longest[point]))
