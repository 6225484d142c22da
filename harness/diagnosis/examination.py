"""Running the checks of every cause on a run, and putting their findings in order."""

import importlib
import pkgutil
from dataclasses import dataclass, replace

from harness.diagnosis import causes
from harness.diagnosis.checks import CHECKS, Case, Finding, Stage
from harness.diagnosis.measurements.noise import NoiseSample
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.result import Cause, Experiment
from harness.integration.steps import Outcome

for _module in pkgutil.iter_modules(causes.__path__):
    importlib.import_module(f"{causes.__name__}.{_module.name}")

# Saves work only: a run is first checked after 3,000 attempts, unless five times as many would complete it.
_FIRST_CHECK, _NEARLY_DONE = 3000, 5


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
        return self.case.noise.worst if Stage.STEPS in self.stages else None


def examine(run: SampledRun) -> Examination:
    """Take as much of the run as is needed to show a cause, or as is affordable."""
    if not run.settings.steps:
        run.advance(min(_FIRST_CHECK, run.affordable // _NEARLY_DONE + 1))
        long = run.outcome is Outcome.INTERRUPTED and run.projected > _NEARLY_DONE * run.tried
        if long and (early := _run_checks(Case(run))).findings:
            return early
    return _run_checks(Case(run.advance(run.affordable)))


def _run_checks(case: Case) -> Examination:
    found, experiments, checked, stages = list[Finding](), list[Experiment](), set[str](), []
    for stage in Stage if case.run.start != case.run.end else ():
        if not all(f.lies_ahead for f in found) or (case.run.settings.steps and stage > Stage.RUN_ENDS):
            break
        stages.append(stage)
        for at, cause, check in CHECKS:
            if at is stage and not (found and stage is Stage.UNEXPLAINED) and (seen := check(case)):
                checked.add(cause)
                experiments += seen.experiments
                found += [replace(seen.finding, cause=seen.finding.cause or cause)] if seen.finding else []
    findings: dict[str, Finding] = {}
    for finding in sorted(found, key=lambda f: (f.lies_ahead, -f.precedence)):
        # Beside another cause, an error within the tolerance is none.
        if not findings or finding.excess is None or finding.excess >= 1:
            findings.setdefault(finding.cause, finding)
    ruled_out = tuple(cause for cause in Cause if cause in checked - findings.keys())
    return Examination(case, tuple(findings.values()), tuple(experiments), ruled_out, tuple(stages))
