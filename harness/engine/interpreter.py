"""The interpreter of the engine's instructions, written as LLVM code for a given number of words.

    run(code, start, memory, plane, inputs, input_width, outputs, output_width, rows)

Word k of the number at an address is memory[address + k*plane]. No operation has a fast-math flag, so LLVM
neither reorders nor fuses them.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from harness.engine import multiword
from harness.engine.instructions import WIDTH, Instruction, Op
from harness.engine.multiword import Words
from harness.engine.words import RANGE

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(64)
_VECTOR, _INTEGERS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(_INT, WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


def interpreter_source(words: int) -> str:
    return str(_Interpreter(words).module)


def _operator(name: str) -> Callable[["_Word", "_Word"], "_Word"]:
    return lambda a, b: a.like(getattr(a.builder, name)(a.value, b.value))


class _Word:
    """A vector of float64 values. Arithmetic on it appends instructions to the function being written."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def like(self, value: Any) -> "_Word":
        constant = isinstance(value, int | float)
        return _Word(self.builder, _VECTOR([float(value)] * WIDTH) if constant else value)

    __add__, __sub__, __mul__, __truediv__ = map(_operator, ("fadd", "fsub", "fmul", "fdiv"))

    def __neg__(self) -> "_Word":
        return self.like(self.builder.fneg(self.value))

    def intrinsic(self, name: str, *others: "_Word") -> "_Word":
        module, name = self.builder.module, f"llvm.{name}.v{WIDTH}f64"
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * (1 + len(others)))
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return self.like(self.builder.call(function, [word.value for word in (self, *others)]))

    def fma(self, factor: "_Word", term: "_Word") -> "_Word":
        return self.intrinsic("fma", factor, term)

    def sqrt(self) -> "_Word":
        return self.intrinsic("sqrt")

    def where(self, relation: str, bound: float, true: Any, false: Any) -> "_Word":
        """`true` where `self relation bound` holds, and `false` elsewhere and at NaN."""
        holds = self.builder.fcmp_ordered(relation, self.value, self.like(bound).value)
        values = (x.value if isinstance(x, _Word) else self.like(x).value for x in (true, false))
        return self.like(self.builder.select(holds, *values))


def _divide(a: Words, b: Words) -> Words:
    return multiword.divide(a, [b[0].intrinsic("fabs").where(">", 1 / RANGE, b[0], math.nan), *b[1:]])


def _sqrt(a: Words) -> Words:
    if len(a) == 1:
        return multiword.sqrt(a)
    root = multiword.sqrt([a[0].where(">", 1 / RANGE, a[0], math.nan), *a[1:]])
    return [a[0].where("==", 0, 0, word) for word in root]


def _less(a: Words, b: Words) -> Words:
    gap = multiword.add(a, multiword.negative(b))[0]
    return [gap.where("<", 0, 1, gap.where(">=", 0, 0, math.nan))]


def _select(condition: Words, a: Words, b: Words) -> Words:
    test = condition[0]
    return [test.where("!=", 0, x, test.where("==", 0, y, math.nan)) for x, y in zip(a, b, strict=True)]


def _rint(a: Words) -> Words:
    # Past 2**52 the second word holds part of the integer.
    return [a[0].intrinsic("fabs").where("<", 2.0**50, a[0].intrinsic("rint"), math.nan)]


def _power_of_two(a: Words) -> Words:
    k, builder = a[0], a[0].builder
    # Adding 2**52 leaves an integer in the low bits, from where it is shifted into the exponent.
    bits = builder.bitcast((k + k.like(2.0**_MANTISSA_BITS + _EXPONENT_BIAS)).value, _INTEGERS)
    power = k.like(builder.bitcast(builder.shl(bits, _INTEGERS([_MANTISSA_BITS] * WIDTH)), _VECTOR))
    return [k.where("<=", math.log2(RANGE), k.where(">", -_EXPONENT_BIAS, power, 0), math.nan)]


