"""The error and the warning that the harness raises on purpose."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_ASSUMPTIONS: ContextVar[list[str]] = ContextVar("assumptions")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what to try."""


class HarnessWarning(UserWarning):
    """The job goes on, but its result needs a second look."""


def warn(message: str) -> None:
    """Issue a `HarnessWarning` at the line of the user's program that called the harness."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith(("harness.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HarnessWarning, stacklevel=level)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file's name, or a place in it, before the message of any `InputError` raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


@contextmanager
def assuming(source: object) -> Iterator[None]:
    """If the block succeeds, each assumption that it made becomes a warning about `source`."""
    token = _ASSUMPTIONS.set(made := list[str]())
    try:
        yield
    finally:
        _ASSUMPTIONS.reset(token)
    for assumption in dict.fromkeys(made):
        warn(f"{source}: {assumption}")


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Name a file in the errors and the assumptions of the block that reads it."""
    with assuming(source), located(source):
        yield


def assume(assumption: str) -> None:
    """Record what a reader had to guess, for the enclosing `assuming`."""
    _ASSUMPTIONS.get([]).append(assumption)


def quoted(text: str, width: int = 60) -> str:
    """Users' text, shortened and escaped for use inside a message."""
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def unknown_name(kind: str, name: str, known: Iterable[str], advice: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest ones that are."""
    choices = list(known)
    if len(choices) <= 10:
        hint = f"Choose from {', '.join(choices)}."
    else:
        near = get_close_matches(name[:100].lower(), choices, n=3, cutoff=0.3)
        hint = f"The nearest are {', '.join(near)}." if near else ""
    return InputError(" ".join(filter(None, [f"Unknown {kind} {quoted(name)}.", hint, advice])))
