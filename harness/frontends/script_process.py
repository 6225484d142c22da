"""The process in which `check` runs a script.

Neither NumPy nor SciPy is imported before the script does it, since it may first set their number of threads.
"""

import _thread
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from harness.frontends.result import Check, Options

if TYPE_CHECKING:
    from harness.frontends.watching import Watch

REQUEST, PROGRESS, RESULT = "request", "progress", "result"
# A solve that is this long past its limit is inside one call of f.
_GRACE_SECONDS = 2.0
_OURS = str(Path(__file__).parents[1])


class Request(NamedTuple):
    """The arguments of `check`."""

    script: str
    arguments: list[str]
    options: Options


class _AfterImport:
    """An import hook that calls a function when its module has been imported."""

    def __init__(self, actions: dict[str, Callable[[ModuleType], None]]) -> None:
        self._actions = actions

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self._actions or (spec := PathFinder.find_spec(name, path)) is None:
            return None
        loader: Any = spec.loader
        execute, action = loader.exec_module, self._actions.pop(name)

        def exec_module(module: ModuleType) -> None:
            execute(module)
            action(module)

        loader.exec_module = exec_module
        return spec


class _Session:
    def __init__(self, request: Request, folder: Path) -> None:
        self.request, self.folder, self.undo = request, folder, ExitStack()
        self.file = os.path.abspath(request.script)  # noqa: PTH100  (as Python does, which follows no link)
        self.watch: Watch | None = None

    def say(self, text: str) -> None:
        (self.folder / PROGRESS).write_text(text, "utf-8", "replace")

    @contextmanager
    def libraries_first(self) -> Iterator[None]:
        """A file beside the script must not stand in for a module that the harness imports."""
        own = str(Path(self.file).resolve().parent)
        before, sys.path = sys.path, sorted(sys.path, key=lambda entry: entry == own)
        try:
            yield
        finally:
            sys.path = before

    def start_watching(self, _: ModuleType) -> None:
        with self.libraries_first():
            from harness.frontends.watching import Watch
            from harness.problems.calls.interception import intercepted

        self.watch = Watch(self.request.options)
        self.watch.on_progress = self.say
        self.undo.enter_context(intercepted(self.watch))
        done = threading.Event()
        self.undo.callback(done.set)
        threading.Thread(target=_interrupt_a_stuck_f, args=(self.watch, done), daemon=True).start()

    def run(self) -> tuple[str | None, int]:
        """Why the script ended early, if it did, and its exit status."""
        module = sys.modules["__main__"] = ModuleType("__main__")
        module.__file__, module.__loader__ = self.file, SourceFileLoader("__main__", self.file)
        sys.argv = [self.request.script, *self.request.arguments]
        sys.path.insert(0, str(Path(self.file).resolve().parent))
        try:
            exec(compile(Path(self.file).read_bytes(), self.file, "exec", dont_inherit=True), vars(module))
        except SystemExit as stop:
            if stop.code in (None, 0):
                return None, 0
            if not isinstance(stop.code, int):
                print(stop.code, file=sys.stderr)
            status = stop.code if isinstance(stop.code, int) else 1
            return f"The script called sys.exit({stop.code!r}).", status
        except BaseException as error:
            return _ending(error, bool(self.watch)), 1
        finally:
            for thread in threading.enumerate():
                # Python waits for these too. An executor's idle workers end only when Python does.
                if not (
                    thread.daemon
                    or thread is threading.current_thread()
                    or "Executor" in thread.name + type(thread).__name__
                ):
                    thread.join()
        return None, 0


def main(folder: str) -> None:
    """Run the script that the folder's request names, and leave a `Check` there."""
    session = _Session(pickle.loads((Path(folder) / REQUEST).read_bytes()), Path(folder))
    process = os.getpid()
    os.environ["MPLBACKEND"] = "agg"
    # A shell's background job ignores SIGINT, and then an f that never returns could not be interrupted.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    actions = {
        "scipy.integrate": session.start_watching,
        "matplotlib": _keep_backend,
        "matplotlib.pyplot": _never_wait,
    }
    sys.meta_path.insert(0, _AfterImport(actions))
    session.say(f"Running {Path(session.file).name}")
    started, streams = time.monotonic(), (sys.stdout, sys.stderr)
    with session.undo:
        ending, status = session.run()
    if os.getpid() != process:  # The script has forked.
        sys.exit(status)
    session.say("Checking its solves")
    seconds, (sys.stdout, sys.stderr) = time.monotonic() - started, streams
    if not sys.stdout.closed:
        sys.stdout.flush()
    with session.libraries_first():
        solves = tuple(session.watch or ())
    (session.folder / RESULT).write_bytes(
        pickle.dumps(Check(session.request.script, solves, ending, status, seconds))
    )


def _ending(error: BaseException, has_solves: bool) -> str:
    """What happened. If there is a check to give, the traceback is printed too, as Python would."""
    if type(error).__name__ == "LimitReached":
        return f"{error} The script ended with it. To wait longer, raise the time limit (--time-limit)."
    if isinstance(error, KeyboardInterrupt):
        return "The script was interrupted."
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [f for f in report.stack if not f.filename.startswith(_OURS) and f.name != "<solver>"]
    if has_solves:
        print("".join(report.format()), end="", file=sys.stderr)
    own = [frame for frame in report.stack if "site-packages" not in frame.filename]
    where = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
    text = str(error).strip().partition("\n")[0].rstrip(".")[:300]
    return f"The script raised {type(error).__name__}{where}{f': {text}' * bool(text)}."


def _interrupt_a_stuck_f(watch: "Watch", done: threading.Event) -> None:
    while not done.wait(_GRACE_SECONDS / 4):
        if (solve := watch.latest) is not None and solve.limit.overdue > _GRACE_SECONDS:
            solve.is_stuck = True
            _thread.interrupt_main()


def _keep_backend(matplotlib: ModuleType) -> None:
    """The script may ask for a backend with windows."""
    vars(matplotlib)["use"] = lambda *_, **__: None


def _never_wait(pyplot: ModuleType) -> None:
    """For a window to close, for a click, or between the frames of an animation."""
    for owner in (pyplot, pyplot.Figure):
        for name, result in (("show", None), ("waitforbuttonpress", True), ("ginput", [])):
            setattr(owner, name, lambda *_, result=result, **__: result)
    vars(pyplot)["pause"] = lambda interval: None
    switch = pyplot.switch_backend
    vars(pyplot)["switch_backend"] = lambda *_, **__: switch("agg")
