"""The root mean square of the roundoff error over runs that differ only by chance."""

import math
from typing import Any

import harness
from experiments.validation.configurations import Configuration

MEMBERS = 8
MAX_STEPS = 1500
# Members differ by this share of the tolerance, or by one step: enough to change every rounding, and too
# little to change the size of the error.
_TOLERANCE_STEP = 0.01
# Equal steps start from this many, and double until the global error is under this share of the solution.
_LEAST_STEPS, _ROUGH = 100, 1e-2


def options_of(configuration: Configuration) -> dict[str, Any]:
    """The tolerance or the number of steps of the ensemble's first run. No prediction has a say in it."""
    if configuration.fixed:
        steps = _LEAST_STEPS
        while steps < 8 * MAX_STEPS:
            run = configuration.run(steps=steps)
            if run.outcome == "completed" and (run.global_error or 0.0) < _ROUGH * run.size:
                break
            steps *= 2
        return {"steps": steps}
    eps = harness.Settings(steps=1, precision=configuration.precision).working.eps
    tol = min(eps * 10**configuration.digits, 1e-3)
    while tol < 1e-3:
        # A run at a third of the tolerance must complete too, so that no member stalls.
        tighter = configuration.tolerances(configuration.unit * tol / 3)
        if configuration.run(**tighter, max_steps=MAX_STEPS).outcome == "completed":
            break
        tol *= 10
    return configuration.tolerances(configuration.unit * tol)


def members(configuration: Configuration, options: dict[str, Any], first: int) -> list[harness.Run]:
    """The ensembles that start at 0 and at 1 are interleaved."""
    runs = []
    for j in range(first, 2 * MEMBERS, 2):
        varied = {k: v + j if k == "steps" else v * (1 + _TOLERANCE_STEP * j) for k, v in options.items()}
        runs.append(
            configuration.run(**varied, **({} if configuration.rounding == "nearest" else {"seed": j}))
        )
    return runs


def ensemble(configuration: Configuration) -> dict[str, Any]:
    """What the runs show, the baselines that follow from them, and the options of the first."""
    options = options_of(configuration)
    runs = members(configuration, options, 0)
    first = runs[0]
    return {
        "options": options,
        "unknowns": len(first.y),
        "implicit": first.scheme.is_implicit,
        "accepted": first.accepted,
        "observed_roundoff": root_mean_square(runs),
        "second_ensemble": root_mean_square(members(configuration, options, 1))
        if configuration.twice
        else None,
        "M_eps_size": max(first.M_left, 1) * first.eps * first.size,
        "M_eps_size_walk": max(first.M_left, 1) * first.eps * first.size * math.sqrt(first.accepted),
    }


def root_mean_square(runs: list[harness.Run]) -> float | None:
    errors = [run.roundoff_error for run in runs if run.outcome == "completed" and run.roundoff_error]
    return math.hypot(*errors) / math.sqrt(len(errors)) if 2 * len(errors) >= len(runs) else None
