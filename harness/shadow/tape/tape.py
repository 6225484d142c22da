"""One call of f as a list of operations, with the comparisons that chose its path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from harness.shadow.origin import Instruction, Site, site_of
from harness.shadow.tape.operations import Operation, function_of

# An operation, and the numbers of the steps that are its arguments.
Step = tuple[Operation, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Tape:
    """Numbered steps, each an "input", a "constant", or an operation on earlier steps.

    Attributes:
        inputs: How many steps are inputs. They come first: t, then the components of y.
        constants: The `mpfr` value of each constant step.
        guards: Steps that f used as truth values, and how they came out. The tape is f where all agree.
        outputs: The steps that are the result.
        instructions: For each step, the bytecode instruction of the user's that first computed it.
        bits: The precision of those constants that are not exact, such as π.
        merged: Whether equal expressions share a step.
    """

    steps: list[Step]
    inputs: int
    constants: dict[int, Any]
    guards: dict[int, bool]
    outputs: list[int]
    instructions: list[Instruction | None]
    bits: int
    merged: bool

    def site(self, step: int) -> Site | None:
        """The expression in the user's source that a step comes from."""
        instruction = self.instructions[step]
        return None if instruction is None else site_of(*instruction)

    def needed(self) -> list[int]:
        """The operations that the outputs and the guards depend on, in order."""
        needed = {*self.outputs, *self.guards}
        for step in reversed(range(len(self.steps))):
            if step in needed:
                needed.update(self.steps[step][1])
        return [step for step in sorted(needed) if self.steps[step][1]]

    def evaluate(
        self,
        t: Any,
        y: Sequence[Any],
        function: Callable[[Operation], Callable[..., Any]] = function_of,
        constant: Callable[[Any], Any] = lambda value: value,
    ) -> list[Any]:
        """The value of every step, or None where it is not needed. Guards are evaluated, not enforced.

        By default the numbers are `mpfr`, rounded to the current context. For any other kind, `function`
        gives each operation and `constant` converts an `mpfr`.
        """
        values = [t, *y] + [None] * (len(self.steps) - self.inputs)
        for step, value in self.constants.items():
            values[step] = constant(value)
        for step in self.needed():
            operation, arguments = self.steps[step]
            values[step] = function(operation)(*[values[k] for k in arguments])
        return values
