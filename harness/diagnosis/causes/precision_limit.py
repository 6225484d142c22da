"""The tolerance asks for more digits than the working precision has."""

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.sources import Source
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import excess
from harness.diagnosis.measurements.step_experiments import Rounded
from harness.diagnosis.result import Cause, Experiment

_MADE_EXACT: dict[Rounded | Source, str] = {
    Rounded.ALL: "nothing",
    Source.INSIDE_F: "exact lines",
    Source.OPERATIONS: "exact f and time",
    Source.TIME: "exact lines and f",
}


class PrecisionLimit(Finding):
    t: float
    size: float
    eps: float
    noise: float


@check(Cause.PRECISION_LIMIT, Stage.STEPS)
def precision_limit(case: Case) -> Checked:
    worst, sources, largest = case.noise
    if sources is None:
        result = f"changes a step by at most {largest:.2g} tolerances"
        return Checked(None, [Experiment("exact lines, f and time", result)])
    experiments = []
    for source, change in _MADE_EXACT.items():
        noise = sources.by_source[source]
        result = (
            f"a step of {sources.h:.2g} has noise of {noise.estimate:.2g} tolerances in its estimate and "
        )
        cures = excess(case.steps, noise, worst.state_rounding) < 1
        experiments.append(Experiment(change, f"{result}{noise.result:.2g} in its result", cures))
    size, least, eps = float(np.abs(to_floats(worst.point.u)).max()), sources.least, case.run.working.eps
    finding = PrecisionLimit(t=sources.t, size=size, eps=eps, noise=least, excess=least, precedence=least)
    return Checked(finding, experiments)
