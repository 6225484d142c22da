"""A scheme's lines and a problem's f, with the roundings that `Operations` asks for.

The random bits of an operation are a function of the seed, the time and the operation's place, and for f of
its argument too. So nothing here has a state, and any step or slope can be computed again on its own.
"""

import struct
from collections.abc import Callable, Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Number, Rhs, State, to_floats, to_mpfr
from harness.arithmetic.exact import Exact
from harness.arithmetic.rounding import Operations
from harness.arithmetic.systems import Mpfr
from harness.errors import warn
from harness.integration.kernel import inputs_of
from harness.integration.rounding.machine import Instruction, Machine
from harness.methods.expression import Expr, Name, Operand, Product, Quotient, Sum
from harness.methods.forms.fused import fused_terms
from harness.methods.program import Ref
from harness.problems.derived import time_arithmetic
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.shadow.tape.linear_maps import expanded
from harness.shadow.tape.operations import function_of
from harness.shadow.tape.tape import Tape

# The places in the random stream of what is not a line of the scheme.
_F, _TO_F, _FROM_F, UPDATE = -1, -2, -3, -4
# Tapes that are kept for the branches of f.
_KEPT_TAPES = 8


def _key(seed: int, t: Number, place: int, detail: float | Array) -> int:
    more = (
        struct.pack("<d", detail) if isinstance(detail, float) else to_floats(detail).astype("<f8").tobytes()
    )
    return int.from_bytes(blake2b(struct.pack("<Qdq", seed, float(t), place) + more, digest_size=8).digest())


def line_function(
    expr: Any, place: int, n: int, arithmetic: Arithmetic, operations: Operations, as_list: bool
) -> Callable[..., State]:
    """The function (t, h, *inputs) that gives a line's n components, as an array or `as_list`."""
    inputs, constants, code = inputs_of(expr), list[Exact](), list[tuple[str, tuple[Any, ...]]]()

    def emit(operation: str, *operands: Any) -> Any:
        code.append((operation, operands))
        return "result", len(code) - 1

    def walk(node: Operand) -> Any:
        if not isinstance(node, Expr):
            constants.append(node)
            return "constant", len(constants) - 1
        if isinstance(node, Name | Ref):
            return "input", position[node.index] if isinstance(node, Ref) else len(inputs)
        if isinstance(node, Product | Quotient):
            return emit(
                "multiply" if isinstance(node, Product) else "divide", walk(node.left), walk(node.right)
            )
        assert isinstance(node, Sum)
        (minus, first, _), *rest = fused_terms(node) if operations.fma else [(*t, False) for t in node.terms]
        total = emit("negative", walk(first)) if minus else walk(first)
        for minus, term, is_fused in rest:
            if is_fused:
                assert isinstance(term, Product)
                factor = emit("negative", walk(term.left)) if minus else walk(term.left)
                total = emit("fma", factor, walk(term.right), total)
            else:
                total = emit("subtract" if minus else "add", total, walk(term))
        return total

    position = {j: i for i, j in enumerate(inputs)}
    result = walk(expr)
    starts = {"input": 0, "constant": len(inputs) + 1, "result": len(inputs) + 1 + len(constants)}
    is_shared, instructions = [False] * len(inputs) + [True] * (1 + len(constants)), []
    for operation, operands in code:
        registers = tuple(starts[kind] + i for kind, i in operands)
        is_shared.append(all(is_shared[j] for j in registers))
        instructions.append(Instruction(operation, registers, is_shared[-1]))
    outputs, rounded = [starts[result[0]] + result[1]], arithmetic.numbers(constants)
    machine = Machine(len(inputs) + 1, rounded, instructions, outputs, arithmetic, operations.rounding, n)
    rows = np.empty((len(inputs) + 1, n), dtype=arithmetic.dtype)

    def line(t: Number, h: Number, *values: State) -> State:
        rows[:-1], rows[-1] = values, h
        found = machine(rows, _key(operations.seed, t, place, float(rows[-1, 0])))[0]
        return found.tolist() if as_list else found

    return line


def elementwise(
    operation: str, count: int, n: int, arithmetic: Arithmetic, operations: Operations, place: int
) -> Callable[[Number, Array], Array]:
    """One operation on the `count` rows of an array (count, n), at a time t."""
    code = [Instruction(operation, tuple(range(count)))]
    machine = Machine(count, (), code, [count], arithmetic, operations.rounding, n)
    return lambda t, rows: machine(rows, _key(operations.seed, t, place, rows[0]))[0]


