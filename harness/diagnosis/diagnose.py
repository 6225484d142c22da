"""Why a solve fails at its tolerance, found by changing one thing at a time."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.diagnosis.bench import exact_for
from harness.diagnosis.commands import Call
from harness.diagnosis.equal_steps import examine_equal_steps
from harness.diagnosis.examine import examine
from harness.diagnosis.floor import estimate_floor
from harness.diagnosis.probe import probe_table
from harness.diagnosis.remedies import advice, try_remedies
from harness.diagnosis.result import Diagnosis
from harness.diagnosis.story import tell
from harness.diagnosis.trace import Trace
from harness.diagnosis.trials import Trials
from harness.diagnosis.work import bounded, step_seconds
from harness.errors import HarnessWarning, InputError
from harness.integration.integrator import Outcome
from harness.integration.progress import ENDLESS
from harness.integration.settings import SCIPY_RTOL, Settings
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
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
    f, t_span = _name(fun), _bounded(t_span)
    if vectorized:
        problem = from_function(_by_column(fun), t_span, y0, args=args, name=f, black_box=black_box)
        f = f"lambda t, y, *args: [row[0] for row in {f}(t, y[:, None], *args)]"
    else:
        problem = from_function(fun, t_span, y0, args=args, black_box=black_box)
    given = [f, _literal(t_span, "t_span"), _literal(y0, "y0")]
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
        # The experiments' warnings are not about the user's run, and the answer's notes hold those that are.
        warnings.simplefilter("ignore", HarnessWarning)
        trace = Trace(scheme, problem, settings)
        found = examine_equal_steps(trace) if settings.steps else examine(trace)
        call, trials = Call.of(scheme, problem, settings, expression), Trials(found)
        floor = estimate_floor(found)
        if remedies and not settings.steps:
            floor = try_remedies(trials, call, found, floor)
        return Diagnosis(
            cause=found.cause,
            evidence=tell(found, trials.experiments, floor),
            remedies=trials.remedies(advice(found)),
            tightest_tolerance=floor.tolerance if floor else None,
            method=scheme.name,
            problem=problem.name,
            settings=settings,
            outcome=str(trace.outcome),
            t=trace.integrator.t,
            accepted=trace.integrator.accepted,
            rejected=trace.integrator.rejected,
            probe=probe_table(found),
        )


def recorded(diagnosis: Diagnosis, scheme: Scheme, problem: Problem) -> Run:
    """The run that was diagnosed, beside its reference: as far as it was followed and can be afforded."""
    settings = replace(diagnosis.settings, record="steps")
    running = Lockstep(scheme, problem, settings)
    seconds = 2 * step_seconds(scheme, problem, exact_for(settings.working))
    # A run learns that it has stalled only when it is asked for one more step.
    tried = diagnosis.accepted + diagnosis.rejected + (diagnosis.outcome != Outcome.INTERRUPTED)
    for _ in bounded(running, min(tried, math.ceil(_RECORD_SECONDS / seconds)), _RECORD_SECONDS):
        pass
    return running.result()


def _bounded(t_span: Any) -> Any:
    """With an end that is never reached in the place of an infinite one."""
    with suppress(TypeError, ValueError, IndexError, KeyError):
        if len(t_span) == 2 and math.isinf(t_span[1]):
            return t_span[0], math.copysign(2 * ENDLESS, t_span[1])
    return t_span


def _by_column(vectorized: Callable[..., Any]) -> Callable[..., Any]:
    return lambda t, y, *args: np.ravel(vectorized(t, y[:, None], *args))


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
