"""A run's final errors, each reported only if its digits are the run's and not the reference's."""

import math
from collections import deque
from typing import NamedTuple

from harness.arithmetic.base import State
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.integration.integrator import Integrator
from harness.integration.norms import difference, max_norm
from harness.roundoff.recorder import Recorder
from harness.roundoff.reference import RESOLUTION
from harness.roundoff.replay import Replay
from harness.solution.true_solution import TrueSolutions, true_solutions

# With float64 slopes in the reference, two digits are all that an error can have.
_BLACK_BOX_RESOLUTION = 1e2
# Past this share of the solution, roundoff no longer grows in proportion to ε.
_SATURATED = 1e-3

BLACK_BOX_NOTE = (
    "f was a float64 black box, in the reference too. Rounding inside f is not measured, the reference is no "
    "more accurate than float64 slopes allow, and the errors hold about two digits."
)


class FinalErrors(NamedTuple):
    roundoff: float | None
    truncation: float | None
    total: float | None
    notes: tuple[str, ...]


def final_errors(integrator: Integrator, recorder: Recorder, known: TrueSolutions) -> FinalErrors:
    """The three errors, in the maximum norm, at the time that the integrator reached."""
    reference, size, gain = recorder.reference, recorder.largest_norm, recorder.factors.gain
    problem, bits = integrator.problem, reference.arithmetic.bits
    wide = Mpfr(2 * bits)

    def distance(a: State, b: State) -> float:
        return float(max_norm(problem, difference(wide, tuple(a), tuple(b))))

    notes = [BLACK_BOX_NOTE] if problem.black_box else []
    resolution = _BLACK_BOX_RESOLUTION if problem.black_box else RESOLUTION

    def resolved(name: str, value: float, uncertainty: float) -> float | None:
        if math.isfinite(value) and value >= resolution * uncertainty:
            return value
        if math.isfinite(bound := 1.1 * (value + uncertainty)):
            notes.append(f"The {name} error is below {bound:.1e}, too small to give digits of.")
        else:
            notes.append(f"The {name} error is not known: the reference is not finite or not converged.")
        return None

    roundoff = float(max_norm(problem, reference.roundoff(integrator.u)))
    if roundoff <= _SATURATED * size:
        # The reference makes the working run's roundoff, scaled by the ratio of their ε.
        own_error = math.ldexp(max(roundoff / integrator.arithmetic.eps, size * gain), 4 - bits)
    else:
        again = Replay(integrator.again(), wide)
        deque(again.steps(integrator.accepted), maxlen=0)
        own_error = distance(reference.u, again.reference.u)
    if roundoff == 0 or problem.black_box:
        reported = roundoff if math.isfinite(roundoff) else None
    else:
        reported = resolved("roundoff", roundoff, own_error)
    if problem.black_box:
        own_error = max(own_error, roundoff, FLOAT64.eps * size)

    best: tuple[float, float, float] | None = None
    for solution in true_solutions(problem, integrator.time, bits, known):
        if math.isfinite(solution.uncertainty) and (best is None or solution.uncertainty < best[0]):
            errors = distance(reference.u, solution.values), distance(integrator.u, solution.values)
            best = solution.uncertainty, *errors
            # More digits help the truncation error only while the reference can still resolve it.
            if resolution * best[0] <= min(max(best[1], resolution * own_error), best[2] or math.inf):
                break
    if best is None:
        notes.append(
            "The true solution is not known: it has no closed form, and a checked solve was out of reach."
        )
        return FinalErrors(reported, None, None, tuple(notes))
    uncertainty, truncation, total = best
    if integrator.accepted == 0:
        return FinalErrors(reported, 0.0, reported, tuple(notes))
    of_truncation = resolved("truncation", truncation, own_error + uncertainty)
    return FinalErrors(reported, of_truncation, resolved("global", total, uncertainty), tuple(notes))
