"""Running a remedy to the end, and putting it through the same examination as the run that failed."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from harness.diagnosis.bench import exact_for
from harness.diagnosis.commands import Call
from harness.diagnosis.examine import OF_THE_TOLERANCE, Examination, examine
from harness.diagnosis.result import Cause, Experiment, Remedy, about
from harness.diagnosis.trace import RUN_SECONDS, Trace
from harness.diagnosis.work import step_seconds
from harness.errors import InputError
from harness.roundoff.lockstep import lockstep
from harness.solution.true_solution import TrueSolutions

# Nominal seconds for one remedy's reference, and CPU seconds after which no more remedies are run.
_REFERENCE_SECONDS, _ALL_SECONDS = 5.0, 20.0
# A run whose error is past this share of the solution has not solved the problem.
_USELESS = 0.1
# An error is told with the size of the solution unless that is within this factor of 1.
_ORDINARY = 100.0


class Trials:
    """The changes that were tried on a failing run. `size` is the largest component that it had."""

    def __init__(self, failing: Examination) -> None:
        self.size = float(failing.trace.sizes.max())
        self.experiments: list[Experiment] = []
        self._failing, self._later = failing, {finding.cause for finding in failing.findings[1:]}
        self._verified: list[tuple[float, Remedy]] = []
        self._unverified: list[Remedy] = []
        self._examined: dict[str, Examination | None] = {}
        self._truths: TrueSolutions = {}
        self._deadline = time.thread_time() + _ALL_SECONDS

    @property
    def can_be_cured(self) -> bool:
        """Whether no end of the solution lies ahead."""
        return self._later <= {*OF_THE_TOLERANCE, Cause.STIFFNESS}

    def remedies(self, advice: Iterable[Remedy]) -> tuple[Remedy, ...]:
        """Those that were verified, cheapest first, then the advice, then those that are not verified."""
        verified = (remedy for _, remedy in sorted(self._verified, key=lambda pair: pair[0]))
        return (*verified, *advice, *self._unverified)

    def is_sound(self, change: str, call: Call) -> bool | None:
        """Whether no fault is left in as much of the run as can be afforded; None if there is no time."""
        if (key := str(call)) not in self._examined:
            if time.thread_time() > self._deadline:
                return None
            self._examined[key] = None
            with suppress(InputError):
                self._examined[key] = examine(Trace(call.method.scheme, call.problem, call.settings))
            self.experiments.append(_experiment(change, self._examined[key]))
        return _is_cured(self._examined[key])

    def attempt(self, change: str, call: Call, expected: float = 0.0) -> Remedy | None:
        """Try a change, and keep it as a remedy unless it is seen to fail.

        One that is `expected` to take more steps than can be afforded is not started.
        """
        if expected * step_seconds(call.method.scheme, call.problem, call.settings.working) > RUN_SECONDS:
            return self._keep(change, call, f"too long to run here: about {about(expected)} steps")
        if (sound := self.is_sound(change, call)) is None:
            return self._keep(change, call, "no time was left to try it")
        if (found := self._examined[str(call)]) is None:
            return None
        if sound:
            self._uncover(change, found)
            return self._verify(change, call, found.trace)
        cause, left = self._failing.cause, {finding.cause for finding in found.findings}
        if not self.can_be_cured and found.cause in self._later and cause not in left:
            return self._keep(change, call, f"it cures {cause}, and {found.cause} remains")
        return None

    def _uncover(self, change: str, cured: Examination) -> None:
        """A run that rounding has stopped at its start never came to the stiffness that a cured one meets."""
        if cured.trace.asked.tolerance == self._failing.trace.asked.tolerance:
            for finding in cured.findings:
                text = f'It shows after the change "{change}". {finding.text}'
                self._failing.add(replace(finding, text=text), [])

    def _verify(self, change: str, call: Call, trace: Trace) -> Remedy:
        if not trace.completed:
            rest = "" if trace.endless else f"; the whole needs about {about(trace.projected)} steps"
            return self._keep(change, call, f"sound as far as it was run{rest}")
        done = f"it completes in {trace.integrator.accepted:,} steps, but"
        seconds = trace.tried * step_seconds(
            trace.scheme, trace.problem, exact_for(trace.integrator.arithmetic)
        )
        if seconds > _REFERENCE_SECONDS or time.thread_time() > self._deadline:
            return self._keep(change, call, f"{done} measuring its error would take too long")
        try:
            run = lockstep(call.method.scheme, call.problem, call.settings, self._truths)
        except InputError as error:
            return self._keep(change, call, str(error))
        if (worst := max(run.global_error or 0.0, run.roundoff_error or 0.0)) > _USELESS * run.size:
            return self._keep(change, call, f"{done} with an error of {worst:.1e}")
        if run.global_error is None:
            return self._keep(change, call, f"{done} its error could not be measured")
        note = "" if 1 / _ORDINARY < run.size < _ORDINARY else f"|y| reaches {run.size:.1e}"
        remedy = Remedy(change, str(call), True, run.accepted, run.global_error, note)
        self._verified.append((trace.tried * trace.step_seconds, remedy))
        return remedy

    def _keep(self, change: str, call: Call, why_not_verified: str) -> Remedy:
        self._unverified.append(Remedy(change, str(call), note=why_not_verified))
        return self._unverified[-1]


def _is_cured(found: Examination | None) -> bool:
    if found is None or found.stray is not None:
        return False
    # Stiffness belongs to the problem, and stays whatever else is cured.
    return found.cause in (Cause.NONE, Cause.STIFFNESS) and len(found.findings) <= 1


def _experiment(change: str, found: Examination | None) -> Experiment:
    label = change[0].lower() + change[1:]
    if found is None:
        return Experiment(label, "cannot be run", False)
    trace = found.trace
    left = ", ".join(finding.cause for finding in found.findings) or found.cause
    result = f"{trace.outcome} after {trace.integrator.accepted:,} steps; cause: {left}"
    return Experiment(label, result, _is_cured(found))
