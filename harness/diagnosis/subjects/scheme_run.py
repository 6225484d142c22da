"""A run of a scheme by the harness's own integrator."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.systems import FLOAT64
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.subjects.commands import Method, RunCommand
from harness.diagnosis.subjects.functions import call_of
from harness.diagnosis.subjects.subject import Subject
from harness.integration.integrator import Integrator
from harness.integration.steps import Outcome
from harness.problems.derived import ending_at
from harness.solvers.reference import Reference
from harness.solvers.result import Accuracy
from harness.solvers.solve import Solve, Status
from harness.solvers.wording import headline

# Fixed steps have no tolerance. With this rtol in its place, their answer is wrong if no digit is right.
_RTOL_OF_FIXED_STEPS = 1e-2
# Rounding the values and the times to float64 changes an error above this level by about 1% at most.
DIGITS_RESOLVED = 13.0


class SchemeRun(Subject):
    """Its `run` starts with no step taken. `examine` advances the original; a changed run goes as far as is
    affordable when its `solve` is read.
    """

    is_scipy, has_scheme = False, True
    methods = ("dp54", "pd87"), ("radau-3",)
    command: RunCommand

    def __init__(self, command: RunCommand, reference: Reference | None = None, seconds: float | None = None):
        settings = command.settings
        rtol = _RTOL_OF_FIXED_STEPS if settings.steps else settings.rtol or 0.0
        atol, max_step = settings.tol or settings.atol or 0.0, settings.largest_step or math.inf
        call = call_of(command.problem, command.method.scheme.name, rtol=rtol, atol=atol, max_step=max_step)
        if (jac := command.problem.jac) is not None and not command.problem.is_complex:
            call = replace(call, jac=jac)
        super().__init__(call, reference or Reference(call, problem=command.problem), command, seconds)

    @cached_property
    def run(self) -> SampledRun:
        scheme, settings = self.command.method.scheme, self.command.settings
        return SampledRun(Integrator(scheme, self.command.problem, settings), scheme, settings)

    @cached_property
    def solve(self) -> Solve:
        """In float64, and so only at the times that float64 holds exactly."""
        run = self.run
        if self.original is not self and self.seconds_left > 0:
            run.advance(int(min(run.affordable, self.evaluations_limit / run.scheme.stages)))
        origin = Fraction(run.stream.origin)
        path = [
            (t, u)
            for t, u in run.path
            if t in (run.start, run.end) or Fraction(float(origin + t)) == origin + t
        ]
        t = np.array([run.user_time(t) for t, _ in path])
        y = self.reference.unknowns(np.array([to_floats(u) for _, u in path]))
        stopped = (
            Status.STOPPED if run.outcome in (Outcome.INTERRUPTED, Outcome.STEP_LIMIT) else Status.FAILED
        )
        assert isinstance(run.stream, Integrator)
        return Solve(
            call=self.call,
            status=Status.COMPLETED if run.completed else stopped,
            message=run.stream.message,
            t=t,
            y=y,
            step_t=t,
            step_y=y,
            evaluations=run.stream.evaluations,
        )

    @property
    def steps(self) -> int:
        return self.run.stream.accepted if self.solve else 0

    @cached_property
    def accuracy(self) -> Accuracy:
        """Errors are measured in float64, so for a wider run the smallest ones are only bounds."""
        found = super().accuracy
        if found.max_error is None or found.correct_digits is None:
            return found
        if self.run.working.bits > FLOAT64.bits and found.correct_digits > DIGITS_RESOLVED:
            bound = 10.0**-DIGITS_RESOLVED * float(found.sizes.max())
            found = replace(found, is_bound=True, max_error=bound, correct_digits=DIGITS_RESOLVED)
        text = headline(self.solve, found)
        return replace(
            found, headline=re.sub(r", of [\d.]+ asked for", "", text) if self.run.asked.steps else text
        )

    @property
    def uses_jacobian(self) -> bool:
        """Only a given one counts: the run's own is exact."""
        is_newton = self.run.scheme.is_implicit and self.run.asked.iteration == "newton"
        return is_newton and self.command.problem.jac is not None

    def with_exact_jacobian(self, evaluations: float | None = None) -> Subject:
        return self.changed(jac=None, evaluations=evaluations)

    def spell(self) -> str:
        return str(self.command)

    def _with(self, changes: dict[str, Any], evaluations: float | None) -> Subject:
        command, changes = self.command, dict(changes)
        method = Method.named(changes.pop("method")) if "method" in changes else None
        if "problem" in changes:
            command = replace(command, problem=changes.pop("problem"))
        if "jac" in changes:
            command = replace(command, problem=replace(command.problem, jac=changes.pop("jac")))
        if "form" in changes:
            method = (method or command.method).in_form(changes.pop("form"))
        if "t_span" in changes:
            command = replace(command, problem=ending_at(command.problem, Fraction(changes.pop("t_span")[1])))
        if command.settings.tol is not None and "atol" in changes:
            changes.pop("rtol", None)
            changes["tol"] = float(np.min(changes.pop("atol")))
        names = {"max_step": "largest_step", "step_limit": "max_steps"}
        return SchemeRun(
            command.using(method, **{names.get(k, k): v for k, v in changes.items()}), self.reference
        )
