"""A run's final errors, each reported only if its digits are the run's and not the reference's."""

import math
from itertools import islice
from typing import NamedTuple

from harness.arithmetic.base import Arithmetic, State
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.integration.integrator import Integrator
from harness.integration.norms import difference, max_norm
from harness.roundoff.passes import GlobalReference
from harness.roundoff.reference import RESOLUTION
from harness.solution.true_solution import TrueSolutions, true_solutions

_BLACK_BOX_RESOLUTION = 1e2
# Past this share of the solution, roundoff no longer grows in proportion to ε.
_SATURATED = 1e-3

BLACK_BOX_NOTE = (
    "f was a float64 black box, in the reference too. Rounding inside f is not measured, the reference is no "
    "more accurate than float64 slopes allow, and the errors hold about two digits."
)


class Errors(NamedTuple):
    roundoff: float | None
    truncation: float | None
    total: float | None
    notes: tuple[str, ...]


def final_errors(
    integrator: Integrator, reference: GlobalReference, size: float, gain: float, known: TrueSolutions
) -> Errors:
    """The three errors at the time that the march reached."""
    problem, bits = integrator.problem, reference.arithmetic.bits
    wide = Mpfr(2 * bits)

    def distance(a: State, b: State) -> float:
        return float(max_norm(problem, difference(wide, tuple(a), tuple(b))))

    notes = [BLACK_BOX_NOTE] if problem.black_box else []
    resolution = _BLACK_BOX_RESOLUTION if problem.black_box else RESOLUTION

    def resolved(name: str, value: float, doubt: float) -> float | None:
        if math.isfinite(value) and value >= resolution * doubt:
            return value
        if math.isfinite(value + doubt):
            notes.append(
                f"The {name} error is below {1.1 * (value + doubt):.1e}, too small to give digits of."
            )
        else:
            notes.append(f"The {name} error is not known: the reference is not finite or not converged.")
        return None

    roundoff = float(max_norm(problem, reference.roundoff(integrator.u)))
    if roundoff <= _SATURATED * size:
        # The reference makes the working run's roundoff, scaled by the ratio of their ε.
        doubt = math.ldexp(max(roundoff / integrator.arithmetic.eps, size * gain), 4 - bits)
    else:
        doubt = distance(reference.u, _rerun(integrator, wide))
    if roundoff == 0 or problem.black_box:
        reported = roundoff if math.isfinite(roundoff) else None
    else:
        reported = resolved("roundoff", roundoff, doubt)
    if problem.black_box:
        doubt = max(doubt, roundoff, FLOAT64.eps * size)

    best: tuple[float, float, float] | None = None
    for truth in true_solutions(problem, integrator.time, bits, known):
        if math.isfinite(truth.uncertainty) and (best is None or truth.uncertainty < best[0]):
            best = (
                truth.uncertainty,
                distance(reference.u, truth.values),
                distance(integrator.u, truth.values),
            )
            # A better truth helps the truncation error only while the reference can still resolve it.
            if resolution * best[0] <= min(max(best[1], resolution * doubt), best[2] or math.inf):
                break
    if best is None:
        notes.append(
            "The true solution is not known: it has no closed form, and a checked solve was out of reach."
        )
        return Errors(reported, None, None, tuple(notes))
    uncertainty, truncation, total = best
    if integrator.accepted == 0:
        return Errors(reported, 0.0, reported, tuple(notes))
    truncation_and_total = (
        resolved("truncation", truncation, doubt + uncertainty),
        resolved("global", total, uncertainty),
    )
    return Errors(reported, *truncation_and_total, tuple(notes))


def _rerun(integrator: Integrator, arithmetic: Arithmetic) -> State:
    """The global reference again in another arithmetic; the working run repeats itself bit for bit."""
    again = integrator.again()
    reference = GlobalReference(again.scheme, again.problem, arithmetic)
    for attempt in islice(again, integrator.accepted + integrator.rejected):
        reference.follow(attempt)
    return reference.u
