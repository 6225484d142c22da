"""What a run's records say about roundoff in its error estimate, in words."""

import math

import pandas as pd

from harness.reporting.series import Estimates, estimates
from harness.reporting.views import RunView, listed, number

# By convention, one figure is "far" from another if they differ by an order of magnitude.
_FAR = 10
_NAMED_LINES = 3


def why(run: RunView) -> list[str]:
    """Sentences on whether roundoff misled the controller of a run that stopped or crawled."""
    found = estimates(run)
    if found is None:
        return ["`harness diagnose` finds the cause."]
    when = f"At {run.effort}" + ("" if run.completed else ", in its last steps,")
    seen = f"{when} the controller sees an error estimate of typically {number(found.computed)}"
    if not found.noise_limited:
        verdict = ", so rounding in the scheme's lines does not mislead it" * _agree(found)
        return [f"{seen}, and {_exact(run, found)}{verdict}.", "`harness diagnose` finds the cause."]
    return [
        f"{seen}, but {_exact(run, found)}: the estimate is roundoff.",
        *_aim(found),
        levels(run),
        *_consequence(run, found),
        *_lines(run, found),
    ]


def _agree(found: Estimates) -> bool:
    return math.isclose(found.error_norm, found.exact_error_norm, rel_tol=0.5)


def _aim(found: Estimates) -> list[str]:
    if found.error_norm >= 1:
        return []
    return [f"That is {number(found.error_norm)} of the tolerance, but the controller aims well below it."]


def levels(run: RunView) -> str:
    M0_eps, M_eps = (number(run[factor] * run["eps"] * run["size"]) for factor in ("M0", "M_left"))
    return (
        f"With M0 = {number(run['M0'])} and M = {number(run['M_left'])}, M0·ε is {M0_eps} and M·ε is {M_eps} "
        f"at the solution's size of {number(run['size'])}."
    )


def _exact(run: RunView, found: Estimates) -> str:
    # The reference rounds too, so a small enough estimate is known only to be small.
    uncertainty = math.ldexp(max(run["M_left"], 1.0) * run["size"], 4 - int(run["reference_bits"]))
    if math.isnan(uncertainty):
        return "in exact arithmetic it is far smaller"
    size = (
        number(found.exact)
        if found.exact > 100 * uncertainty
        else f"below {number(2 * (found.exact + uncertainty), 1)}"
    )
    return f"in exact arithmetic it is {size}"


def _consequence(run: RunView, found: Estimates) -> list[str]:
    rounding = run["eps"] * run["size"]
    lasting, most = run["M0"] * rounding, max(run["M_left"], 1.0) * rounding
    if run["tol"] < (run["eps"] if run.relative else rounding) / 2:
        return ["The tolerance is smaller than a single rounding of the solution."]
    if found.computed > _FAR * most:
        return ["The noise is far above M·ε, so more than plain rounding is at work: f itself may be noisy."]
    if not run.completed and lasting > found.computed / _FAR:
        return ["A shorter step does not lessen the part M0·ε, so the controller shortens it in vain."]
    if run.completed and lasting < found.computed / _FAR:
        return ["With M0·ε so small, shorter steps do lessen the noise, but it takes many of them."]
    return []


def _lines(run: RunView, found: Estimates) -> list[str]:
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
