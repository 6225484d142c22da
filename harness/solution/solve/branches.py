"""One smooth branch of f or of an event function, and the values in it that a step must keep resolved."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, Number, Rhs, State, to_floats, to_mpfr
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.shadow.origin import Site
from harness.shadow.tape.linear_maps import map_of
from harness.shadow.tape.machines import FLOAT64_MACHINE, MPFR, Machine
from harness.shadow.tape.operations import Fixed, Operation, function_of
from harness.shadow.tape.pieces import smooth_piece
from harness.shadow.tape.recording import Tracing, apply
from harness.shadow.tape.replay import compile_tape
from harness.shadow.tape.tape import Tape
from harness.solution.solve.resolution import SWITCH, Rule, breaks_rule, rules_for


class Watched(NamedTuple):
    """A step of the tape whose samples must obey a rule, and the place in the source that it stands for."""

    step: int
    rule: Rule
    site: Site | None


class Branch:
    """A function near (t, y), continued smoothly past its switches.

    An event function is the first component of its problem's f, and counts as its own last switch.

    Attributes:
        problem: Has this branch as its f.
        tape: None for a black box, of which only an event's own value can be watched.
        watched: First the switches, then the arguments of nonlinear operations.
        sides: The sign that each switch has on this branch.
        reads: The components of y that the watched values depend on.
    """

    def __init__(
        self, problem: Problem, t: Fraction, y: State, wide: Mpfr, *, is_event: bool, traced: bool
    ) -> None:
        self.problem, self.is_event, self.wide = problem, is_event, wide
        tape = tape_of(problem, t, y, bits=wide.bits) if traced else None
        with wide.active():
            piece = None if tape is None else smooth_piece(tape, wide.number(t), wide.numbers(y))
        self.tape: Tape | None = None
        self._watching: Tape | None = None
        self.watched: list[Watched] = []
        self.reads = list(range(problem.size)) if is_event else []
        if piece is not None:
            self.watched = [Watched(switch.step, SWITCH, switch.site) for switch in piece.switches]
            self.tape = replace(piece.tape, outputs=piece.tape.outputs[: 1 if is_event else problem.size])
            if piece.switches and not is_event:
                self.problem = _with_tape(problem, self.tape)
        if is_event:
            self.watched.append(Watched(self.tape.outputs[0] if self.tape else 0, SWITCH, None))
        count = len(self.watched)
        if self.tape is not None:
            self.watched += _nonlinear_arguments(self.tape, {watched.step for watched in self.watched})
            self._watching = replace(self.tape, outputs=[watched.step for watched in self.watched])
            read = {k for step in self._watching.needed() for k in self.tape.steps[step][1]}
            self.reads = sorted(k - 1 for k in read | {*self._watching.outputs} if 0 < k <= problem.size)
        self._rules = np.array([watched.rule for watched in self.watched], dtype=float)
        self.sides = np.zeros(count)
        if count:
            self.sides = np.array([(g > 0) - (g < 0) for g in self.switch_values(t, y)], dtype=float)

    def switch_values(self, t: Fraction, y: State) -> list[Number]:
        """Each switching function at a point, in high precision."""
        if self._watching is None:
            with FLOAT64.active():
                return self.wide.numbers(self.problem.rhs(FLOAT64)(float(t), to_floats(y))[:1])
        with self.wide.active():
            values = self._watching.evaluate(self.wide.number(t), self.wide.numbers(y))
        return [values[watched.step] for watched in self.watched[: len(self.sides)]]

    def examine(self, t: Array, y: Array) -> tuple[Array, Floats]:
        """Which watched values break their rule in each of m steps, (w, m), and the switches' samples.

        t is (m, POINTS) and y is (n, m, POINTS), both float64 or both MPFR numbers of the current context.
        """
        if self._watching is None:
            f, states = self.problem.rhs(FLOAT64), to_floats(y).reshape(len(y), -1).T
            found: list[Any] = [
                np.reshape([f(*x)[0] for x in zip(map(float, t.flat), states, strict=True)], t.shape)
            ]
        else:
            machine = MPFR if t.dtype == object else FLOAT64_MACHINE
            values = self._watching.evaluate(t, list(y), partial(_on_samples, machine), machine.constant)
            found = [values[step] for step in self._watching.outputs]
        samples = np.empty((len(found), *t.shape))
        for row, value in zip(samples, found, strict=True):
            row[:] = value
        return breaks_rule(samples, self._rules), samples[: len(self.sides)]


def _with_tape(problem: Problem, tape: Tape) -> Problem:
    """The problem whose f is this tape, in MPFR, in float64, and for recording it again."""

    @cache
    def rhs(arithmetic: Arithmetic) -> Rhs:
        if isinstance(arithmetic, Tracing):
            return lambda t, y: [
                *map(tape.evaluate(t, y, lambda name: partial(apply, name)).__getitem__, tape.outputs)
            ]
        if arithmetic.dtype is not object:
            return compile_tape(tape, FLOAT64_MACHINE)
        replay = compile_tape(tape, MPFR)
        return lambda t, y: replay(to_mpfr(t), y)

    return replace(problem, rhs=rhs)


def _on_samples(machine: Machine, operation: Operation) -> Callable[..., Any]:
    """An operation on arrays of samples. A linear map takes one sample at a time, and stacks its results."""
    if not map_of(operation):
        return (
            function_of(operation) if getattr(operation, "name", "") == "entry" else machine.vector(operation)
        )

    def mapped(*arguments: Any) -> Any:
        return np.apply_along_axis(machine.vector(operation), 0, np.array(np.broadcast_arrays(*arguments)))

    return mapped


def _nonlinear_arguments(tape: Tape, switches: set[int]) -> list[Watched]:
    """The arguments to test, found backwards so that it is known which operations feed a tested value."""
    tested, found = set(switches), {}
    for step in reversed(replace(tape, outputs=[*tape.outputs, *switches]).needed()):
        operation, arguments = tape.steps[step]
        name, exponent = operation.name if isinstance(operation, Fixed) else operation, None
        if isinstance(operation, Fixed) and name in ("integer_power", "root_power"):
            exponent = operation.parameter / (2 if name == "root_power" else 1)
        elif name == "power" and arguments[1] in tape.constants:
            exponent = float(tape.constants[arguments[1]])
        for rule in rules_for(name, len(arguments), exponent):
            argument = arguments[rule.argument]
            if (rule.local or step in tested) and argument not in tape.constants:
                found[argument, rule] = Watched(argument, rule, tape.site(step))
                tested.add(argument)
        if step in tested:
            tested.update(arguments)
    return list(found.values())
