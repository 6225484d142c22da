"""A list of operations, carried out in any working precision and rounding mode."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Number, to_floats, to_mpfr
from harness.arithmetic.rounding import MODES, Rounder, uniform
from harness.arithmetic.systems import FLOAT64, Hardware
from harness.integration.rounding import compiled
from harness.shadow.tape.operations import Operation, function_of

_OWN: dict[Operation, Callable[..., Any]] = {"fma": gmpy2.fma, "convert": lambda x: x}


class Instruction(NamedTuple):
    """An operation of the tape, "fma" or "convert", on earlier registers. Its result is the next register.

    One that `is_shared` has the same operands in every lane, and rounds alike in all.
    """

    operation: Operation
    operands: tuple[int, ...]
    is_shared: bool = False


class Machine:
    """Registers of `lanes` numbers hold the inputs, then the constants, then each instruction's result.

    MPFR defines the results. Compiled code gives the same bits for formats that fit into float64.
    """

    def __init__(
        self,
        inputs: int,
        constants: Sequence[Number],
        code: Sequence[Instruction],
        outputs: Sequence[int],
        arithmetic: Arithmetic,
        mode: str,
        lanes: int = 1,
    ) -> None:
        self._inputs, self._code, self._outputs, self._lanes = inputs, code, list(outputs), lanes
        self._constants, self._first = [to_mpfr(c) for c in constants], inputs + len(constants)
        self._arithmetic, self._rounder = arithmetic, Rounder(arithmetic, mode)
        self._functions = [_OWN.get(op) or function_of(op) for op, _, _ in code]
        self._run = (
            compiled.function() if arithmetic.bits <= FLOAT64.bits and _are_floats(self._constants) else None
        )
        if self._run is not None:
            self._registers = np.zeros((self._first + len(code), lanes))
            self._registers[inputs : self._first] = to_floats(np.array(self._constants))[:, None]
            self._table = compiled.table(code, self._first, lanes)
            rounder = self._rounder
            self._format = np.array([2.0 ** (1 - rounder.bits), rounder.smallest_normal, rounder.largest])
            self._arguments = (
                self._table.ctypes.data,
                self._registers.ctypes.data,
                self._format.ctypes.data,
                MODES.index(mode),
                lanes,
            )

    def __call__(self, inputs: Array, key: int) -> Array:
        """The outputs (k, lanes), for inputs (m, lanes) and the key of a random stream."""
        if self._run is not None and (inputs.dtype is not _OBJECT or _are_floats(inputs)):
            self._registers[: self._inputs] = inputs
            if self._run_compiled(key):
                found = self._registers.take(self._outputs, axis=0)
                if isinstance(self._arithmetic, Hardware):
                    return found.astype(self._arithmetic.dtype, copy=False)
                return self._arithmetic.array(found.ravel()).reshape(found.shape)
        rows = [[to_mpfr(x) for x in row] for row in inputs.tolist()] + [
            [c] * self._lanes for c in self._constants
        ]
        randoms = self._randoms(key, 0, len(self._code))
        with self._rounder.context():
            for i, instruction in enumerate(self._code):
                rows.append(self._in_mpfr(i, [rows[a] for a in instruction.operands], randoms[i]))
        return np.array([self._arithmetic.array(rows[j]) for j in self._outputs])

    def _run_compiled(self, key: int) -> bool:
        """Whether all results were float64 values. MPFR does each instruction that the code hands back."""
        assert self._run is not None
        i, count = 0, len(self._code)
        while (i := self._run(*self._arguments, key, i, count)) < count:
            operation, operands, _ = self._code[i]
            values = self._registers[list(operands)].tolist()
            is_logic = isinstance(operation, str) and operation.startswith("logical")
            with self._rounder.context():
                row = self._in_mpfr(
                    i,
                    [list(map(bool if is_logic else to_mpfr, x)) for x in values],
                    self._randoms(key, i, 1)[0],
                )
            if not _are_floats(row):
                return False
            self._registers[self._first + i], i = row, i + 1
        return True

    def _in_mpfr(self, i: int, operands: Sequence[Sequence[Any]], randoms: Sequence[float]) -> list[Any]:
        apply, function = self._rounder.apply, self._functions[i]
        if self._code[i].is_shared:
            return [apply(function, [row[0] for row in operands], randoms[0])] * self._lanes
        return [apply(function, x, r) for x, r in zip(zip(*operands, strict=True), randoms, strict=True)]

    def _randoms(self, key: int, first: int, count: int) -> list[list[float]]:
        found: list[list[float]] = (
            uniform(key, count * self._lanes, first * self._lanes).reshape(count, self._lanes).tolist()
        )
        return found


_OBJECT = np.dtype(object)


def _are_floats(values: Any) -> bool:
    flat = values.ravel().tolist() if isinstance(values, np.ndarray) else values
    with gmpy2.context():
        return all(float(x) == x or x != x for x in flat)
