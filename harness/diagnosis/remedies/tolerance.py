"""The tightest tolerance that a method, a problem and a precision can meet: estimated, then tried."""

import math
from dataclasses import replace

import numpy as np

from harness.diagnosis.causes.coefficients import audit_if_inexact
from harness.diagnosis.checks import Case
from harness.diagnosis.examination import Examination
from harness.diagnosis.measurements.noise import NoiseSample, excess, harmless_from
from harness.diagnosis.measurements.sampled_run import loosened
from harness.diagnosis.remedies.run_verification import Verifier
from harness.diagnosis.result import Cause, Tightest
from harness.diagnosis.subjects.commands import RunCommand

# A convention: no tolerance above this share of the solution is offered.
_LOOSEST = 1e-2


def estimate_tightest(found: Examination) -> Tightest | None:
    """From the noise that was measured; None if a cause has no size to scale the tolerance by."""
    run, sizes = found.case.run, found.case.run.sizes
    if found.worst is None or any(f.excess is None and not f.costs_only for f in found.findings):
        return None
    if run.settings.rtol != run.asked.rtol:
        return _with_raised_rtol(found.case, found.worst)
    factors = [harmless_from(found.case.steps, found.worst)]
    if factors == [1.0] and not found.findings:
        return None  # no step rounded at all
    factors += [f.excess or 0.0 for f in found.findings if f.cause == Cause.COEFFICIENTS]
    audit = None if found.case.subject.is_scipy else audit_if_inexact(run.scheme)
    if audit and audit.accurate_digits is not None and not audit.faults:
        factors.append(
            found.case.steps.norm(10.0 ** -(audit.accurate_digits + 1) * sizes, None, sizes, sizes)
        )
    tolerance = max(
        (run.settings.tolerance or 0.0) * max(factors), run.asked.least_rtol if run.asked.rtol else 0
    )
    return Tightest(tolerance, seen=False) if 0 < tolerance < math.inf else None


def _with_raised_rtol(case: Case, worst: NoiseSample) -> Tightest | None:
    """The noise was measured against SciPy's least rtol, and the state's rounding against the user's."""
    asked, noise = case.run.asked, excess(case.steps, worst.wanted, 0.0)
    if np.any(asked.rtol):
        return Tightest(asked.least_rtol * max(noise, 1.0), seen=False)
    atol = (asked.tolerance or 0.0) * worst.state_rounding
    return Tightest(atol, seen=False) if noise < 1 and 0 < atol < math.inf else None


def search_tightest(verifier: Verifier, command: RunCommand, estimate: Tightest | None) -> Tightest | None:
    """Bisect the powers of ten, after trying the estimate and its neighbours."""
    settings, asked = command.settings, command.settings.tolerance or 1.0
    least = settings.least_rtol if settings.rtol else 0.0
    fails = math.floor(math.log10(max(asked, least)) + 1e-9)
    works = beyond = math.floor(math.log10(_LOOSEST * (1.0 if settings.rtol else verifier.size or 1.0))) + 1
    guess = round(math.log10(estimate.tolerance)) if estimate and estimate.tolerance else None
    if works - fails <= 1:
        return estimate

    def looser(power: int) -> tuple[str, RunCommand]:
        changed = replace(command, settings=loosened(settings, 10.0**power / asked))
        return f"Loosen the tolerance to {10.0**power:g}", changed

    while works - fails > 1:
        near = [p for p in (() if guess is None else (guess, guess + 1, guess - 1)) if fails < p < works]
        power = near[0] if near else (fails + works) // 2
        if (sound := verifier.is_sound(*looser(power))) is None:
            verifier.attempt(*looser(power if works == beyond else works))
            return estimate
        fails, works = (fails, power) if sound else (power, works)
    if works == beyond:
        return Tightest(None, seen=True)
    kept = verifier.attempt(*looser(works))
    return Tightest(float(f"1e{works}"), seen=kept is not None and kept.verified)
