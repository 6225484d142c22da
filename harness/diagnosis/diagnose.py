"""How many digits of a solve are right, and why not more: found by changing one thing at a time."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from harness.arithmetic.base import default_state
from harness.diagnosis.arguments import Request, read_arguments
from harness.diagnosis.examination import Examination, examine, is_long
from harness.diagnosis.measurements.probe import empty_probe, probe_table
from harness.diagnosis.measurements.step_experiments import exact_for
from harness.diagnosis.measurements.work import CPU_ALLOWANCE, step_seconds
from harness.diagnosis.remedies.rewrites import blame_noise
from harness.diagnosis.remedies.selection import Tried, try_remedies
from harness.diagnosis.remedies.tolerance import estimate_tightest
from harness.diagnosis.result import Cause, Diagnosis, Evidence, WordedFinding
from harness.diagnosis.subjects.commands import RunCommand
from harness.diagnosis.subjects.scheme_run import SchemeRun
from harness.diagnosis.subjects.scipy_solve import ScipySolve
from harness.diagnosis.wording.advice import advice
from harness.diagnosis.wording.summary import evidence
from harness.errors import InputError
from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.methods.scheme import Scheme
from harness.problems.calls.interception import hidden
from harness.problems.problem import Problem
from harness.roundoff.lockstep import Lockstep
from harness.roundoff.result import Run
from harness.shadow.origin import describe, name_of, raised_at
from harness.solvers.accuracy import measure
from harness.solvers.reference import Reference
from harness.solvers.running import run_call
from harness.solvers.solve import Solve, Status

# Work limits: the evaluations of f after which a long solve is first examined, and the seconds of `recorded`.
_FIRST_EVALUATIONS, _RECORD_SECONDS = 20_000, 8.0


def diagnose(
    fun: Callable[..., Any] | str | Path | Problem,
    t_span: Iterable[float] | None = None,
    y0: Any = None,
    method: Any = None,
    t_eval: Any = None,
    dense_output: bool = False,
    events: Any = None,
    vectorized: bool = False,
    args: Iterable[Any] | None = None,
    *,
    rtol: float | Sequence[float] | None = None,
    atol: float | Sequence[float] | None = None,
    first_step: float | None = None,
    max_step: float = math.inf,
    black_box: bool = False,
    remedies: bool = True,
    **options: Any,
) -> Diagnosis:
    """Say how many digits of a solve are right, why it fails, crawls or is wrong, and what cures it.

    It takes all that `solve_ivp` takes, and runs SciPy's own solver; `method` is "RK45" by default. With a
    method of the harness, or with one of its `Settings` such as `tol` or `precision`, the harness makes the
    run. A problem's name, its file or a `Problem` may take the place of `fun`, `t_span` and `y0`. With
    `remedies=False`, no cure is run.

    >>> diagnose(lambda t, y: y**2, (0, 2), [1.0], remedies=False).cause
    <Cause.SINGULARITY: 'singularity'>
    >>> diagnose("detest-d2", method="euler-extrap-12", tol=1e-11, remedies=False).cause
    <Cause.INTERNAL_AMPLIFICATION: 'internal-amplification'>
    """
    given = {
        "t_eval": t_eval,
        "dense_output": dense_output or None,
        "events": events,
        "rtol": rtol,
        "atol": atol,
    }
    given |= {
        "args": args,
        "vectorized": vectorized or None,
        "first_step": first_step,
        "max_step": None if max_step == math.inf else max_step,
    }
    options = {name: value for name, value in (given | options).items() if value is not None}
    return diagnose_request(read_arguments(fun, t_span, y0, method, black_box, options), remedies)


def diagnose_request(request: Request, remedies: bool = True) -> Diagnosis:
    """`diagnose`, once its arguments are read."""
    problem, call, command, _ = request
    with _quietly():
        if call is None:
            assert command is not None
            return _diagnosis(examine(SchemeRun(command)), remedies)
        reference = Reference(call, problem=problem)
        subject = ScipySolve(call, reference, run_call(call, evaluations=_FIRST_EVALUATIONS), command)
        if (error := subject.solve.error) is not None and raised_at(error) is None:
            raise InputError(f"SciPy refuses this call. {describe(error)}") from error
        if subject.solve.status is Status.STOPPED:
            early = examine(subject, answer=False) if is_long(subject.run) else None
            if early and early.cause not in (Cause.NONE, Cause.UNDETERMINED):
                return _diagnosis(early, remedies)
            subject = ScipySolve(call, reference, command=command)
        return _diagnosis(examine(subject), remedies)


def diagnose_run(scheme: Scheme, problem: Problem, settings: Settings, *, remedies: bool = True) -> Diagnosis:
    """`diagnose` for the parts of a run."""
    return diagnose_request(Request(problem, None, RunCommand.of(scheme, problem, settings, None)), remedies)


def diagnose_solve(
    solve: Solve, *, reference: Reference | None = None, remedies: bool = True, seconds: float | None = None
) -> Diagnosis:
    """`diagnose` for a solve that SciPy has made. No experiment starts after so many CPU `seconds`."""
    reference = reference or Reference(solve.call)
    with _quietly():
        try:
            subject = ScipySolve(solve.call, reference, solve, seconds=seconds)
            return _diagnosis(examine(subject), remedies, probe=False)
        except InputError as error:
            return _not_examined(solve, reference, error)


def recorded(diagnosis: Diagnosis, scheme: Scheme, problem: Problem) -> Run:
    """The run that was diagnosed, beside its reference: as far as it was followed and is affordable."""
    assert diagnosis.settings is not None
    settings = replace(diagnosis.settings, record="steps")
    running = Lockstep(scheme, problem, settings)
    seconds = 2 * step_seconds(scheme, problem, exact_for(settings.working))
    # A run learns that it has stalled only when it is asked for one more step.
    tried = diagnosis.accepted + diagnosis.rejected + (diagnosis.outcome != Outcome.INTERRUPTED)
    deadline = time.thread_time() + CPU_ALLOWANCE * _RECORD_SECONDS
    for _ in islice(running, min(tried, math.ceil(_RECORD_SECONDS / seconds))):
        if time.thread_time() > deadline:
            break
    return running.result()


@contextmanager
def _quietly() -> Iterator[None]:
    """Warnings about the user's own solve go into the notes; the others come from the experiments."""
    with default_state(), hidden(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _diagnosis(found: Examination, remedies: bool, probe: bool = True) -> Diagnosis:
    subject, run = found.case.subject, found.case.run
    blame, rewrites = blame_noise(found, solves=remedies)
    tried = Tried(rewrites, [], estimate_tightest(found) if probe or found.findings else None)
    if remedies:
        tried = try_remedies(found, tried.tightest, rewrites)
    verified = [remedy for remedy in tried.remedies if remedy.verified]
    return Diagnosis(
        cause=found.cause,
        evidence=evidence(found, tried.experiments, tried.tightest),
        remedies=(
            *verified,
            *advice(found, bool(verified), bool(rewrites)),
            *tried.remedies[len(verified) :],
        ),
        tightest_tolerance=tried.tightest and tried.tightest.tolerance,
        method=subject.call.method_name,
        problem=subject.problem.name,
        settings=run.asked,
        outcome=str(run.outcome),
        t=run.stream.t,
        accepted=run.stream.accepted,
        rejected=run.stream.rejected,
        probe_columns=probe_table(run, found.worst) if probe and subject.has_scheme else empty_probe(),
        accuracy=found.case.accuracy,
        blame=blame,
    )


def _not_examined(solve: Solve, reference: Reference, error: InputError) -> Diagnosis:
    """For a call that poses no problem, as when f raises at the initial value."""
    call, accuracy = solve.call, measure(solve, reference)
    is_sound = solve.succeeded and not accuracy.wrong and accuracy.correct_digits is not None
    cause = Cause.NONE if is_sound else Cause.UNDETERMINED
    finding = WordedFinding(cause, f"No experiment could be made. {error}")
    happened = (
        f"{call.solver} with {call.method_name}: {describe(solve.error) if solve.error else solve.message}"
    )
    return Diagnosis(
        cause=cause,
        evidence=Evidence(happened, (finding,), (), (), ()),
        remedies=(),
        tightest_tolerance=None,
        method=call.method_name,
        problem=name_of(call.fun),
        settings=None,
        outcome=str(Outcome.COMPLETED if solve.succeeded else Outcome.STALLED),
        t=solve.reached,
        accepted=solve.steps,
        rejected=solve.rejected or 0,
        probe_columns=empty_probe(),
        accuracy=accuracy,
    )
