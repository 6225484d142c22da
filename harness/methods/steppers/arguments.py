"""What a step function is given for f, and for a parameter whose meaning is not known."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.errors import assume
from harness.methods.steppers.symbols import Symbol, Time

# States are this small so that any error estimate passes its tolerance, and the first step is accepted.
# Their products with h and a coefficient still fit float32.
SCALE = 2.0**-80


class Unknown(float):
    """It can be passed to f, unpacked, or called as a hook. As a number it is NaN, which no step can use."""

    name: str

    def __new__(cls, name: str) -> "Unknown":
        self = super().__new__(cls, math.nan)
        self.name = name
        return self

    def __call__(self, *arguments: Any, **_: Any) -> Any:
        assume(f"It calls its argument {self.name}, which was taken to do nothing.")
        return next(iter(arguments), None)

    def __bool__(self) -> bool:
        return False

    def __iter__(self) -> Iterator[Any]:
        return iter(())

    keys = __iter__


@dataclass(frozen=True)
class RightHandSide:
    """Takes the time and the state in any order. It also serves as a list of one function per component.

    `f` gets the time, or None, and the state as a list, and returns an array. `components` is None for a
    scalar state.
    """

    f: Callable[[Any, list[Any]], Any]
    components: int | None

    def __len__(self) -> int:
        return self.components or 1

    size = property(__len__)

    def __getitem__(self, i: int) -> Callable[..., Any]:
        k = range(len(self))[i]
        return lambda *arguments, **keywords: np.ravel(self(*arguments, **keywords))[k]

    def __call__(self, *positional: Any, **keywords: Any) -> Any:
        n = len(self)
        arguments = [each for each in (*positional, *keywords.values()) if not isinstance(each, Unknown)]
        arrays = [each for each in arguments if _count(each) == n and _is_array(each)]
        scalars = [each for each in arguments if _count(each) == 1 and not _is_array(each)]
        y = [each for each in scalars if _is_state(each)]
        times = sorted(
            (each for each in scalars if not _is_state(each)), key=lambda each: not isinstance(each, Time)
        )
        t = next(iter(times), None)
        if not arrays:
            if len(y) != n:
                raise TypeError("f was not given the state")
            slope = self.f(t, y)
            return slope[0] if n == 1 else slope
        given = arrays[0] if isinstance(arrays[0], list | tuple | np.ndarray) else np.asarray(arrays[0])
        slope = self.f(t, list(np.ravel(np.array(given, dtype=object)))).reshape(np.shape(given))
        if len(arrays) > 1 and isinstance(arrays[-1], np.ndarray | list) and arrays[-1] is not arrays[0]:
            arrays[-1][:] = slope  # f(t, y, out)
        # The slope is an array of the state's own library.
        return slope if given is arrays[0] else 0 * arrays[0] + _like(arrays[0], slope)


@dataclass(frozen=True)
class ModuleOfF:
    """The user's module that holds f, as in `model.rhs(t, y)`. Its functions are f, and its data are kept."""

    module: Any
    f: RightHandSide

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.module, name)
        return self.f if callable(value) else value


def _like(array: Any, values: Any) -> Any:
    return array.new_tensor(values) if hasattr(array, "new_tensor") else values


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0


def _count(value: Any) -> int:
    if isinstance(value, list | tuple):
        return len(value) if all(isinstance(each, float | Symbol) for each in value) else 0
    if hasattr(value, "shape"):
        return int(np.prod(value.shape))
    return int(isinstance(value, int | float) and not isinstance(value, bool))


def _is_state(scalar: Any) -> bool:
    """Times lie between 0 and 1. A float state is about `SCALE`, or above 1."""
    if isinstance(scalar, Symbol):
        return not isinstance(scalar, Time) and not abs(scalar.value) > SCALE**0.5
    return not isinstance(scalar, int) and (0 < abs(scalar) < SCALE**0.5 or abs(scalar) > 1)
