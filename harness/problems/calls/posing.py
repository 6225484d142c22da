"""The problem that a call poses."""

from typing import Any

from harness.problems.calls.call import Call
from harness.problems.from_function import PARTS, define, pose
from harness.problems.problem import Problem
from harness.problems.user_function import Definition
from harness.shadow.origin import called_at, name_of


def pose_call(call: Call, black_box: Any = False, name: str | None = None) -> Problem:
    """y' = f(t, y) on the call's span. `black_box` is as in `from_function`."""
    place = f"{call.file}, line {call.line}" if call.file else called_at() or "The problem"
    return pose(definition_of(call, black_box, place), name or name_of(call.fun))


def definition_of(call: Call, black_box: Any, place: str, exact: Any = None) -> Definition:
    """Its parts, checked. Messages name the given place."""
    places = dict.fromkeys(PARTS, place)
    f, jac = call.fun if call.vectorized else call.rhs, call.jac
    if (jacobian := call.jacobian) is not None and (call.solver != "solve_ivp" or call.bands):
        jac = lambda t, y, *_: jacobian(t, y)  # noqa: E731
    more: dict[str, Any] = {
        "black_box": black_box,
        "places": places,
        "jac": jac,
        "vectorized": call.vectorized,
    }
    # These solvers give t as a Python float, for which (t > 1) + (t > 2) can be 2. For NumPy's it is True.
    more["python_time"] = call.solver != "solve_ivp" or call.method_name == "LSODA"
    return define(f, call.t_span, call.y0, call.args, exact, **more)
