"""What a run's records say about roundoff in its error estimate, as figures and in words."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.reporting.views import View, listed, number

# A run that stopped is judged by its last attempts, and one that completed by all.
_LAST_ATTEMPTS = 100
# The estimate is noise when the exact one is under this share of it, and sound when it is within a factor.
_NOISE, _SOUND = 0.05, 2.0
# An estimate under this share of the tolerance does not set the step.
_BINDING = 0.02
_FAR = 10
_NAMED_LINES = 3


@dataclass(frozen=True)
class Estimates:
    """Medians of the error estimate seen, of the exact one, and of both over the tolerance."""

    first_step: int
    seen: float
    true: float
    ratio: float
    true_ratio: float

    @property
    def noise_sets_the_step(self) -> bool:
        return self.ratio >= _BINDING and self.true_ratio < _NOISE * self.ratio

    @property
    def sound(self) -> bool:
        return self.ratio / _SOUND <= self.true_ratio <= self.ratio * _SOUND


def estimates(run: View) -> Estimates | None:
    """None unless an adaptive run recorded steps whose estimates are finite and not zero."""
    if not run.adaptive or (steps := run.table("steps")) is None:
        return None
    steps = steps if run.completed else steps.tail(_LAST_ATTEMPTS)
    values = steps[["estimate", "true_estimate", "ratio", "true_ratio"]]
    values = values[np.isfinite(values.to_numpy()).all(axis=1) & (values["ratio"] > 0)]
    return Estimates(int(steps["step"].iloc[0]), *values.median()) if len(values) else None


def why(run: View) -> list[str]:
    """Sentences on whether roundoff misled the controller of a run that stopped or crawled."""
    found = estimates(run)
    if found is None:
        return ["`harness diagnose` finds the cause."]
    when = f"At {run.effort}" + ("" if run.completed else ", in its last steps,")
    seen = f"{when} the controller sees an error estimate of typically {number(found.seen)}"
    if not found.noise_sets_the_step:
        verdict = ", so rounding in the scheme's lines does not mislead it" * found.sound
        return [f"{seen}, and {_exact(run, found)}{verdict}.", "`harness diagnose` finds the cause."]
    return [
        f"{seen}, but {_exact(run, found)}: the estimate is roundoff.",
        *_aim(found),
        levels(run),
        *_consequence(run, found),
        *_lines(run, found),
    ]


def _aim(found: Estimates) -> list[str]:
    if found.ratio >= 1:
        return []
    return [f"That is {number(found.ratio)} of the tolerance, but the controller aims well below it."]


def levels(run: View) -> str:
    M0_eps, M_eps = (number(run[factor] * run["eps"] * run["size"]) for factor in ("M0", "M_left"))
    return (
        f"With M0 = {number(run['M0'])} and M = {number(run['M_left'])}, M0·ε is {M0_eps} and M·ε is {M_eps} "
        f"at the solution's size of {number(run['size'])}."
    )


def _exact(run: View, found: Estimates) -> str:
    # The reference rounds too, so a small enough estimate is known only to be small.
    doubt = math.ldexp(max(run["M_left"], 1.0) * run["size"], 4 - int(run["reference_bits"]))
    if math.isnan(doubt):
        return "in exact arithmetic it is far smaller"
    size = number(found.true) if found.true > 100 * doubt else f"below {number(2 * (found.true + doubt), 1)}"
    return f"in exact arithmetic it is {size}"


def _consequence(run: View, found: Estimates) -> list[str]:
    rounding = run["eps"] * run["size"]
    lasting, most = run["M0"] * rounding, max(run["M_left"], 1.0) * rounding
    if run["tol"] < (run["eps"] if run.relative else rounding) / 2:
        return ["The tolerance is smaller than a single rounding of the solution."]
    if found.seen > _FAR * most:
        return ["The noise is far above M·ε, so more than plain rounding is at work: f itself may be noisy."]
    if not run.completed and lasting > found.seen / _FAR:
        return ["A shorter step does not lessen the part M0·ε, so the controller shortens it in vain."]
    if run.completed and lasting < found.seen / _FAR:
        return ["With M0·ε so small, shorter steps do lessen the noise, but it takes many of them."]
    return []


def _lines(run: View, found: Estimates) -> list[str]:
    if not run.has("stages"):
        return []
    parts = (part[part["step"] >= found.first_step].assign(rows=1) for part in run.stages())
    columns = ["Q", "residual", "contribution", "rows"]
    sums = pd.concat(part.groupby("line", observed=True)[columns].sum() for part in parts)
    sums = sums.groupby(level=0, observed=True).sum()
    means = sums.div(sums["rows"], axis="index")
    largest = means.nlargest(_NAMED_LINES, "contribution")
    largest = largest[largest["contribution"] > largest["contribution"].max() / _FAR**2]
    named = [
        f"{line} ({number(Q)} × {number(residual)})"
        for line, Q, residual in largest[["Q", "residual"]].itertuples()
    ]
    return [f"The mean |Q_j| × residual is largest in {listed(named)}."] if named else []
