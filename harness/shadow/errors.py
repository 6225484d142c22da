"""How a user's function can fail: it raises, or a value that depends on t or y drops to float64 (a leak)."""

import math
import threading
from types import FrameType
from typing import NoReturn

from harness.errors import InputError
from harness.shadow.origin import called_at


class RhsError(InputError):
    """f raised, or returned no slope, at some (t, y). `error` is its exception and `where` its line."""

    def __init__(self, where: str, text: str, error: BaseException | None = None, t: float = math.nan):
        super().__init__(f"{where}: {text}")
        self.where, self.text, self.error, self.t = where, text, error, t

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return RhsError, (self.where, self.text, None, self.t)  # The user's exception may not pickle.


# What an evaluation outside the domain of f can raise. Built-in problems compute on Python floats.
RHS_FAILURES = (RhsError, ArithmeticError)


class LeakError(InputError):
    """The user's function cannot be evaluated at full precision."""

    def __init__(
        self, where: str, cause: str, cure: str = "Write that part with elementary functions"
    ) -> None:
        super().__init__(where, cause, cure)
        self.where, self.cause, self.cure = where, cause, cure

    def __str__(self) -> str:
        return (
            f"{self.where}: {self.cause}, so f cannot be followed in another precision. {self.cure}, or pass "
            "--black-box (black_box=True in Python) to evaluate f in float64 everywhere; rounding inside f "
            "then goes unmeasured."
        )


class Leak(BaseException):
    """Unwinds the user's function. It is no `Exception`, so that their handlers let it through."""


class _CallState(threading.local):
    """The call in progress in this thread.

    Attributes:
        leaks: Where and why it leaked. A bare `except` can stop `Leak`, but not this.
        comparisons_left: How many more it may make before it is taken to be in an endless loop.
        frame: The frame that called f.
        remarks: Likely mistakes in f that it has met.
        keeps_types: Whether `max` and `min` must return the winner itself, whose type is about to matter.
    """

    comparisons_left: float = math.inf
    leaks: list[tuple[str | None, str]] | None = None
    frame: FrameType | None = None
    remarks: list[str]
    keeps_types = False


call_state = _CallState()


def leak(cause: str) -> NoReturn:
    """Give up the call in progress, noting the user's line."""
    found = called_at(), cause
    if call_state.leaks is None:
        raise LeakError(found[0] or "f", "a value that depends on t or y is used in another thread")
    call_state.leaks.append(found)
    raise Leak
