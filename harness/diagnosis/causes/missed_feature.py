"""The steps passed over a pulse or a jump of f, or over an event."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause
from harness.diagnosis.subjects.comparison import experiment, mends_answer, one_digit
from harness.diagnosis.subjects.subject import Subject
from harness.solution.result import Event
from harness.solvers.solve import Status

# A convention: a sound estimate is off by 2 or 3, and ODEPACK's steps are known to about 10 tolerances.
_TOLERANCES = 10.0
# A limit on the step is not tried if it forces more steps than this.
_MOST_STEPS = 20_000


class MissedFeature(Finding):
    """A step of size `h` passed over a `kind` of feature from `t` to `end`, and errs by `error`, which is
    `step_error` tolerances. `breaks` are the times at which a solve would have to restart.
    """

    kind: str
    t: float
    end: float
    h: float
    step_error: float | None
    where: str | None
    width: float
    breaks: tuple[float, ...]
    error: float | None = None


@check(Cause.MISSED_FEATURE, Stage.MISSED)
def missed_pulse_or_jump(case: Case) -> Checked:
    accuracy = case.subject.accuracy
    for local in case.local_errors:
        if (feature := local.feature) is None or local.tolerances < _TOLERANCES:
            continue
        kind, start, end, where = feature
        switches = [switch.t for switch in accuracy.solution.switches] if accuracy.solution else []
        gaps = [gap for a, b in pairwise(switches) if (gap := abs(b - a)) > 1e-9 * local.h]
        width = min([abs(end - start) or local.h / 10, *gaps])
        breaks = [start, end] if kind == "bump" else switches or [start, end]
        kind = "jump" if kind == "jump" else "pulse"
        finding = MissedFeature(
            kind,
            start,
            end,
            local.h,
            local.tolerances,
            where,
            width,
            tuple(breaks),
            local.error,
            precedence=1,
        )
        # One step that makes the answer wrong by itself needs no further proof.
        is_proof = local.relative >= 10 ** (-accuracy.asked_digits / 2)
        return Checked(finding) if is_proof else _confirmed(case.subject, finding)
    return Checked()


@check(Cause.MISSED_FEATURE, Stage.MISSED)
def missed_events(case: Case) -> Checked | None:
    """SciPy looks for a sign change between the ends of a step, so it misses two roots in one step."""
    subject, accuracy = case.subject, case.subject.accuracy
    if not accuracy.missed_events or accuracy.solution is None:
        return None
    solve, sign, first = subject.solve, subject.call.direction, accuracy.missed_events[0]
    step = int(np.clip(np.searchsorted(sign * solve.step_t, sign * first.t), 1, solve.steps))
    h = abs(float(solve.step_t[step] - solve.step_t[step - 1]))
    call = subject.call.copied()
    # Both directions, and past a terminal root: the sign change that hides a missed one may be either.
    until = solve.reached if solve.status is Status.COMPLETED else float(solve.step_t[-1])
    true = subject.reference.values(until=until, events=[Event(call.events[first.event], args=call.args)])
    roots = [root.t for root in true.roots]
    gap = min((abs(b - a) for a, b in pairwise(roots)), default=math.inf)
    breaks = tuple((a + b) / 2 for a, b in pairwise(roots) if abs(b - a) < 2 * h)
    end = accuracy.missed_events[-1].t
    finding = MissedFeature("event", first.t, end, h, None, None, min(gap, h), breaks, precedence=1)
    is_proof = gap < h and (accuracy.step_digits or 0) >= accuracy.asked_digits
    return Checked(finding) if is_proof else _confirmed(subject, finding)


def shorter_steps(subject: Subject, feature: MissedFeature) -> Iterator[dict[str, Any]]:
    """The changes that make a solver sample the feature: ever smaller limits on the step, then restarts."""
    span = abs(subject.solve.reached - subject.call.t_span[0])
    for divisor in (2, 10, 50):
        if span * divisor <= _MOST_STEPS * feature.width:
            yield {"max_step": one_digit(feature.width / divisor)}
    if subject.is_scipy and feature.breaks:
        # A solver that restarts on a pulse's edge may still step to its far side, so the middle comes next.
        middles = [] if feature.kind == "event" else [_with_middles(list(feature.breaks), feature.h)]
        for breaks in (sorted(set(feature.breaks)), *middles):
            yield {"breaks": tuple(float(f"{t:.12g}") for t in breaks)}


def _confirmed(subject: Subject, finding: MissedFeature) -> Checked:
    """Short steps cure any loose tolerance too, so only the longest limit and the restarts are tried."""
    changes, experiments = list(shorter_steps(subject, finding)), []
    for change in changes[:1] + [change for change in changes[1:] if "breaks" in change]:
        other = subject.changed(**change)
        experiments.append(experiment(other.spell(), other, cured := mends_answer(subject, other)))
        if cured:
            return Checked(finding, experiments)
    return Checked(None, experiments)


def _with_middles(times: list[float], h: float) -> list[float]:
    middles = [(a + b) / 2 for a, b in pairwise(times) if abs(b - a) < h]
    return sorted({*times, *middles})
