"""A change to a call, as the user would type it, and the changes that each solver accepts."""

import math
from typing import Any

import numpy as np

from harness.integration.settings import scipy_least_rtol
from harness.problems.calls.call import Call
from harness.solvers.call import needs_solve_ivp

_KEYWORDS = {
    "odeint": {"max_step": "hmax", "first_step": "h0", "step_limit": "mxstep", "jac": "Dfun"},
    "ode": {"step_limit": "nsteps"},
    "complex_ode": {"step_limit": "nsteps"},
}
# A longer list of tolerances or times is shown by its ends.
_LONGEST_LIST = 12


def keyword(call: Call, field: str) -> str:
    """The solver's own name for a field of `Call`."""
    return _KEYWORDS.get(call.solver, {}).get(field, field)


def spell(call: Call, **changes: Any) -> str:
    """The edit of the user's call that `changed` makes: in Python where possible, and else in words.

    >>> from harness.problems.calls.readers import odeint_call
    >>> spell(odeint_call(lambda y, t: -y, [1.0], [0, 1]), max_step=0.1, atol=[1e-8, 1e-14])
    'hmax=0.1, atol=[1e-08, 1e-14]'
    """
    breaks, shift = changes.pop("breaks", ()), changes.pop("t_shift", False)
    words = [f"restart the solve at t = {_literal(list(breaks))[1:-1]}"] if len(breaks) else []
    words += [f"count time from 0, and add {call.t_span[0]!r} to t inside f"] if shift else []
    words += ["rewrite f"] if changes.pop("f", None) else []
    if needs_solve_ivp(call, changes.get("method", call.method)):
        # The tolerances are spelled out, because solve_ivp has other defaults.
        kept = {"rtol": call.rtol, "atol": call.atol}
        kept |= {} if call.max_step == math.inf else {"max_step": call.max_step}
        settings = {"method": changes["method"]} | kept | changes
        f = "f" if call.time_first else "lambda t, y, *args: f(y, t, *args)"
        given = [f, "(t[0], t[-1])", "y0", "t_eval=t", *["args=args"] * bool(call.args)]
        given += [f"{name}={_literal(value)}" for name, value in settings.items()]
        code = f"solve_ivp({', '.join(given)})"
    elif call.solver.endswith("ode"):
        if "jac" in changes:
            words.append(f"{call.solver}(f{'' if changes.pop('jac') is None else ', jac'})")
        code = _set_integrator(call, changes) if changes else ""
    else:
        code = ", ".join(f"{keyword(call, name)}={_literal(value)}" for name, value in changes.items())
    return "; ".join(filter(None, [code, *words]))


def _set_integrator(call: Call, changes: dict[str, Any]) -> str:
    """The whole call, since `set_integrator` forgets what an earlier one was given."""
    method = changes.get("method", call.method)
    settings: dict[str, Any] = {"method": "bdf"} if method.endswith("-bdf") else {}
    if call.options.get("with_jacobian") if method == call.method else settings:
        settings["with_jacobian"] = True
    defaults = {"rtol": 1e-6, "atol": 1e-12, "step_limit": 500, "max_step": math.inf, "first_step": None}
    settings |= {k: getattr(call, k) for k, usual in defaults.items() if np.any(getattr(call, k) != usual)}
    settings |= {name: call.options[name] for name in ("lband", "uband") if name in call.options}
    settings |= {name: value for name, value in changes.items() if name != "method"}
    given = [f"{keyword(call, name)}={_literal(value)}" for name, value in settings.items()]
    return f"set_integrator({', '.join([_literal(method.removesuffix('-bdf')), *given])})"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if callable(value):
        return "jac"
    if np.ndim(value):
        items = [_literal(item) for item in np.ravel(value).tolist()]
        return f"[{', '.join(items if len(items) <= _LONGEST_LIST else [*items[:3], '...', items[-1]])}]"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(float(value))
    return str(value)


def methods_for(call: Call) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The methods for nonstiff problems, and those for stiff ones, that `changed` can give this call."""
    is_complex = np.iscomplexobj(call.y0)
    if call.solver == "ode" and is_complex:
        return ("zvode",), ("zvode-bdf",)
    if call.solver.endswith("ode"):
        return ("dopri5", "dop853", "vode"), ("lsoda", "vode-bdf")
    return ("RK45", "DOP853"), ("BDF",) if is_complex else ("LSODA", "Radau", "BDF")


def least_rtol(call: Call) -> float:
    """The smallest rtol to use. `solve_ivp` raises a smaller one to it; ODEPACK fails a little below it."""
    return scipy_least_rtol(float(np.finfo(call.y0.dtype).eps))
