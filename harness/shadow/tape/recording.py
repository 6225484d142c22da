"""Recording a tape, by running code on nodes that note each operation."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import gmpy2

from harness.arithmetic.base import Number, to_mpfr
from harness.arithmetic.systems import Mpfr
from harness.shadow.origin import Instruction, running_instruction
from harness.shadow.tape.operations import Fixed, Operation, function_of
from harness.shadow.tape.tape import Step, Tape

# A longer tape would take several hundred megabytes.
MAX_STEPS = 1_000_000


class TapeRecorder:
    """A tape being written, in the current gmpy2 context.

    Attributes:
        inputs: The nodes of t and y. If their values are None, operations are noted but not carried out.
        locate: Gives the user's instruction for each new step.
    """

    def __init__(self, values: Iterable[Any], *, merge: bool = True) -> None:
        """With `merge`, an operation that was recorded before is not repeated."""
        self.guards: dict[int, bool] = {}
        self.recording, self._merge = True, merge
        self.locate: Callable[[], Instruction | None] = running_instruction
        self._steps: list[Step] = []
        self._instructions: list[Instruction | None] = []
        self._constants: dict[int, Any] = {}
        self._known: dict[Any, Node] = {}
        self.inputs = [self._append(("input", ()), value, None) for value in values]
        self._evaluates = self.inputs[0].value is not None

    def _append(self, step: Step, value: Any, instruction: Instruction | None) -> "Node":
        number = len(self._steps)
        self._steps.append(step)
        self._instructions.append(instruction)
        if number >= MAX_STEPS:
            self.recording = False
        return Node(self, number, value)

    def step_of(self, value: Any) -> int:
        """The step of one of this recorder's nodes. Anything else becomes a constant."""
        if type(value) is Node:
            if value.recorder is self:
                return value.step
            value = value.value
        # The text tells 0.0 from -0.0.
        key = (type(value), value or str(value))
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = self._append(("constant", ()), value, None)
            self._constants[node.step] = value if isinstance(value, bool) else to_mpfr(value)
        return node.step

    def record(self, operation: Operation, arguments: Sequence[Any]) -> Any:
        """Carry out an operation, and note it."""
        if not self.recording:
            if not self._evaluates:
                return self.inputs[0]  # The tape has overflowed, and will be discarded.
            # f kept a value from an earlier call. It is a constant now, also to a tape that records this one.
            return apply(
                operation, *(x.value if type(x) is Node and x.recorder is self else x for x in arguments)
            )
        step = (operation, tuple(map(self.step_of, arguments)))
        node = self._known.get(step)
        if node is None:
            value = function_of(operation)(*map(value_of, arguments)) if self._evaluates else None
            node = self._append(step, value, self.locate())
            if self._merge:
                self._known[step] = node
        return node

    def finish(self, outputs: Iterable[Any]) -> Tape | None:
        """Stop recording. None if the tape has grown past `MAX_STEPS`."""
        steps = list(map(self.step_of, outputs))
        complete, self.recording, bits = self.recording, False, gmpy2.get_context().precision
        self._known.clear()
        tape = Tape(
            self._steps,
            len(self.inputs),
            self._constants,
            self.guards,
            steps,
            self._instructions,
            bits,
            self._merge,
        )
        return tape if complete else None


def _recorded(name: str) -> tuple[Callable[["Node", Any], Any], Callable[["Node", Any], Any]]:
    def forward(a: "Node", b: Any) -> Any:
        return NotImplemented if hasattr(b, "flat") else a.recorder.record(name, (a, b))

    return forward, (lambda a, b: a.recorder.record(name, (b, a)))


class Node:
    """Takes the place of an `mpfr`, or of a truth value, while a tape is recorded."""

    __slots__ = ("recorder", "step", "value")

    def __init__(self, recorder: TapeRecorder, step: int, value: Any) -> None:
        self.recorder, self.step, self.value = recorder, step, value

    __add__, __radd__ = _recorded("add")
    __sub__, __rsub__ = _recorded("subtract")
    __mul__, __rmul__ = _recorded("multiply")
    __truediv__, __rtruediv__ = _recorded("divide")
    __mod__, __rmod__ = _recorded("remainder")
    __lt__, __gt__ = _recorded("less")[0], _recorded("greater")[0]
    __le__, __ge__ = _recorded("less_equal")[0], _recorded("greater_equal")[0]
    __eq__, __ne__ = _recorded("equal")[0], _recorded("not_equal")[0]
    __hash__ = None  # type: ignore[assignment]

    def __pow__(self, exponent: Any) -> Any:
        if type(exponent) is int:
            return apply(Fixed("integer_power", exponent), self)
        return apply("power", self, exponent)

    def __neg__(self) -> Any:
        return apply("negative", self)

    def __abs__(self) -> Any:
        return apply("absolute", self)

    @property
    def precision(self) -> int:
        return int(self.value.precision)

    def __bool__(self) -> bool:
        if self.recorder.recording:
            self.recorder.guards[self.step] = bool(self.value)
        return bool(self.value)


def value_of(value: Any) -> Any:
    """What a node stands for; anything else as it is."""
    return value.value if type(value) is Node else value


def apply(operation: Operation, *arguments: Any) -> Any:
    """An operation on `mpfr` numbers or nodes."""
    for argument in arguments:
        if type(argument) is Node:
            return argument.recorder.record(operation, arguments)
    return function_of(operation)(*arguments)


@dataclass(frozen=True)
class Tracing(Mpfr):
    """The arithmetic in which a problem's f accepts nodes. Constants stay `mpfr` numbers."""

    def number(self, value: Any) -> Number:
        return value if type(value) is Node else super().number(value)

    def function(self, name: str) -> Callable[[Number], Number]:
        inverse = name.startswith(("asin", "acos", "atan"))
        return partial(apply, f"arc{name[1:]}" if inverse else {"fabs": "absolute"}.get(name, name))


def rewritten(
    tape: Tape, recorder: TapeRecorder, steps: Iterable[int], rule: Callable[..., Any]
) -> list[Any]:
    """Run some steps of a tape on a recorder's nodes, each as `rule(step, operation, *arguments)`.

    The result holds what each step became. New steps keep the source positions of the old, and guards carry
    over.
    """
    nodes: list[Any] = recorder.inputs[: tape.inputs] + [None] * (len(tape.steps) - tape.inputs)
    for step, value in tape.constants.items():
        nodes[step] = value
    recorder.locate = lambda: tape.instructions[step]
    for step in steps:
        operation, arguments = tape.steps[step]
        nodes[step] = rule(step, operation, *[nodes[k] for k in arguments])
        if step in tape.guards and type(nodes[step]) is Node:
            recorder.guards[nodes[step].step] = tape.guards[step]
    return nodes
