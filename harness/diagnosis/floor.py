"""The tightest tolerance that a set-up can meet."""

import math
from typing import NamedTuple

from harness.diagnosis.bench import Bench
from harness.diagnosis.coefficients import doubts
from harness.diagnosis.examine import Examination
from harness.diagnosis.result import Cause
from harness.diagnosis.roundoff import looser_by
from harness.integration.controller import SCIPY_MIN_RTOL_EPS
from harness.integration.settings import Settings


class Floor(NamedTuple):
    """In the units of `Settings.tolerance`. If `seen`, a run was sound at it and not ten times below.

    `tolerance` is None if runs were made and none was sound.
    """

    tolerance: float | None
    seen: bool


def estimate_floor(found: Examination) -> Floor | None:
    """From the noise that was measured; None if the cause has no size to scale the tolerance by."""
    trace, tolerance = found.trace, found.trace.settings.tolerance
    if found.worst is None or tolerance is None or found.cause is Cause.UNDETERMINED:
        return None
    if any(f.excess is None and f.cause is not Cause.STIFFNESS for f in found.findings):
        return None
    bench, u = Bench(trace), trace.sizes
    factors = [looser_by(bench, found.worst)]
    if factors == [1.0] and found.cause is Cause.NONE:
        # No step rounded at all, so there is no noise to scale by.
        return None
    factors += [f.excess or 0.0 for f in found.findings if f.cause is Cause.COEFFICIENTS]
    audited = doubts(trace.scheme)
    if audited and audited.accurate_digits is not None and not audited.faults:
        factors.append(bench.controller.error_norm(10.0 ** -(audited.accurate_digits + 1) * u, None, u, u))
    floor = max(tolerance * max(factors), least_tolerance(trace.asked))
    return Floor(floor, seen=False) if 0 < floor < math.inf else None


def least_tolerance(settings: Settings) -> float:
    """The controller puts this in the place of any tighter one."""
    raises = settings.controller == "scipy" and settings.rtol
    return SCIPY_MIN_RTOL_EPS * settings.working.eps if raises else 0.0
