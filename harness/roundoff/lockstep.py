"""The main job: a working run with its reference beside it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.analysis.audit import quick_faults
from harness.arithmetic.base import State, to_decimal, to_floats
from harness.errors import HarnessWarning
from harness.integration.integrator import Attempt, Integrator
from harness.integration.settings import Settings
from harness.methods.lookup import as_scheme
from harness.methods.scheme import Scheme
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.roundoff.factors import factors_of
from harness.roundoff.final_errors import final_errors
from harness.roundoff.recorder import Recorder
from harness.roundoff.reference import choose_reference
from harness.roundoff.result import Run
from harness.solution.true_solution import TrueSolutions

_KEPT_TRUTHS = 256
_truths: TrueSolutions = {}


def run(
    method: Any,
    problem: str | Path | Problem,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    atol: float | Sequence[float] | None = None,
    steps: int | None = None,
    **options: Any,
) -> Run:
    """Run a method on a problem in working precision, in lockstep with a high-precision reference.

    Give `tol` (absolute, in the maximum norm), or `rtol` and `atol` (as in SciPy), or `steps`. The other
    options are the fields of `Settings`. A run that stalls is a result, not an error.

    >>> run("euler-extrap-12", "detest-d2", tol=1e-11, record="end").outcome
    <Outcome.STALLED: 'stalled'>
    """
    given: dict[str, Any] = {"tol": tol, "rtol": rtol, "atol": atol, "steps": steps, **options}
    settings = Settings.from_options(given)
    return lockstep(as_scheme(method), as_problem(problem), settings)


def lockstep(
    scheme: Scheme,
    problem: Problem,
    settings: Settings,
    truths: TrueSolutions | None = None,
    on_step: Callable[[float], None] | None = None,
) -> Run:
    """`run` for callers that share true solutions, or want to be told what share of the span is done."""
    running = Lockstep(scheme, problem, settings)
    integrator = running.integrator
    for _ in running:
        if on_step is not None:
            on_step(float(integrator.time - integrator.clock.start) / integrator.clock.span)
    return running.result(truths)


class Lockstep:
    """A recorded run, a step at a time: iterate over it, and ask for the `result` so far."""

    def __init__(self, scheme: Scheme, problem: Problem, settings: Settings) -> None:
        keep = settings.record == "stages"
        self.integrator, self._problem = Integrator(scheme, problem, settings, keep_lines=keep), problem
        self._faults = quick_faults(scheme)
        for fault in self._faults:
            warnings.warn(f"{scheme.name} runs as written, but: {fault}", HarnessWarning, stacklevel=4)
        self._factors = factors_of(scheme)
        self._reference = choose_reference(problem, settings, self._factors.gain)
        self._recorder = Recorder(self.integrator, self._reference, self._factors)

    def __iter__(self) -> Iterator[Attempt]:
        for attempt in self.integrator:
            self._recorder.add(attempt)
            yield attempt

    def result(self, truths: TrueSolutions | None = None) -> Run:
        integrator, problem, recorder, reference = (
            self.integrator,
            self._problem,
            self._recorder,
            self._reference,
        )
        recorder.flush()
        if len(_truths) > _KEPT_TRUTHS:
            _truths.clear()
        known = _truths if truths is None else truths
        errors = final_errors(integrator, recorder.reference, recorder.size, self._factors.gain, known)
        y = to_floats(integrator.u)
        return Run(
            scheme=integrator.scheme,
            problem=problem,
            settings=integrator.settings,
            outcome=integrator.outcome,
            message=integrator.message,
            t=integrator.t,
            y=(y.view(complex) if problem.is_complex else y).tolist(),
            y_decimal=_decimals(problem, integrator.u, integrator.arithmetic.bits),
            y_reference=_decimals(problem, recorder.reference.u, reference.arithmetic.bits),
            accepted=integrator.accepted,
            rejected=integrator.rejected,
            evaluations=integrator.evaluations,
            global_error=errors.total,
            truncation_error=errors.truncation,
            roundoff_error=errors.roundoff,
            M0=self._factors.M0,
            M_left=self._factors.M_left,
            eps=integrator.arithmetic.eps,
            size=recorder.size,
            reference=str(reference),
            reference_bits=reference.arithmetic.bits,
            bound_holds=recorder.bound_holds,
            notes=(*self._faults, *errors.notes, *self._factors.notes),
            records={"steps": recorder.steps, "stages": recorder.stages},
        )


def _decimals(problem: Problem, state: State, bits: int) -> list[str]:
    texts = [to_decimal(value, bits) for value in state]
    if not problem.is_complex:
        return texts
    return [f"{re}{'' if im[0] == '-' else '+'}{im}j" for re, im in zip(texts[::2], texts[1::2], strict=True)]
