"""Calling a step function in a given reading of its parameters, on symbols or on floats."""

import inspect
import io
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import islice
from types import FrameType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from harness.methods.steppers.arguments import ModuleOfF, RightHandSide, Unknown
from harness.methods.steppers.copies import FloatCopier
from harness.methods.steppers.signature import Reading, Role, parameters_of, plain_function
from harness.shadow.origin import is_users_frame

# A short binary fraction, so that its multiples are exact; but no power of two, so that products round.
STEP = 13 / 1024
# An integrator takes this many steps: more than a multistep method takes to start, and a prime, so that
# only the span divided by it gives h.
STEPS = 7
# A few seconds' work, and enough for seven steps of a dense method of 100 stages.
_MOST_LINES = 1_000_000


class EndlessError(BaseException):
    """The function did not return. No `except Exception` of the user's may catch this."""


class Caller(NamedTuple):
    """A reading, with a state of `size` components (None for a scalar).

    `extra` is 1 if the function's count is of points and not of steps. `work` counts the evaluations of f,
    and is shared by all the attempts on one function.
    """

    function: Any
    reading: Reading
    size: int | None
    extra: int
    work: Counter[str]

    def copied(self, copier: type[FloatCopier] = FloatCopier) -> "Caller":
        return self._replace(function=copier(plain_function(self.function)).whole(self.function))

    def call(
        self, f: Callable[[Any, list[Any]], Any], at: Callable[[int], Any], y: Any, h: Any, steps: int = STEPS
    ) -> Any:
        """What the function returns, with the arrays that it was given. `at(k)` is the time after k steps.

        f gets the time, or None, and the state as a list; it returns the slope as an array.
        """

        def counted(t: Any, y: list[Any]) -> Any:
            self.work["evaluations"] += 1
            return f(t, y)

        state, rhs = y[0] if self.size is None else y.copy(), RightHandSide(counted, self.size)
        parts = iter(y if self.reading.states > 1 else [state])
        rows = [steps + 1] * self.reading.is_integrator
        output = np.zeros([*rows, *np.shape(state)] or 1, y.dtype)
        values: dict[Role, Callable[[], Any]] = {
            Role.F: lambda: rhs,
            Role.Y: lambda: next(parts),
            Role.T: lambda: at(0),
            Role.H: lambda: h,
            Role.LARGEST: lambda: h,
            Role.END: lambda: at(steps),
            Role.DURATION: lambda: at(steps) - at(0),
            Role.COUNT: lambda: steps + self.extra,
            Role.GRID: lambda: np.array([at(k) for k in range(steps + 1)]),
            Role.SPAN: lambda: (at(0), at(steps)),
            Role.SLOPE: lambda: rhs(at(0), state),
            Role.TOLERANCE: lambda: 1e-6,
            Role.SIZE: lambda: len(y),
            Role.OUTPUT: lambda: output,
        }
        given = {
            name: Unknown(name) if role is Role.OTHER else values[role]()
            for name, role in self.reading.parameters.items()
        }
        for name, role in self.reading.globals.items():
            namespace, value = plain_function(self.function).__globals__, values[role]()
            is_module = isinstance(namespace.get(name), ModuleType | ModuleOfF)
            namespace[name] = ModuleOfF(namespace[name], rhs) if is_module and role is Role.F else value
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
        return returned, state, output if Role.OUTPUT in self.reading.roles else None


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
