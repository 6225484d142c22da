"""The base of precise numbers. They refuse to become floats, which is how leaks are caught."""

import dis
import math
import sys
from types import FrameType
from typing import Any, NoReturn

from harness.shadow.errors import leak


def _percent_instruction() -> bytes:
    code = compile("a % b", "", "eval")
    offset = next(step.offset for step in dis.get_instructions(code) if step.opname == "BINARY_OP")
    return code.co_code[offset : offset + 2]


_PERCENT = _percent_instruction()


def is_storing(frame: FrameType) -> bool:
    """Whether a frame is in the middle of an assignment `a[...] = x`."""
    return dis.opname[frame.f_code.co_code[frame.f_lasti]] in ("STORE_SUBSCR", "STORE_SLICE")


class Scalar:
    """What real and complex values share: a NumPy scalar's interface, without conversion to float64."""

    __slots__ = ()
    shape, ndim, size = (), 0, 1
    real: Any
    imag: Any

    def __float__(self) -> float:
        caller = sys._getframe(1)
        if caller.f_code.co_code[caller.f_lasti : caller.f_lasti + 2] != _PERCENT:
            leak("a value that depends on t or y is converted to a machine float")
        return math.nan  # "%g" % t, for a log: the text must not carry the value either.

    def __complex__(self) -> complex:
        leak("a value that depends on t or y is converted to a machine complex number")

    def __hash__(self) -> NoReturn:
        leak("a value that depends on t or y is used as a key, and could fetch a float64 result")

    def __reduce__(self) -> NoReturn:
        leak("a value that depends on t or y is pickled")

    def __format__(self, _specification: str) -> str:
        return repr(self)

    def _itself(self, *_: Any, **__: Any) -> Any:
        return self

    __pos__ = __copy__ = __deepcopy__ = copy = item = tolist = squeeze = sum = _itself


class Unavailable:
    """One of a function's results that has no precise counterpart. Only using it is a leak."""

    def __init__(self, what: str) -> None:
        self._what = what

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        leak(f"there is no precise counterpart for {self._what}")

    __getattr__ = __getitem__ = __array__ = __array_ufunc__ = __float__ = __bool__ = __len__ = _refuse
