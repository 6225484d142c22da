"""Running a call again on the user's own solver, within a work limit."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from harness.problems.calls.answer import Answer, Status, unfinished
from harness.problems.calls.call import Call
from harness.problems.calls.interception import hidden
from harness.problems.calls.limit import WorkLimit
from harness.solvers.drivers import ENDINGS, StepLog, run_ode, run_odeint, run_solve_ivp
from harness.solvers.solve import Solve

# The defaults of one run: a few seconds for a small system, and 30,000 steps of RK45.
EVALUATIONS, SECONDS = 200_000, 10.0
_DRIVERS = {"solve_ivp": run_solve_ivp, "odeint": run_odeint, "ode": run_ode, "complex_ode": run_ode}


def run_call(call: Call, *, evaluations: float = EVALUATIONS, seconds: float = SECONDS) -> Solve:
    """Run the call on a new private copy of f. Nothing that f or the solver does is raised or warned of.

    Args:
        evaluations: The most evaluations of f, those for a Jacobian by differences included.
        seconds: The most CPU time.

    >>> from harness.problems.calls.readers import solve_ivp_call
    >>> run_call(solve_ivp_call(lambda t, y: y**2, (0, 2), [1.0])).message
    'Required step size is less than spacing between numbers.'
    """
    limit, origin = WorkLimit(evaluations, seconds, cpu_seconds), call.t_span[0] if call.t_shift else 0.0
    plain = _with_plain_functions(call.copied(), origin)
    log, answers = StepLog(call.direction, [plain.t_span[0]], [call.y0]), []
    with hidden(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for part, is_asked in _parts(plain, log):
            try:
                answer = _DRIVERS[call.solver](part, limit, log)
            except ENDINGS as error:
                answer = unfinished(call, error)
            if answer.status is Status.COMPLETED and plain.breaks:
                _restart_from(log, answer)
            kept = is_asked(answer.t)
            answers.append(replace(answer, t=answer.t[kept], y=answer.y[kept]))
            if answer.status is not Status.COMPLETED:
                break
    if answer.status is Status.COMPLETED:
        _end_at(log, plain.t_span[1], answer)
    elif call.solver != "solve_ivp" and not call.method.startswith("dop") and len(log.t) > 1:
        del log.t[-1], log.y[-1]  # The last attempt was not completed.
    return Solve(
        **_parts_of(_joined(answers, call, origin)),
        call=call,
        step_t=np.array(log.t) + origin,
        step_y=np.array(log.y, dtype=call.y0.dtype),
        evaluations=limit.evaluations,
        seconds=limit.seconds,
        **log.counts,  # type: ignore[arg-type]
    )


def repeated(call: Call, answer: Answer, evaluations: int, seconds: float) -> Solve:
    """A solve that took so much work in a user's program: its answer, with the steps of a second run."""
    if answer.status is Status.STOPPED:
        again = run_call(call, evaluations=min(evaluations, EVALUATIONS))
        return replace(again, **_parts_of(answer))
    # The margins are for an f that is not the same twice, and for the cost of noting the steps.
    again = run_call(call, evaluations=2 * evaluations + 100, seconds=SECONDS + 3 * seconds)
    gap: Any = np.inf
    if again.y.shape == answer.y.shape:
        with np.errstate(all="ignore"):
            same = (again.y == answer.y) | (np.isnan(again.y) & np.isnan(answer.y))
            gap = np.where(same, 0.0, np.abs(again.y - answer.y)).max(axis=0, initial=0.0)
    return replace(again, **_parts_of(answer), unrepeatable=gap)


def cpu_seconds() -> float:
    """CPU time, so that a busy machine gives the same result. The second term ends an f that only waits."""
    return time.thread_time() + time.monotonic() / 20


def _parts_of(answer: Answer) -> dict[str, Any]:
    return {field.name: getattr(answer, field.name) for field in fields(Answer)}


