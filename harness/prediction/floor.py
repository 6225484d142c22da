"""Predicting, before a run, the tolerance below which it stalls or stops gaining accuracy."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.controller import SCIPY_MIN_RTOL_EPS
from harness.integration.progress import HOPELESS_STEPS
from harness.integration.settings import Settings
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.prediction.error_norm import ErrorNorm
from harness.prediction.observed import floor_of
from harness.prediction.pilot_solve import PilotSolve, survey
from harness.prediction.roundings import ROUNDING
from harness.prediction.roundoff_model import RoundoffModel
from harness.prediction.stall import stall_tolerance
from harness.prediction.step_size_model import StepSizeModel
from harness.problems.derived import shifted
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem

# Variances are float64 values, so the square of the solution's size must be one.
_MAX_SIZE = 1e140


@dataclass(frozen=True)
class Floor:
    """What is predicted of a run; None where nothing is. docs/validation.md gives the model and its record.

    Tolerances are in the units of `Settings.tolerance`, with `rtol` and `atol` scaled together.

    Attributes:
        tolerance: The floor: `stall`, unless there is none or `levelling` is over 100 times as large.
        steps: The accepted steps at the settings' own tolerance; None if it stalls or is hopelessly slow.
        roundoff: The roundoff error at the end of the run, with fixed steps too; infinite if the run stalls
            or its steps are unstable.
        stall: The tolerance below which the run stalls, if the estimator's noise does not vanish with h.
        levelling: The tolerance below which the error stops falling. Rounded weights can put it well above
            a stall.
        unavoidable, unavoidable_roundoff: `levelling` and `roundoff` if only f and its arguments were
            rounded, which no rewriting can prevent.
    """

    tolerance: float | None
    steps: float | None = None
    roundoff: float | None = None
    stall: float | None = None
    levelling: float | None = None
    unavoidable: float | None = None
    unavoidable_roundoff: float | None = None


def predict_floor(method: MethodLike, problem: str | Path | Problem, settings: Settings) -> Floor:
    """Model every rounding of the scheme along a loose solve. The run itself is never tried.

    >>> predict_floor("euler-extrap-12", "detest-d2", Settings(tol=1e-11)).tolerance > 1e-11
    True
    """
    scheme, problem = as_scheme(method), as_problem(problem)
    if problem.t_span[0] == problem.t_span[1] or not (settings.steps or scheme.has_estimator):
        return Floor(None)
    posed = _Posed(problem.fingerprint, problem)
    # Problems that overflow or are singular give values that are not finite, and those become None.
    with np.errstate(all="ignore"):
        if not 1 / _MAX_SIZE < np.abs(_survey(posed).y).max() < _MAX_SIZE:
            return Floor(None)
        if settings.tolerance is None:
            return _fixed_steps(scheme, _survey(posed), settings)
        least = 0.0
        if settings.controller == "scipy" and settings.rtol:
            least = SCIPY_MIN_RTOL_EPS * settings.working.eps
        floor = _adaptive(scheme, posed, _at_unit_tolerance(settings)).at(max(settings.tolerance, least))
    return replace(floor, tolerance=floor.tolerance and max(floor.tolerance, least))


@dataclass(frozen=True)
class _Posed:
    """A problem as a cache's key: each run builds its own, and equal fingerprints mean the same one."""

    fingerprint: str
    problem: Problem = field(compare=False)


@lru_cache(maxsize=8)
def _survey(posed: _Posed) -> PilotSolve:
    return survey(shifted(posed.problem) if posed.problem.t_span[0] else posed.problem)


def _fixed_steps(scheme: Scheme, points: PilotSolve, settings: Settings) -> Floor:
    working, length = settings.working, points.span / (settings.steps or 1)
    h = np.full(len(points.t), length)
    outlook = RoundoffModel(scheme, points, working, h)
    if (h > outlook.stable).all():
        return Floor(None, roundoff=math.inf)
    written, unavoidable = (outlook.roundoff_error(h, noise) for noise in outlook.result)
    return Floor(None, roundoff=_known(written), unavoidable_roundoff=_known(min(unavoidable, written)))


def _at_unit_tolerance(settings: Settings) -> Settings:
    """Only what the prediction depends on, so that all tolerances of a sweep share one."""
    kept = {
        name: getattr(settings, name) for name in ("precision", "max_steps", "first_step", "largest_step")
    }
    if settings.tol is not None:
        return Settings(tol=1.0, **kept)
    ratios = [
        min(float(f"{atol / (settings.tolerance or 1):.6g}"), 1e300) for atol in np.ravel(settings.atol or 0)
    ]
    atol = tuple(ratios) if isinstance(settings.atol, tuple) else ratios[0]
    return Settings(rtol=float(bool(settings.rtol)), atol=atol, **kept)


class _Adaptive:
    """The floors, which are the same for every tolerance, and the means to predict a run at any one."""

    def __init__(self, scheme: Scheme, points: PilotSolve, settings: Settings) -> None:
        eps, gauge = settings.working.eps, ErrorNorm(scheme, points, settings)
        self._outlook = outlook = RoundoffModel(scheme, points, settings.working, points.h)
        self._in_estimate = [gauge.typical(noise) for noise in outlook.error_in(scheme.program.error or 0)]
        lasting, stall = self._in_estimate[0][0], None
        if lasting.max() > 0:
            stall = stall_tolerance(scheme, points, gauge, settings.working, int(lasting.argmax()))
            # So that the forecast's steps shrink to nothing at that same tolerance.
            lasting *= (stall or 0.0) * gauge.at_rest / (eps * lasting.max())
            if stall is None:
                self._in_estimate[0][:] = 0.0
        variance = np.maximum(outlook.result.written.at(points.h)[1], (ROUNDING * points.y) ** 2)
        in_estimate = self._in_estimate[0][1] * points.h
        one_step = _known(eps * np.maximum(gauge.norm(np.sqrt(variance)), in_estimate).max())
        self._forecast: StepSizeModel | None = None
        levelling = unavoidable = None
        if points.covers_span and one_step is not None:
            self._forecast = forecast = StepSizeModel(scheme, outlook, gauge, settings, one_step)
            levelling, unavoidable = map(forecast.levelling, outlook.result, self._in_estimate)
        # With no truncation error to compare, the floor is the tolerance that one step cannot keep.
        levelling = levelling or one_step
        self._floor = Floor(
            tolerance=floor_of(stall, levelling),
            stall=stall,
            levelling=levelling,
            unavoidable=unavoidable and levelling and min(unavoidable, levelling),
        )

    def at(self, tolerance: float) -> Floor:
        stalls = tolerance < (self._floor.stall or 0.0)
        floor = replace(self._floor, roundoff=math.inf if stalls else None)
        if self._forecast is None:
            return floor
        lengths: list[Floats] = [
            self._forecast.lengths(np.array([tolerance]), n)[0] for n in self._in_estimate
        ]
        written, unavoidable = map(self._outlook.roundoff_error, lengths, self._outlook.result)
        floor = replace(floor, unavoidable_roundoff=_known(min(unavoidable, written)))
        if stalls:
            return floor
        steps = float(np.ceil(self._forecast.count(lengths[0])))
        return replace(floor, steps=steps, roundoff=_known(written)) if steps < HOPELESS_STEPS else floor


@lru_cache(maxsize=16)
def _adaptive(scheme: Scheme, posed: _Posed, settings: Settings) -> _Adaptive:
    return _Adaptive(scheme, _survey(posed), settings)


def _known(value: float) -> float | None:
    return float(value) if 0 < value < math.inf else None
