"""Calling a step function in a given reading of its parameters, on symbols or on floats."""

import inspect
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import islice
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from harness.methods.steppers.copies import FloatCopier
from harness.methods.steppers.signature import Reading, Role, parameters_of, plain_function
from harness.methods.steppers.symbols import Symbol, Time
from harness.shadow.origin import is_users_frame

# A short binary fraction, so that its multiples are exact; but no power of two, so that products round.
STEP = 13 / 1024
# States are this small so that any error estimate passes its tolerance, and the first step is accepted.
# Their products with h and a coefficient still fit float32.
SCALE = 2.0**-80
# An integrator takes this many steps: more than a multistep method takes to start, and a prime, so that
# only the span divided by it gives h.
STEPS = 7
# A few seconds' work, and enough for seven steps of a dense method of 100 stages.
_MOST_LINES = 1_000_000


class EndlessError(BaseException):
    """The function did not return. No `except Exception` of the user's may catch this."""


class Caller(NamedTuple):
    """A reading, with a state of `size` components (None for a scalar).

    `extra` is 1 if the function's count is of points and not of steps.
    """

    function: Any
    reading: Reading
    size: int | None
    extra: int = 0

    def copied(self, copier: type[FloatCopier] = FloatCopier) -> "Caller":
        return self._replace(function=copier(plain_function(self.function)).whole(self.function))

    def call(
        self, f: Callable[[Any, list[Any]], Any], at: Callable[[int], Any], y: Any, h: Any, steps: int = STEPS
    ) -> Any:
        """What the function returns, with the state that it was given. `at(k)` is the time after k steps.

        f gets the time, or None, and the state as a list; it returns the slope as an array.
        """
        state = y[0] if self.size is None else y.copy()
        values: dict[Role, Callable[[], Any]] = {
            Role.F: lambda: (
                lambda *arguments, **keywords: self._evaluate(f, [*arguments, *keywords.values()])
            ),
            Role.Y: lambda: state,
            Role.T: lambda: at(0),
            Role.H: lambda: h,
            Role.LARGEST: lambda: h,
            Role.END: lambda: at(steps),
            Role.COUNT: lambda: steps + self.extra,
            Role.GRID: lambda: np.array([at(k) for k in range(steps + 1)]),
            Role.SPAN: lambda: (at(0), at(steps)),
            Role.SLOPE: lambda: self._evaluate(f, [at(0), state]),
            Role.TOLERANCE: lambda: 1e-6,
            # It may be unpacked with * or **, or passed on to f.
            Role.OTHER: dict,
        }
        given = {name: values[role]() for name, role in self.reading.parameters.items()}
        for name, role in self.reading.globals.items():
            plain_function(self.function).__globals__[name] = values[role]()
        only = inspect.Parameter.POSITIONAL_ONLY
        positional = [
            given.pop(each.name, each.default) for each in parameters_of(self.function) if each.kind is only
        ]
        returned = self.function(*positional, **given)
        if inspect.isgenerator(returned):
            returned = [
                np.copy(each) if isinstance(each, np.ndarray) else each
                for each in islice(returned, 2 * STEPS)
            ]
        return returned, state

    def _evaluate(self, f: Callable[[Any, list[Any]], Any], arguments: list[Any]) -> Any:
        """Tell the time and the state among f's arguments, in whichever order they come."""
        n = self.size or 1
        arrays = [each for each in arguments if _count(each) == n and (self.size or _is_array(each))]
        scalars = [each for each in arguments if _count(each) == 1 and not _is_array(each)]
        y = [each for each in scalars if _is_state(each)]
        t = next((each for each in scalars if not _is_state(each)), None)
        if not arrays:
            if len(y) != n:
                raise TypeError("f was not given the state")
            slope = f(t, y)
            return slope[0] if self.size is None else slope
        given = arrays[0] if isinstance(arrays[0], list | tuple | np.ndarray) else np.asarray(arrays[0])
        slope = f(t, list(np.ravel(np.array(given, dtype=object)))).reshape(np.shape(given))
        if len(arrays) > 1 and isinstance(arrays[-1], np.ndarray | list) and arrays[-1] is not arrays[0]:
            arrays[-1][:] = slope  # f(t, y, out)
        # The slope is an array of the state's own library.
        return slope if given is arrays[0] else 0 * arrays[0] + _like(arrays[0], slope)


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


@contextmanager
def supervised(on_line: Callable[[FrameType], None] = lambda _: None) -> Iterator[None]:
    """Run the user's code in silence, call `on_line` after each of its lines, and end an endless loop."""
    lines = 0

    def follow(frame: FrameType, _event: str, _argument: Any) -> Any:
        nonlocal lines
        if (lines := lines + 1) > _MOST_LINES:
            raise EndlessError
        on_line(frame)
        return follow

    earlier = sys.gettrace()
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        sys.settrace(lambda frame, _event, _argument: follow if is_users_frame(frame) else None)
        try:
            yield
        finally:
            sys.settrace(earlier)