def _with_plain_functions(call: Call, origin: float) -> Call:
    """The call with functions of (t, y) only, its substitutes in place, and time counted from `origin`."""

    def bound(function: Any, args: Any = (), time_first: bool = True) -> Any:
        if not callable(function):
            return function
        if origin:
            return lambda t, y: (
                function(t + origin, y, *args) if time_first else function(y, t + origin, *args)
            )
        return (lambda t, y: function(t, y, *args)) if time_first else lambda t, y: function(y, t, *args)

    def event(function: Any) -> Any:
        plain = bound(function, call.args)
        vars(plain).update(
            {k: getattr(function, k) for k in ("terminal", "direction") if hasattr(function, k)}
        )
        return plain

    parts: dict[str, Any] = {
        "fun": bound(call.fun, call.args, call.time_first),
        "jac": bound(call.jac, call.jac_args, call.time_first),
        "events": tuple(map(event, call.events)),
        "phases": tuple(phase._replace(fun=bound(phase.fun, phase.args), args=()) for phase in call.phases),
        "t_span": tuple(t - origin for t in call.t_span),
        "t_eval": None if call.t_eval is None else call.t_eval - origin,
        "breaks": tuple(t - origin for t in call.breaks),
        "options": {
            k: v if k != "tcrit" or v is None else np.subtract(v, origin) for k, v in call.options.items()
        },
    }
    if "f" in call.substitutes:
        parts |= {"fun": bound(call.substitutes["f"]), "vectorized": False, "phases": ()}
    elif call.phases and (call.breaks or call.solver == "solve_ivp"):
        parts |= {"fun": bound(call.rhs), "phases": ()}
    if "jac" in call.substitutes:
        jac = call.substitutes["jac"]
        takes_sparse = call.method in ("Radau", "BDF")
        parts["jac"] = bound(jac if jac is None or takes_sparse else lambda t, y: _dense(jac(t, y)))
        storage = ("col_deriv", "ml", "mu", "lband", "uband") if jac is not None else ()
        parts["options"] = {name: value for name, value in parts["options"].items() if name not in storage}
    return replace(call, args=(), jac_args=(), time_first=True, **parts)


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _parts(call: Call, log: StepLog) -> Iterator[tuple[Call, Callable[[Any], Any]]]:
    """The call between each two breaks, and a test for the output times that the user asked for there."""
    (start, end), sign = call.t_span, call.direction
    inside = sorted({t for t in call.breaks if sign * start < sign * t < sign * end}, reverse=sign < 0)
    if not inside:
        yield call, lambda t: slice(None)
        return
    for a, b in pairwise([start, *inside, end]):
        times = asked = call.t_eval
        if asked is not None:
            ends = [b] if call.solver.endswith("ode") else [a, b]
            times = sign * np.unique(
                sign * np.append(asked[(sign * a < sign * asked) & (sign * asked < sign * b)], ends)
            )
        options = {**call.options, "tcrit": [b]} if call.solver == "odeint" else call.options
        first_step = call.first_step and min(call.first_step, abs(b - a))
        part = replace(
            call, t_span=(a, b), y0=log.y[-1], t_eval=times, options=options, first_step=first_step
        )
        yield part, partial(_is_asked, asked, None if a == start else a)


def _is_asked(t_eval: Any, restart: float | None, t: Any) -> Any:
    """The time of a restart has been returned by the part before."""
    return (t != restart) & np.isin(t, t if t_eval is None else t_eval)


def _restart_from(log: StepLog, answer: Answer) -> None:
    """Make the last returned state the last step, from which the next part starts."""
    if len(answer.t):
        _end_at(log, answer.t[-1], answer)
        log.y[-1] = answer.y[-1]


def _end_at(log: StepLog, end: float, answer: Answer) -> None:
    """A multistep code steps past the end and interpolates. Its last step is cut off there."""
    if len(answer.t) and answer.t[-1] == end and log.t[-1] != end:
        while len(log.t) > 1 and log.direction * (log.t[-1] - end) >= 0:
            del log.t[-1], log.y[-1]
        log.add(end, answer.y[-1])


def _joined(answers: list[Answer], call: Call, origin: float) -> Answer:
    """The parts as one answer, in the user's time."""
    if len(answers) == 1 and not origin:
        return answers[0]
    t = np.concatenate([answer.t for answer in answers]) + origin
    if origin and call.t_eval is not None and not call.breaks:
        t = call.t_eval[: len(t)]
    with_events = [answer for answer in answers if answer.t_events]
    events = range(len(call.events) if with_events else 0)
    pieces: list[Any] = [answer.dense for answer in answers if answer.dense is not None]

    def dense(times: Any) -> Any:
        which = np.searchsorted(
            [call.direction * p.ts[-1] for p in pieces[:-1]], call.direction * (times - origin)
        )
        values = np.empty((len(call.y0), len(times)), dtype=call.y0.dtype)
        for k in set(which.tolist()):
            values[:, which == k] = pieces[k](times[which == k] - origin)
        return values

    return replace(
        answers[-1],
        t=t,
        y=np.concatenate([answer.y for answer in answers]),
        t_events=tuple(np.concatenate([a.t_events[k] for a in with_events]) + origin for k in events),
        y_events=tuple(np.concatenate([a.y_events[k] for a in with_events]) for k in events),
        dense=dense if pieces else None,
    )
