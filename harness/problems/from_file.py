"""A problem from a Python file that calls one of SciPy's solvers, or that defines f(t, y), y0 and t_span."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import InputError, warn
from harness.problems.calls.answer import Status
from harness.problems.calls.call import Call
from harness.problems.calls.observed import Observed, ObservedOde
from harness.problems.calls.posing import definition_of
from harness.problems.from_function import PARTS, accepts, define, pose
from harness.problems.problem import Problem
from harness.problems.scripts.script import Script, run_script
from harness.problems.scripts.solves import EVALUATIONS, REQUIRED, globals_read
from harness.shadow.copies.fingerprint import file_digest


def load_problem(path: str | Path, *, black_box: Any = False) -> Problem:
    """Run a file, and pose the problem of its first call of `solve_ivp`, `odeint`, `ode` or `complex_ode`.

    A file with no such call poses the problem that its `f`, `y0`, `t_span`, and any `args`, define. Either
    kind may define `exact`. `black_box` is as in `from_function`.
    """
    problem, call = load_script(path, black_box=black_box)
    if call is not None and call.ends_at_event:
        warn(f"{path}, line {call.line}: the harness ignores events here, and runs to the end of t_span.")
    return problem


def load_script(path: str | Path, *, black_box: Any = False) -> tuple[Problem, Call | None]:
    """The problem of a file, and the call that poses it if there is one."""
    script = _run(Path(path))
    names, lines, solve = script.names, script.solves.lines, _posing_solve(script)
    # Scripts also use this name for an array to plot.
    exact = names["exact"] if callable(names.get("exact")) else None
    if solve is None:
        places = {name: f"{path}, line {lines[name]}" if name in lines else str(path) for name in PARTS}
        call, description, (f, t_span, y0) = None, "", (names[name] for name in REQUIRED)
        definition = define(f, t_span, y0, _args(script), exact, black_box=black_box, places=places)
    else:
        call = solve.call
        file = path if Path(call.file) == script.files[0] else call.file
        description, place = f"the call of {call.solver} on line {call.line}", f"{file}, line {call.line}"
        _warn_of_doubts(script, solve, place)
        definition = definition_of(call, black_box, place, exact)
    sources, folder = tuple(map(file_digest, script.files)), script.files[0].parent
    return pose(replace(definition, sources=sources, folder=folder), str(path), description), call


def source_files(path: str | Path) -> list[Path]:
    """The file, the local modules that it imports and the data files that they name. It runs the file."""
    return _run(Path(path)).files


def _run(path: Path) -> Script:
    """Run the file as a module, and again as `__main__` if its problem may be posed only then."""
    script = run_script(path, "harness_problem")
    if script.has_main and script.solves.posing is None:
        if not _is_complete(script):
            script = run_script(path, "__main__")
        elif script.mentions_solver:
            try:
                main = run_script(path, "__main__")
                script = script if main.solves.posing is None else main
            except InputError as error:
                warn(f"{error} Its f, y0 and t_span pose the problem, and not the call of a solver.")
    missing = [name for name in REQUIRED if name not in script.names]
    if missing and script.solves.first is None:
        where = f"{path}, line {script.solves.lines['f']}" if "f" in script.solves.lines else path
        raise InputError(
            f"{where}: the file does not define {' or '.join(missing)}. A problem file needs a function "
            "f(t, y), the initial value y0 = [...] and t_span = (start, end) at its top level, or a call of "
            "solve_ivp, odeint or ode."
        )
    return script


def _args(script: Script) -> Any:
    args = script.names.get("args")
    # Scripts also use this name for parsed options.
    return None if type(args).__name__ == "Namespace" else args


def _names_a_problem(script: Script) -> bool:
    args = _args(script)
    count = len(args) if isinstance(args, tuple | list | np.ndarray) else 0
    return all(name in script.names for name in REQUIRED) and accepts(script.names["f"], 2 + count)


def _posing_solve(script: Script) -> Observed | None:
    """A solve that seemed to build a table for f poses the problem after all, if the names do not."""
    return script.solves.posing or (None if _names_a_problem(script) else script.solves.first)


def _warn_of_doubts(script: Script, solve: Observed, place: str) -> None:
    call = solve.call
    if isinstance(solve, ObservedOde) and solve.status is not Status.COMPLETED:
        why = f"took over {EVALUATIONS:,} evaluations of f" if solve.status is Status.STOPPED else "failed"
        warn(f"{place}: the script's own solve {why}, so the span ends there, at t = {call.t_span[1]:g}.")
    is_direct = solve.is_kept or call.fun is script.names.get("f")
    if _names_a_problem(script) and not is_direct:
        warn(f"{place}: {call.solver} is given another function than f. The harness runs that function.")


def _is_complete(script: Script) -> bool:
    """Whether nothing that the problem needs is left to `if __name__ == "__main__"`."""
    names = script.names
    needed = globals_read(names.get("f"), names) | globals_read(names.get("exact"), names)
    return _names_a_problem(script) and needed.isdisjoint(script.solves.lines.keys() - names.keys())
