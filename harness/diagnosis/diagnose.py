"""Why a solve fails at its tolerance, found by changing one thing at a time."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from harness.diagnosis.examination import examine
from harness.diagnosis.measurements.probe import probe_table
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.measurements.step_experiments import exact_for
from harness.diagnosis.measurements.work import CPU_ALLOWANCE, step_seconds
from harness.diagnosis.remedies.commands import RunCommand
from harness.diagnosis.remedies.plans import try_remedies
from harness.diagnosis.remedies.tolerance import estimate_tightest
from harness.diagnosis.remedies.verification import Verifier
from harness.diagnosis.result import Diagnosis
from harness.diagnosis.wording.findings import advice
from harness.diagnosis.wording.summary import evidence
from harness.errors import HarnessWarning, InputError
from harness.integration.settings import SCIPY_RTOL, Settings
from harness.integration.steps import Outcome
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.problems.calls.call import solve_ivp_call
from harness.problems.from_function import from_function
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.roundoff.lockstep import Lockstep
from harness.roundoff.result import Run

# Arguments of solve_ivp that change what it returns, and not how it steps.
_OUTPUT_ONLY = ("t_eval", "dense_output")
_LONGEST_LITERAL = 100
_RECORD_SECONDS = 8.0


def diagnose(
    fun: Callable[..., Any] | str | Path | Problem,
    t_span: Iterable[float] | None = None,
    y0: Any = None,
    method: MethodLike = "RK45",
    *,
    rtol: float | None = None,
    atol: float | Sequence[float] | None = None,
    args: Iterable[Any] | None = None,
    first_step: float | None = None,
    max_step: float = math.inf,
    black_box: bool = False,
    remedies: bool = True,
    **options: Any,
) -> Diagnosis:
    """Say why a solve stalls, crawls or misses its tolerance, and try the cures.

    The arguments are those of `solve_ivp`, and the steps follow its controller unless `tol` is given. A
    problem's name, its file or a `Problem` may take the place of `fun`, `t_span` and `y0`. The other options
    are the fields of `Settings`. With `remedies=False`, no cure is run.

    >>> diagnose(lambda t, y: y**2, (0, 2), [1.0], remedies=False).cause
    <Cause.SINGULARITY: 'singularity'>
    >>> diagnose("detest-d2", method="euler-extrap-12", tol=1e-11, remedies=False).cause
    <Cause.INTERNAL_AMPLIFICATION: 'internal-amplification'>
    """
    for name in _OUTPUT_ONLY:
        options.pop(name, None)
    if options.pop("events", None) is not None:
        message = "events are not followed. If one ends your solve, end t_span there."
        warnings.warn(message, HarnessWarning, stacklevel=2)
    vectorized = options.pop("vectorized", False)
    usual: dict[str, Any] = {"rtol": rtol, "atol": atol, "first_step": first_step}
    usual["largest_step"] = None if max_step == math.inf else max_step
    if options.get("tol") is None and options.get("steps") is None:
        usual |= {"rtol": SCIPY_RTOL if rtol is None else rtol, "controller": "scipy"}
    settings, scheme = Settings.from_options(usual | options), as_scheme(method)

    if isinstance(fun, str | Path | Problem):
        if not (t_span is None and y0 is None and args is None):
            raise InputError("A named problem has its own t_span, y0 and args. Give the method as method=...")
        return diagnose_run(scheme, as_problem(fun, black_box=black_box), settings, remedies=remedies)
    f, call = _name(fun), solve_ivp_call(fun, t_span, y0, args=args, vectorized=vectorized)
    problem = from_function(
        call.rhs, call.t_span, y0, args=args, name=f if vectorized else None, black_box=black_box
    )
    if vectorized:
        f = f"lambda t, y, *args: [row[0] for row in {f}(t, y[:, None], *args)]"
    given = [f, _literal(call.t_span, "t_span"), _literal(y0, "y0")]
    given += [] if args is None else [f"args={_literal(args, 'args')}"]
    expression = f"harness.problem({', '.join(given + ['black_box=True'] * black_box)})"
    return diagnose_run(scheme, problem, settings, remedies=remedies, expression=expression)


def diagnose_run(
    scheme: Scheme,
    problem: Problem,
    settings: Settings,
    *,
    remedies: bool = True,
    expression: str | None = None,
) -> Diagnosis:
    """`diagnose` for the parts of a run. `expression` is Python that builds a problem which has no name."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Warnings about the user's own run go into the notes; the others come from the experiments.
        warnings.simplefilter("ignore", HarnessWarning)
        run = SampledRun(scheme, problem, settings)
        found = examine(run)
        verifier, tightest = Verifier(found), estimate_tightest(found)
        if remedies and not settings.steps:
            tightest = try_remedies(verifier, RunCommand.of(scheme, problem, settings, expression), tightest)
        return Diagnosis(
            cause=found.cause,
            evidence=evidence(found, verifier.experiments, tightest),
            remedies=verifier.remedies(advice(found)),
            tightest_tolerance=tightest.tolerance if tightest else None,
            method=scheme.name,
            problem=problem.name,
            settings=settings,
            outcome=str(run.outcome),
            t=run.integrator.t,
            accepted=run.integrator.accepted,
            rejected=run.integrator.rejected,
            probe=probe_table(run, found.worst),
        )


def recorded(diagnosis: Diagnosis, scheme: Scheme, problem: Problem) -> Run:
    """The run that was diagnosed, beside its reference: as far as it was followed and can be afforded."""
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


def _name(function: Any) -> str:
    name = getattr(function, "__name__", "")
    return name if isinstance(name, str) and name.isidentifier() else "f"


def _literal(values: Any, name: str) -> str:
    """A few plain numbers as Python, and anything else as the variable that should hold it."""
    if not (isinstance(values, tuple | list) or (isinstance(values, np.ndarray) and values.ndim)):
        return name
    items = [item.item() if isinstance(item, np.generic) else item for item in values[:_LONGEST_LITERAL]]
    if not all(type(item) in (int, float, complex) and np.isfinite(complex(item)) for item in items):
        return name
    text = repr(tuple(items) if isinstance(values, tuple) else items)
    return text if len(text) <= _LONGEST_LITERAL else name
