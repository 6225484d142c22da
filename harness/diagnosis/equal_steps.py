"""Why a run with a fixed number of steps is not finite. It has no tolerance, so nothing else can fail."""

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.examine import Examination
from harness.diagnosis.result import Cause, Finding
from harness.diagnosis.scout import scout
from harness.diagnosis.stiffness import is_unstable
from harness.diagnosis.trace import Trace
from harness.integration.spectrum import Spectrum


def examine_equal_steps(trace: Trace) -> Examination:
    found = Examination(trace.advance(trace.affordable))
    if not trace.stuck:
        return found
    sighting = scout(trace, trace.start)
    reached = abs(sighting.t - trace.integrator.clock.start) <= 2 * abs(
        trace.integrator.time - trace.integrator.clock.start
    )
    found.add(sighting.finding if reached or not trace.integrator.accepted else None, [sighting.experiment])
    if not found.findings:
        found.add(_unstable(trace), [])
    t = trace.integrator.t
    lost = Finding(Cause.NON_FINITE, f"The step from t = {trace.when(t)} gives NaN or infinity.", {"t": t})
    found.add(None if found.findings else lost, [])
    return found


def _unstable(trace: Trace) -> Finding | None:
    """The first mode that the equation damps and the steps magnify."""
    spectrum, h = Spectrum(trace.problem), trace.integrator.clock.span / (trace.settings.steps or 1)
    for spot in trace.kept:
        z = h * spectrum.along(np.array([float(spot.t)]), to_floats(spot.u)[None, :])[0]
        fastest = complex(z[np.argmax(np.nan_to_num(np.abs(z)))])
        if fastest.real <= 0.1 * abs(fastest) and abs(fastest) > 1 and is_unstable(trace.scheme, fastest):
            text = (
                f"The steps are unstable. At t = {trace.when(trace.time(spot.t))}, |hλ| is "
                f"{abs(fastest):.3g}, outside the stability region, so errors grow until they overflow."
            )
            return Finding(Cause.STIFFNESS, text, {"eigenvalue": fastest / h, "h": abs(h), "z": fastest})
    return None
