"""Telling the user's code from libraries, and finding the user's line behind a failure."""

import inspect
import linecache
import opcode
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from types import CodeType, FrameType, FunctionType, MethodType
from typing import Any, NamedTuple

from harness.errors import quoted

_LIBRARY_FOLDERS = tuple(
    Path(str(folder)).resolve()
    for folder in (
        *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        Path(__file__).parents[1],
    )
)


@cache
def is_library(filename: str | None) -> bool:
    """Whether a file belongs to Python, an installed package or the harness. Built-in code has no file."""
    if filename is None or filename.startswith("<"):
        return filename is None or filename.startswith("<frozen")
    path = Path(filename).resolve()
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return installed or any(path.is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def place(filename: str, line: int) -> str:
    """A file and line, with the line's text where the source is at hand."""
    linecache.checkcache(filename)
    text = linecache.getline(filename, line).strip()
    return f"{filename}, line {line}" + (f" ({quoted(text, 90)})" if text else "")


class Site(NamedTuple):
    """An expression in a source file. Lines count from 1, and columns in UTF-8 bytes from 0, as in `ast`."""

    file: str
    line: int
    end_line: int
    column: int | None
    end_column: int | None
    function: str

    def __str__(self) -> str:
        return place(self.file, self.line)


# A code object, and a byte offset in it. It is far quicker to note than a `Site`.
Instruction = tuple[CodeType, int]
_NEVER_F = frozenset(("harness", "numpy", "scipy", "mpmath", *sys.stdlib_module_names))
_USERS_FILES: dict[str, bool] = {}


def is_users_frame(frame: FrameType) -> bool:
    """Whether a frame within a call of f runs f's own code. That may be installed, or a built-in problem."""
    file = frame.f_code.co_filename
    if file not in _USERS_FILES:
        module = str(frame.f_globals.get("__name__"))
        serves = module.partition(".")[0] in _NEVER_F and not module.startswith("harness.problems.builtin")
        if file == "<string>":  # The methods of a dataclass, or code that the user has given to `exec`.
            return not serves
        _USERS_FILES[file] = not (serves and is_library(file))
    return _USERS_FILES[file]


def running_instruction() -> Instruction | None:
    """The innermost instruction of f's own that is running now."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        users = _USERS_FILES.get(frame.f_code.co_filename)
        if users or (users is None and is_users_frame(frame)):
            return frame.f_code, frame.f_lasti
        frame = frame.f_back
    return None


def may_catch(base: FrameType | None) -> bool:
    """Whether any of f's own code that is running, above the frame `base`, has a `try` or a `with`."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame is not base:
        if frame.f_code.co_exceptiontable and is_users_frame(frame):
            return True
        frame = frame.f_back
    return False


@lru_cache(maxsize=64)
def _positions(code: CodeType) -> list[tuple[int | None, ...]]:
    return list(code.co_positions())


def site_of(code: CodeType, offset: int) -> Site:
    """The expression that an instruction computes."""
    line, end_line, column, end_column = _positions(code)[offset // 2]
    line = line or code.co_firstlineno
    return Site(code.co_filename, line, end_line or line, column, end_column, code.co_name)


def _innermost(frames: Iterable[tuple[FrameType, int]]) -> str | None:
    """The place of the first frame that is the user's."""
    own = ((frame.f_code.co_filename, line) for frame, line in frames)
    return next((place(name, line) for name, line in own if not is_library(name)), None)


def called_at() -> str | None:
    """The line of the user's that is running now."""
    return _innermost(traceback.walk_stack(inspect.currentframe()))


def raised_at(error: BaseException) -> str | None:
    """The last line of the user's that an exception passed through."""
    return _innermost(reversed(list(traceback.walk_tb(error.__traceback__))))


def layers(function: Any) -> list[Any]:
    """A callable, and those inside it while it is a library's wrapper, such as `solve_ivp` makes for args."""
    found = [function]
    for outer in found:
        inside: list[Any] = []
        if isinstance(outer, partial | MethodType):
            inside = [outer.func if isinstance(outer, partial) else outer.__func__]
        elif is_wrapper(outer):
            inside = list(outer.__defaults__ or ())
            for cell in outer.__closure__ or ():
                with suppress(ValueError):  # A variable that has no value yet.
                    inside.append(cell.cell_contents)
        found += [x for x in inside if callable(x) and not any(x is known for known in found)]
    return found


def is_wrapper(function: Any) -> bool:
    """Whether this is a function that one of a library's functions has made."""
    code = function.__code__ if isinstance(function, FunctionType) else None
    return code is not None and "<locals>" in code.co_qualname and is_library(code.co_filename)


def first_site(function: object) -> Site | None:
    """The first line of the user's code behind a callable."""
    for layer in layers(function):
        code = getattr(layer, "__code__", None) or getattr(type(layer).__call__, "__code__", None)
        if code is not None and not is_library(code.co_filename):
            return Site(code.co_filename, code.co_firstlineno, code.co_firstlineno, None, None, code.co_name)
    return None


def defined_at(function: object) -> str:
    """Where a callable begins, or failing that its name."""
    first = first_site(function)
    return f"{first.file}, line {first.line}" if first else name_of(function)


def name_of(function: object) -> str:
    """What the user calls a function, seen through `partial`, libraries' wrappers and a forwarding lambda."""
    inner = next((f for f in layers(function) if not isinstance(f, partial) and not is_wrapper(f)), function)
    name = str(getattr(inner, "__name__", type(inner).__name__))
    if name not in ("<lambda>", "_lambdifygenerated"):
        return name
    return _variable_holding((function, inner)) or _forwarded_name(inner) or "f"


def _variable_holding(values: tuple[object, ...]) -> str | None:
    """The name of one of these among the globals of the user's running code, or of its own module."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    spaces = [frame.f_globals for frame in frames if not is_library(frame.f_code.co_filename)]
    pairs = (
        pair for space in (*spaces, getattr(values[-1], "__globals__", {})) for pair in list(space.items())
    )
    return next((name for name, x in pairs if name[:1] != "_" and any(x is value for value in values)), None)


def _forwarded_name(function: Any) -> str | None:
    """For `lambda t, y: model(y, t, k)`, "model": the only function of the user's that it names."""
    used: dict[str, Any] = {}
    with suppress(TypeError, ValueError):  # Not a function, or one with a variable that has no value yet.
        known = inspect.getclosurevars(function)
        used = {**known.globals, **known.nonlocals}
    names = [name for name, value in used.items() if callable(value) and first_site(value)]
    return names[0] if len(names) == 1 else None


def is_raised_by_user(error: BaseException) -> bool:
    """Whether an exception comes from a `raise` statement of the user's."""
    last = error.__traceback__
    while last is not None and last.tb_next is not None:
        last = last.tb_next
    if last is None or not is_users_frame(last.tb_frame):
        return False
    return last.tb_frame.f_code.co_code[last.tb_lasti] == opcode.opmap["RAISE_VARARGS"]


def describe(error: BaseException) -> str:
    """An exception's type and the first line of its message."""
    text = str(error).strip().partition("\n")[0].rstrip(".")[:300]
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
