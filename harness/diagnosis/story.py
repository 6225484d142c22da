"""The sentences around the findings: what happened, what was ruled out, and what the set-up can do."""

import math

from harness.arithmetic.base import to_floats
from harness.diagnosis.coefficients import doubts
from harness.diagnosis.examine import Examination
from harness.diagnosis.floor import Floor
from harness.diagnosis.result import Cause, Evidence, Experiment, Finding, about, precision_label
from harness.diagnosis.trace import Trace, loosened
from harness.integration.integrator import Outcome
from harness.integration.norms import magnitudes
from harness.integration.settings import Settings

_STOPS = {Outcome.STEP_LIMIT: "reached its step limit at", Outcome.STALLED: "was given up as stalled at"}


def tell(found: Examination, tried: list[Experiment], floor: Floor | None) -> Evidence:
    """`tried` are the remedies that were run."""
    trace, causes = found.trace, {finding.cause for finding in found.findings}
    ruled_out = tuple(cause for cause in Cause if cause in found.examined - causes)
    findings = tuple(found.findings) or (_no_finding(found),)
    notes = [f"Ruled out: {', '.join(ruled_out)}."] if found.cause is Cause.UNDETERMINED else []
    notes += _remarks(found)
    if floor is not None and floor.tolerance is None:
        notes.append("Loosening all tolerances by one factor gave no sound run.")
    if floor is not None and floor.tolerance is not None:
        level = _tolerances(loosened(trace.asked, floor.tolerance / (trace.asked.tolerance or 1.0)), ".1g")
        basis = "the tightest power of ten that was seen to work" if floor.seen else "an estimate"
        notes.append(f"The tightest tolerance that this set-up can meet is about {level} ({basis}).")
    return Evidence(_what_happened(found), findings, (*found.experiments, *tried), ruled_out, tuple(notes))


def _tolerances(settings: Settings, style: str = "g") -> str:
    if settings.steps is not None:
        return f"{settings.steps:,} equal steps"
    if settings.tol is not None:
        return f"{settings.tol:{style}}"
    atol = settings.atol
    shown = f"from {min(atol):{style}}" if isinstance(atol, tuple) else f"{atol:{style}}"
    return f"rtol {settings.rtol:{style}}, atol {shown}"


def _what_happened(found: Examination) -> str:
    trace = found.trace
    integrator, asked = trace.integrator, trace.asked
    level = f"{'tolerance ' if asked.tol else ''}{_tolerances(asked)}"
    run = f"{trace.scheme.name} on {trace.problem.name} ({precision_label(asked.precision)}, {level})"
    steps = f"{integrator.accepted:,} step{'s' * (integrator.accepted != 1)}"
    steps += f" (and {integrator.rejected:,} rejected)" if integrator.rejected else ""
    end = "an endless span" if trace.endless else trace.when(trace.time(integrator.clock.end))
    where = f"t = {trace.when(integrator.t)} of {end}"
    if trace.completed:
        return f"{run} reached the end, t = {end}, in {steps}."
    steady = trace.given_up and found.cause in (Cause.NONE, Cause.STIFFNESS) and found.stray is None
    if trace.stuck and not steady:
        verb = "stalled" if trace.outcome is Outcome.STALLED else "met NaN or infinity"
        return f"{run} {verb} at {where}, after {steps}."
    how = _STOPS.get(trace.outcome, "was followed to")
    known = trace.projected < math.inf and not trace.endless
    pace = f" At this pace it needs about {about(trace.projected)} steps." if known else ""
    return f"{run} {how} {where}, after {steps}.{pace}"


def _no_finding(found: Examination) -> Finding:
    trace = found.trace
    if found.cause is Cause.UNDETERMINED:
        text = f"No experiment explains it. {trace.integrator.message}"
    elif trace.asked.steps is not None:
        text = "The run is finite. With equal steps, no more is examined: give a tolerance for the rest."
    else:
        why = "accuracy and the largest step allowed call" if trace.asked.largest_step else "accuracy calls"
        text = f"The steps are those that {why} for, and exact arithmetic would change little. "
        if trace.completed:
            text += "The tolerance bounds the error of each step; `harness run` measures the global error."
        else:
            text += "This holds for the part that was run; the rest was not examined."
    return Finding(found.cause, text)


def _remarks(found: Examination) -> list[str]:
    trace, remarks = found.trace, []
    if trace.settings.rtol != trace.asked.rtol:
        remarks.append(f"SciPy's controller raises rtol to 100·ε = {trace.settings.rtol:.3g}.")
    remarks += _on_atol(trace)
    if trace.problem.black_box and found.worst is not None:
        remarks.append("f is a float64 black box, so its noise could be judged only from its roughness.")
    if (audit := doubts(trace.scheme)) and all(f.cause is not Cause.COEFFICIENTS for f in found.findings):
        remarks += [f"Not the cause here, but a fault: {fault}" for fault in audit.faults]
    return remarks


def _on_atol(trace: Trace) -> list[str]:
    """An absolute tolerance that does not suit y0 spoils a solve in which no step is at fault."""
    controller = trace.integrator.controller
    if controller is None:
        return []
    sizes, atol = magnitudes(trace.problem, to_floats(trace.start.u)), controller.atol
    if controller.follows_scipy and ((sizes == 0) & (atol == 0)).any():
        return [
            "Warning: atol is 0 for a component that starts at 0. SciPy's first step is then NaN, and "
            "solve_ivp hangs or fails; the harness chose its own first step. Give atol > 0."
        ]
    if sizes.any() and (sizes <= atol).all():
        return [
            f"Warning: the absolute tolerance exceeds the whole initial value, whose size is "
            f"{sizes.max():.1g}. A solution that small may be wrong in every digit. Lower it, or rescale y."
        ]
    return []
