"""Stagnation: updates too small to change the state, so that a component stops moving."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from harness.arithmetic.base import Floats, to_floats
from harness.integration.integrator import Integrator
from harness.integration.jacobian import Jacobian

# At rest within its last place of an equilibrium, a component is off by an ulp or two, and that is no fault.
_ULPS = 4


@dataclass(frozen=True)
class Stagnation:
    """`components` of the state have not changed, the first of them since `t`, although f moves them.

    Attributes:
        error: The largest roundoff error among them, at the end of the run.
        update, spacing: h·|f| in the last step for the worst one, and the spacing of numbers there.
    """

    components: tuple[int, ...]
    t: float
    error: float
    update: float
    spacing: float

    def __str__(self) -> str:
        count = len(self.components)
        which = f"component {self.components[0]}" if count == 1 else f"the first of {count:,} components"
        return (
            f"Stagnation: {which} stopped changing at t = {self.t:.6g}, which leaves an error of "
            f"{self.error:.1e}. A step's update, {self.update:.1e}, is lost in rounding to numbers "
            f"{self.spacing:.1e} apart. Longer steps, the compensated form or stochastic rounding keep it."
        )


def stagnation(integrator: Integrator, roundoff: Floats) -> Stagnation | None:
    """The components that stagnate at the end of a run, given its roundoff error (n,) there.

    One counts if its error, and the movement that f has called for since it last changed, are both several
    units in its last place. The run is made again only if its last step suggests that.
    """
    last = integrator.last_accepted
    if last is None or integrator.settings.rounding == "stochastic":
        return None
    u = to_floats(integrator.u)
    spacing = np.ldexp(integrator.arithmetic.eps, np.frexp(u)[1] - 1)
    suspect = np.equal(last.u, last.u_new) & (u != 0) & (np.abs(roundoff) > _ULPS * spacing)
    if not suspect.any():
        return None
    again = integrator.again()
    speed = np.abs(Jacobian(again.problem).slope(float(integrator.time), u))
    if not (suspect & (speed * abs(float(integrator.time - integrator.start)) > _ULPS * spacing)).any():
        return None
    changed = np.full(len(u), again.t)
    for attempt in islice(again, integrator.tried):
        if attempt.accepted:
            changed[np.not_equal(attempt.u, attempt.u_new)] = again.t
    stuck = np.flatnonzero(suspect & (speed * np.abs(integrator.t - changed) > _ULPS * spacing))
    if not stuck.size:
        return None
    worst, first = (
        stuck[np.abs(roundoff[stuck]).argmax()],
        stuck[np.abs(integrator.t - changed[stuck]).argmax()],
    )
    unknowns = stuck // 2 if integrator.problem.is_complex else stuck
    return Stagnation(
        components=tuple(dict.fromkeys(unknowns.tolist())),
        t=float(changed[first]),
        error=abs(float(roundoff[worst])),
        update=float(speed[worst]) * abs(float(last.length)),
        spacing=float(spacing[worst]),
    )
