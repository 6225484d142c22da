"""A script's own method, tolerances and terminal events, as the defaults of a command."""

import math
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.errors import InputError
from harness.problems.calls.call import Call
from harness.problems.derived import ending_at
from harness.problems.lookup import as_problem, is_path
from harness.problems.problem import Problem

# The schemes of SciPy's methods that have one.
_SCHEMES = {
    "RK23": "RK23",
    "RK45": "RK45",
    "DOP853": "DOP853",
    "dopri5": "RK45",
    "dop853": "DOP853",
    "Radau": "radau-3",
}


class Defaults(NamedTuple):
    """The parts of a run.

    Attributes:
        method: None if none was named and the script's has no scheme; `named_method` refuses that.
        given: Fields of `Settings`.
        call: The script's call of a solver, if it makes one.
        notes: Sentences that say what was taken from the script.
    """

    method: str | None
    problem: Problem
    given: dict[str, Any]
    call: Call | None = None
    notes: tuple[str, ...] = ()

    @property
    def named_method(self) -> str:
        """The method, for a command that needs a scheme."""
        if self.method is not None:
            return self.method
        if self.call is None:
            raise InputError(f"Give a method before the problem, as in: dp54 {self.problem.name}")
        raise InputError(
            f"{self.problem.name} solves with {self.call.method_name}, which is no Runge-Kutta method. "
            "Name one before the file, such as dp54 or radau-3, or use `harness check` on the script."
        )


def with_script_defaults(
    problem: str, method: str | None, given: dict[str, Any], *, black_box: bool = False
) -> Defaults:
    """Fill in what a command was not told from the call in a script. Any other problem is left as it is.

    The span ends at the true solution's first terminal event.
    """
    if not is_path(problem):
        if method is None:
            raise InputError("Give a method and a problem, as in: dp54 detest-d2. Or give a script alone.")
        return Defaults(method, as_problem(problem, black_box=black_box), given)
    from harness.problems.from_file import load_script

    posed, call = load_script(Path(problem), black_box=black_box)
    if call is None:
        return Defaults(method, posed, given)
    taken = {name: value for name, value in _settings(call, given).items() if name not in given}
    shown = [
        f"{name} {value:g}" if isinstance(value, float) else name
        for name, value in taken.items()
        if name != "controller"
    ]
    if method is None and (method := _SCHEMES.get(call.method_name)):
        shown.insert(0, f"method {call.method_name}")
    if call.ends_at_event and (end := _event_time(call, posed)) is not None:
        posed = ending_at(posed, Fraction(end))
        shown.append(f"the terminal event at t = {end:.6g}")
    notes = (f"From the call of {call.solver} on line {call.line}: {', '.join(shown)}.",) if shown else ()
    return Defaults(method, posed, given | taken, call, notes)


def _settings(call: Call, given: dict[str, Any]) -> dict[str, Any]:
    if {"tol", "steps"} & given.keys():
        return {}
    found: dict[str, Any] = {
        name: tuple(value.tolist()) if np.ndim(value) else value
        for name, value in (("rtol", call.rtol), ("atol", call.atol))
    }
    if not found.keys() & given.keys():
        found["controller"] = "scipy"
        found |= {} if call.max_step == math.inf else {"largest_step": float(call.max_step)}
        found |= {} if call.first_step is None else {"first_step": float(call.first_step)}
    return found


def _event_time(call: Call, problem: Problem) -> float | None:
    """That of the true solution, or where this is not known so far, that of the script's own solver."""
    from harness.solvers.reference import DIGITS, Reference
    from harness.solvers.running import run_call
    from harness.solvers.solve import Status

    true = Reference(call, problem=problem).with_events(digits=DIGITS[2])
    if true.limit in (None, "terminal-event"):
        return true.roots[-1].t if true.limit else None
    solve = run_call(call)
    return solve.reached if solve.status is Status.EVENT else None
