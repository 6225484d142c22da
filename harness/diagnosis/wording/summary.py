"""The sentences around the findings: what happened, what was ruled out, and which tolerance can be met."""

import math
from collections.abc import Iterator

from harness.arithmetic.base import to_floats
from harness.diagnosis.causes.coefficients import audit_if_inexact
from harness.diagnosis.causes.stiffness import StabilityLimit
from harness.diagnosis.examination import Examination
from harness.diagnosis.measurements.sampled_run import SampledRun, loosened
from harness.diagnosis.result import Cause, Evidence, Experiment, Tightest, WordedFinding
from harness.diagnosis.wording.findings import worded
from harness.diagnosis.wording.numbers import about, precision_label, time_label
from harness.integration.norms import magnitudes
from harness.integration.settings import Settings
from harness.integration.steps import Outcome

_STOPS = {Outcome.STEP_LIMIT: "reached its step limit at", Outcome.STALLED: "was given up as stalled at"}


def evidence(found: Examination, remedies_tried: list[Experiment], tightest: Tightest | None) -> Evidence:
    run, notes = found.case.run, list(_notes(found))
    if tightest is not None and tightest.tolerance is None:
        notes.append("Loosening all tolerances by one factor gave no sound run.")
    if tightest is not None and tightest.tolerance is not None:
        level = _tolerances(loosened(run.asked, tightest.tolerance / (run.asked.tolerance or 1.0)), ".1g")
        basis = "the tightest power of ten that was seen to work" if tightest.seen else "an estimate"
        notes.append(f"The tightest tolerance that this set-up can meet is about {level} ({basis}).")
    findings = tuple(worded(f, run) for f in found.findings) or (WordedFinding(Cause.NONE, _no_cause(run)),)
    experiments = (*found.experiments, *remedies_tried)
    return Evidence(_what_happened(found), findings, experiments, found.ruled_out, tuple(notes))


def _tolerances(settings: Settings, style: str = "g") -> str:
    if settings.steps is not None:
        return f"{settings.steps:,} equal steps"
    if settings.tol is not None:
        return f"{settings.tol:{style}}"
    atol = (
        f"from {min(settings.atol):{style}}"
        if isinstance(settings.atol, tuple)
        else f"{settings.atol:{style}}"
    )
    return f"rtol {settings.rtol:{style}}, atol {atol}"


def _what_happened(found: Examination) -> str:
    run = found.case.run
    accepted, rejected = run.integrator.accepted, run.integrator.rejected
    level = "tolerance " * bool(run.asked.tol) + _tolerances(run.asked)
    solve = f"{run.scheme.name} on {run.problem.name} ({precision_label(run.asked.precision)}, {level})"
    steps = f"{accepted:,} step{'s' * (accepted != 1)}" + f" (and {rejected:,} rejected)" * bool(rejected)
    end = "an endless span" if run.endless else time_label(run.user_time(run.end), run.span)
    where = f"t = {time_label(run.integrator.t, run.span)} of {end}, after {steps}."
    if run.completed:
        return f"{solve} reached the end, t = {end}, in {steps}."
    if run.stuck and not (run.too_slow and all(isinstance(f, StabilityLimit) for f in found.findings[:1])):
        return f"{solve} {'stalled' if run.outcome is Outcome.STALLED else 'met NaN or infinity'} at {where}"
    pace = f" At this pace it needs about {about(run.projected)} steps."
    known = run.projected < math.inf and not run.endless
    return f"{solve} {_STOPS.get(run.outcome, 'was followed to')} {where}{pace * known}"


def _no_cause(run: SampledRun) -> str:
    if run.asked.steps is not None:
        return "The run is finite. With equal steps, no more is examined: give a tolerance for the rest."
    why = "accuracy and the largest step allowed call" if run.asked.largest_step else "accuracy calls"
    text = f"The steps are those that {why} for, and exact arithmetic would change little."
    if run.completed:
        return f"{text} The tolerance bounds the error of each step; `harness run` measures the global error."
    return f"{text} This holds for the part that was run; the rest was not examined."


def _notes(found: Examination) -> Iterator[str]:
    run, controller = found.case.run, found.case.run.integrator.controller
    if found.cause == Cause.UNDETERMINED:
        yield f"Ruled out: {', '.join(found.ruled_out)}."
    if run.settings.rtol != run.asked.rtol:
        yield f"SciPy's controller raises rtol to 100·ε = {run.settings.rtol:.3g}."
    sizes = magnitudes(run.problem, to_floats(run.first.u))
    if controller and controller.follows_scipy and ((sizes == 0) & (controller.norm.atol == 0)).any():
        yield (
            "Warning: atol is 0 for a component that starts at 0. SciPy's first step is then NaN, and "
            "solve_ivp hangs or fails; the harness chose its own first step. Give atol > 0."
        )
    elif controller and sizes.any() and (sizes <= controller.norm.atol).all():
        yield (
            f"Warning: the absolute tolerance exceeds the whole initial value, whose size is "
            f"{sizes.max():.1g}. A solution that small may be wrong in every digit. Lower it, or rescale y."
        )
    if run.problem.black_box and found.worst is not None:
        yield "f is a float64 black box, so its noise could be judged only from its roughness."
    if (audit := audit_if_inexact(run.scheme)) and all(f.cause != Cause.COEFFICIENTS for f in found.findings):
        yield from (f"Not the cause here, but a fault: {fault}" for fault in audit.faults)
