"""A record of the operations in one call of f, and of the comparisons that chose its path."""

from collections.abc import Callable, Sequence
from typing import Any

from harness.shadow.tape.operations import Operation, function_of

# A longer record would take several hundred megabytes.
MAX_STEPS = 1_000_000


class Tape:
    """Numbered steps: an input, a constant, or an operation on earlier steps.

    Attributes:
        steps: Each an operation and the numbers of its arguments.
        constants: The value of each step named "constant".
        guards: Steps that were used as truth values, and how they came out.
        outputs: The steps that are the slope.
    """

    def __init__(self) -> None:
        self.steps: list[tuple[Operation, tuple[int, ...]]] = []
        self.constants: dict[int, Any] = {}
        self.guards: dict[int, bool] = {}
        self.outputs: list[int] = []
        self.recording = True
        self._known: dict[Any, Node] = {}

    def _append(self, name: Operation, arguments: tuple[int, ...], value: Any) -> "Node":
        self.steps.append((name, arguments))
        if len(self.steps) >= MAX_STEPS:
            self.recording = False
        return Node(self, len(self.steps) - 1, value)

    def input(self, value: Any) -> "Node":
        """The next of t and the components of y, which come before every other step."""
        return self._append("input", (), value)

    def _step_of(self, value: Any) -> int:
        if type(value) is Node:
            if value.tape is self:
                return value.step
            value = value.value
        # The text tells 0.0 from -0.0.
        key = (type(value), value or str(value))
        if key not in self._known:
            self._known[key] = self._append("constant", (), value)
            self.constants[len(self.steps) - 1] = value
        return self._known[key].step

    def record(self, name: Operation, arguments: Sequence[Any]) -> Any:
        """Carry out an operation. One that was recorded before is not repeated."""
        if not self.recording:
            # f kept a value from an earlier call. It is a constant now, also to a tape that records this one.
            return apply(name, *(x.value if type(x) is Node and x.tape is self else x for x in arguments))
        step = (name, tuple(map(self._step_of, arguments)))
        node = self._known.get(step)
        if node is None:
            node = self._known[step] = self._append(*step, function_of(name)(*map(value_of, arguments)))
        return node

    def finish(self, outputs: Sequence[Any]) -> None:
        """Stop recording. A tape that overflowed is left with no outputs."""
        if self.recording:
            self.outputs = [self._step_of(output) for output in outputs]
        self.recording = False
        self._known.clear()


def _recorded(name: str) -> tuple[Callable[["Node", Any], Any], Callable[["Node", Any], Any]]:
    return (lambda a, b: a.tape.record(name, (a, b))), (lambda a, b: a.tape.record(name, (b, a)))


class Node:
    """Takes the place of an `mpfr`, or of a truth value, while a tape records."""

    __slots__ = ("step", "tape", "value")

    def __init__(self, tape: Tape, step: int, value: Any) -> None:
        self.tape, self.step, self.value = tape, step, value

    __add__, __radd__ = _recorded("add")
    __sub__, __rsub__ = _recorded("subtract")
    __mul__, __rmul__ = _recorded("multiply")
    __truediv__, __rtruediv__ = _recorded("divide")

    @property
    def precision(self) -> int:
        return int(self.value.precision)

    def __bool__(self) -> bool:
        if self.tape.recording:
            self.tape.guards[self.step] = bool(self.value)
        return bool(self.value)


def value_of(value: Any) -> Any:
    """What a node stands for; anything else as it is."""
    return value.value if type(value) is Node else value


def apply(name: Operation, *arguments: Any) -> Any:
    """An operation on `mpfr` numbers or nodes."""
    for argument in arguments:
        if type(argument) is Node:
            return argument.tape.record(name, arguments)
    return function_of(name)(*arguments)
