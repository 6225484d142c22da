"""Running a remedy to the end, and examining it like the run that failed."""

import time
from collections.abc import Iterable
from contextlib import suppress

from harness.diagnosis.causes.singularity import SpuriousBlowUp
from harness.diagnosis.examination import Examination, examine
from harness.diagnosis.measurements.sampled_run import RUN_SECONDS, SampledRun
from harness.diagnosis.measurements.step_experiments import exact_for
from harness.diagnosis.measurements.work import step_seconds
from harness.diagnosis.remedies.commands import RunCommand
from harness.diagnosis.result import Cause, Experiment, Remedy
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

    def remedies(self, advice: Iterable[Remedy]) -> tuple[Remedy, ...]:
        """Those that were verified, cheapest first, then the advice, then those that were not."""
        verified = (remedy for _, remedy in sorted(self._verified, key=lambda pair: pair[0]))
        return (*verified, *advice, *self._unverified)

    def is_sound(self, change: str, command: RunCommand) -> bool | None:
        """Whether no fault is left in as much of the run as is affordable; None if there is no time."""
        if (key := str(command)) not in self._examined:
            if time.thread_time() > self._deadline:
                return None
            found, result = None, "cannot be run"
            with suppress(InputError):
                found = examine(run := SampledRun(command.method.scheme, command.problem, command.settings))
                left = ", ".join(finding.cause for finding in found.findings) or found.cause
                result = f"{run.outcome} after {run.integrator.accepted:,} steps; cause: {left}"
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
        done = f"it completes in {run.integrator.accepted:,} steps, but"
        seconds = run.tried * step_seconds(run.scheme, run.problem, exact_for(run.working))
        if seconds > _REFERENCE_SECONDS or time.thread_time() > self._deadline:
            return self._keep(change, command, f"{done} measuring its error would take too long")
        try:
            measured = lockstep(command.method.scheme, command.problem, command.settings)
        except InputError as error:
            return self._keep(change, command, str(error))
        if (
            worst := max(measured.global_error or 0.0, measured.roundoff_error or 0.0)
        ) > _USELESS * measured.size:
            return self._keep(change, command, f"{done} with an error of {worst:.1e}")
        if measured.global_error is None:
            return self._keep(change, command, f"{done} its error could not be measured")
        notes = [] if 0.01 < measured.size < 100 else [f"|y| reaches {measured.size:.1e}"]
        notes += ["stability then limits the steps"] * (
            bool(found.findings) and self.failing.cause != found.cause
        )
        remedy = Remedy(
            change, str(command), True, measured.accepted, measured.global_error, "; ".join(notes)
        )
        self._verified.append((run.tried * run.step_seconds, remedy))
        return remedy

    def _keep(self, change: str, command: RunCommand, why_not_verified: str) -> Remedy:
        self._unverified.append(Remedy(change, str(command), note=why_not_verified))
        return self._unverified[-1]


def _is_cured(found: Examination | None) -> bool:
    """Stiffness belongs to the problem, and stays whatever else is cured."""
    return found is not None and all(
        f.cause == Cause.STIFFNESS and not isinstance(f, SpuriousBlowUp) for f in found.findings
    )