def rounded_rhs(problem: Problem, arithmetic: Arithmetic, operations: Operations) -> Rhs:
    """f on arrays of the working arithmetic, evaluated in the format and the mode that are asked for."""
    own, n = operations.f_arithmetic or arithmetic, problem.size
    with own.active():
        plain = problem.rhs(own)

    def to_nearest(t: Number, y: Array) -> Array:
        with own.active():
            argument = y if problem.takes_array else y.tolist() if y.dtype == np.float64 else list(y)
            return np.array(plain(t, argument), dtype=own.dtype)

    f = to_nearest if operations.rounding == "nearest" else _Taped(problem, own, operations, to_nearest)
    if own == arithmetic:
        return f
    to_f = elementwise("convert", 1, n, own, operations, _TO_F)
    from_f = elementwise("convert", 1, n, arithmetic, operations, _FROM_F)
    return lambda t, y: from_f(t, f(time_arithmetic(own).number(t), to_f(t, y[None, :]))[None, :])


class _Taped:
    """f, operation by operation from its tape. Where there is no tape, it rounds to nearest and warns."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, operations: Operations, plain: Rhs) -> None:
        self._problem, self._arithmetic, self._operations, self._plain = (
            problem,
            arithmetic,
            operations,
            plain,
        )
        self._branches: list[_Branch] = []
        self._has_warned = False

    def __call__(self, t: Number, y: Array) -> Array:
        key = _key(self._operations.seed, t, _F, y)
        for branch in self._branches:
            slope, holds = branch(t, y, key)
            if holds:
                return slope
        finite = np.isfinite(to_floats(y)).all()
        tape = tape_of(self._problem, t, y, merge=False) if finite else None
        if tape := tape and expanded(tape):
            branch = _Branch(tape, self._arithmetic, self._operations.rounding)
            self._branches = [branch, *self._branches[: _KEPT_TAPES - 1]]
            # Rounding may put a comparison on the other side of its switch, and then either branch is right.
            return branch(t, y, key)[0]
        if finite and not (self._branches or self._has_warned):
            self._has_warned = True
            message = "f cannot be followed operation by operation, so inside f the rounding is to nearest."
            warn(message)
        return np.asarray(self._plain(t, y))


class _Branch:
    """One tape. What does not depend on y is computed as precisely as time is, and rounded to nearest."""

    def __init__(self, tape: Tape, arithmetic: Arithmetic, mode: str) -> None:
        self._arithmetic, self._clock = arithmetic, Mpfr(time_arithmetic(arithmetic).bits)
        self._n, self._truths = len(tape.outputs), list(tape.guards.values())
        on_y, on_t, operations = set(range(1, tape.inputs)), {0}, []
        self._values, self._of_time = (
            dict(tape.constants),
            list[tuple[int, Callable[..., Any], Sequence[int]]](),
        )
        with Mpfr(arithmetic.bits + 64).active():
            for j in tape.needed():
                operation, operands = tape.steps[j]
                if not on_y.isdisjoint(operands):
                    on_y.add(j)
                    operations.append(j)
                elif not on_t.isdisjoint(operands):
                    on_t.add(j)
                    self._of_time.append((j, function_of(operation), operands))
                elif operands:
                    self._values[j] = function_of(operation)(*(self._values[a] for a in operands))
        outputs = [*tape.outputs, *tape.guards]
        read = sorted({*outputs, *(a for j in operations for a in tape.steps[j][1])} - on_y)
        self._timed, fixed = [j for j in read if j in on_t], [j for j in read if j not in on_t]
        register = {j: i for i, j in enumerate([*range(1, tape.inputs), *self._timed, *fixed, *operations])}
        code = [
            Instruction(tape.steps[j][0], tuple(register[a] for a in tape.steps[j][1])) for j in operations
        ]
        constants = arithmetic.numbers(self._values[j] for j in fixed)
        count = tape.inputs - 1 + len(self._timed)
        self._machine = Machine(count, constants, code, [register[j] for j in outputs], arithmetic, mode)

    def __call__(self, t: Number, y: Array, key: int) -> tuple[Array, bool]:
        """The slope, and whether the tape's guards hold."""
        if self._timed:
            values = self._values
            with self._clock.active():
                values[0] = to_mpfr(t)
                for j, function, operands in self._of_time:
                    values[j] = function(*[values[a] for a in operands])
            y = np.concatenate([y, self._arithmetic.array([values[j] for j in self._timed])])
        found = self._machine(y[:, None], key)[:, 0]
        return found[: self._n], not self._truths or list(map(bool, found[self._n :])) == self._truths
