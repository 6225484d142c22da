"""The inner loop of `Machine` as LLVM code, for formats that fit into float64.

Each operation gives its float64 result `hi` and that result's error `lo`, by the error-free transformations
in Muller and others, Handbook of Floating-Point Arithmetic. The sum hi + lo is then rounded to the format.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.arithmetic.rounding import GOLDEN_GAMMA, MIXERS, MODES, RANDOM_BITS, Rounder
from harness.engine import native

OPERATIONS = ("add", "subtract", "multiply", "divide", "sqrt", "fma", "negative", "absolute", "convert")
_NEAREST, _STOCHASTIC, _UP, _DOWN = map(MODES.index, ("nearest", "stochastic", "up", "down"))
_CODES: dict[Any, int] = {name: i for i, name in enumerate((*OPERATIONS, "new_key", "add_to_key"))}
_COLUMNS = ("op", "target", "x.offset", "y.offset", "z.offset", "lanes", "counted", "stride")


def row(
    operation: Any, target: int, sources: Sequence[int], lanes: int, counted: int, is_shared: bool = False
) -> list[int]:
    """A row of a table: an operation on `lanes` consecutive numbers at each address.

    Its first lane is number `counted` in the random stream. "new_key" and "add_to_key" compute `key_of`.
    """
    return [_CODES.get(operation, -1), target, *(3 * [*sources])[:3], lanes, counted, not is_shared]


class Program:
    """A table of rows, with the float64 memory that they work on."""

    def __init__(self, table: Array, memory: Floats, rounder: Rounder) -> None:
        self.memory, self._table, self._run = memory, np.ascontiguousarray(table, dtype=np.int64), function()
        # The format, the mode, and the key of the random stream, which the code keeps up to date.
        self._state = np.array([2.0 ** (1 - rounder.bits), rounder.smallest_normal, rounder.largest, 0, 0])
        self._state.view(np.int64)[3] = MODES.index(rounder.mode)
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in (self._table, memory, self._state)]

    @property
    def key(self) -> int:
        return int(self._state.view(np.uint64)[4])

    def run(self, first: int) -> int | None:
        """Carry out the rows from this one on. It stops at, and returns, any that it leaves to MPFR."""
        assert self._run is not None
        stop = self._run(*self._pointers, first, len(self._table))
        return stop if stop < len(self._table) else None


@cache
def function() -> Callable[..., int] | None:
    """The compiled code, or None where nothing can be compiled."""
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64)
    return (
        native.load("rounding", lambda: _SOURCE, _SOURCE.encode(), signature)
        if native.is_available()
        else None
    )


def _two_sum(name: str, a: str, b: str) -> str:
    """Knuth's sum: %name is a + b rounded, and %name.lo its error."""
    return f"""
  %{name} = fadd double {a}, {b}
  %{name}.b = fsub double %{name}, {a}
  %{name}.a = fsub double %{name}, %{name}.b
  %{name}.da = fsub double {a}, %{name}.a
  %{name}.db = fsub double {b}, %{name}.b
  %{name}.lo = fadd double %{name}.da, %{name}.db"""


def _load(name: str, kind: str, array: str, index: Any) -> str:
    return f"""
  %{name}.at = getelementptr {kind}, ptr %{array}, i64 {index}
  %{name} = load {kind}, ptr %{name}.at"""


def _loads(names: Sequence[str], kind: str, array: str) -> str:
    return "".join(_load(name, kind, array, k) for k, name in enumerate(names))


def _operand(name: str) -> str:
    return f"""
  %{name}.index = add i64 %{name}.offset, %lane{_load(name, "double", "registers", f"%{name}.index")}
  %{name}.minus = fneg double %{name}
  %{name}.size = call double @llvm.fabs.f64(double %{name})
  %{name}.zero = fcmp oeq double %{name}, 0.0
  %{name}.large = fcmp ogt double %{name}.size, {_TINY}
  %{name}.safe = or i1 %{name}.zero, %{name}.large"""


def _mixer(k: int) -> str:
    return f"""
  %shifted{k} = lshr i64 %mixed{k}, {MIXERS[k][0]}
  %folded{k} = xor i64 %mixed{k}, %shifted{k}
  %mixed{k + 1} = mul i64 %folded{k}, {MIXERS[k][1]}"""


def _double(value: float) -> str:
    return f"0x{np.float64(value).view(np.uint64):016X}"


