"""The true solution of a problem to the digits asked for, or the reason why it is not known."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, MutableMapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from harness.arithmetic.base import Array, default_state, to_floats, to_fraction
from harness.arithmetic.systems import Mpfr
from harness.errors import InputError
from harness.problems.problem import Problem
from harness.solution.closed_form import GUARD_BITS, closed_form, closed_form_values
from harness.solution.comparison import compare
from harness.solution.result import Event, Limit, TrueSolution, TrueValues
from harness.solution.solve.mesh import Mesh
from harness.solution.solve.schemes import Level
from harness.solution.solve.solver import Solver
from harness.solution.solve.work import Budget
from harness.solution.task import Task, task_for

# Nominal seconds that one call may spend.
WORK_LIMIT = 10.0
# The digits that `true_solutions` tries in turn.
DIGITS = (15, 24, 39, 54, 81, 120)
MAX_DIGITS = 250
# The two solves' tolerances are this many digits apart. Every level is 1 more than a multiple of it, so
# that later calls can reuse solves. Below the lowest, a solve can step across a singularity.
_STEP, _LOWEST = 3, 10
# The levels of a float64 estimate: the finer is 500 ε, about the least at which step-size control works.
_FLOAT_LEVELS = (11, 13)
# The cost of a solve grows about like this power of its digits.
_COST_EXPONENT = 2.5
# The coarser solve of a pair may take this share of the work.
_COARSE_SHARE = 0.3
_KEPT_SOLVES = 8

# Solutions by the problem's fingerprint, the time and the digits.
TrueSolutions: TypeAlias = MutableMapping[tuple[str, Fraction, int], TrueSolution | None]

_solves: OrderedDict[Any, tuple[float, Mesh]] = OrderedDict()


@default_state()
def true_values(
    problem: Problem,
    times: Iterable[Any] = (),
    *,
    digits: float = 12,
    events: Iterable[Event] = (),
    seen: Iterable[float] = (),
    until: Any = None,
    seconds: float | None = None,
    estimate: bool = True,
) -> TrueValues:
    """The true solution at these times, with its uncertainty, its switches and the roots of event functions.

    Args:
        digits: Wanted, relative to each component's largest size.
        seen: The times of another solver's steps. Where f is a black box, the solve's steps are no longer.
        until: How far to solve; by default to the last time, or over the whole span if there is none.
        seconds: The work limit, in nominal seconds. It is counted in operations, not read from a clock.
        estimate: Where high precision is out of reach, give a float64 estimate that is labelled so.

    >>> from harness.problems.lookup import as_problem
    >>> found = true_values(as_problem(lambda t, y: y * y, (0, 2), [1.0]), [0.5, 1.5])
    >>> found.floats.round(12).tolist(), found.reason
    ([[2.0], [nan]], 'The true solution ends at t = 1, where y[0] grows without bound.')
    """
    if not 0 < digits <= MAX_DIGITS:
        raise InputError(f"digits must be from 1 to {MAX_DIGITS}, not {digits!r}.")
    task, exact_times = task_for(problem, times, until, events, seen)
    if problem.exact is not None and problem.spectrum is not None and not task.events:
        return closed_form_values(problem, [*map(to_fraction, exact_times)], task.until, digits)
    seconds = WORK_LIMIT if seconds is None else seconds
    if not seconds > 0:
        return _unknown(
            task, exact_times, "budget", "The true solution is not known: no work was allowed for it."
        )
    if task.untraced and not estimate:
        return _unknown(task, exact_times, "black-box", f"The true solution is not known: {task.untraced}.")
    if task.untraced:
        return _labelled(_estimate(task, exact_times, digits, Budget(seconds)), task)
    if not estimate:
        return _in_high_precision(task, exact_times, digits, Budget(seconds))
    return _precise_or_estimate(task, exact_times, digits, seconds)


def _precise_or_estimate(task: Task, times: Array, digits: float, seconds: float) -> TrueValues:
    """The solution in high precision, or a float64 estimate if that reaches the end or twice as far."""
    budget = Budget(seconds * 2 / 3)
    first = _remembered(task, Level(_first_level(digits)), False, _COARSE_SHARE * budget.left)
    if first.limit == "budget":
        # The finer solve would get no further, so the estimate is tried before it.
        found, reached, left = None, float(first.time), seconds - 2.5 * first.cost
    else:
        found = _in_high_precision(task, times, digits, budget)
        if found.limit != "budget" or found.known_until == float(task.until):
            return found
        reached, left = found.known_until, seconds - budget.seconds
    rough = _estimate(task, times, digits, Budget(left))
    if not rough.limit or abs(rough.known_until - task.start) >= 2 * abs(reached - task.start):
        return _labelled(rough, task)
    return found or _in_high_precision(task, times, digits, budget)


def _in_high_precision(task: Task, times: Array, digits: float, budget: Budget) -> TrueValues:
    """Pairs of solves, with more digits until they agree well enough or the next would not fit the budget."""
    level, stiff, best = _first_level(digits), False, None
    while True:
        coarse, fine = _pair(task, Level(level), Level(level + _STEP), stiff, budget)
        found = compare(coarse, fine, times, digits, budget)
        if best is not None and found.limit == "budget":
            return best
        if found.limit == "sensitivity":
            # Errors grow exponentially, so the digits lost are in proportion to the time.
            share = float((Fraction(found.known_until) - task.start) / (task.until - task.start))
            missing = level / max(share, 0.01) + digits - level
        else:
            missing = digits - found.digits if found.known.any() and found.limit != "budget" else 0
        if missing <= 0:
            return found
        if found.limit is None:
            reason = f"The true solution has only {found.digits:.0f} digits within its work limit."
            found = replace(found, limit="budget", reason=reason)
        best, stiff, higher = found, fine.stiff, _level_for(level + missing)
        cost = fine.cost * ((higher + _STEP) / (level + _STEP)) ** _COST_EXPONENT
        if higher > 2 * MAX_DIGITS or 2 * cost > budget.left:
            return found
        level = higher


def _first_level(digits: float) -> int:
    """Errors add up over the steps. Where many digits are wanted, a few more cost less than a third solve."""
    return _level_for(digits + max(1, digits // 10))


def _level_for(digits: float) -> int:
    return _LOWEST + _STEP * max(math.ceil((digits - _LOWEST) / _STEP), 0)


def _pair(task: Task, rough: Level, finer: Level, stiff: bool, budget: Budget) -> tuple[Mesh, Mesh]:
    """The finer solve costs up to twice as much, and values between the steps need some work too."""
    coarse = _remembered(task, rough, stiff, _COARSE_SHARE * budget.left)
    budget.spent += coarse.cost
    if coarse.limit == "budget":
        task = replace(task, until=coarse.time)
    fine = _remembered(task, finer, stiff, 0.85 * budget.left)
    budget.spent += fine.cost
    return coarse, fine


def _remembered(task: Task, level: Level, stiff: bool, seconds: float) -> Mesh:
    """The solve, from an earlier call if the same work limit would have given the same."""
    key = (task.key, level, stiff)
    allowed, mesh = _solves.pop(key, (0.0, None))
    if mesh is None or (allowed != seconds and (mesh.limit == "budget" or mesh.cost > seconds / 4)):
        allowed, mesh = seconds, _solve(task, level, stiff, seconds)
    _solves[key] = allowed, mesh
    if len(_solves) > _KEPT_SOLVES:
        _solves.popitem(last=False)
    return mesh


def _solve(task: Task, level: Level, stiff: bool, seconds: float) -> Mesh:
    return Solver(task, level, stiff, seconds).run()


def _estimate(task: Task, times: Array, digits: float, budget: Budget) -> TrueValues:
    saved = max(_FLOAT_LEVELS[0] - max(math.ceil(digits) + 1, 8), 0)
    rough, finer = (Level(level - saved, in_float64=True) for level in _FLOAT_LEVELS)
    return compare(*_pair(task, rough, finer, False, budget), times, min(digits, rough.digits), budget)


def _labelled(found: TrueValues, task: Task) -> TrueValues:
    if task.untraced:
        why = f"{task.untraced}, so a pulse narrower than the steps could have been missed"
    else:
        why = "a solve in high precision would pass the work limit"
    reason = f"The true solution is a float64 estimate: {why}. {found.reason}".rstrip()
    return replace(found, limit=found.limit or ("black-box" if task.untraced else "budget"), reason=reason)


def _unknown(task: Task, times: Array, limit: Limit, reason: str) -> TrueValues:
    values, sizes = np.full((len(times), task.problem.size), math.nan), np.zeros(task.problem.size)
    floats, uncertainty = to_floats(times), np.full(values.shape, math.inf)
    return TrueValues(floats, values, uncertainty, sizes, "none", float(task.start), limit, reason)


def true_solutions(
    problem: Problem,
    t: Fraction,
    bits: int,
    known: TrueSolutions,
    seen: Iterable[float] | Callable[[], Iterable[float]] = (),
) -> Iterator[TrueSolution]:
    """Ever better values of the solution at t, up to about so many bits: take as many as are needed.

    `seen` is as in `true_values`, or a function that gives it, which is called only for a black box.
    """
    arithmetic = Mpfr(bits + GUARD_BITS)
    if t == problem.t_span[0]:
        with arithmetic.active():
            initial = tuple(arithmetic.numbers(problem.initial(arithmetic)))
        yield TrueSolution(initial, 0.0)
        return
    if problem.exact is not None:
        yield closed_form(problem, t, arithmetic)
    seen = (seen() if callable(seen) else seen) if problem.black_box else ()
    for digits in DIGITS:
        key = (problem.fingerprint, t, digits)
        if (solution := known.get(key)) is None or problem.black_box:
            found = true_values(problem, [t], digits=digits, seen=seen, estimate=digits == DIGITS[0])
            values = (
                found.values[0]
                if found.values.dtype == object
                else Mpfr(53).numbers(to_floats(found.values[0]))
            )
            uncertainty = float(found.uncertainty.max())
            solution = known[key] = TrueSolution(tuple(values), uncertainty, found.reason, found.is_estimate)
        if digits == DIGITS[0] or math.isfinite(solution.uncertainty):
            yield solution
        if solution.reason or digits > bits * math.log10(2):
            return
