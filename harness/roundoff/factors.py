"""The amplification factors that a run reports, and the one that sizes its reference."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harness.analysis.amplification import amplification
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep

# Finding M takes about ten seconds at this many stages, or at this product of their square and the terms.
_MAX_STAGES, _MAX_WORK = 500, 10**9
# A sample of the region can miss the peak of |Q|. This margin costs the reference only seven bits.
_SAFETY = 100.0
# Where M is infinite, |Q| grows like |hλ|. This is more than the stiffest test problems reach.
_UNBOUNDED_GAIN = 2.0**50
# A larger M costs a float64 run more than 192 bits of reference, and may lie on a far island that no solve
# visits: a dense tableau of 120 stages can have 1e288 there.
_COSTLY_GAIN = 2.0**43


class AmplificationFactors(NamedTuple):
    """`gain` is max(M_left, 1). Where M_left is too slow to find it is NaN, and `gain` is an overestimate.

    A huge M_left on a far island of the stability region is left out of `gain`.
    """

    M0: float
    M_left: float
    gain: float

    @property
    def notes(self) -> tuple[str, ...]:
        skipped = "M_left is left out, since it is slow to find for so large a scheme. Use `harness analyze`."
        return (skipped,) if math.isnan(self.M_left) else ()


@lru_cache(maxsize=64)
def factors_of(scheme: Scheme) -> AmplificationFactors:
    M0, terms = amplification(scheme, "origin").value, sum(len(v.terms) for v in scheme.program.values)
    if scheme.stages <= _MAX_STAGES and scheme.stages**2 * terms <= _MAX_WORK:
        M = amplification(scheme, "left").value
        gain = max(M, 1.0) if math.inf > M else _UNBOUNDED_GAIN
        if gain > _COSTLY_GAIN and not scheme.is_implicit:
            gain = min(gain, _SAFETY * max(M0, _sampled(scheme), 1.0))
        return AmplificationFactors(M0, M, gain)
    return AmplificationFactors(M0, math.nan, _SAFETY * max(M0, _sampled(scheme), 1.0))


def _sampled(scheme: Scheme) -> float:
    """The largest |Q_j| at the stable points of a few rays. No real stability interval exceeds 2s²."""
    program = scheme.program
    z = np.outer(np.geomspace(0.01, 2 * scheme.stages**2, 200), np.exp(1j * np.linspace(np.pi / 2, np.pi, 6)))
    with np.errstate(all="ignore"):
        sizes = np.abs(backward_sweep(program, program.result, z.ravel(), float, np.ones(z.size, complex)))
    gains = sizes[list(program.counted)][:, sizes[0] <= 1]
    return float(gains[np.isfinite(gains)].max(initial=0.0))
