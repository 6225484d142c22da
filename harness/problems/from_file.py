"""A problem from a Python file that defines f(t, y), y0 and t_span, or that calls `solve_ivp`."""

import dis
import warnings
from dataclasses import replace
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from harness.errors import HarnessWarning, InputError
from harness.problems.calls.call import Call
from harness.problems.from_function import PARTS, accepts, define, pose
from harness.problems.problem import Problem
from harness.problems.scripts.script import Script, run_script
from harness.problems.scripts.solves import REQUIRED
from harness.shadow.copies.fingerprint import file_digest


def load_problem(path: str | Path, *, black_box: bool = False) -> Problem:
    """Run a file, and pose the problem that its `f`, `y0`, `t_span`, and any `args` and `exact`, define.

    A file that lacks them poses that of its first call of `solve_ivp`.
    """
    script = _run(Path(path))
    names, lines = script.names, script.solves.lines
    places = {name: f"{path}, line {lines[name]}" if name in lines else str(path) for name in PARTS}
    if (solve := _posing_call(script)) is None:
        parts, description = (*(names[name] for name in REQUIRED), _args(script)), ""
        _warn_of_another_function(path, script)
    else:
        parts, description = solve[1][:4], f"the call of solve_ivp on line {solve[0]}"
        places = dict.fromkeys(PARTS, f"{path}, line {solve[0]}")
    if (own := solve or _own_call(script)) and own[1].ends_at_event:
        message = f"{path}, line {own[0]}: the harness ignores events, and runs to the end of t_span."
        warnings.warn(message, HarnessWarning, stacklevel=1)
    # Scripts also use this name for an array to plot.
    exact = names["exact"] if callable(names.get("exact")) else None
    f, t_span, y0, args = parts
    definition = define(f, t_span, y0, args, exact, black_box=black_box, places=places)
    sources, folder = tuple(map(file_digest, script.files)), script.files[0].parent
    return pose(replace(definition, sources=sources, folder=folder), str(path), description)


def source_files(path: str | Path) -> list[Path]:
    """The file, the local modules that it imports and the data files that they name. It runs the file."""
    return _run(Path(path)).files


def _run(path: Path) -> Script:
    script = run_script(path, "harness_problem")
    if script.has_main and not script.solves.calls and not _is_complete(script):
        script = run_script(path, "__main__")
    missing = [name for name in REQUIRED if name not in script.names]
    if missing and not script.solves.calls:
        where = f"{path}, line {script.solves.lines['f']}" if "f" in script.solves.lines else path
        raise InputError(
            f"{where}: the file does not define {' or '.join(missing)}. A problem file needs a function "
            "f(t, y), the initial value y0 = [...] and t_span = (start, end) at its top level, or a call of "
            "solve_ivp."
        )
    return script


def _own_call(script: Script) -> tuple[int, Call] | None:
    return next(((n, call) for n, call in script.solves.calls if call.rhs is script.names.get("f")), None)


def _args(script: Script) -> Any:
    args, call = script.names.get("args"), _own_call(script)
    # Scripts also use this name for parsed options.
    return (call and call[1].args) if args is None or type(args).__name__ == "Namespace" else args


def _names_a_problem(script: Script) -> bool:
    args = _args(script)
    count = len(args) if isinstance(args, tuple | list | np.ndarray) else 0
    return all(name in script.names for name in REQUIRED) and accepts(script.names["f"], 2 + count)


def _posing_call(script: Script) -> tuple[int, Call] | None:
    """The call that poses the problem, if the names do not: f may be a figure, and y0 one component."""
    own = _own_call(script)
    if _names_a_problem(script) and (own is None or np.size(own[1].y0) == np.size(script.names["y0"])):
        return None
    return own or next(iter(script.solves.calls), None)


def _warn_of_another_function(path: str | Path, script: Script) -> None:
    others = [line for line, call in script.solves.calls if call.y0 is script.names["y0"]]
    if others and _own_call(script) is None:
        message = f"{path}, line {others[0]}: solve_ivp is given another function than f. The harness runs f."
        warnings.warn(message, HarnessWarning, stacklevel=1)


def _is_complete(script: Script) -> bool:
    """Whether nothing that the problem needs is left to `if __name__ == "__main__"`."""
    if not _names_a_problem(script):
        return False
    unset, waiting = script.solves.lines.keys() - script.names.keys(), ["f", "exact"]
    for name in waiting:
        if isinstance(function := script.names.get(name), FunctionType):
            waiting += _globals_read(function.__code__) - set(waiting)
    return unset.isdisjoint(waiting[2:])


def _globals_read(code: CodeType) -> set[str]:
    nested = (_globals_read(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}.union(*nested)
