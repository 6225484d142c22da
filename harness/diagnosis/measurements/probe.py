"""The table behind the figure: the error estimate that the controller sees and the true one, against h."""

import numpy as np

from harness.arithmetic.sources import Source
from harness.diagnosis.measurements.noise import NoiseSample
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.measurements.step_experiments import Rounded, StepExperiments

_CURVES: dict[str, Rounded | Source] = {"seen": Rounded.ALL, "true": Rounded.NOTHING}
_CURVES |= {"exact_lines": Source.INSIDE_F, "exact_f": Source.OPERATIONS}
# The range covers both the run's step and the exact one, and these factors more.
_ABOVE, _BELOW, _MOST_BELOW = 3.0, 1e-2, 1e-8


def empty_probe() -> dict[str, list[float]]:
    return {name: [] for name in ("h", *_CURVES, "t", "h_taken")}


def probe_table(run: SampledRun, worst: NoiseSample | None) -> dict[str, list[float]]:
    """Error norms by step size `h`, from the state at time `t` on which the diagnosis rests."""
    if run.settings.steps or not (run.tried or run.stuck):
        return empty_probe()
    steps, point = StepExperiments(run), worst.point if worst else run.before_last
    exact = steps.exact_step_size(point)
    longest = min(_ABOVE * max(exact, point.h), abs(float(run.end - point.t)))
    shortest = max(min(_BELOW * max(min(exact, point.h), _MOST_BELOW * exact), _BELOW * longest), 1e-305)
    count = (2 if run.scheme.is_implicit else 5) * steps.affordable_checkpoints
    sizes = [steps.representable(h) for h in np.geomspace(longest, shortest, count).tolist()]
    curves = {name: [steps.estimate(point, h, rounded) for h in sizes] for name, rounded in _CURVES.items()}
    return {"h": sizes, **curves, "t": [run.user_time(point.t)] * count, "h_taken": [point.h] * count}
