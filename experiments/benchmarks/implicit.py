"""`radau-3` against SciPy's Radau on stiff problems, and its recorded run as the system grows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import harness
from experiments.benchmarks.measuring import Figure, command

STIFF = ("robertson", "oregonator", "hires", "van-der-pol:mu=1000,t_end=2000")
RTOLS = (1e-4, 1e-6, 1e-8)
# Robertson's second component falls to 1e-13, and a looser atol lets it turn negative.
ATOL_OVER_RTOL = 1e-6
SIZES, STEPS = (1000, 3000, 10_000), 4


def steps(name: str, rtol: float) -> tuple[int, int]:
    """The accepted steps of `radau-3` and of SciPy's Radau."""
    problem = harness.problem(name)
    tolerances: dict[str, Any] = {"rtol": rtol, "atol": rtol * ATOL_OVER_RTOL}
    ours = harness.integrator("radau-3", problem, **tolerances)
    y0, span = np.array(ours.u, dtype=float), (ours.t, float(ours.end))
    theirs = solve_ivp(problem.rhs(ours.arithmetic), span, y0, "Radau", **tolerances)
    if ours.finish().outcome != "completed" or not theirs.success:
        raise RuntimeError(f"{name} at rtol {rtol:g}: {ours.message} {theirs.message}")
    return ours.accepted, len(theirs.t) - 1


def measure() -> Iterator[Figure]:
    for name in STIFF:
        for rtol in RTOLS:
            ours, theirs = steps(name, rtol)
            what = f"{name} at rtol {rtol:g}: {ours} steps against SciPy's {theirs}"
            yield Figure(what, max(ours / theirs, theirs / ours), "times apart", most=1.5)
    first, *others = (command("run", "radau-3", f"heat:n={n}", "--steps", STEPS) for n in SIZES)
    yield Figure(f"radau-3 on heat:n={SIZES[0]} in {STEPS} steps: time", first.seconds, "s")
    yield Figure("Its peak memory", first.megabytes, "MB")
    for n, usage in zip(SIZES[1:], others, strict=True):
        most = 1.2 * n / SIZES[0]
        yield Figure(f"At n={n}: time", usage.seconds / first.seconds, "times", most=most)
        yield Figure(f"At n={n}: peak memory", usage.megabytes / first.megabytes, "times", most=most)
