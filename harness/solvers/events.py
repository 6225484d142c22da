"""The events that a solve reported, compared with the true ones."""

from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Floats
from harness.solution.result import Root
from harness.solvers.reference import Reference
from harness.solvers.result import Occurrence
from harness.solvers.solve import Solve, Status


class EventErrors(NamedTuple):
    """`error` is the largest among the reported times, and `uncertainty` that of the true ones."""

    missed: tuple[Occurrence, ...] = ()
    spurious: tuple[Occurrence, ...] = ()
    error: float | None = None
    uncertainty: float = 0.0
    note: str = ""


def compare_events(solve: Solve, reference: Reference, digits: int, slack: float) -> EventErrors:
    """Pair each reported event with a true one.

    Args:
        slack: The error in a time that is still no fault. An event this close to either end of the solve
            may fall on either side of that end, so it is neither missed nor spurious.
    """
    if not solve.t_events:
        return EventErrors()
    (start, end), sign, reached = solve.call.t_span, solve.call.direction, solve.reached
    # A terminal event may come later in the true solution: look up to twice as far from the start.
    until = sign * min(sign * end, sign * (2 * reached - start)) if solve.status is Status.EVENT else reached
    true = reference.with_events(until, digits)
    # The true solution's terminal event has ended it, or else nothing is known beyond some time.
    is_whole = true.limit in (None, "terminal-event") or true.known_until == until
    known = until if is_whole else true.known_until
    last = true.roots[-1].t if true.limit == "terminal-event" else reached

    def is_inside(t: float, stop: float) -> bool:
        return abs(t - start) > slack * 2**-20 and sign * (stop - t) > slack

    missed, spurious, errors, uncertainty = [], [], [], 0.0
    for event, times in enumerate(solve.t_events):
        # SciPy reports a root twice where a step ends on it.
        found = sign * np.unique(sign * times[sign * times <= sign * known])
        roots = [root for root in true.roots if root.event == event]
        pairs = _pairs(found[found != start], [root for root in roots if root.t != start])
        errors += [abs(t - root.t) for t, root in pairs.items()]
        uncertainty = max([uncertainty, *(root.uncertainty for root in pairs.values())])
        paired = {root.t for root in pairs.values()}
        missed += [
            Occurrence(event, root.t) for root in roots if root.t not in paired and is_inside(root.t, reached)
        ]
        for t in found.tolist():
            ended_it = solve.status is Status.EVENT and t == reached != start and is_whole
            if t not in pairs and (
                (ended_it and not missed and sign * (end - t) > slack)
                or is_inside(t, sign * min(sign * last, sign * known))
            ):
                spurious.append(Occurrence(event, t))
    note = "" if sign * known >= sign * reached else f"Events after t = {known:.6g} were not checked."
    return EventErrors(tuple(missed), tuple(spurious), max(errors, default=None), uncertainty, note)


def _pairs(found: Floats, roots: list[Root]) -> dict[float, Root]:
    """In order if equally many, since a phase error may exceed their spacing; else the mutually nearest."""
    if len(found) == len(roots) or not len(found) or not roots:
        return dict(zip(found.tolist(), roots, strict=False))
    true = np.array([root.t for root in roots])
    nearest = [int(np.abs(true - t).argmin()) for t in found]
    mutual = ((i, j) for i, j in enumerate(nearest) if np.abs(found - true[j]).argmin() == i)
    return {float(found[i]): roots[j] for i, j in mutual}
