"""The sentences around the findings: what happened, what was ruled out, and which tolerance can be met."""

import math
from collections.abc import Iterator

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.causes.coefficients import audit_if_inexact
from harness.diagnosis.causes.jacobian import worst_entry
from harness.diagnosis.causes.stiffness import StabilityLimit
from harness.diagnosis.examination import Examination
from harness.diagnosis.measurements.sampled_run import loosened
from harness.diagnosis.result import Cause, Evidence, Experiment, Tightest, WordedFinding
from harness.diagnosis.wording.findings import worded
from harness.diagnosis.wording.numbers import about, precision_label, time_label
from harness.diagnosis.wording.wrong_answers import wrong_entry_text
from harness.integration.norms import magnitudes
from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.solvers.messages import explain
from harness.solvers.solve import Status

_STOPS = {Outcome.STEP_LIMIT: "reached its step limit at", Outcome.STALLED: "was given up as stalled at"}


def evidence(found: Examination, remedies_tried: list[Experiment], tightest: Tightest | None) -> Evidence:
    run, notes = found.case.run, list(_notes(found))
    if tightest is not None and tightest.tolerance is None:
        notes.append("Loosening all tolerances by one factor gave no sound run.")
    if tightest is not None and tightest.tolerance is not None:
        level = _tolerances(loosened(run.asked, tightest.tolerance / (run.asked.tolerance or 1.0)), ".1g")
        basis = "the tightest power of ten that was seen to work" if tightest.seen else "an estimate"
        notes.append(f"The tightest tolerance that this set-up can meet is about {level} ({basis}).")
    findings = tuple(worded(f, run) for f in found.findings) or (WordedFinding(Cause.NONE, _no_cause(found)),)
    experiments = (*found.experiments, *remedies_tried)
    return Evidence(_what_happened(found), findings, experiments, found.ruled_out, tuple(notes))


def _tolerances(settings: Settings, style: str = "g") -> str:
    if settings.steps is not None:
        return f"{settings.steps:,} equal steps"
    if settings.tol is not None:
        return f"{settings.tol:{style}}"
    rtol, atol = (
        f"from {min(x):{style}}" if isinstance(x, tuple) else f"{x:{style}}"
        for x in (settings.rtol, settings.atol)
    )
    return f"rtol {rtol}, atol {atol}"


def _what_happened(found: Examination) -> str:
    run = found.case.run
    accepted, rejected = run.stream.accepted, run.stream.rejected
    level = "tolerance " * bool(run.asked.tol) + _tolerances(run.asked)
    subject, call = found.case.subject, found.case.subject.call
    solve = f"{run.scheme.name} on {run.problem.name} ({precision_label(run.asked.precision)}, {level})"
    if subject.is_scipy:
        solve = f"{call.solver} on {run.problem.name} ({call.method_name}, {level})"
    steps = f"{accepted:,} step{'s' * (accepted != 1)}" + f" (and {rejected:,} rejected)" * bool(rejected)
    end = "an endless span" if run.endless else time_label(run.user_time(run.end), run.span)
    where = f"t = {time_label(run.stream.t, run.span)} of {end}, after {steps}."
    if subject.is_scipy and subject.solve.status is Status.EVENT:
        return f"{solve} stopped at an event, t = {end}, after {steps}."
    if subject.is_scipy and subject.solve.status in (Status.FAILED, Status.RAISED):
        return f"{solve} failed at {where} {explain(subject.solve) or subject.solve.message}".strip()
    if run.completed:
        return f"{solve} reached the end, t = {end}, in {steps}."
    if run.stuck and not (run.too_slow and all(isinstance(f, StabilityLimit) for f in found.findings[:1])):
        return f"{solve} {'stalled' if run.outcome is Outcome.STALLED else 'met NaN or infinity'} at {where}"
    pace = f" At this pace it needs about {about(run.projected)} steps."
    if run.is_slowing:
        pace = f" Its steps are still shrinking, so it needs at least {about(run.projected)} if that goes on."
    known = run.projected < math.inf and not run.endless
    return f"{solve} {_STOPS.get(run.outcome, 'was followed to')} {where}{pace * known}"


def _no_cause(found: Examination) -> str:
    run, accuracy = found.case.run, found.case.accuracy
    if not run.completed:
        return "No fault was found in the part that was run; the rest was not examined."
    if accuracy is None or accuracy.correct_digits is None:
        return "No fault was found in the steps, but the answer itself could not be checked."
    if accuracy.checked_until is not None:
        return "No fault was found in the steps, or in the part of the answer that could be checked."
    if run.asked.steps is not None:
        return "No fault was found. With equal steps, the coefficients and the noise of f are not examined."
    if accuracy.correct_digits < accuracy.asked_digits - 1:
        return "No fault was found. A tolerance bounds the error of each step, and these errors add up."
    return "No fault was found."


def _notes(found: Examination) -> Iterator[str]:
    run, subject, accuracy = found.case.run, found.case.subject, found.case.accuracy
    if found.cause == Cause.UNDETERMINED:
        yield f"Ruled out: {', '.join(found.ruled_out)}."
    remarks = subject.problem.remarks
    yield from (note for note in (accuracy.notes if accuracy else ()) if note not in remarks)
    yield from (f"Warning: {remark}" for remark in remarks)
    if run.settings.rtol != run.asked.rtol:
        yield f"SciPy's controller raises rtol to 100·ε = {run.asked.least_rtol:.3g}."
    sizes, atol = magnitudes(run.problem, to_floats(run.first.u)), np.asarray(subject.call.atol)
    if run.asked.controller == "scipy" and subject.has_scheme and ((sizes == 0) & (atol == 0)).any():
        yield (
            "Warning: atol is 0 for a component that starts at 0. SciPy's first step is then NaN, and "
            "solve_ivp hangs or fails. Give atol > 0."
        )
    elif sizes.any() and (sizes <= atol).all():
        yield (
            f"Warning: the absolute tolerance exceeds the whole initial value, whose size is "
            f"{sizes.max():.1g}. A solution that small may be wrong in every digit. Lower it, or rescale y."
        )
    if run.problem.black_box:
        reason = (run.problem.black_box_reason or "").rstrip(".")
        yield (
            f"f is treated as a float64 black box{f' ({reason})' * bool(reason)}. Its noise is seen only as "
            "roughness, no line of it can be named, and a narrow pulse in it may go unseen."
        )
    causes = {finding.cause for finding in found.findings}
    if Cause.JACOBIAN in found.ruled_out and subject.call.jac is not None and (entry := worst_entry(subject)):
        yield f"Not the cause here, but a fault: {wrong_entry_text(entry, run.span)}"
    if not subject.is_scipy and (audit := audit_if_inexact(run.scheme)) and Cause.COEFFICIENTS not in causes:
        yield from (f"Not the cause here, but a fault: {fault}" for fault in audit.faults)
