"""What may help, but is not the harness's to run."""

from collections.abc import Iterator

from harness.diagnosis.causes.non_finite import NonFinite, Raised
from harness.diagnosis.causes.options import HarmfulOption
from harness.diagnosis.causes.rhs_noise import RandomF
from harness.diagnosis.causes.sensitivity import Sensitivity
from harness.diagnosis.causes.side_effects import SideEffects
from harness.diagnosis.causes.singularity import Chatter, Singularity, SpuriousBlowUp
from harness.diagnosis.checks import Finding
from harness.diagnosis.examination import Examination
from harness.diagnosis.result import Cause, Remedy
from harness.diagnosis.subjects.subject import Subject
from harness.diagnosis.wording.numbers import time_label
from harness.solvers.edits import methods_for, spell


def advice(found: Examination, is_cured: bool, has_rewrite: bool) -> Iterator[Remedy]:
    """`is_cured` tells whether a remedy for the first cause has been verified."""
    subject = found.case.subject
    for finding in found.findings:
        is_settled = is_cured and finding is found.findings[0]
        if isinstance(finding, HarmfulOption) or (finding.cause == Cause.RHS_NOISE and has_rewrite):
            continue
        if finding.cause == Cause.STIFFNESS and not (is_settled and not isinstance(finding, SpuriousBlowUp)):
            methods = [m for m in methods_for(subject.call)[1] if m != "LSODA"]
            edit = spell(subject.call, method=methods[0])
            command = edit if subject.is_scipy else f"# In your call of solve_ivp, write {edit}"
            yield Remedy(f"Use an implicit solver, such as SciPy's {' or '.join(methods)}", command)
        elif text := _text(finding, subject, is_settled):
            yield Remedy(text, f"# {text}")


def _text(finding: Finding, subject: Subject, is_settled: bool) -> str | None:
    span = subject.run.span
    match finding:
        case Singularity(kind="sliding") | Chatter():
            at = time_label(finding.t, span)
            return f"Smooth the jump in f, or stop with an event near t = {at} and switch equations"
        case Singularity(t=t):
            # At the singularity itself, or just short of it, the solver would fail as before.
            start = subject.call.t_span[0]
            end = time_label(start + (t - start) * (1 - 1e-4), span, before=True)
            return f"End the span before t = {end}, or stop there with an event; then check the model"
        case NonFinite(overflow=True):
            return "Rescale y, or solve for its logarithm"
        case Raised(on_solution=False):
            return "Make f return a value, or NaN, for any y: a solver tries states that are off the solution"
        case NonFinite(t=t) | Raised(t=t):
            return f"Check what f does near t = {time_label(t, span)}, and keep it inside its domain"
        case RandomF():
            return "Make f a function of t and y alone, or use a solver for stochastic equations"
        case SideEffects() if not is_settled:
            return "Leave y as it is in f, and return a new array"
        case Sensitivity(t=t):
            return f"Trust the values only until t = {t:.3g}; after that, use averages"
    if finding.cause == Cause.RHS_NOISE:
        return "Rewrite f so that it keeps its digits"
    if finding.cause == Cause.LOOSE_TOLERANCE and not is_settled:
        return "Take more steps" if subject.run.asked.steps else "Tighten the tolerances"
    return None
