"""Running the checks of every cause on a run, and putting their findings in order."""

import importlib
import pkgutil
from dataclasses import dataclass, replace

import numpy as np

from harness.diagnosis import causes
from harness.diagnosis.checks import CHECKS, Case, Finding, Stage
from harness.diagnosis.measurements.noise import NoiseSample
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.subject import Subject
from harness.integration.steps import Outcome

for _module in pkgutil.iter_modules(causes.__path__):
    importlib.import_module(f"{causes.__name__}.{_module.name}")

# Saves work only: a run is first checked after 3,000 attempts, unless five times as many would complete it.
_FIRST_CHECK, NEARLY_DONE = 3000, 5
# The other stages after RUN_ENDS measure against a tolerance, and fixed steps have none.
_LATER_FOR_FIXED_STEPS = (Stage.ITERATION, Stage.ACCUMULATION, Stage.TOLERANCE)


@dataclass(frozen=True)
class Examination:
    """`findings` starts with the cause that binds first. `stages` are those whose checks were run."""

    case: Case
    findings: tuple[Finding, ...]
    experiments: tuple[Experiment, ...]
    ruled_out: tuple[str, ...]
    stages: tuple[Stage, ...]

    @property
    def cause(self) -> str:
        return self.findings[0].cause if self.findings else Cause.NONE

    @property
    def worst(self) -> NoiseSample | None:
        """Where rounding weighs most, if that was measured."""
        return self.case.noise.worst if Stage.STEPS in self.stages and self.case.subject.has_scheme else None


def examine(subject: Subject, *, answer: bool = True) -> Examination:
    """Without `answer`, only the steps are examined. A run of the harness is taken as far as is needed to
    show a cause, or as is affordable.
    """
    run = subject.run
    if not subject.is_scipy and not run.settings.steps:
        run.advance(min(_FIRST_CHECK, run.affordable // NEARLY_DONE + 1))
        if is_long(run) and (early := _run_checks(Case(subject, judges_answer=answer))).findings:
            return early
    run.advance(0 if subject.is_scipy else run.affordable)
    return _run_checks(Case(subject, judges_answer=answer))


def is_long(run: SampledRun) -> bool:
    """Whether a run that was interrupted is far from its end."""
    return run.outcome is Outcome.INTERRUPTED and run.projected > NEARLY_DONE * run.tried


def _is_due(stage: Stage, case: Case, found: list[Finding]) -> bool:
    if case.run.start == case.run.end:
        return False
    if stage is Stage.UNEXPLAINED:
        return not found or (case.is_wrong and all(f.costs_only for f in found))
    if case.run.settings.steps and stage > Stage.RUN_ENDS and stage not in _LATER_FOR_FIXED_STEPS:
        return False
    if stage < Stage.MISSED:
        return all(finding.lies_ahead for finding in found)
    if (
        not case.judges_answer
        or (accuracy := case.accuracy) is None
        or not all(f.lies_ahead or f.costs_only for f in found)
    ):
        return False
    is_chaotic = (
        accuracy.checked_until is not None
        and accuracy.solution is not None
        and accuracy.solution.limit == "sensitivity"
    )
    return accuracy.wrong or (stage is Stage.SENSITIVITY and is_chaotic)


def _answered_part(case: Case) -> Case:
    """A solve that did not reach its end is cut off at twice the time for which it was right."""
    subject = case.subject
    if subject.solve.succeeded or (holds := subject.accuracy.holds_until) is None:
        return case
    start, t = subject.call.t_span[0], subject.accuracy.t
    later = t[min(int(np.searchsorted(np.abs(t - start), 2 * abs(holds - start), "right")), len(t) - 1)]
    part = subject.changed(t_span=(start, float(later)))
    return Case(part.as_original()) if part.solve.succeeded and part.accuracy.wrong else case


def _run_checks(case: Case) -> Examination:
    found, experiments, checked, stages = list[Finding](), list[Experiment](), set[str](), []
    answered = None
    for stage in Stage:
        if not _is_due(stage, case, found):
            continue
        stages.append(stage)
        if is_of_answer := Stage.MISSED <= stage < Stage.UNEXPLAINED:
            answered = answered or _answered_part(case)
        for at, cause, scheme, check in CHECKS:
            applies = at is stage and scheme in (None, case.subject.has_scheme)
            if applies and (seen := check(answered if answered and is_of_answer else case)):
                checked |= set() if seen.undecided else {cause}
                experiments += seen.experiments
                found += [replace(seen.finding, cause=seen.finding.cause or cause)] if seen.finding else []
    findings: dict[str, Finding] = {}
    for finding in sorted(found, key=lambda f: (f.lies_ahead, -f.precedence)):
        # Beside another cause, an error within the tolerance is none.
        if not findings or finding.excess is None or finding.excess >= 1:
            findings.setdefault(finding.cause, finding)
    ruled_out = tuple(cause for cause in Cause if cause in checked - findings.keys())
    return Examination(case, tuple(findings.values()), tuple(experiments), ruled_out, tuple(stages))