def _exponent(a: Words) -> Words:
    x, builder = a[0], a[0].builder
    biased = builder.lshr(builder.bitcast(x.value, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    return [
        x.where(">", 1 / RANGE, x.like(builder.sitofp(biased, _VECTOR)) - x.like(_EXPONENT_BIAS), math.nan)
    ]


# Each with its number of operands. Words that a result lacks are zero.
_ARITHMETIC: dict[Op, tuple[Callable[..., Words], int]] = {
    Op.ADD: (multiword.add, 2),
    Op.SUBTRACT: (lambda a, b: multiword.add(a, multiword.negative(b)), 2),
    Op.MULTIPLY: (multiword.multiply, 2),
    Op.DIVIDE: (_divide, 2),
    Op.SQRT: (_sqrt, 1),
    Op.NEGATIVE: (multiword.negative, 1),
    Op.COPY: (list, 1),
    Op.LESS: (_less, 2),
    Op.SELECT: (_select, 3),
    Op.RINT: (_rint, 1),
    Op.POWER_OF_TWO: (_power_of_two, 1),
    Op.EXPONENT: (_exponent, 1),
}


class _Interpreter:
    def __init__(self, words: int) -> None:
        self.module, self._words, floats = ir.Module(), words, _DOUBLE.as_pointer()
        types = [_INT.as_pointer(), _INT, floats, _INT, floats, _INT, floats, _INT, _INT]
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), types), "run")
        self._code, self._start, self._memory, self._plane, self._inputs, *rest = function.args
        self._input_width, self._outputs, self._output_width, self._rows = rest
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        self._position, self._return, self._row = (builder.alloca(_INT) for _ in range(3))
        builder.store(self._start, self._position)
        builder.store(_INT(0), self._row)
        self._fetch, self._stop = function.append_basic_block(), function.append_basic_block()
        builder.branch(self._fetch)
        builder.position_at_end(self._stop)
        builder.ret_void()
        builder.position_at_end(self._fetch)
        self._current = builder.load(self._position)
        builder.store(builder.add(self._current, _INT(len(Instruction._fields))), self._position)
        switch = builder.switch(self._field("op"), self._stop)
        for op in Op:
            switch.add_case(_INT(int(op)), block := function.append_basic_block())
            builder.position_at_end(block)
            (self._jump if op >= Op.CALL else self._loop)(op)

    def _field(self, name: str) -> Any:
        return self._entry(self._code, self._current, Instruction._fields.index(name))

    def _entry(self, array: Any, start: Any, offset: int = 0) -> Any:
        return self._builder.load(self._builder.gep(array, [self._builder.add(start, _INT(offset))]))

    def _jump(self, op: Op) -> None:
        builder = self._builder
        if op is Op.NEXT_ROW:
            builder.store(row := builder.add(builder.load(self._row), _INT(1)), self._row)
            builder.store(self._start, self._position)
            builder.cbranch(builder.icmp_signed("<", row, self._rows), self._fetch, self._stop)
            return
        if op is Op.CALL:
            builder.store(builder.load(self._position), self._return)
        builder.store(self._field("a") if op is Op.CALL else builder.load(self._return), self._position)
        builder.branch(self._fetch)

    def _loop(self, op: Op) -> None:
        """One instruction, on each of its vectors. LLVM drops the loads of unused fields."""
        builder, before = self._builder, self._builder.block
        field = {name: self._field(name) for name in Instruction._fields}
        builder.branch(body := builder.append_basic_block())
        builder.position_at_end(body)
        count = builder.phi(_INT)
        target, *operands = (
            builder.add(field[name], builder.mul(count, field[f"{name}_stride"]))
            for name in ("target", "a", "b", "c")
        )
        if op is Op.WRITE:
            word = self._load(self._memory, builder.add(operands[0], builder.mul(field["b"], self._plane)))
            self._store(word, self._outputs, self._in_row(self._output_width, target))
        else:
            result = self._result(op, operands)
            result += [result[0].like(0)] * (self._words - len(result))
            for word, address in zip(result, self._addresses(target), strict=True):
                self._store(word, self._memory, address)
        count.add_incoming(_INT(0), before)
        count.add_incoming(following := builder.add(count, _INT(1)), body)
        builder.cbranch(builder.icmp_signed("<", following, field["vectors"]), body, self._fetch)

    def _result(self, op: Op, operands: list[Any]) -> Words:
        if op is Op.READ:
            return [self._load(self._inputs, self._in_row(self._input_width, operands[0]))]
        if op is Op.GATHER:
            vectors = [_VECTOR(ir.Undefined)] * self._words
            for lane in range(WIDTH):
                for k, address in enumerate(self._addresses(self._entry(self._code, operands[0], lane))):
                    value = self._entry(self._memory, address)
                    vectors[k] = self._builder.insert_element(vectors[k], value, _INT(lane))
            return [_Word(self._builder, vector) for vector in vectors]
        function, count = _ARITHMETIC[op]
        return function(
            *([self._load(self._memory, x) for x in self._addresses(a)] for a in operands[:count])
        )

    def _addresses(self, address: Any) -> list[Any]:
        return [
            self._builder.add(address, self._builder.mul(self._plane, _INT(k))) for k in range(self._words)
        ]

    def _in_row(self, width: Any, column: Any) -> Any:
        return self._builder.add(self._builder.mul(self._builder.load(self._row), width), column)

    def _pointer(self, array: Any, address: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(array, [address]), _VECTOR.as_pointer())

    def _load(self, array: Any, address: Any) -> _Word:
        return _Word(self._builder, self._builder.load(self._pointer(array, address), align=8))

    def _store(self, word: _Word, array: Any, address: Any) -> None:
        self._builder.store(word.value, self._pointer(array, address), align=8)
