"""A problem's f with the roundings that `Operations` asks for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Number, Rhs, to_floats, to_mpfr
from harness.arithmetic.rounding import Operations
from harness.arithmetic.systems import Mpfr
from harness.errors import warn
from harness.integration.rounding.machine import FROM_F, TO_F, Code, F, Instruction, Machine, elementwise
from harness.problems.derived import time_arithmetic
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.shadow.paths import MAX_PATHS
from harness.shadow.tape.linear_maps import expanded
from harness.shadow.tape.operations import function_of
from harness.shadow.tape.tape import Tape


def rounded_rhs(problem: Problem, arithmetic: Arithmetic, operations: Operations) -> Rhs:
    """f on arrays of the working arithmetic, evaluated in the format and the mode that are asked for."""
    own, n = operations.f_arithmetic or arithmetic, problem.size
    with own.active():
        plain = problem.rhs(own)

    def to_nearest(t: Number, y: Array) -> Array:
        with own.active():
            argument = y if problem.takes_array else y.tolist() if y.dtype == np.float64 else list(y)
            return np.array(plain(t, argument), dtype=own.dtype)

    f = to_nearest if operations.rounding == "nearest" else TapedRhs(problem, own, operations, to_nearest)
    if own == arithmetic:
        return f
    to_f = Machine(elementwise("convert", 1, n, TO_F), own, operations)
    from_f = Machine(elementwise("convert", 1, n, FROM_F), arithmetic, operations)
    return lambda t, y: from_f(t, f(time_arithmetic(own).number(t), to_f(t, y[None, :])[0])[None, :])[0]


class TapedRhs:
    """f, operation by operation from its tape. Where there is no tape, it rounds to nearest and warns."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, operations: Operations, plain: Rhs) -> None:
        self._problem, self._plain = problem, plain
        self._arithmetic, self._operations = arithmetic, operations
        self.branches: list[Branch] = []
        self._has_warned = False

    def __call__(self, t: Number, y: Array) -> Array:
        for branch in self.branches:
            slope, holds = branch(t, y)
            if holds:
                return slope
        finite = np.isfinite(to_floats(y)).all()
        tape = tape_of(self._problem, t, y, merge=False) if finite else None
        if tape := tape and expanded(tape):
            branch = Branch(tape, self._arithmetic, self._operations)
            self.branches = [branch, *self.branches[: MAX_PATHS - 1]]
            # Rounding may put a comparison on the other side of its switch, and then either branch is right.
            return branch(t, y)[0]
        if finite and not (self.branches or self._has_warned):
            self._has_warned = True
            message = "f cannot be followed operation by operation, so inside f the rounding is to nearest."
            warn(message)
        return np.asarray(self._plain(t, y))


class Branch:
    """One tape. What does not depend on y is computed as precisely as time is, and rounded to nearest."""

    def __init__(self, tape: Tape, arithmetic: Arithmetic, operations: Operations) -> None:
        self._arithmetic, self._clock = arithmetic, Mpfr(time_arithmetic(arithmetic).bits)
        self._n, self.truths = len(tape.outputs), list(tape.guards.values())
        on_y, on_t, steps = set(range(1, tape.inputs)), {0}, []
        self._values, self._of_time = (
            dict(tape.constants),
            list[tuple[int, Callable[..., Any], Sequence[int]]](),
        )
        with Mpfr(arithmetic.bits + 64).active():
            for j in tape.needed():
                operation, operands = tape.steps[j]
                if not on_y.isdisjoint(operands):
                    on_y.add(j)
                    steps.append(j)
                elif not on_t.isdisjoint(operands):
                    on_t.add(j)
                    self._of_time.append((j, function_of(operation), operands))
                elif operands:
                    self._values[j] = function_of(operation)(*(self._values[a] for a in operands))
        outputs = [*tape.outputs, *tape.guards]
        read = sorted({*outputs, *(a for j in steps for a in tape.steps[j][1])} - on_y)
        self._timed, fixed = [j for j in read if j in on_t], [j for j in read if j not in on_t]
        register = {j: i for i, j in enumerate([*range(1, tape.inputs), *self._timed, *fixed, *steps])}
        code = [Instruction(tape.steps[j][0], tuple(register[a] for a in tape.steps[j][1])) for j in steps]
        constants = arithmetic.numbers(self._values[j] for j in fixed)
        count = tape.inputs - 1 + len(self._timed)
        whole = Code(count, constants, code, [register[j] for j in outputs], 1, F, keyed=self._n)
        self.machine = Machine(whole, arithmetic, operations)

    def terms_at(self, t: Number) -> Array:
        """The values that depend on t alone, which follow y among the machine's inputs."""
        values = self._values
        with self._clock.active():
            values[0] = to_mpfr(t)
            for j, function, operands in self._of_time:
                values[j] = function(*[values[a] for a in operands])
        return self._arithmetic.array([values[j] for j in self._timed])

    def __call__(self, t: Number, y: Array) -> tuple[Array, bool]:
        """The slope, and whether the tape's guards hold."""
        inputs = np.concatenate([y, self.terms_at(t)]) if self._timed else y
        found = self.machine(t, inputs[:, None])[:, 0]
        return found[: self._n], not self.truths or list(map(bool, found[self._n :])) == self.truths