# Above 2**-450, the error of a product or quotient of two operands does not underflow.
_TINY, _HUGE = _double(2.0**-450), _double(2.0**1000)
_CASES = " ".join(f"i64 {k}, label %{name}" for k, name in enumerate(OPERATIONS))
_SOURCE = f"""
declare double @llvm.fma.f64(double, double, double)
declare double @llvm.sqrt.f64(double)
declare double @llvm.fabs.f64(double)
declare double @llvm.floor.f64(double)
declare double @llvm.copysign.f64(double, double)

define i64 @run(ptr %table, ptr %registers, ptr %state, i64 %first, i64 %count) {{
start:{_loads(("eps", "normal", "largest"), "double", "state")}{_load("mode", "i64", "state", 3)}
  %key.at = getelementptr i64, ptr %state, i64 4
  %nearest = icmp eq i64 %mode, {_NEAREST}
  %stochastic = icmp eq i64 %mode, {_STOCHASTIC}
  %down = icmp eq i64 %mode, {_DOWN}
  br label %loop
loop:
  %i = phi i64 [%first, %start], [%i.next, %next]
  %lane = phi i64 [0, %start], [%lane.next, %next]
  %more = icmp slt i64 %i, %count
  br i1 %more, label %fetch, label %leave
leave:
  ret i64 %i
fetch:
  %row = getelementptr [{len(_COLUMNS)} x i64], ptr %table, i64 %i
  {_loads(_COLUMNS, "i64", "row")}
  {_operand("x")}{_operand("y")}{_operand("z")}
  ; The mixer takes the counter of this lane, plus the key or, to compute a key, the bits of x.
  %key = load i64, ptr %key.at
  %is.keying = icmp sge i64 %op, {_CODES["new_key"]}
  %x.bits = bitcast double %x to i64
  %salt = select i1 %is.keying, i64 %x.bits, i64 %key
  %place.lane = mul i64 %lane, %stride
  %place = add i64 %counted, %place.lane
  %counter = add i64 %place, 1
  %offset = mul i64 %counter, {GOLDEN_GAMMA}
  %mixed0 = add i64 %offset, %salt{_mixer(0)}{_mixer(1)}
  %shifted = lshr i64 %mixed2, 31
  %folded = xor i64 %mixed2, %shifted
  br i1 %is.keying, label %keying, label %choose
keying:
  %is.new = icmp eq i64 %op, {_CODES["new_key"]}
  %key.old = select i1 %is.new, i64 0, i64 %key
  %key.new = add i64 %key.old, %folded
  store i64 %key.new, ptr %key.at
  br label %next
choose:
  %xy.safe = and i1 %x.safe, %y.safe
  %safe = and i1 %xy.safe, %z.safe
  %chosen = select i1 %safe, i64 %op, i64 -1
  switch i64 %chosen, label %leave [{_CASES}]
subtract:
  br label %add
add:
  %term = phi double [%y, %choose], [%y.minus, %subtract]{_two_sum("sum", "%x", "%term")}
  ; Rounding down gives x - x the sign minus.
  %sum.mirror = fsub double %x.minus, %term
  %sum.down = fneg double %sum.mirror
  %sum.hi = select i1 %down, double %sum.down, double %sum
  br label %round
multiply:
  %product = fmul double %x, %y
  %product.minus = fneg double %product
  %product.lo = call double @llvm.fma.f64(double %x, double %y, double %product.minus)
  br label %round
divide:
  %quotient = fdiv double %x, %y
  %remainder = call double @llvm.fma.f64(double %quotient, double %y.minus, double %x)
  %quotient.lo = fdiv double %remainder, %y
  br label %round
sqrt:
  %root = call double @llvm.sqrt.f64(double %x)
  %root.minus = fneg double %root
  %root.rest = call double @llvm.fma.f64(double %root, double %root.minus, double %x)
  %root.twice = fadd double %root, %root
  %root.lo = fdiv double %root.rest, %root.twice
  br label %round
fma:
  ; The error of a fused operation, after Boldo and Muller, IEEE Trans. Comput. 60 (2011).
  %fused = call double @llvm.fma.f64(double %x, double %y, double %z)
  %u = fmul double %x, %y
  %u.minus = fneg double %u
  %u.lo = call double @llvm.fma.f64(double %x, double %y, double %u.minus)
  {_two_sum("alpha", "%z", "%u.lo")}{_two_sum("beta", "%u", "%alpha")}
  %gamma.hi = fsub double %beta, %fused
  %gamma = fadd double %gamma.hi, %beta.lo
  %fused.lo = fadd double %gamma, %alpha.lo
  %fused.mirror = call double @llvm.fma.f64(double %x.minus, double %y, double %z.minus)
  %fused.down = fneg double %fused.mirror
  %fused.hi = select i1 %down, double %fused.down, double %fused
  br label %round
negative:
  br label %round
absolute:
  br label %round
convert:
  br label %round
round:
  %hi = phi double [%sum.hi, %add], [%product, %multiply], [%quotient, %divide], [%root, %sqrt],
    [%fused.hi, %fma], [%x.minus, %negative], [%x.size, %absolute], [%x, %convert]
  %lo = phi double [%sum.lo, %add], [%product.lo, %multiply], [%quotient.lo, %divide], [%root.lo, %sqrt],
    [%fused.lo, %fma], [0.0, %negative], [0.0, %absolute], [0.0, %convert]
  ; The magnitude is size + rest. `below` is its truncation to the format, and `ulp` the spacing there.
  %size = call double @llvm.fabs.f64(double %hi)
  %sign = call double @llvm.copysign.f64(double 1.0, double %hi)
  %rest = fmul double %lo, %sign
  %is.over = fcmp olt double %rest, 0.0
  %borrow = zext i1 %is.over to i64
  %size.bits = bitcast double %size to i64
  %cut.bits = sub i64 %size.bits, %borrow
  %cut = bitcast i64 %cut.bits to double
  %power.bits = and i64 %cut.bits, {0x7FF << 52}
  %power = bitcast i64 %power.bits to double
  %is.normal = fcmp ogt double %power, %normal
  %scale = select i1 %is.normal, double %power, double %normal
  %ulp = fmul double %scale, %eps
  %ulps = fdiv double %cut, %ulp
  %whole = call double @llvm.floor.f64(double %ulps)
  %below = fmul double %whole, %ulp
  %random.bits = lshr i64 %folded, {64 - RANDOM_BITS}
  %random = sitofp i64 %random.bits to double
  %uniform = fmul double %random, {_double(2.0**-RANDOM_BITS)}
  %chance = fsub double 1.0, %uniform
  ; It rounds away from zero if the discarded part exceeds this share of the spacing.
  %is.positive = fcmp ogt double %sign, 0.0
  %outward = select i1 %is.positive, i64 {_UP}, i64 {_DOWN}
  %is.outward = icmp eq i64 %mode, %outward
  %directed = select i1 %is.outward, double 0.0, double 2.0
  %fixed = select i1 %nearest, double 0.5, double %directed
  %share = select i1 %stochastic, double %chance, double %fixed
  %threshold = fmul double %share, %ulp
  %discarded = fsub double %size, %below
  %excess.hi = fsub double %discarded, %threshold
  %excess = fadd double %excess.hi, %rest
  %exceeds = fcmp ogt double %excess, 0.0
  %is.tie = fcmp oeq double %excess, 0.0
  ; A tie goes to the even neighbour. With 53 bits that is hi, which also settles a tie that only lo shows.
  %whole.bits = fptosi double %whole to i64
  %is.odd = trunc i64 %whole.bits to i1
  %is.full = fcmp oeq double %eps, {_double(2.0**-52)}
  %tie.nearest = select i1 %is.full, i1 %is.over, i1 %is.odd
  %tie.away = select i1 %nearest, i1 %tie.nearest, i1 %stochastic
  %away = select i1 %is.tie, i1 %tie.away, i1 %exceeds
  %step = select i1 %away, double %ulp, double 0.0
  %rounded = fadd double %below, %step
  %is.zero = fcmp oeq double %hi, 0.0
  %magnitude = select i1 %is.zero, double 0.0, double %rounded
  ; Overflow, NaN and results near the ends of float64's range are left to MPFR.
  %fits = fcmp ole double %magnitude, %largest
  %is.moderate = fcmp olt double %size, {_HUGE}
  %is.large = fcmp ogt double %size, {_TINY}
  %is.resolved = or i1 %is.large, %is.zero
  %in.range = and i1 %is.moderate, %is.resolved
  %is.done = select i1 %in.range, i1 %fits, i1 false
  br i1 %is.done, label %store, label %leave
store:
  %result = fmul double %magnitude, %sign
  %result.index = add i64 %target, %lane
  %result.at = getelementptr double, ptr %registers, i64 %result.index
  store double %result, ptr %result.at
  br label %next
next:
  %lane.after = add i64 %lane, 1
  %is.last = icmp eq i64 %lane.after, %lanes
  %lane.next = select i1 %is.last, i64 0, i64 %lane.after
  %carry = zext i1 %is.last to i64
  %i.next = add i64 %i, %carry
  br label %loop
}}
"""
