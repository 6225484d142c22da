"""Running a user's script and restoring the state of this process afterwards."""

import ast
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, chdir, redirect_stdout, suppress
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np

from harness.errors import InputError
from harness.problems.calls.limit import LimitReached
from harness.problems.scripts.modules import LocalModules, parse
from harness.problems.scripts.solves import Solves, Stop
from harness.shadow.origin import describe, raised_at

# Running a script borrows sys.path, sys.argv, sys.stdout and the working directory.
_ONE_AT_A_TIME = threading.RLock()
_SOLVERS = ("solve_ivp", "odeint", "ode", "complex_ode", "*")


class Script:
    """A script that has run, to its end or to the call of a solver that poses its problem.

    Attributes:
        names: What it defined.
        has_main: Whether it has a part that runs only as `__main__`.
        mentions_solver: Whether it, or a local module, has the name of one of SciPy's solvers in its code.
        solves: Its calls of those solvers.
        files: Itself, the local modules that it imports, and the data files that they name.
    """

    def __init__(self, path: Path, module_name: str, directory: Path) -> None:
        tree, file, started = parse(path), path.resolve(), time.time_ns()
        module = ModuleType(module_name)
        module.__file__, self.names = str(file), vars(module)
        self.has_main = any(getattr(node, "value", None) == "__main__" for node in ast.walk(tree))
        self.solves, self._is_intercepting = Solves(tree, self.names), False
        try:
            with _ONE_AT_A_TIME, ExitStack() as undo:
                modules = LocalModules(file.parent, partial(self._after_import, undo))
                undo.callback(setattr, sys, "argv", sys.argv)
                sys.argv = [str(path)]
                # Scripts often silence warnings, and set how NumPy treats errors and prints.
                borrowed = warnings.catch_warnings(), np.errstate(), np.printoptions(), chdir(directory)
                for context in (*borrowed, redirect_stdout(sys.stderr), modules.on_path()):
                    undo.enter_context(context)
                with suppress(Stop, LimitReached):
                    modules.execute(module, file, tree)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            # What fails after the call that poses the problem does not matter.
            if self.solves.posing is None and (not isinstance(error, SystemExit) or error.code):
                raise InputError(
                    f"{raised_at(error) or path}: the file raised {describe(error)}. "
                    "Check that it runs with python."
                ) from error
        code, ended = modules.files(), time.time_ns()
        named = {
            data.resolve() for source, tree in code.items() for data in _named_files(source.parent, tree)
        }
        # A file that was written while the script ran is its output.
        inputs = sorted(data for data in named if not started < data.stat().st_mtime_ns <= ended)
        self.files = list(dict.fromkeys([*code, *inputs]))
        nodes = (node for tree in code.values() for node in ast.walk(tree))
        self.mentions_solver = any(
            getattr(node, "attr", getattr(node, "name", "")) in _SOLVERS for node in nodes
        )

    def _after_import(self, undo: ExitStack, package: str) -> None:
        """A script that has no use for SciPy does not wait for it to be imported."""
        _disable_show(undo, package)
        if not self._is_intercepting and (package == "scipy" or "scipy.integrate" in sys.modules):
            from harness.problems.calls.interception import intercepted

            self._is_intercepting = True
            undo.enter_context(intercepted(self.solves, all_threads=False))


def run_script(path: Path, module_name: str) -> Script:
    """Run a script here, or in its own folder if it cannot find a file from here."""
    try:
        return Script(path, module_name, Path.cwd())
    except InputError as error:
        if not isinstance(error.__cause__, FileNotFoundError) or path.resolve().parent == Path.cwd():
            raise
    return Script(path, module_name, path.resolve().parent)


def _disable_show(undo: ExitStack, package: str) -> None:
    """While the script runs, plt.show() must not wait for someone to close a window."""
    if package not in ("matplotlib", "pylab"):
        return
    undo.enter_context(sys.modules["matplotlib"].rc_context())
    if (pyplot := sys.modules.get("matplotlib.pyplot")) is None:
        return
    figures = set(pyplot.get_fignums())
    undo.callback(lambda: [pyplot.close(k) for k in set(pyplot.get_fignums()) - figures])
    for module in filter(None, (pyplot, sys.modules.get("pylab"))):
        undo.callback(setattr, module, "show", module.show)
        vars(module)["show"] = lambda *_, **__: None


def _named_files(folder: Path, tree: ast.Module) -> Iterator[Path]:
    """The files in the folder, or in a folder that the code names, whose names are strings in the code."""
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    # HERE + "/data.csv" names a file beside the script.
    texts = {value.lstrip("/") for value in constants if isinstance(value, str)}
    # Unlike those of pathlib, these tests take any text, however long.
    folders = [folder, *(folder / text for text in texts if text and os.path.isdir(folder / text))]  # noqa: PTH112
    return (path for inside in folders for text in texts if os.path.isfile(path := inside / text))  # noqa: PTH113
