"""How roundoff grows in time, and whether it is drift or noise."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from fractions import Fraction
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, default_state, to_fraction
from harness.errors import InputError
from harness.integration.norms import max_norm, two_norm
from harness.problems.problem import Problem
from harness.roundoff.reference.replay import Replay
from harness.roundoff.result import Run

if TYPE_CHECKING:
    import pandas as pd

MAX_ENSEMBLE = 1_000
SAMPLES = 200
# The first steps are left out of the fit: there the error is still that of the initial value.
_FIT_FROM_STEP = 5
# A small ensemble fixes drift and noise to about a third, so a smaller ratio decides nothing.
_DOMINATES = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Growth:
    """Accumulated roundoff along a run, and along an ensemble of runs from nearly the same initial value.

    Attributes:
        table: At sampled steps: `observed`; `worst_case` and `random_walk`, the sum and root sum of squares
            of the one-step errors; the ensemble's `low`, `typical` (root mean square) and `high`; and for
            each invariant I a column `I_drift`, the working run's value minus the reference's.
        exponent: p in error ∝ t**p, fitted to `typical`. Noise alone gives 1/2 and drift 1; a problem that
            amplifies errors raises it (an orbit, by 1), and one that damps them lowers it.
        drift, noise: At the end, the size of the ensemble's mean error and of its spread about the mean.
        dominant: "drift" or "noise"; None if they are alike, or the ensemble cannot tell.
    """

    method: str
    problem: str
    table: "pd.DataFrame"
    exponent: float | None
    drift: float | None
    noise: float | None
    dominant: str | None
    invariants: dict[str, float]
    setting: str = ""

    def to_dict(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("exponent", "drift", "noise", "dominant", "invariants")
        }

    def __str__(self) -> str:
        said = [] if self.exponent is None else [f"Roundoff grows like t^{self.exponent:.2f}."]
        if self.drift is None or self.noise is None:
            said.append("The ensemble cannot tell drift from noise.")
        else:
            verdict = f"It is mostly {self.dominant}" if self.dominant else "Neither part dominates"
            said.append(f"{verdict}: drift {self.drift:.2g}, noise {self.noise:.2g}.")
        for name, moved in self.invariants.items():
            said.append(f"Roundoff moved the {name.replace('_', ' ')} by {moved:.2g}.")
        return " ".join(said)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<p>{escape(str(self))}</p>"


class _Path(NamedTuple):
    elapsed: Floats
    errors: Floats
    end: Floats | None  # the error at the time that the run itself reached, if this path got there
    invariants: dict[str, list[float]]


@default_state()
def growth(run: Run, ensemble: int = 8, seed: int = 0) -> Growth:
    """Study the growth of a run's roundoff, with `ensemble` more runs whose y0 differs in its last bits."""
    import pandas as pd

    if not 0 <= ensemble <= MAX_ENSEMBLE:
        raise InputError(f"An ensemble has from 0 to {MAX_ENSEMBLE:,} runs, not {ensemble}.")
    if run.settings.record == "end" or run.accepted == 0:
        raise InputError("Growth needs a run that took steps and recorded them. Use record='steps'.")
    steps = run.steps[run.steps["accepted"]]
    picked = np.unique(np.geomspace(1, len(steps), SAMPLES).round().astype(int))
    rng = np.random.default_rng(seed)
    own = _follow(run, replay := run.replay(), picked.tolist())
    run.check_repeated(replay)
    others = [_follow(run, run.replay(_perturbed(run, rng)), [], own.elapsed[-1]) for _ in range(ensemble)]
    elapsed = own.elapsed[picked]
    spread = np.array(
        [np.interp(elapsed, path.elapsed, path.errors, right=np.nan) for path in (own, *others)]
    )
    spread = np.where(np.isnan(spread), own.errors[picked], spread)
    typical = two_norm(spread.T) / math.sqrt(len(spread))
    table = pd.DataFrame(
        {
            "steps": picked,
            "elapsed": elapsed,
            "observed": own.errors[picked],
            **{name: steps[name].to_numpy()[picked - 1] for name in ("worst_case", "random_walk")},
            "low": spread.min(axis=0),
            "typical": typical,
            "high": spread.max(axis=0),
            **{f"{name}_drift": moved for name, moved in own.invariants.items()},
        }
    )
    fit = (picked >= _FIT_FROM_STEP) & (typical > 0) & np.isfinite(typical)
    exponent = float(np.polyfit(np.log(elapsed[fit]), np.log(typical[fit]), 1)[0]) if fit.sum() > 3 else None
    drift, noise = _drift_and_noise([path.end for path in others if path.end is not None])
    dominant = None
    if drift is not None and noise is not None and max(drift, noise) > _DOMINATES * min(drift, noise):
        dominant = "drift" if drift > noise else "noise"
    invariants = {name: moved[-1] for name, moved in own.invariants.items()}
    names = run.scheme.name, run.problem.name
    return Growth(*names, table, exponent, drift, noise, dominant, invariants, run.settings.label)


def _perturbed(run: Run, rng: np.random.Generator) -> Problem:
    """The problem from a working-precision y0 whose last quarter of bits is changed.

    One bit is too little: the rounding of u + δ hardly depends on the last bit of u, so such runs make the
    same errors, and their noise would pass for drift.
    """
    working = run.settings.working
    with working.active():
        start = run.problem.initial(working)
    reach, eps = 2 ** min(working.bits // 4, 30), Fraction(working.eps)
    changes = rng.integers(-reach, reach, len(start), endpoint=True).tolist()
    values = working.numbers([to_fraction(y) * (1 + k * eps) for y, k in zip(start, changes, strict=True)])
    return replace(run.problem, initial=lambda arithmetic: arithmetic.numbers(values), exact=None)


def _follow(run: Run, replay: Replay, sampled: list[int], until: float = math.inf) -> _Path:
    """Follow a replay to the last of the `sampled` steps, or if there are none until so much time is past."""
    integrator, reference, problem = replay.integrator, replay.reference, run.problem
    elapsed, errors = [0.0], [float(max_norm(problem, reference.roundoff))]
    invariants: dict[str, list[float]] = {name: [] for name in problem.invariants}
    while elapsed[-1] < until and (not sampled or integrator.accepted < sampled[-1]):
        done = integrator.accepted
        count = sampled[bisect_right(sampled, done)] - done if sampled else max(run.accepted - done, 1)
        for attempt, roundoff, _ in replay.steps(count):
            elapsed.append(abs(float(attempt.start + attempt.length - integrator.start)))
            errors.append(float(max_norm(problem, roundoff)))
        if integrator.accepted == done:
            break
        for name, invariant in problem.invariants.items() if sampled else ():
            with reference.arithmetic.active():
                states = reference.stepper.state(integrator.u), reference.unconverged
                working, exact = (invariant(reference.arithmetic, state) for state in states)
                invariants[name].append(float(working - exact))
    end = reference.roundoff if integrator.t == run.t else None
    return _Path(np.array(elapsed), np.array(errors), end, invariants)


def _drift_and_noise(ends: list[Floats]) -> tuple[float | None, float | None]:
    """Root-mean-square sizes over the components; None unless at least three runs differ."""
    if len({end.tobytes() for end in ends}) < 3:
        return None, None
    errors = np.array(ends)
    scale = np.abs(errors).max()
    variance = (errors / scale).var(axis=0, ddof=1).mean()
    # The mean of pure noise is not zero, so its expected square is taken off.
    mean_square = np.square((errors / scale).mean(axis=0)).mean() - variance / len(ends)
    return float(scale * math.sqrt(max(mean_square, 0.0))), float(scale * math.sqrt(variance))
