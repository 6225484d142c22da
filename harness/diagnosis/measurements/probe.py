"""The table behind the figure: the error estimate that the controller sees and the true one, against h."""

import numpy as np
import pandas as pd

from harness.arithmetic.sources import Source
from harness.diagnosis.measurements.noise import NoiseSample
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.measurements.step_experiments import Rounded, StepExperiments

_CURVES: dict[str, Rounded | Source] = {"seen": Rounded.ALL, "true": Rounded.NOTHING}
_CURVES |= {"exact_lines": Source.INSIDE_F, "exact_f": Source.OPERATIONS}
# The range covers both the run's step and the exact one, and these factors more.
_ABOVE, _BELOW, _MOST_BELOW = 3.0, 1e-2, 1e-8


def empty_probe() -> pd.DataFrame:
    return pd.DataFrame(columns=["h", *_CURVES, "t", "h_taken"], dtype=float)


def probe_table(run: SampledRun, worst: NoiseSample | None) -> pd.DataFrame:
    """Error norms by step size `h`, from the state at time `t` on which the diagnosis rests."""
    if run.settings.steps or not (run.tried or run.stuck):
        return empty_probe()
    steps, point = StepExperiments(run), worst.point if worst else run.before_last
    exact = steps.exact_step_size(point)
    longest = min(_ABOVE * max(exact, point.h), abs(float(run.end - point.t)))
    shortest = max(min(_BELOW * max(min(exact, point.h), _MOST_BELOW * exact), _BELOW * longest), 1e-305)
    sizes = [
        steps.representable(h)
        for h in np.geomspace(longest, shortest, 5 * steps.affordable_checkpoints).tolist()
    ]
    curves = {name: [steps.estimate(point, h, rounded) for h in sizes] for name, rounded in _CURVES.items()}
    return pd.DataFrame({"h": sizes, **curves, "t": run.user_time(point.t), "h_taken": point.h})
