"""The models of a method on a problem, built once and shared by all tolerances of a sweep."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.prediction.line_rounding import MODELLED_ROUNDINGS, ROUNDING
from harness.prediction.pilot_norm import PilotNorm
from harness.prediction.pilot_solve import PilotSolve, pilot_solve
from harness.prediction.roundoff_model import RoundoffModel
from harness.prediction.stall import stall_tolerance
from harness.prediction.step_size_model import PredictedSweep, StepSizeModel
from harness.problems.derived import detached, shifted
from harness.problems.problem import Problem

# Variances are float64 values, so the square of the solution's size must be one.
_MAX_SIZE = 1e140


@dataclass(frozen=True)
class _CacheKey:
    """A problem that compares and hashes by its fingerprint."""

    fingerprint: str
    problem: Problem = field(compare=False)


def is_modelled(scheme: Scheme, settings: Settings) -> bool:
    return bool(settings.steps or scheme.has_estimator) and settings.rounding in MODELLED_ROUNDINGS


def pilot_of(problem: Problem) -> PilotSolve | None:
    """None if the span is empty, or the solution is zero or of an extreme size."""
    return _pilot_of(_CacheKey(problem.fingerprint, problem))


@lru_cache(maxsize=8)
def _pilot_of(key: _CacheKey) -> PilotSolve | None:
    problem = detached(key.problem)
    start, end = problem.t_span
    if start == end:
        return None
    pilot = pilot_solve(shifted(problem) if start else problem)
    return pilot if 1 / _MAX_SIZE < np.abs(pilot.y).max() < _MAX_SIZE else None


def fixed_step_model(scheme: Scheme, pilot: PilotSolve, settings: Settings) -> tuple[RoundoffModel, Floats]:
    """The model, and the step size at each point."""
    h = np.full(len(pilot.t), pilot.span / (settings.steps or 1))
    return RoundoffModel(scheme, pilot, settings), h


class AdaptiveModel:
    """For settings at tolerance 1, so that an error norm is the tolerance that would just allow the error.

    Attributes:
        step_sizes: None if the pilot solve does not cover the span.
    """

    def __init__(self, scheme: Scheme, pilot: PilotSolve, settings: Settings) -> None:
        eps, norm = settings.working.eps, PilotNorm(scheme, pilot, settings)
        self.roundoff = model = RoundoffModel(scheme, pilot, settings)

        def in_estimate_at(h: Floats) -> Floats:
            return np.array(
                [norm.typical(model.in_estimate(h, unavoidable)) for unavoidable in (False, True)]
            )

        in_estimate = in_estimate_at(pilot.h)
        persistent, per_h, *_ = in_estimate[0]
        self.stall = None
        if persistent.max() > 0:
            self.stall = stall_tolerance(scheme, pilot, norm, settings, int(persistent.argmax()))
        deviation = model.in_result(pilot.h).at(pilot.h)[1].std(axis=0)
        in_result = norm.of(np.maximum(deviation, ROUNDING * np.abs(pilot.y)))
        self._one_step = if_positive(eps * np.maximum(in_result, per_h * pilot.h).max())
        self.step_sizes = None
        if not pilot.covers_span or self._one_step is None:
            return
        self.step_sizes = StepSizeModel(scheme, model, norm, settings, self._one_step)
        # Noise scales with h only while hλ is small. An implicit method damps that of longer steps.
        self._in_estimate = np.fmin(in_estimate, in_estimate_at(self.step_sizes.trial_steps))
        if self.stall is not None:
            # Scale the noise so that the predicted step size falls to zero at that same tolerance.
            self._in_estimate[0][0] = persistent * self.stall * norm.target / (eps * persistent.max())
        elif persistent.max() > 0:
            self._in_estimate[0][:] = 0.0

    def step_sizes_at(self, tolerance: float) -> list[Floats]:
        """h at each point: of the scheme as written, and if it had only the unavoidable rounding."""
        assert self.step_sizes is not None
        return [self.step_sizes.step_sizes(np.array([tolerance]), noise)[0] for noise in self._in_estimate]

    @cached_property
    def _sweeps(self) -> list[PredictedSweep]:
        if self.step_sizes is None:
            return []
        return [*map(self.step_sizes.sweep, self._in_estimate, (False, True))]

    @cached_property
    def plateau(self) -> float | None:
        """If the truncation error is not known, it is the rounding error of one step."""
        return (self._sweeps[0].plateau() if self._sweeps else None) or self._one_step

    @cached_property
    def unavoidable_plateau(self) -> float | None:
        found = self._sweeps[1].plateau() if self._sweeps else None
        return found and self.plateau and min(found, self.plateau)

    def least_error(self, least_rtol: float) -> dict[str, float | None]:
        found = self._sweeps[0].least_error(max(self.stall or 0.0, least_rtol)) if self._sweeps else None
        return dict(zip(("least_error", "best_tolerance"), found or (None, None), strict=True))


def adaptive_model(scheme: Scheme, pilot: PilotSolve, settings: Settings) -> AdaptiveModel:
    shared = replace(
        settings, record="end", reference="auto", reference_bits=None, controller="standard", seed=0
    )
    if settings.tol is not None:
        return _adaptive_model(scheme, pilot, replace(shared, tol=1.0))

    def per_unit(given: Any) -> Any:
        """Rounded, so that the tolerances of a sweep give equal ratios."""
        ratios = [float(f"{each / (settings.tolerance or 1.0):.6g}") for each in np.ravel(given)]
        return tuple(ratios) if np.ndim(given) else ratios[0]

    return _adaptive_model(
        scheme, pilot, replace(shared, rtol=per_unit(settings.rtol), atol=per_unit(settings.atol))
    )


_adaptive_model = lru_cache(maxsize=16)(AdaptiveModel)


def if_positive(value: float) -> float | None:
    return float(value) if 0 < value < math.inf else None
