"""The main job: a working run with its reference beside it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.analysis.audit import quick_faults
from harness.arithmetic.base import Number, State, default_state, to_decimal, to_floats
from harness.errors import warn
from harness.integration.integrator import Attempt, Integrator
from harness.integration.settings import Settings
from harness.integration.stagnation import stagnation
from harness.methods.lookup import as_scheme
from harness.methods.scheme import Scheme
from harness.problems.inspection import side_effects
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.roundoff.final_errors import final_errors
from harness.roundoff.recorder import Recorder
from harness.roundoff.result import Run
from harness.solution.true_solution import TrueSolutions

# More than a sweep over tolerances or methods needs on a few dozen problems.
_MAX_CACHED_SOLUTIONS = 256
_cached_solutions: TrueSolutions = {}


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
    settings = Settings.from_options({"tol": tol, "rtol": rtol, "atol": atol, "steps": steps, **options})
    return lockstep(as_scheme(method), as_problem(problem), settings)


@default_state()
def lockstep(
    scheme: Scheme,
    problem: Problem,
    settings: Settings,
    truths: TrueSolutions | None = None,
    on_step: Callable[[float], None] | None = None,
) -> Run:
    """`run` with the caller's cache of true solutions. `on_step` is told what share of the span is done."""
    running = Lockstep(scheme, problem, settings)
    running.finish(on_step)
    return running.result(truths)


class Lockstep:
    """A recorded run, one step at a time: iterate over it, and ask for the `result` so far.

    `stepped` is the same problem with a wrapper around f, for the working run alone.
    """

    @default_state()
    def __init__(
        self, scheme: Scheme, problem: Problem, settings: Settings, stepped: Problem | None = None
    ) -> None:
        compiled = stepped is None and settings.reference == "auto"
        self.integrator = Integrator(
            scheme, stepped or problem, settings, keep_lines=settings.record == "stages", compiled=compiled
        )
        self._problem, self._faults = problem, quick_faults(scheme)
        for fault in self._faults:
            warn(f"{scheme.name} runs as written, but: {fault}")
        self._recorder = Recorder(scheme, self.integrator, settings)

    def __iter__(self) -> Iterator[Attempt]:
        for attempt in self.integrator:
            self._recorder.add(attempt)
            yield attempt

    @default_state()
    def finish(self, on_step: Callable[[float], None] | None = None) -> None:
        """Take all the remaining steps."""
        for attempt in self.integrator.rest():
            self._recorder.add(attempt)
            if on_step is not None:
                on_step(self.integrator.covered)

    @default_state()
    def result(self, truths: TrueSolutions | None = None) -> Run:
        integrator, problem, recorder = self.integrator, self._problem, self._recorder
        recorder.flush()
        if len(_cached_solutions) > _MAX_CACHED_SOLUTIONS:
            _cached_solutions.clear()
        errors = final_errors(integrator, recorder, _cached_solutions if truths is None else truths)
        y, bits = to_floats(integrator.u), recorder.reference.arithmetic.bits
        engine, trusted = recorder.reference.engine, recorder.witness.found.agrees
        remarks = [*problem.remarks, *side_effect_notes(recorder.problem, recorder.witness.visited)]
        stagnant = stagnation(integrator, recorder.reference.roundoff) if trusted else None
        remarks += [str(stagnant)] if stagnant else []
        if drift := integrator.clock.drift:
            remarks.append(
                f"Adding up t += h ends {abs(drift):.1e} {'after' if drift > 0 else 'before'} the end of the "
                "span. The errors are those at the time that this clock shows."
            )
        return Run(
            scheme=integrator.scheme,
            problem=problem,
            settings=integrator.settings,
            outcome=integrator.outcome,
            message=integrator.message,
            t=integrator.t,
            y=(y.view(complex) if problem.is_complex else y).tolist(),
            y_decimal=_decimals(problem, integrator.u, integrator.arithmetic.bits),
            y_reference=_decimals(problem, recorder.reference.u if trusted else [math.nan] * len(y), bits),
            accepted=integrator.accepted,
            rejected=integrator.rejected,
            evaluations=integrator.evaluations,
            global_error=errors.total,
            truncation_error=errors.truncation,
            roundoff_error=errors.roundoff,
            solver_error=errors.solver,
            iterations=None if integrator.solver is None else integrator.solver.iterations,
            stagnation=stagnant,
            witness=recorder.witness.found,
            M0=recorder.factors.M0,
            M_left=recorder.factors.M_left,
            eps=integrator.arithmetic.eps,
            size=recorder.largest_norm,
            reference=str(recorder.choice) + ", compiled" * bool(engine and engine.steps_taken),
            reference_bits=bits,
            bound_holds=recorder.bound_holds,
            notes=(*self._faults, *remarks, *errors.notes, *recorder.factors.notes),
            records={"steps": recorder.steps, "stages": recorder.stages},
        )


def side_effect_notes(problem: Problem, points: Iterable[tuple[Number, State]]) -> list[str]:
    """What a user's f does at these points that would change the result of SciPy's own solvers."""
    harm = {"writes-y": "writes to its argument y", "reuses-result": "returns an array that it reuses"}
    return [
        f"{effect.site}: f {harm[effect.kind]}. That has no effect here, where f works on copies, but "
        "SciPy's own solvers can then return another solution."
        for effect in side_effects(problem, points)
    ]


def _decimals(problem: Problem, state: State, bits: int) -> list[str]:
    texts = [to_decimal(value, bits) for value in state]
    if not problem.is_complex:
        return texts
    return [f"{re}{'' if im[0] == '-' else '+'}{im}j" for re, im in zip(texts[::2], texts[1::2], strict=True)]
