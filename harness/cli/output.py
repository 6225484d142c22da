"""Printing a command's result, as strict JSON or for a reader."""

import codecs
import io
import json
import shlex
import sys
import time
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from harness.text import jsonable

ARGUMENTS: ContextVar[list[str]] = ContextVar("arguments")
_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 5.0, 60.0
_ERRORS = "harness-ascii"
_ASCII = {
    **{
        "ε": "eps",
        "·": "*",
        "×": "x",
        "−": "-",
        "–": "-",
        "—": "-",
        "±": "+-",
        "…": "...",
        "‖": "||",
        "′": "'",
    },
    **{
        "≤": "<=",
        "≥": ">=",
        "≈": "~",
        "≠": "!=",
        "→": "->",
        "∞": "inf",
        "√": "sqrt",
        "∂": "d",
        "\u0302": "hat",
    },
    **{"’": "'", "‘": "'", "“": '"', "”": '"', "⁄": "/"},
}


def command_line() -> str:
    """The command that is running, as it can be pasted."""
    return shlex.join(["harness", *ARGUMENTS.get(sys.argv[1:])])


def _spelled_in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_ascii, error.object[error.start : error.end])), error.end


def _ascii(character: str) -> str:
    """The nearest ASCII for a character, or else its escape.

    >>> "".join(map(_ascii, "M0·ε ≤ 2²"))
    'M0*eps <= 2^2'
    """
    name = unicodedata.name(character, "")
    if character in _ASCII or character.isascii():
        return _ASCII.get(character, character)
    if name.startswith("GREEK") and " LETTER " in name:
        letter = name.partition(" LETTER ")[2].replace("LAMDA", "LAMBDA")
        return letter.capitalize() if "CAPITAL" in name else letter.lower()
    if name.startswith("BOX DRAWINGS"):
        return "-" if name.endswith("HORIZONTAL") else "|" if name.endswith("VERTICAL") else "+"
    plain = "".join(
        _ASCII.get(c, c) for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c)
    )
    mark = "^" if "SUPERSCRIPT" in name else "_" if "SUBSCRIPT" in name else ""
    return mark + plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


codecs.register_error(_ERRORS, _spelled_in_ascii)


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Standard output and error spell in ASCII whatever their encoding lacks."""
    with ExitStack() as undo:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                undo.callback(_restore_errors, stream, stream.errors)
                stream.reconfigure(errors=_ERRORS)
        yield


def _restore_errors(stream: io.TextIOWrapper, errors: str | None) -> None:
    # Reconfiguring flushes, and the reader of a pipe may have gone.
    with suppress(OSError, ValueError):
        stream.reconfigure(errors=errors)


@contextmanager
def activity() -> Iterator[Callable[[str], None]]:
    """A function that says on standard error what long work is doing, in a line every few seconds.

    Short work prints nothing. The lines come ever less often, so that a log stays short.
    """
    started, due = time.monotonic(), _FIRST_LINE_SECONDS

    def show(text: str) -> None:
        nonlocal due
        if text and (elapsed := time.monotonic() - started) >= due:
            print(f"[{elapsed:.0f} s] {text}", file=sys.stderr, flush=True)
            due = elapsed + min(max(_FIRST_LINE_SECONDS, elapsed / 4), _LONGEST_SILENCE_SECONDS)

    yield show


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A function that shows the share of the work done: as a bar in a terminal, and as lines elsewhere."""
    if not sys.stderr.isatty():
        with activity() as show:
            yield lambda share: show(f"{label}: {share:.0%}")
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def emit(as_json: bool, data: Mapping[str, Any], readable: Callable[[], Any]) -> None:
    """Print `data` as one JSON object, or else what `readable` returns: text or a Rich renderable."""
    if as_json:
        print(json.dumps(jsonable(data), allow_nan=False))
        return
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    shown = readable()
    if console.is_terminal or isinstance(shown, str):
        console.print(shown, soft_wrap=isinstance(shown, str))
        return
    # A file or a pipe has no width of its own, and no use for the padding of tables.
    console.width = max(console.width, 160)
    with console.capture() as captured:
        console.print(shown)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
