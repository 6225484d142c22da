"""Running a changed run of the harness to its end, and examining it like the run that failed."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from harness.arithmetic.systems import FLOAT64
from harness.diagnosis.causes.side_effects import SideEffects
from harness.diagnosis.causes.stiffness import StabilityLimit
from harness.diagnosis.examination import Examination, examine
from harness.diagnosis.measurements.sampled_run import RUN_SECONDS
from harness.diagnosis.measurements.step_experiments import exact_for
from harness.diagnosis.measurements.work import step_seconds
from harness.diagnosis.result import Cause, Experiment, Remedy
from harness.diagnosis.subjects.commands import RunCommand
from harness.diagnosis.subjects.scheme_run import SchemeRun
from harness.diagnosis.subjects.subject import Subject
from harness.diagnosis.wording.numbers import about
from harness.errors import InputError
from harness.roundoff.lockstep import lockstep

# Work limits: nominal seconds for one remedy's reference, and CPU seconds after which no remedy is started.
_REFERENCE_SECONDS, _ALL_SECONDS = 5.0, 20.0
# A run with no correct digit has not solved the problem.
_USELESS = 0.1


class Verifier:
    """The changes that were tried on a failing run. `size` is the largest component that it had."""

    def __init__(self, failing: Examination) -> None:
        self.failing, self.size = failing, float(failing.case.run.sizes.max())
        self._later = {finding.cause for finding in failing.findings[1:]}
        self.can_be_cured = not self._later & {Cause.SINGULARITY, Cause.NON_FINITE}
        self.experiments: list[Experiment] = []
        self._verified: list[tuple[float, Remedy]] = []
        self._unverified: list[Remedy] = []
        self._examined: dict[str, Examination | None] = {}
        self._deadline = time.thread_time() + _ALL_SECONDS

    @property
    def remedies(self) -> list[Remedy]:
        """Those that were verified, cheapest first, and then the others."""
        return [remedy for _, remedy in sorted(self._verified, key=lambda pair: pair[0])] + self._unverified

    def is_sound(self, change: str, command: RunCommand) -> bool | None:
        """Whether no fault is left in as much of the run as is affordable; None if there is no time."""
        if (key := str(command)) not in self._examined:
            if time.thread_time() > self._deadline:
                return None
            found, result = None, "cannot be run"
            with suppress(InputError):
                found = examine(SchemeRun(command, self.failing.case.subject.reference), answer=False)
                run = found.case.run
                left = ", ".join(finding.cause for finding in found.findings) or found.cause
                result = f"{run.outcome} after {run.stream.accepted:,} steps; cause: {left}"
            self._examined[key] = found
            self.experiments.append(Experiment(change[0].lower() + change[1:], result, _is_cured(found)))
        return _is_cured(self._examined[key])

    def attempt(self, change: str, command: RunCommand, expected_steps: float = 0.0) -> Remedy | None:
        """Try a change, and keep it as a remedy unless it is seen to fail."""
        seconds = expected_steps * step_seconds(
            command.method.scheme, command.problem, command.settings.working
        )
        if seconds > RUN_SECONDS:
            return self._keep(change, command, f"too long to run here: about {about(expected_steps)} steps")
        if (sound := self.is_sound(change, command)) is None:
            return self._keep(change, command, "no time was left to try it")
        if (found := self._examined[str(command)]) is None:
            return None
        if sound:
            return self._verify(change, command, found)
        cause, left = self.failing.cause, {finding.cause for finding in found.findings}
        if not self.can_be_cured and found.cause in self._later and cause not in left:
            return self._keep(change, command, f"it cures {cause}, and {found.cause} remains")
        return None

    def _verify(self, change: str, command: RunCommand, found: Examination) -> Remedy:
        if not (run := found.case.run).completed:
            rest = "" if run.endless else f"; the whole needs about {about(run.projected)} steps"
            return self._keep(change, command, f"sound as far as it was run{rest}")
        done = f"it completes in {run.stream.accepted:,} steps, but"
        seconds = run.tried * step_seconds(run.scheme, run.problem, exact_for(run.working))
        if seconds > _REFERENCE_SECONDS or time.thread_time() > self._deadline:
            return self._keep(change, command, f"{done} measuring its error would take too long")
        try:
            measured = lockstep(command.method.scheme, command.problem, command.settings)
        except InputError as error:
            return self._keep(change, command, str(error))
        worst = max(measured.global_error or 0.0, measured.roundoff_error or 0.0)
        if worst > _USELESS * measured.size:
            return self._keep(change, command, f"{done} with an error of {worst:.1e}")
        if measured.global_error is None:
            return self._keep(change, command, f"{done} its error could not be measured")
        notes = [] if 0.01 < measured.size < 100 else [f"|y| reaches {measured.size:.1e}"]
        notes += ["stability then limits the steps"] * (found.cause == Cause.STIFFNESS != self.failing.cause)
        digits, subject = found.case.subject.accuracy.correct_digits, self.failing.case.subject
        if digits is None or run.working.bits > FLOAT64.bits:
            digits = -math.log10(measured.global_error / (measured.size or 1.0) or run.working.eps)
        figures = (measured.accepted, measured.global_error, "; ".join(notes))
        remedy = Remedy(change, str(command), True, *figures, digits=digits, evaluations=measured.evaluations)
        if subject.is_scipy and (changes := _as_edit(subject, command)):
            if not (edited := subject.changed(**changes)).solve.succeeded:
                return self._keep(change, command, "SciPy's own solver does not complete with it")
            remedy = replace(remedy, edit=edited.spell())
        self._verified.append((run.tried * run.step_seconds, remedy))
        return remedy

    def _keep(self, change: str, command: RunCommand, why_not_verified: str) -> Remedy:
        self._unverified.append(Remedy(change, str(command), note=why_not_verified))
        return self._unverified[-1]


def _as_edit(subject: Subject, command: RunCommand) -> dict[str, Any] | None:
    """The same change to the user's call of SciPy; None if SciPy has no such option."""
    assert subject.command is not None
    before, after = subject.command.settings.to_dict(), command.settings.to_dict()
    changes = {name: value for name, value in after.items() if value != before[name]}
    is_edit = command.method == subject.command.method and changes.keys() <= {"rtol", "atol", "t_shift"}
    return changes if is_edit else None


def _is_cured(found: Examination | None) -> bool:
    """Stiffness and side effects belong to the problem, and stay whatever else is cured."""
    return found is not None and all(isinstance(f, StabilityLimit | SideEffects) for f in found.findings)
