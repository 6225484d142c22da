"""The floor that a sweep over tolerances shows: what `predicted_floor` is a prediction of."""

import math
from typing import TYPE_CHECKING

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.errors import InputError
from harness.integration.steps import Outcome
from harness.prediction.noise_limit import NOISE_LIMITED_GROWTH

if TYPE_CHECKING:
    import pandas as pd

# A noise-limited run needs ten times the steps per digit, so it takes three decades of tolerance to go from
# the default step limit to a pace that counts as a stall. A stall within two decades is therefore abrupt.
_ABRUPT_STALL = 100.0
# The error plateau always begins somewhat above a stall. By convention, it is the floor only if it begins
# two decades or more above.
_SAME_FLOOR = 100.0
# Both were chosen on the development set of experiments/validation. Roundoff over `_SCATTER` times its level
# at tighter tolerances is not persistent; if it falls by `_FALLING` more, it follows the tolerance.
_SCATTER, _FALLING = 2.0, 5.0
# In decades, so that tolerances such as 1e-9 and 1e-10 count as one decade apart despite rounding.
_SLACK = 0.01

_COLUMNS = ("tol", "outcome", "accepted", "roundoff_error", "truncation_error", "global_error")


def observed_floor(rows: "pd.DataFrame") -> float | None:
    """The floor in the summary rows of one method, problem and precision; None if they do not bracket it.

    It is where runs begin to stall, unless they do not or the error plateau begins at over 100 times
    that tolerance; then it is where the plateau begins. docs/validation.md gives the exact rule.

    >>> import pandas as pd
    >>> errors = {"accepted": 50, "roundoff_error": 1e-9, "truncation_error": 1e-8, "global_error": 1e-8}
    >>> rows = pd.DataFrame({"tol": [1e-8, 1e-10], "outcome": ["completed", "stalled"], **errors})
    >>> print(f"{observed_floor(rows):.1e}")
    1.0e-09
    """
    if missing := [name for name in _COLUMNS if name not in rows]:
        raise InputError(f"The rows have no column {missing[0]!r}. Give a table of `Run.summary()` rows.")
    for name in ("method", "problem", "precision"):
        if name in rows and rows[name].astype(str).nunique() > 1:
            raise InputError(f"The rows are of more than one {name}. Group them, and pass a group at a time.")
    rows = rows[rows["tol"].astype(float) > 0].sort_values("tol", ascending=False, kind="stable")
    tol, steps, roundoff, truncation, total = (
        np.asarray(rows[name].astype(float), dtype=np.float64) for name in _COLUMNS if name != "outcome"
    )
    outcome = rows["outcome"].astype(str).to_numpy()
    completed = outcome == Outcome.COMPLETED
    if not completed.any():
        return None
    below = tol < tol[completed].max()
    near = below & (tol * _ABRUPT_STALL * (1 + 1e-9) >= tol[completed].min())
    stall = None
    if (near & (outcome == Outcome.STALLED)).any():
        tried = below | completed
        stall = _transition(tol[tried], 1.0 - completed[tried])
    # If the global error is known and the truncation error is not, the latter is too small to resolve.
    truncation = np.where(np.isnan(truncation) & ~np.isnan(total), 0.0, truncation)
    known = completed & (roundoff + truncation > 0)
    ends = bool((tol < tol[completed].min()).any())
    return floor_of(stall, plateau(tol[known], steps[known], roundoff[known], truncation[known], ends=ends))


def floor_of(stall: float | None, plateau: float | None) -> float | None:
    """The floor, given the tolerances at which runs stall and at which their error stops falling."""
    return stall if stall and (plateau or 0.0) <= _SAME_FLOOR * stall else plateau


def plateau(tol: Floats, steps: Floats, roundoff: Floats, truncation: Floats, *, ends: bool) -> float | None:
    """Where roundoff that does not fall with the tolerance becomes half the error; None if not bracketed.

    The runs completed, and come in order of falling tolerance. `ends` says that tighter ones fail.
    """
    if len(tol) < 2:
        return None
    digits, work = -np.log10(tol), np.log(np.maximum(steps, 1.0))
    slowed = work - np.interp(digits - 1, digits, work, left=math.inf) >= math.log(NOISE_LIMITED_GROWTH)
    crawls = np.logical_or.accumulate(slowed & (roundoff > truncation))
    tighter, logs = digits - digits[:, None], np.log(np.maximum(roundoff, 1e-300))

    def typical(low: float, high: float, among: Array) -> Floats:
        """The geometric mean of the roundoff so many decades below each run; infinite if none is there."""
        window = (low - _SLACK <= tighter) & (tighter <= high + _SLACK) & among
        count = window.sum(axis=1)
        return np.where(count, np.exp(window @ logs / np.maximum(count, 1)), math.inf)

    # Each run's roundoff is one random sample, so neighbours are averaged. Stability-limited steps magnify
    # roundoff up to the tolerance, and a tighter tolerance removes that part. Noise-limited runs are left out
    # of the comparison: they reduce roundoff too, but at ten times the work per digit.
    here, later = typical(-0.5, 0.5, np.ones_like(crawls)), typical(1, 2, ~crawls)
    persistent = np.where(here > _FALLING * _SCATTER * later, 0.0, np.minimum(here, _SCATTER * later))
    shares = persistent / (here + truncation)
    still_falls = np.interp(digits[-1] - 1, digits, np.log(here)) > math.log(_FALLING * here[-1])
    first = int(shares.argmin())
    if not shares[first] < 0.5 < shares[-1] or (still_falls and not (ends or crawls.any())):
        return None
    return _transition(tol[first:], shares[first:])


def _transition(tol: Floats, shares: Floats) -> float:
    """Where the shares go from 0 to 1: log floor = log tol_min + ∫ share d(log tol)."""
    logs = np.log(tol)
    return math.exp(logs[-1] - np.trapezoid(shares, logs))
