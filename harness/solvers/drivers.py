"""Running a `Call` on each of SciPy's solvers, and noting the steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.integrate as scipy_ode

from harness.problems.calls.answer import (
    Answer,
    Status,
    ode_message,
    odeint_answer,
    solve_ivp_answer,
    unfinished,
)
from harness.problems.calls.call import Call
from harness.problems.calls.limit import LimitReached, WorkLimit
from harness.problems.calls.observed import guarded_integrate

ENDINGS = (Exception, SystemExit, LimitReached)
_DOPRI_OPTIONS = ("safety", "ifactor", "dfactor", "beta")
_MULTISTEP_OPTIONS = ("with_jacobian", "lband", "uband", "min_step")
_ODE_OPTIONS = {
    "dopri5": _DOPRI_OPTIONS,
    "dop853": _DOPRI_OPTIONS,
    "vode": (*_MULTISTEP_OPTIONS, "order"),
    "zvode": (*_MULTISTEP_OPTIONS, "order"),
    "lsoda": (*_MULTISTEP_OPTIONS, "max_order_ns", "max_order_s"),
}


@dataclass
class StepLog:
    """The accepted steps so far, from the initial value on, and the solver's own counts."""

    direction: float
    t: list[float]
    y: list[Any]
    counts: dict[str, int] = field(default_factory=dict)

    def add(self, t: float, y: Any) -> None:
        """An accepted step. DOPRI reports its starting point too, which is no step."""
        if t != self.t[-1]:
            self.t.append(float(t))
            self.y.append(np.array(y))

    def count(self, name: str, more: Any) -> None:
        """Add to one of the counts of `Solve`."""
        self.counts[name] = self.counts.get(name, 0) + int(more)

    def inferring(self, f: Callable[[float, Any], Any]) -> Callable[[float, Any], Any]:
        """f for a multistep code, which evaluates it only at the ends of steps.

        A step was rejected if f is later evaluated at an earlier time.
        """
        first = len(self.t)
        self.count("rejected", 0)

        def logged(t: float, y: Any) -> Any:
            while len(self.t) > first and self.direction * (t - self.t[-1]) < 0:
                del self.t[-1], self.y[-1]
                self.count("rejected", 1)
            self.add(t, y)
            return f(t, y)

        return logged


def run_solve_ivp(call: Call, limit: WorkLimit, log: StepLog) -> Answer:
    """A subclass of the method reports each step."""
    method: Any = getattr(scipy_ode, call.method) if isinstance(call.method, str) else call.method

    def step(solver: Any) -> Any:
        before = solver.nfev
        message = method.step(solver)
        if solver.status != "failed":
            log.add(solver.t, solver.y)
        if stages := getattr(solver, "n_stages", 0):
            log.count("rejected", (solver.nfev - before) // stages - (solver.status != "failed"))
        return message

    options = dict(call.options, rtol=call.rtol, atol=call.atol)
    options |= {} if call.jac is None else {"jac": call.jac}
    options |= {} if call.max_step == math.inf else {"max_step": call.max_step}
    options |= {} if call.first_step is None else {"first_step": call.first_step}
    logging, f = type(method.__name__, (method,), {"step": step}), limit.guard(call.fun)
    solve_ivp: Any = scipy_ode.solve_ivp
    with limit:
        result = solve_ivp(
            f,
            call.t_span,
            call.y0.copy(),
            logging,
            call.t_eval,
            call.dense_output,
            call.events or None,
            call.vectorized,
            **options,
        )
    if result.sol is not None and method in (scipy_ode.BDF, scipy_ode.LSODA):
        # For these classes, but not their subclasses, a step's end is read from the next interpolant.
        result.sol = scipy_ode.OdeSolution(result.sol.ts, result.sol.interpolants, alt_segment=True)
    log.count("jacobians", result.njev)
    log.count("factorisations", result.nlu)
    answer = solve_ivp_answer(call, result)
    if answer.status is Status.EVENT:
        ends = [(t[-1], y[-1]) for t, y in zip(answer.t_events, answer.y_events, strict=True) if len(t)]
        log.t[-1], log.y[-1] = max(ends, key=lambda end: call.direction * end[0])
    return answer


def run_odeint(call: Call, limit: WorkLimit, log: StepLog) -> Answer:
    """The steps are inferred from the evaluations of f."""
    options = dict(call.options, rtol=call.rtol, atol=call.atol, mxstep=call.step_limit, Dfun=call.jac)
    options |= {"h0": call.direction * (call.first_step or 0.0), "hmax": _zero_for_none(call.max_step)}
    odeint: Any = scipy_ode.odeint
    with limit:
        y, info = odeint(
            limit.guard(log.inferring(call.fun)),
            call.y0,
            call.t_eval,
            full_output=True,
            tfirst=True,
            **options,
        )
    answer = odeint_answer(call, y, info)
    if len(answer.t) > 1 and answer.t[-1] != answer.t[0]:
        log.count("jacobians", info["nje"][len(answer.t) - 2])
    return answer


def run_ode(call: Call, limit: WorkLimit, log: StepLog) -> Answer:
    """The program's calls of `integrate` are made again, with f as it was at each."""
    assert call.t_eval is not None
    name, is_dopri = call.method.removesuffix("-bdf"), call.method.startswith("dop")
    phases, current = {phase.request: phase for phase in call.phases}, [call.fun]

    def f(t: float, y: Any) -> Any:
        return current[0](t, y)

    options = {key: value for key, value in call.options.items() if key in _ODE_OPTIONS[name]}
    options |= {"method": "bdf"} if name != call.method else {}
    options |= {"rtol": call.rtol, "atol": call.atol, "nsteps": call.step_limit}
    options |= {
        "max_step": _zero_for_none(call.max_step),
        "first_step": call.direction * (call.first_step or 0.0),
    }
    solver = getattr(scipy_ode, call.solver)(f if is_dopri else log.inferring(f), call.jac)
    solver.set_integrator(name, **options)
    t: list[float] = []
    y: list[Any] = []
    requests = call.requests or [(target, False, False) for target in call.t_eval]
    if is_dopri:

        def solout(time: float, state: Any) -> int:
            log.add(time, state)
            # The program's own solout may have ended this call early.
            return -int(time == call.t_eval[len(t)] != requests[len(t)][0])  # type: ignore[index]

        solver.set_solout(solout)
    solver.set_initial_value(call.y0, call.t_span[0])
    for number, request in enumerate(requests):
        if number in phases:
            current[0] = phases[number].fun
        try:
            guarded_integrate(solver, lambda: solver.integrate(*request), limit)  # noqa: B023
        except ENDINGS as error:
            return unfinished(call, error, t, y)
        if not solver.successful():
            break
        t.append(solver.t)
        y.append(np.array(solver.y))
    status = Status.COMPLETED if solver.successful() else Status.FAILED
    rows = np.array(y, dtype=call.y0.dtype).reshape(-1, len(call.y0))
    return Answer(status=status, message=ode_message(solver), t=np.array(t), y=rows)


def _zero_for_none(max_step: float) -> float:
    return 0.0 if max_step == math.inf else max_step
