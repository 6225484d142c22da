"""The significant digits of a solve, from an ensemble of stochastically rounded runs."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from harness.arithmetic.base import Array, Floats, default_state, to_floats
from harness.arithmetic.systems import Mpfr
from harness.errors import InputError
from harness.integration.integrator import Integrator
from harness.integration.norms import difference, magnitudes, two_norm
from harness.integration.settings import MAX_SEED, Settings
from harness.methods.lookup import MethodLike, as_scheme
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem

MAX_MEMBERS = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """The final states of runs that differ only in their random roundings. Arrays have an entry per unknown.

    The spread shows the rounding of operations. It cannot show what all members share: truncation error, and
    the rounding of constants, of the initial value and of time.

    Attributes:
        t, outcome: Where and why the run ended.
        deviation: The standard deviation of one member.
        digits: −log10(deviation/|mean|), from 0 to the digits of the precision; NaN if a member failed.
    """

    members: int
    t: float
    outcome: str
    mean: Array
    deviation: Floats
    digits: Floats

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("mean", "deviation", "digits")}
        return {"members": self.members, "t": self.t, "outcome": self.outcome, **arrays}

    def __str__(self) -> str:
        runs = f"{self.members} stochastically rounded runs"
        if np.isnan(self.digits).any():
            return f"The significant digits are unknown, because not all of {runs} reached t = {self.t:g}."
        worst, each = int(self.digits.argmin()), ", ".join(f"{d:.1f}" for d in self.digits[:8])
        text = f"Rounding leaves {self.digits[worst]:.1f} significant digits"
        text += f" in the worst component ({worst})" if len(self.digits) > 1 else ""
        text += f" at t = {self.t:g}, by {runs}."
        return text + (f" By component: {each}." if 1 < len(self.digits) <= 8 else "")

    __repr__ = __str__


@default_state()
def ensemble(
    method: MethodLike, problem: str | Path | Problem, *, members: int = 10, **options: Any
) -> Ensemble:
    """How many digits of each component survive rounding. The options are those of `run`.

    The members take the seeds `seed`, `seed` + 1, ..., and all take the steps of the run that the options
    describe. No reference is needed. Ten members give the deviation to about a quarter, or 0.1 digits.

    >>> ensemble("rk4", "oscillator", steps=200, precision="float32").digits.round()
    array([6., 6.])
    """
    if isinstance(members, bool) or not isinstance(members, Integral) or not 2 <= members <= MAX_MEMBERS:
        raise InputError(f"An ensemble has from 2 to {MAX_MEMBERS:,} members, not {members!r}. Try 10.")
    scheme, posed, settings = as_scheme(method), as_problem(problem), Settings.from_options(options)
    leader = Integrator(scheme, posed, settings)
    seeds = ((settings.seed + k) % (MAX_SEED + 1) for k in range(members))
    runs = [Integrator(scheme, posed, replace(settings, rounding="stochastic", seed=seed)) for seed in seeds]
    for attempt in leader:
        for run in runs if attempt.accepted else ():
            run.follow(attempt)
    # Differences from one member are taken before rounding to float64, which could lose them.
    wide = Mpfr(max(leader.arithmetic.bits, 53))
    with np.errstate(all="ignore"):
        offsets = np.array([difference(wide, run.u, runs[0].u) for run in runs])
        mean = to_floats(runs[0].u) + offsets.mean(axis=0)
        deviation = magnitudes(posed, two_norm((offsets - offsets.mean(axis=0)).T)) / math.sqrt(members - 1)
        digits = np.where(deviation == 0, np.inf, np.log10(magnitudes(posed, mean) / deviation))
    digits = np.clip(digits, 0, leader.arithmetic.bits * math.log10(2))
    return Ensemble(
        members, leader.t, leader.outcome, mean.view(complex) if posed.is_complex else mean, deviation, digits
    )
