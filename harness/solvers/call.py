"""A call with one thing changed."""

from dataclasses import replace
from typing import Any

import numpy as np

from harness.problems.calls.call import Call

__all__ = ["SOLVE_IVP_METHODS", "Call", "changed"]

SOLVE_IVP_METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")


def changed(call: Call, **changes: Any) -> Call:
    """The call with other values for its fields. A new `t_span` drops the old output times.

    `f=g` and `jac=J` give the solver functions of (t, y) in place of the user's; `jac=None` takes the
    Jacobian away. A method of `solve_ivp` makes a call of `odeint` or `ode` into one of `solve_ivp`.
    """
    substitutes = dict(call.substitutes) | {
        name: changes.pop(name) for name in ("f", "jac") if name in changes
    }
    if needs_solve_ivp(call, changes.get("method", call.method)):
        assert call.t_eval is not None
        times = call.direction * np.unique(call.direction * call.t_eval)
        jacobian = substitutes.get("jac", call.jacobian)
        if jacobian is not None:
            substitutes["jac"] = jacobian
        call = replace(call, solver="solve_ivp", t_eval=times, options={}, step_limit=None)
    elif changes.get("method", call.method) != call.method and call.solver.endswith("ode"):
        # The options of one integrator mean something else to another. VODE's BDF needs Newton's method.
        bands = {name: call.options[name] for name in ("lband", "uband") if name in call.options}
        call = replace(call, options=bands | {"with_jacobian": changes["method"].endswith("-bdf")})
    if "y0" in changes:
        changes["y0"] = np.array(changes["y0"], dtype=call.y0.dtype)
    if "t_span" in changes:
        start, end = changes.pop("t_span")
        call = _on_span(call, float(start), float(end), changes.pop("t_eval", None))
    # Where the program asked for single steps, another run would return other times: ask for the same ones.
    return replace(call, requests=(), substitutes=substitutes, **changes)


def _on_span(call: Call, start: float, end: float, t_eval: Any) -> Call:
    """`odeint` and `ode` take their span from their output times."""
    if t_eval is None and call.solver != "solve_ivp":
        t_eval = [start, end] if call.solver == "odeint" else [end]
    if call.phases:
        call = replace(call, fun=call.rhs, phases=())
    options = {name: value for name, value in call.options.items() if name != "tcrit"}
    times = None if t_eval is None else np.array(t_eval, dtype=float)
    first_step = call.first_step and min(call.first_step, abs(end - start))
    return replace(call, t_span=(start, end), t_eval=times, options=options, first_step=first_step)


def needs_solve_ivp(call: Call, method: Any) -> bool:
    """Whether the call's own solver lacks this method of `solve_ivp`."""
    return call.solver != "solve_ivp" and method in SOLVE_IVP_METHODS and method != call.method
