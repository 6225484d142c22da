"""The smooth piece of f around a point, and the switching functions that bound it.

A switching function g(t, y) changes sign where f changes its formula (Hairer, Nørsett and Wanner, Solving
Ordinary Differential Equations I, section II.6). They come from f's own comparisons, and from those hidden in
`abs`, `sign`, `max`, `floor`, `%`, `where` and tables.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import gmpy2

from harness.arithmetic.base import to_mpfr
from harness.shadow.origin import Site
from harness.shadow.tape.operations import LOGIC, TESTS, Fixed, Operation
from harness.shadow.tape.recording import Node, TapeRecorder, apply, rewritten, value_of
from harness.shadow.tape.tape import Tape


class Switch(NamedTuple):
    """A switching function: its step on the piece's tape, its sign at the point, and its source."""

    step: int
    side: int
    site: Site | None


@dataclass(frozen=True)
class Piece:
    """f as one smooth formula, which holds until a switching function changes sign and continues past that.

    The outputs of `tape` are the components of f, and then the switching functions.
    """

    tape: Tape
    switches: tuple[Switch, ...]


# Each rule takes the step's value and its arguments. It gives the branch taken, then switching functions.
_Rule = Callable[..., tuple[Any, ...]]


def _minus(x: Any, y: Any) -> Any:
    if x is y:
        return gmpy2.mpfr(0)
    return x if type(y) is not Node and y == 0 else x - y


def _between(x: Any, low: Any, high: Any) -> tuple[Any, Any]:
    return _minus(x, low), _minus(x, high)


def _truncation_ends(x: Any, k: Any) -> tuple[Any, Any]:
    return _between(x, k if k > 0 else k - 1, k if k < 0 else k + 1)


def _absolute(x: Any) -> Any:
    return -x if value_of(x) < 0 else x


def _remainder(value: Any, x: Any, y: Any, ends: _Rule) -> tuple[Any, ...]:
    k = gmpy2.rint((value_of(x) - value) / value_of(y))
    return x - k * y, *ends(x / y, k)


def _arctan2(value: Any, y: Any, x: Any) -> tuple[Any, ...]:
    """The cut lies along the negative x axis, so from the right half plane x must change sign first."""
    if not value_of(x) < 0:
        return apply("arctan2", y, x), x
    return apply("arctan2", -y, -x) + gmpy2.copy_sign(gmpy2.const_pi(), value), y


def _hypot(_value: Any, x: Any, y: Any) -> tuple[Any, ...]:
    for a, b in ((x, y), (y, x)):
        if type(b) is not Node and b == 0:
            return _absolute(a), a
    return (apply("hypot", x, y),)


_RULES: dict[Operation, _Rule] = {
    **dict.fromkeys(TESTS, lambda value, x, y=None: (value,) if y is None else (value, _minus(x, y))),
    **dict.fromkeys(LOGIC, lambda value, *_: (value,)),
    **dict.fromkeys(("sign", "signbit"), lambda value, x: (value, x)),
    **dict.fromkeys(
        ("maximum", "minimum", "fmax", "fmin"),
        lambda value, x, y: (x if value == value_of(x) else y, _minus(x, y)),
    ),
    "where": lambda _, condition, x, y: (x if condition else y,),
    "absolute": lambda _, x: (_absolute(x), x),
    "copysign": lambda value, x, y: (-_absolute(x) if gmpy2.is_signed(value) else _absolute(x), x, y),
    "floor": lambda k, x: (k, *_between(x, k, k + 1)),
    "ceil": lambda k, x: (k, *_between(x, k - 1, k)),
    "rint": lambda k, x: (k, *_between(x, k - 0.5, k + 0.5)),
    "trunc": lambda k, x: (k, *_truncation_ends(x, k)),
    "floor_divide": lambda k, x, y: (k, *_between(x / y, k, k + 1)),
    "remainder": lambda value, x, y: _remainder(value, x, y, lambda q, k: _between(q, k, k + 1)),
    "fmod": lambda value, x, y: _remainder(value, x, y, _truncation_ends),
    "arctan2": _arctan2,
    "hypot": _hypot,
}


def _is_table(operation: Operation) -> bool:
    return type(operation) is Fixed and operation.name == "lookup"


def _with_tables_opened(tape: Tape, point: list[Any]) -> Tape:
    """Each table replaced by the polynomial on its interval. The search for the interval leaves guards."""
    if not any(_is_table(operation) for operation, _ in tape.steps):
        return tape

    def rule(_step: int, operation: Any, *arguments: Any) -> Any:
        return operation.parameter(*arguments) if _is_table(operation) else apply(operation, *arguments)

    recorder = TapeRecorder(point)
    nodes = rewritten(tape, recorder, tape.needed(), rule)
    return recorder.finish(nodes[step] for step in tape.outputs) or tape


def _deciding_steps(tape: Tape, values: list[Any]) -> list[int]:
    """The operations that matter at this point: not the unused side of a `where`, an `and` or an `or`."""
    live = {*tape.outputs, *tape.guards}
    for step in reversed(range(len(tape.steps))):
        if step in live:
            operation, arguments = tape.steps[step]
            if operation == "where":
                arguments = (arguments[0], arguments[1 if values[arguments[0]] else 2])
            elif (operation, values[step]) in (("logical_or", True), ("logical_and", False)):
                arguments = (next(k for k in arguments if values[k] == values[step]),)
            live.update(arguments)
    return [step for step in sorted(live) if tape.steps[step][1]]


def smooth_piece(tape: Tape, t: Any, y: Sequence[Any]) -> Piece | None:
    """The piece of f at a point where the tape's guards hold, in the current gmpy2 context.

    None if its tape would be too long. Poles, and the ends of a function's domain, are not switches.
    """
    point = [to_mpfr(x) for x in (t, *y)]
    opened = _with_tables_opened(tape, point)
    values = opened.evaluate(point[0], point[1:])
    recorder = TapeRecorder(point)
    switches: dict[int, tuple[Node, Switch]] = {}

    def rule(step: int, operation: Operation, *arguments: Any) -> Any:
        if operation not in _RULES:
            return apply(operation, *arguments)
        branch, *functions = _RULES[operation](values[step], *arguments)
        for g in functions:
            if type(g) is Node and gmpy2.is_finite(g.value):
                switches.setdefault(g.step, (g, Switch(g.step, gmpy2.sign(g.value), opened.site(step))))
        return branch

    nodes = rewritten(opened, recorder, _deciding_steps(opened, values), rule)
    smooth = recorder.finish([*(nodes[step] for step in opened.outputs), *(g for g, _ in switches.values())])
    return Piece(smooth, tuple(switch for _, switch in switches.values())) if smooth else None
