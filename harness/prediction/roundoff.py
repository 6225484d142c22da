"""Predicting the roundoff error of a run, with no reference."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from harness.arithmetic.base import Floats
from harness.integration.jacobian import MAX_DENSE_SIZE
from harness.integration.progress import HOPELESS_STEPS
from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.methods.scheme import Scheme
from harness.prediction.models import adaptive_model, fixed_step_model, if_positive, is_modelled, pilot_of
from harness.prediction.tangent_solve import tangent_solve
from harness.problems.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

# The flow of the equation stands for the scheme while |hλ| is below this for every decaying mode. Even a
# first-order method is stable to 2.
_RESOLVED = 1.5
# Growth is extrapolated as a power of t over at most this factor in time, with at most this exponent: the t²
# of a biased error on an orbit.
_FARTHEST, _STEEPEST = 100.0, 2.0
# Growth that is no such power is still extrapolated over this factor.
_NEAR = 3.0
_ROWS = 256

_UNSTABLE = "steps past the stability limit would amplify it beyond the solution's size"


@dataclass(frozen=True, eq=False)
class RoundoffPrediction:
    """The root mean square of the roundoff error's maximum norm, over runs that differ only by chance.

    Attributes:
        rms: At the end of the span; None if the run is not expected to get there, or nothing is predicted.
        elapsed, rms_in_time: Times since the start, and the prediction at each. They may end early.
        reason: Why there is no `rms`, if the run is expected to end all the same.
    """

    rms: float | None
    elapsed: Floats
    rms_in_time: Floats
    reason: str = ""

    def table(self) -> "pd.DataFrame | None":
        """The prediction in time, in at most a few hundred rows; None if there is none."""
        import pandas as pd

        rows = np.unique(np.linspace(0, len(self.elapsed) - 1, min(len(self.elapsed), _ROWS)).astype(int))
        columns = {"elapsed": self.elapsed[rows], "predicted_roundoff": self.rms_in_time[rows]}
        return pd.DataFrame(columns) if len(rows) else None


_NONE = RoundoffPrediction(None, np.empty(0), np.empty(0))


@np.errstate(all="ignore")
def predict_roundoff(scheme: Scheme, problem: Problem, settings: Settings) -> RoundoffPrediction:
    """By the flow of the equation if the problem is small and not stiff, and else by `tangent_solve`.

    >>> from harness import problem, scheme
    >>> found = predict_roundoff(scheme("rk4"), problem("oscillator"), Settings(steps=1000))
    >>> print(f"{found.rms:.0e}")
    1e-15
    """
    if problem.t_span[0] == problem.t_span[1] or not is_modelled(scheme, settings):
        return _NONE
    has_plain_clock = settings.clock == "exact" and settings.time_precision is None
    if (
        problem.size <= MAX_DENSE_SIZE
        and has_plain_clock
        and (found := _by_flow(scheme, problem, settings)) is not None
    ):
        return found
    elapsed, sizes, outcome, is_unstable = tangent_solve(scheme, problem, settings)
    if is_unstable:
        return RoundoffPrediction(None, elapsed, sizes, _UNSTABLE)
    if outcome is Outcome.INTERRUPTED:
        return _extrapolated(elapsed, sizes, abs(float(problem.t_span[1]) - float(problem.t_span[0])))
    finished = outcome is Outcome.COMPLETED
    return RoundoffPrediction(if_positive(sizes[-1]) if finished else None, elapsed, sizes)


def _by_flow(scheme: Scheme, problem: Problem, settings: Settings) -> RoundoffPrediction | None:
    if (pilot := pilot_of(problem)) is None:
        return _NONE
    if not pilot.covers_span:
        return None
    if settings.tolerance is None:
        model, h = fixed_step_model(scheme, pilot, settings)
    else:
        adaptive = adaptive_model(scheme, pilot, settings)
        tolerance = max(settings.tolerance, settings.least_rtol * bool(settings.rtol))
        if adaptive.step_sizes is None or tolerance < (adaptive.stall or 0.0):
            return _NONE
        model, h = adaptive.roundoff, adaptive.step_sizes_at(tolerance)[0]
        if not adaptive.step_sizes.count(h) < HOPELESS_STEPS:
            return _NONE
    if (h * -pilot.eigenvalues.real.min(axis=1)).max() > _RESOLVED:
        return None
    elapsed, sizes = np.abs(pilot.t), model.rms_in_time(h)
    if not pilot.reaches_end:
        return _extrapolated(elapsed, sizes, pilot.span)
    return RoundoffPrediction(if_positive(sizes[-1]), elapsed, sizes)


def _extrapolated(elapsed: Floats, sizes: Floats, span: float) -> RoundoffPrediction:
    """For a span that is too long to follow: the power of t that fits the part that was."""
    late = (elapsed > elapsed.max(initial=0.0) / 4) & (sizes > 0) & np.isfinite(sizes)
    if late.sum() < 4 or span > _FARTHEST * elapsed[-1]:
        return RoundoffPrediction(None, elapsed, sizes)
    x, y = np.log(elapsed[late]), np.log(sizes[late])
    exponent = float(np.polyfit(x, y, 1)[0])
    if not -0.5 < exponent < _STEEPEST + 0.5 and span > _NEAR * elapsed[-1]:
        return RoundoffPrediction(None, elapsed, sizes)
    later = np.geomspace(elapsed[-1], span, 16)[1:]
    more = np.exp(y.mean() + np.clip(exponent, 0.0, _STEEPEST) * (np.log(later) - x.mean()))
    return RoundoffPrediction(float(more[-1]), np.append(elapsed, later), np.append(sizes, more))
