"""Predicting, before a run, the tolerance below which it stalls or stops gaining accuracy."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.progress import HOPELESS_STEPS
from harness.integration.settings import Settings
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.prediction.line_rounding import ROUNDING
from harness.prediction.observed import floor_of
from harness.prediction.pilot_norm import PilotNorm
from harness.prediction.pilot_solve import PilotSolve, pilot_solve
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
        tolerance: The floor: `stall`, unless there is none or `plateau` is over 100 times as large.
        steps: The accepted steps at the settings' own tolerance; None if the run will not finish.
        roundoff: The roundoff error at the end of the run, with fixed steps too; infinite if the run stalls
            or its steps are unstable.
        stall: The tolerance below which the run stalls, if the estimator's noise does not vanish as h → 0.
        plateau: The tolerance below which the error stops falling. Rounded weights can put it well above
            a stall.
        unavoidable, unavoidable_roundoff: `plateau` and `roundoff` if only f and its arguments were
            rounded, which no rewriting can prevent.
    """

    tolerance: float | None
    steps: float | None = None
    roundoff: float | None = None
    stall: float | None = None
    plateau: float | None = None
    unavoidable: float | None = None
    unavoidable_roundoff: float | None = None


def predict_floor(method: MethodLike, problem: str | Path | Problem, settings: Settings) -> Floor:
    """Model every rounding of the scheme along a pilot solve. The run itself is never tried.

    >>> predict_floor("euler-extrap-12", "detest-d2", Settings(tol=1e-11)).tolerance > 1e-11
    True
    """
    scheme, problem = as_scheme(method), as_problem(problem)
    if problem.t_span[0] == problem.t_span[1] or not (settings.steps or scheme.has_estimator):
        return Floor(None)
    key = _CacheKey(problem.fingerprint, problem)
    # Problems that overflow or are singular give values that are not finite, and those become None.
    with np.errstate(all="ignore"):
        if not 1 / _MAX_SIZE < np.abs(_pilot(key).y).max() < _MAX_SIZE:
            return Floor(None)
        if settings.tolerance is None:
            return _fixed_steps(scheme, _pilot(key), settings)
        least = settings.least_rtol if settings.rtol else 0.0
        floor = _adaptive_model(scheme, key, _at_unit_tolerance(settings)).at(max(settings.tolerance, least))
    return replace(floor, tolerance=floor.tolerance and max(floor.tolerance, least))


@dataclass(frozen=True)
class _CacheKey:
    """A problem that compares and hashes by its fingerprint."""

    fingerprint: str
    problem: Problem = field(compare=False)


@lru_cache(maxsize=8)
def _pilot(key: _CacheKey) -> PilotSolve:
    return pilot_solve(shifted(key.problem) if key.problem.t_span[0] else key.problem)


def _fixed_steps(scheme: Scheme, pilot: PilotSolve, settings: Settings) -> Floor:
    working, length = settings.working, pilot.span / (settings.steps or 1)
    h = np.full(len(pilot.t), length)
    model = RoundoffModel(scheme, pilot, working, h)
    if (h > model.stable_step).all():
        return Floor(None, roundoff=math.inf)
    total, unavoidable = (model.roundoff_error(h, noise) for noise in model.result)
    return Floor(
        None, roundoff=_if_positive(total), unavoidable_roundoff=_if_positive(min(unavoidable, total))
    )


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


class _AdaptiveModel:
    """The stall and the plateau of a method on a problem; `at` adds what depends on the tolerance."""

    def __init__(self, scheme: Scheme, pilot: PilotSolve, settings: Settings) -> None:
        eps, norm = settings.working.eps, PilotNorm(scheme, pilot, settings)
        self._model = model = RoundoffModel(scheme, pilot, settings.working, pilot.h)
        self._in_estimate = [norm.typical(noise) for noise in model.error_in(scheme.program.error or 0)]
        persistent, stall = self._in_estimate[0][0], None
        if persistent.max() > 0:
            stall = stall_tolerance(scheme, pilot, norm, settings.working, int(persistent.argmax()))
            # Scale the noise so that the predicted step size falls to zero at that same tolerance.
            persistent *= (stall or 0.0) * norm.target / (eps * persistent.max())
            if stall is None:
                self._in_estimate[0][:] = 0.0
        variance = np.maximum(model.result.total.at(pilot.h)[1], (ROUNDING * pilot.y) ** 2)
        in_estimate = self._in_estimate[0][1] * pilot.h
        one_step = _if_positive(eps * np.maximum(norm.of(np.sqrt(variance)), in_estimate).max())
        self._step_sizes: StepSizeModel | None = None
        plateau = unavoidable = None
        if pilot.covers_span and one_step is not None:
            self._step_sizes = step_sizes = StepSizeModel(scheme, model, norm, settings, one_step)
            plateau, unavoidable = map(step_sizes.plateau, model.result, self._in_estimate)
        # If the truncation error is not known, the floor is the rounding error of one step.
        plateau = plateau or one_step
        self._floor = Floor(
            tolerance=floor_of(stall, plateau),
            stall=stall,
            plateau=plateau,
            unavoidable=unavoidable and plateau and min(unavoidable, plateau),
        )

    def at(self, tolerance: float) -> Floor:
        stalls = tolerance < (self._floor.stall or 0.0)
        floor = replace(self._floor, roundoff=math.inf if stalls else None)
        if self._step_sizes is None:
            return floor
        lengths: list[Floats] = [
            self._step_sizes.step_sizes(np.array([tolerance]), n)[0] for n in self._in_estimate
        ]
        total, unavoidable = map(self._model.roundoff_error, lengths, self._model.result)
        floor = replace(floor, unavoidable_roundoff=_if_positive(min(unavoidable, total)))
        if stalls:
            return floor
        steps = float(np.ceil(self._step_sizes.count(lengths[0])))
        return replace(floor, steps=steps, roundoff=_if_positive(total)) if steps < HOPELESS_STEPS else floor


@lru_cache(maxsize=16)
def _adaptive_model(scheme: Scheme, key: _CacheKey, settings: Settings) -> _AdaptiveModel:
    return _AdaptiveModel(scheme, _pilot(key), settings)


def _if_positive(value: float) -> float | None:
    return float(value) if 0 < value < math.inf else None
