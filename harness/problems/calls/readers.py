"""From the arguments of each SciPy solver to a `Call`.

Nothing is refused here: a value that cannot be read is kept as it is, for SciPy or `pose_call` to name.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from harness.problems.calls.call import ENDLESS, Call

# The defaults of odeint's rtol and atol, and of ODEPACK's mxstep.
ODEINT_TOLERANCE = 1.49012e-8
ODEINT_STEP_LIMIT = 500
# The keywords of `set_integrator` that `Call` has no field for, by the attribute in which SciPy keeps each.
_ODE_OPTIONS = {"ml": "lband", "mu": "uband"} | {
    name: name
    for name in (
        *("with_jacobian", "order", "min_step", "max_order_ns", "max_order_s"),
        *("safety", "ifactor", "dfactor", "beta"),
    )
}


def solve_ivp_call(
    fun: Any,
    t_span: Any,
    y0: Any,
    method: Any = "RK45",
    t_eval: Any = None,
    dense_output: Any = False,
    events: Any = None,
    vectorized: Any = False,
    args: Any = None,
    **options: Any,
) -> Call:
    """Takes what `solve_ivp` takes.

    >>> call = solve_ivp_call(lambda t, y, k: -k * y, [0, 5], [3], "BDF", None, False, None, False, [2])
    >>> call.method, call.t_span, call.args, call.rtol
    ('BDF', (0.0, 5.0), (2,), 0.001)
    """
    with suppress(TypeError, ValueError):
        start, end = (float(t) for t in (t_span if isinstance(t_span, Collection) else ()))
        t_span = start, math.copysign(2 * ENDLESS, end) if math.isinf(end) else end
    given = {name: value for name in ("rtol", "atol") if (value := options.pop(name, None)) is not None}
    return Call(
        solver="solve_ivp",
        method=method,
        fun=fun,
        t_span=t_span,
        y0=_array(y0),
        rtol=_tolerance(given.get("rtol", 1e-3)),
        atol=_tolerance(given.get("atol", 1e-6)),
        args=_arguments(args),
        jac=options.pop("jac", None),
        jac_args=_arguments(args),
        max_step=options.pop("max_step", math.inf),
        first_step=options.pop("first_step", None),
        t_eval=None if t_eval is None else _array(t_eval),
        dense_output=bool(dense_output),
        events=() if events is None else tuple(events) if isinstance(events, Collection) else (events,),
        vectorized=bool(vectorized),
        options=options,
    )


def odeint_call(
    func: Any,
    y0: Any,
    t: Any,
    args: Any = (),
    Dfun: Any = None,
    *,
    rtol: Any = None,
    atol: Any = None,
    h0: float = 0.0,
    hmax: float = 0.0,
    mxstep: int = 0,
    tfirst: Any = False,
    **options: Any,
) -> Call:
    """Takes what `odeint` takes, by keyword from `col_deriv` on."""
    times = _array(t)
    silent = ("full_output", "printmessg", "ixpr", "mxhnil")
    return Call(
        solver="odeint",
        method="LSODA",
        fun=func,
        t_span=(float(times[0]), float(times[-1])),
        y0=np.real(_array(y0)),
        rtol=_tolerance(ODEINT_TOLERANCE if rtol is None else rtol),
        atol=_tolerance(ODEINT_TOLERANCE if atol is None else atol),
        args=_arguments(args),
        jac=Dfun,
        jac_args=_arguments(args),
        max_step=hmax or math.inf,
        first_step=abs(h0) or None,
        step_limit=mxstep or ODEINT_STEP_LIMIT,
        t_eval=times,
        time_first=bool(tfirst),
        options={name: value for name, value in options.items() if name not in silent},
    )


def ode_call(solver: Any) -> Call:
    """An `ode` or `complex_ode` as it stands, with a span that has no length yet."""
    integrator, is_complex = solver._integrator, hasattr(solver, "cf")
    state = vars(integrator)
    options = {name: state[kept] for kept, name in _ODE_OPTIONS.items() if state.get(kept) is not None}
    if is_complex:  # It has widened the bands for the real and imaginary parts.
        options |= {name: (options[name] - 1) // 2 for name in ("lband", "uband") if name in options}
    return Call(
        solver="complex_ode" if is_complex else "ode",
        method=type(integrator).__name__ + "-bdf" * (state.get("meth") == 2),
        fun=solver.cf if is_complex else solver.f,
        t_span=(float(solver.t), float(solver.t)),
        y0=np.ravel(_array(solver.y)),
        rtol=_tolerance(integrator.rtol),
        atol=_tolerance(integrator.atol),
        args=tuple(solver.f_params),
        jac=solver.cjac if is_complex else solver.jac,
        jac_args=tuple(solver.f_params if solver.jac and _jac_gets_f_params() else solver.jac_params),
        max_step=integrator.max_step or math.inf,
        first_step=abs(integrator.first_step) or None,
        step_limit=int(integrator.nsteps),
        options=options,
    )


@cache
def _jac_gets_f_params() -> bool:
    """SciPy 1.17 gives the Jacobian of an `ode` the parameters of f, and not its own."""
    from scipy.integrate import ode

    given: list[bool] = []

    def jac(t: float, y: Any, is_of_f: bool) -> Any:
        given.append(is_of_f)
        return [[-1.0]]

    probe: Any = ode(lambda t, y, _: -y, jac).set_integrator("vode", method="bdf")
    probe.set_f_params(True).set_jac_params(False).set_initial_value([1.0]).integrate(1e-3)
    return any(given)


def _array(values: Any) -> Any:
    """A new float64 or complex128 array."""
    with suppress(TypeError, ValueError, OverflowError):
        array = np.atleast_1d(values)
        if values is not None and array.dtype.kind not in "US":
            return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    return values


def _tolerance(value: Any) -> Any:
    array = _array(value)
    return array.item() if isinstance(array, np.ndarray) and array.size == 1 else array


def _arguments(args: Any) -> Any:
    if args is None:
        return ()
    return (
        tuple(args)
        if np.iterable(args) and isinstance(args, Collection) and not isinstance(args, str)
        else args
    )
