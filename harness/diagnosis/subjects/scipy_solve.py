"""A solve by one of SciPy's own solvers."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from harness.arithmetic.systems import FLOAT64
from harness.blame.patching import scipy_function
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.measurements.step_experiments import exact_for
from harness.diagnosis.subjects.commands import RunCommand
from harness.diagnosis.subjects.functions import CopyingFunction, Function, function_of
from harness.diagnosis.subjects.subject import Subject
from harness.integration.auxiliary import advance, auxiliary_solver, restarted
from harness.integration.settings import Settings
from harness.integration.steps import Outcome, PlainStep, StepStream
from harness.methods.lookup import as_scheme
from harness.problems.calls.call import Call
from harness.problems.derived import ending_at
from harness.problems.problem import Problem
from harness.solvers.call import changed
from harness.solvers.edits import methods_for, spell
from harness.solvers.reference import Reference
from harness.solvers.running import EVALUATIONS, SECONDS, run_call
from harness.solvers.solve import Solve, Status

SCHEMES = {"RK23": "RK23", "RK45": "RK45", "DOP853": "DOP853", "dopri5": "RK45", "dop853": "DOP853"}
# How ODEPACK, VODE and DOPRI begin the messages with which they give up a solve that could go on.
_STEP_LIMIT_MESSAGES = ("Excess work done", "larger nsteps is needed", "problem is probably stiff")
# The limit on steps between output times that a changed call gets, if it fails at the user's.
RAISED_STEP_LIMIT = 100_000
# A changed solve may do this many times the work of the user's, if that is more than the usual limit.
_MORE_WORK = 10
# Even if the true solution has used up the time, an experiment may take 100,000 values of a small f.
_LEAST_SECONDS = 2.0
# Enough attempts for the controller to shrink a step that is not finite down to nothing.
_ATTEMPTS_AT_NAN = 150


class ScipySolve(Subject):
    """`solve` is the call's own, if it has been made already."""

    is_scipy = True

    def __init__(
        self,
        call: Call,
        reference: Reference,
        solve: Solve | None = None,
        command: RunCommand | None = None,
        seconds: float | None = None,
    ) -> None:
        super().__init__(call, reference, command, seconds)
        self.has_scheme, self.methods = scheme_name(call) is not None, methods_for(call)
        self._solve = solve or run_call(call, evaluations=EVALUATIONS)

    @property
    def solve(self) -> Solve:
        return self._solve

    @property
    def steps(self) -> int:
        return self._solve.steps

    @cached_property
    def run(self) -> SampledRun:
        solve, settings = self._solve, settings_of(self.call)
        problem = (
            self.problem
            if solve.status is not Status.EVENT
            else ending_at(self.problem, Fraction(solve.reached))
        )
        stream = _RecordedSteps(problem, solve, settings)
        return SampledRun(stream, as_scheme(scheme_name(self.call) or "dp54"), settings).advance(
            solve.steps + 1
        )

    @property
    def uses_jacobian(self) -> bool:
        """VODE iterates without one unless it is told otherwise, and LSODA until it has switched to BDF."""
        call = self.call
        if "vode" in call.method_name:
            return call.jac is not None or bool(call.options.get("with_jacobian")) or call.bands is not None
        return not self.has_scheme and self._solve.jacobians != 0

    def with_exact_jacobian(self, evaluations: float | None = None) -> Subject:
        return self.changed(jac=self.exact_jacobian, evaluations=evaluations)

    @cached_property
    def exact_f(self) -> Function:
        """f, correctly rounded."""
        return function_of(self.problem, exact_for(FLOAT64))

    @cached_property
    def pure_f(self) -> CopyingFunction:
        return CopyingFunction(self.call.copied())

    def spell(self) -> str:
        return spell(self.original.call, **self.changes)

    def _with(self, changes: dict[str, Any], evaluations: float | None) -> Subject:
        given = dict(changes)
        if "problem" in given:
            given["f"] = scipy_function(given.pop("problem"))
        call = changed(self.call, **given)
        if call.t_shift and call.t_eval is None:
            # The shifted steps may lie closer together than the user's times can.
            call = changed(call, t_eval=np.array(call.t_span), dense_output=False)
        seconds = min(max(SECONDS, _MORE_WORK * self._solve.seconds), max(self.seconds_left, _LEAST_SECONDS))
        more = _MORE_WORK * self._solve.evaluations * self._solve.succeeded
        solve = run_call(call, evaluations=evaluations or max(EVALUATIONS, more), seconds=seconds)
        if hit_step_limit(solve) and (call.step_limit or math.inf) < RAISED_STEP_LIMIT:
            again = self._with(changes | {"step_limit": RAISED_STEP_LIMIT}, evaluations)
            again.changes = {"step_limit": RAISED_STEP_LIMIT}
            return again
        return ScipySolve(call, self.reference, solve)


def scheme_name(call: Call) -> str | None:
    """A subclass of one of SciPy's solvers may step in any way, so only SciPy's own have a scheme."""
    is_own = isinstance(call.method, str) or call.method.__module__.startswith("scipy.")
    return SCHEMES.get(call.method_name) if is_own else None


def hit_step_limit(solve: Solve) -> bool:
    return solve.status is Status.FAILED and solve.message.startswith(_STEP_LIMIT_MESSAGES)


def settings_of(call: Call) -> Settings:
    """Only `solve_ivp` raises a small rtol, as the controller "scipy" does."""
    return Settings(
        rtol=call.rtol,
        atol=call.atol,
        controller="scipy" if call.solver == "solve_ivp" else "standard",
        first_step=call.first_step,
        largest_step=None if call.max_step == math.inf else call.max_step,
    )


class _RecordedSteps(StepStream[PlainStep]):
    """The accepted steps of a solve that has been made, up to the first that is not finite."""

    def __init__(self, problem: Problem, solve: Solve, settings: Settings) -> None:
        self._solve, self._settings = solve, settings
        self._states = np.ascontiguousarray(solve.step_y).view(np.float64)
        start, end = Fraction(solve.call.t_span[0]), Fraction(solve.call.t_span[1])
        end = Fraction(solve.reached) if solve.succeeded else end
        super().__init__(problem, start, end, self._states[0], max_attempts=solve.steps + 2)
        self.rejected = solve.rejected or 0
        self.max_attempts += self.rejected

    def _attempts(self) -> Iterator[PlainStep]:
        solve = self._solve
        low, high = sorted([float(self.start), float(self.end)])
        times = np.clip(solve.step_t[1:], low, high).tolist()
        are_finite: Any = np.isfinite(self._states[1:]).all(axis=1)
        if solve.succeeded and times:
            times[-1] = float(self.end)
        for t, y, finite in zip(times, self._states[1:], are_finite, strict=True):
            if not finite:
                self.stop(Outcome.NON_FINITE, "the next step is not finite")
                return
            yield PlainStep(self.time, Fraction(t) - self.time, self.u, y, math.nan, True)
        if solve.status in (Status.FAILED, Status.RAISED):
            self.stop(self._failure(), solve.message.rstrip("."))

    def _failure(self) -> Outcome:
        """SciPy reports a step that is never finite as one that is too small."""
        if hit_step_limit(self._solve):
            return Outcome.STEP_LIMIT
        onward = auxiliary_solver(restarted(self.problem, self.time, self.u), self._settings)
        is_nan = (
            self._solve.status is Status.RAISED
            or advance(onward, _ATTEMPTS_AT_NAN).outcome is Outcome.NON_FINITE
        )
        return Outcome.NON_FINITE if is_nan else Outcome.STALLED
