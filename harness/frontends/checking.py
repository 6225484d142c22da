"""`check`: running a script in a Python process of its own, and checking its solves there."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from harness.errors import InputError
from harness.frontends.result import TIME_LIMIT, Check, Options
from harness.frontends.script_process import PROGRESS, REQUEST, RESULT, Request

# The new process finds this very package, wherever it lies, and leaves no trace of that in its sys.path.
_START = (
    "import sys; sys.path.insert(0, sys.argv[1]); import harness; del sys.path[0]; "
    "from harness.frontends.script_process import main; main(sys.argv[2])"
)
_POLL_SECONDS = 0.05


def check(
    script: str | Path,
    arguments: Sequence[str] = (),
    *,
    time_limit: float = TIME_LIMIT,
    remedies: bool = True,
    budget: float | None = None,
    curves: bool = False,
    output_to_stderr: bool = False,
    on_progress: Callable[[str], None] | None = None,
) -> Check:
    """Run a script as `python SCRIPT ARGUMENTS` would, and check each call that it makes of a SciPy solver.

    The script is executed, with your rights. Its plots open no window.

    Args:
        time_limit: A solve is stopped after so many seconds, and the script with it.
        remedies: Whether to run the remedies, to verify them.
        budget: The CPU seconds for one true solution; 10 by default.
        curves: Whether each entry also gets the `curves` for a plot.
        output_to_stderr: Send what the script prints to standard error.
        on_progress: Is called several times a second with what is being done.
    """
    options = Options(time_limit, remedies, budget, curves)
    if not Path(script).is_file():
        raise InputError(f"There is no file {script}. Give the path of a Python script.")
    if Path(script).suffix == ".ipynb":
        raise InputError(f"{script} is a notebook. Put `with harness.watch() as solves:` around its solves.")
    request = Request(str(script), [str(each) for each in arguments], options)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / REQUEST).write_bytes(pickle.dumps(request))
        command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2]), name]
        with subprocess.Popen(command, stdout=2 if output_to_stderr else None) as process:
            _wait(process, folder, on_progress or (lambda text: None))
        if not (folder / RESULT).exists():
            raise ChildProcessError(
                f"{script} ended Python with status {process.returncode} before its solves were checked."
            )
        found: Check = pickle.loads((folder / RESULT).read_bytes())
    if found.exit_status and not found.solves:
        raise InputError(f"{found.ending} It had called no solver by then. Check that it runs with python.")
    return found


def _wait(process: "subprocess.Popen[bytes]", folder: Path, on_progress: Callable[[str], None]) -> None:
    """The first Ctrl-C ends only the script, whose solves are then checked. A second ends the check."""
    is_interrupted = False
    while True:
        try:
            process.wait(_POLL_SECONDS)
            return
        except subprocess.TimeoutExpired:
            with suppress(OSError):
                on_progress((folder / PROGRESS).read_text("utf-8", "replace"))
        except BaseException as error:
            if is_interrupted or not isinstance(error, KeyboardInterrupt):
                process.kill()
                raise
            is_interrupted = True
