"""Precise numbers that stand for Python's floats and not NumPy's.

They come from `math`, `float()` and `tolist()`. Their comparisons give Python's truth values, which add as
integers, and they raise where NumPy's give an infinity or NaN.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.shadow.errors import call_state
from harness.shadow.numbers.scalars import Real, raw
from harness.shadow.origin import may_catch
from harness.shadow.tape.recording import apply


class PythonFloat(Real):
    """A `Real` that stays one of Python's floats until it meets one of NumPy's."""

    __slots__ = ()


def as_python(value: Any) -> Any:
    """A real number, precise or not, as Python's kind; anything else as it is."""
    if isinstance(value, np.generic):
        return value.item()
    return PythonFloat(value.value) if type(value) is Real else value


def raise_as_python_does(result: Any, arguments: tuple[Any, ...]) -> None:
    """Raise for a result out of range, if f could catch that. Otherwise NaN serves, with no branch."""
    if not isinstance(result, Real) or not may_catch(call_state.frame):
        return
    if not apply("isfinite", result.value):
        if all(apply("isfinite", raw(x)) for x in arguments if isinstance(x, Real | float)):
            raise ValueError("math domain error")
    elif result > sys.float_info.max:
        raise OverflowError("math range error")


def _operator(name: str) -> Callable[..., Any]:
    inherited, divides = getattr(Real, name), "div" in name or "mod" in name

    def method(x: PythonFloat, *others: Any) -> Any:
        if others and type(others[0]) not in (PythonFloat, float, int, bool):
            return inherited(x, *others)
        if divides and may_catch(call_state.frame) and (x if name.startswith("__r") else others[0]) == 0:
            raise ZeroDivisionError("float division by zero")
        return as_python(inherited(x, *others))

    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    for _method in (f"__{_name}__", f"__r{_name}__"):
        setattr(PythonFloat, _method, _operator(_method))
for _name in ("neg", "abs", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(PythonFloat, f"__{_name}__", _operator(f"__{_name}__"))
Real.item = Real.tolist = as_python  # type: ignore[assignment]
