"""Predicting, before a run, the tolerance below which it stalls or stops gaining accuracy."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness.integration.progress import HOPELESS_STEPS
from harness.integration.settings import Settings
from harness.methods.lookup import MethodLike, as_scheme
from harness.prediction.models import adaptive_model, fixed_step_model, if_positive, is_modelled, pilot_of
from harness.prediction.observed import floor_of
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem


@dataclass(frozen=True)
class Floor:
    """What is predicted of a run; None where nothing is. docs/validation.md gives the model and its record.

    Tolerances are in the units of `Settings.tolerance`, with `rtol` and `atol` scaled together.

    Attributes:
        tolerance: The floor: `stall`, unless there is none or `plateau` is over 100 times as large.
        steps: The accepted steps at the settings' own tolerance; None if the run will not finish.
        roundoff: The geometric mean of the final roundoff error, without what stability-limited steps add.
            It ranks the forms of a method. It is infinite if the run stalls or its steps are unstable.
        stall: The tolerance below which the run stalls, if the estimator's noise does not vanish as h → 0.
        plateau: The tolerance below which roundoff exceeds truncation, so that the error stops falling.
        least_error, best_tolerance: The least global error of any run that finishes, and the loosest
            tolerance that comes within a factor of 2 of it.
        unavoidable, unavoidable_roundoff: `plateau` and `roundoff` if only f and its arguments were
            rounded, which no rewriting can prevent.
    """

    tolerance: float | None
    steps: float | None = None
    roundoff: float | None = None
    stall: float | None = None
    plateau: float | None = None
    least_error: float | None = None
    best_tolerance: float | None = None
    unavoidable: float | None = None
    unavoidable_roundoff: float | None = None


# Problems that overflow or are singular give values that are not finite, and those become None.
@np.errstate(all="ignore")
def predict_floor(method: MethodLike, problem: str | Path | Problem, settings: Settings) -> Floor:
    """Model every rounding of the scheme along a pilot solve. The run itself is never tried.

    >>> predict_floor("euler-extrap-12", "detest-d2", Settings(tol=1e-11)).tolerance > 1e-11
    True
    """
    scheme, problem = as_scheme(method), as_problem(problem)
    if not is_modelled(scheme, settings) or (pilot := pilot_of(problem)) is None:
        return Floor(None)
    if settings.tolerance is None:
        model, h = fixed_step_model(scheme, pilot, settings)
        if (h > model.stable_step).all():
            return Floor(None, roundoff=math.inf)
        total, least = model.roundoff_error(h), model.roundoff_error(h, unavoidable=True)
        return Floor(None, roundoff=if_positive(total), unavoidable_roundoff=if_positive(min(least, total)))
    adaptive, least_rtol = adaptive_model(scheme, pilot, settings), settings.least_rtol * bool(settings.rtol)
    tolerance = max(settings.tolerance, least_rtol)
    stalls = tolerance < (adaptive.stall or 0.0)
    steps, roundoff, least = math.inf, math.nan, math.nan
    if adaptive.step_sizes is not None:
        lengths = adaptive.step_sizes_at(tolerance)
        roundoff, least = map(adaptive.roundoff.roundoff_error, lengths, (False, True))
        steps = math.inf if stalls else float(np.ceil(adaptive.step_sizes.count(lengths[0])))
    floor = floor_of(adaptive.stall, adaptive.plateau)
    return Floor(
        tolerance=floor and max(floor, least_rtol),
        steps=steps if steps < HOPELESS_STEPS else None,
        roundoff=math.inf if stalls else if_positive(roundoff) if steps < HOPELESS_STEPS else None,
        stall=adaptive.stall,
        plateau=adaptive.plateau,
        **adaptive.least_error(least_rtol),
        unavoidable=adaptive.unavoidable_plateau,
        unavoidable_roundoff=if_positive(min(least, roundoff)),
    )
