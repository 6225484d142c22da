"""Telling the user's code from libraries, and finding the user's line behind a failure."""

import inspect
import linecache
import site
import sysconfig
import traceback
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FrameType, FunctionType, MethodType
from typing import Any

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


def defined_at(function: object) -> str:
    """Where a callable begins, or failing that its name."""
    for layer in layers(function):
        code = getattr(layer, "__code__", None) or getattr(type(layer).__call__, "__code__", None)
        if code is not None and not is_library(code.co_filename):
            return f"{code.co_filename}, line {code.co_firstlineno}"
    return str(getattr(function, "__name__", type(function).__name__))


def describe(error: BaseException) -> str:
    """An exception's type and the first line of its message."""
    text = str(error).strip().partition("\n")[0].rstrip(".")[:300]
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
