"""Where the exact solution ends, as against where a run gives up."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.precision import MAX_BITS
from harness.diagnosis.measurements.sampled_run import Checkpoint, SampledRun
from harness.diagnosis.measurements.work import CPU_ALLOWANCE, step_seconds
from harness.integration.auxiliary import auxiliary_solver, bounded, restarted
from harness.integration.integrator import Attempt, Integrator
from harness.integration.norms import ErrorNorm
from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.solution.result import Kind, TrueValues
from harness.solvers.reference import Reference

# Work limits: nominal seconds and least attempts of an auxiliary solve.
_SECONDS, _LEAST_ATTEMPTS = 0.4, 150
# A first solve in float64 finds a point that it cannot pass. A second, in 200 more bits, closes in on it.
_FIRST_RTOL, _FIRST_ATOL, _CLOSE_RTOL, _CLOSE_ATOL, _CLOSE_BITS = 1e-7, 1e-10, 1e-5, 1e-25, 200
# A convention: no close encounter shrinks the steps by this factor beyond what float64 resolves.
_UNBOUNDED_FALL = 1e-35
# Where |f| ~ (t* − t)^−a, steps that fall by 1e-6 raise |f| by 1e3 if a ≥ 1/2, a square-root branch point.
_GROWTH, _FALL = 1e3, 1e-6
# Conventions. A run that stops within 5% of the way to a breakdown was stopped by it. A solve has passed a
# point if it goes 20% further: a run's errors move a true pole by far less.
_NEAR, PAST = 0.05, 1.2
# A convention: from this relative tolerance on, a completed run is searched for a pole that it stepped over.
_LOOSE_RTOL = 1e-7
# Factors on the tolerance for a rerun that should stay on the true solution.
TIGHTER = (1e-4, 1e-8)
# float64 ends at 1.8e308. An accurate solve stops some steps short of that.
NEAR_OVERFLOW = 1e300


class Breakdown(NamedTuple):
    """A time that an accurate solve cannot pass. `size` and `slope` are the last |y| and |f|, if known."""

    t: Fraction
    kind: Kind
    size: float = math.nan
    slope: float = math.nan

    @property
    def singular(self) -> bool:
        return self.kind != "leaves-domain"


class Ending(NamedTuple):
    """`true` is the exact solution's breakdown, which `stops_run` or lies further on. `spurious` is one of
    the computed solution only: a more accurate solve from `restart` passes it. `reached` is how far it went.
    """

    reached: Fraction
    true: Breakdown | None = None
    stops_run: bool = False
    spurious: Breakdown | None = None
    restart: Fraction = Fraction(0)


def find_ending(run: SampledRun, reference: Reference, so_far: TrueValues | None) -> Ending | None:
    """Decide whether the exact solution ends, or only the computed one. None if nothing ends.

    `so_far` is the true solution as far as the run went, if that is at hand. Where the true solution is not
    known, accurate solves from the run's own states decide.
    """
    if (true := so_far) is not None and true.limit is None and run.completed:
        return None
    local = None if true is not None and _end_of(run, true) and run.completed else _local_ending(run)
    suspect = local and (local.spurious or local.true)
    if suspect and not (true and _end_of(run, true)):
        beyond = run.start + Fraction(PAST) * (suspect.t - run.start)
        true = reference.values(until=run.user_time(min(beyond, run.end, key=lambda t: abs(t - run.start))))
    if true is not None and (end := _end_of(run, true)):
        same = (
            suspect
            and suspect.kind != "leaves-domain"
            and abs(suspect.t - end.t) <= _NEAR * abs(end.t - run.start)
        )
        end = end._replace(size=suspect.size, slope=suspect.slope) if suspect and same else end
        return Ending(
            end.t, end, stops_run=abs(end.t - run.start) * (1 - _NEAR) <= abs(run.last.t - run.start)
        )
    if local and local.true and local.stops_run and true and true.limit is None and not true.is_estimate:
        is_overflow = not local.true.singular and max(local.true.size, local.true.slope) > NEAR_OVERFLOW
        return local if is_overflow else Ending(local.reached, None, True, local.true, run.start)
    return local


def _end_of(run: SampledRun, true: TrueValues) -> Breakdown | None:
    """A solution that merely stops being smooth, or that ends with the span, is no breakdown."""
    if (end := true.end) is None or end.kind == "not-smooth":
        return None
    if run.completed and abs(end.t - run.user_time(run.end)) <= end.uncertainty:
        return None
    return Breakdown(Fraction(end.t) - Fraction(run.stream.origin), end.kind)


def _local_ending(run: SampledRun) -> Ending | None:
    if run.settings.steps:
        if not run.stuck:
            return None
        reached, found = continue_accurately(run, run.first)
        # Unstable steps overflow long before a singularity that they would never have reached.
        near = abs(reached - run.start) <= 2 * abs(run.last.t - run.start) or not run.stream.accepted
        return Ending(reached, found if near else None, stops_run=True)
    if run.completed:
        if ErrorNorm(run.problem, run.settings)(_LOOSE_RTOL * run.sizes, None, run.sizes, run.sizes) > 1:
            return None
        reached, found = continue_accurately(run, run.first)
        return Ending(reached, found, stops_run=True) if found and found.singular else None
    reached, found = continue_accurately(run, run.before_last)
    if found is None or abs(reached - run.last.t) > _NEAR * abs(reached - run.start):
        return Ending(reached, found)
    # Start again as far back as is affordable, before the run's errors could mislead the solve.
    restart = run.earlier(_work_limit(auxiliary_solver(run.problem, Settings(rtol=_FIRST_RTOL)))[0] // 2)
    further, again = continue_accurately(run, restart)
    if reached != restart.t and has_passed(run, restart.t, reached, further):
        return Ending(reached, again, stops_run=True, spurious=found, restart=restart.t)
    return Ending(reached, again if again and again.singular == found.singular else found, stops_run=True)


def continue_accurately(run: SampledRun, point: Checkpoint) -> tuple[Fraction, Breakdown | None]:
    """The time that an accurate solve from a checkpoint reaches, and its breakdown if it meets one."""
    allowed = np.min(run.settings.tol or run.settings.atol or 0.0) or math.inf
    atol = min(_FIRST_ATOL * (np.abs(to_floats(point.u)).max() or math.inf), allowed)
    atol = max(atol, 1e-280) if math.isfinite(atol) else _FIRST_ATOL
    settings = Settings(rtol=_FIRST_RTOL, atol=atol, first_step=point.h or None)
    first = auxiliary_solver(restarted(run.problem, point.t, point.u), settings)
    shortest = min((abs(float(a.length)) for a in _attempts(first) if a.accepted), default=point.h)
    if first.outcome not in (Outcome.STALLED, Outcome.NON_FINITE) or first.error:
        return first.time, None

    bits = min(max(run.working.bits, first.arithmetic.bits) + _CLOSE_BITS, MAX_BITS)
    settings = Settings(
        rtol=_CLOSE_RTOL, atol=_CLOSE_ATOL * atol, precision=str(bits), first_step=shortest, t_shift=True
    )
    close = auxiliary_solver(restarted(run.problem, first.time, first.u), settings)
    before, longest, fall, met_nan = _f_norm(close), 0.0, 1.0, False
    for attempt in _attempts(close):
        if not attempt.accepted:
            met_nan = math.isnan(attempt.error_norm)
            continue
        longest = max(longest, h := abs(float(attempt.length)))
        if (fall := h / longest) < _UNBOUNDED_FALL:
            break
    t, after, size = first.time + close.time, _f_norm(close), float(np.abs(to_floats(close.u)).max())
    singular = fall < _FALL and after > _GROWTH * before
    undefined = (close.outcome is Outcome.NON_FINITE and not close.error) or (
        met_nan and fall < _UNBOUNDED_FALL
    )
    kind: Kind = "blow-up" if size > _GROWTH * run.sizes.max() else "infinite-slope"
    return t, Breakdown(
        t, kind if singular else "leaves-domain", size, after
    ) if singular or undefined else None


def has_passed(run: SampledRun, start: Fraction, t: Fraction, reached: Fraction) -> bool:
    return reached == run.end or abs(reached - start) > PAST * abs(t - start)


def _work_limit(solver: Integrator) -> tuple[int, float]:
    seconds = step_seconds(solver.scheme, solver.problem, solver.arithmetic)
    attempts = max(int(_SECONDS / seconds), _LEAST_ATTEMPTS if seconds < _SECONDS else 1)
    return attempts, CPU_ALLOWANCE * max(attempts * seconds, 1.0)


def _attempts(solver: Integrator) -> Iterator[Attempt]:
    return bounded(solver, *_work_limit(solver))


def _f_norm(solver: Integrator) -> float:
    with solver.arithmetic.active():
        return float(
            np.abs(to_floats(solver.stepper.f(solver.arithmetic.number(solver.time), solver.u))).max()
        )
