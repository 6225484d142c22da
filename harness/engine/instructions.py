"""The engine's instruction set."""

from enum import IntEnum, auto
from typing import NamedTuple

# Every instruction works on vectors of this many numbers: one AVX2 register per word, or two of NEON's.
WIDTH = 4


class Op(IntEnum):
    """What goes into `target`, from the operands a, b and c. NaN marks what the engine cannot vouch for."""

    ADD = 0
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    SQRT = auto()
    NEGATIVE = auto()
    COPY = auto()
    LESS = auto()  # 1 if a < b, else 0
    SELECT = auto()  # b if a is not 0, else c
    RINT = auto()  # the integer nearest to a's leading word
    POWER_OF_TWO = auto()  # 2**a for an integer a; 0 where that underflows
    EXPONENT = auto()  # floor(log2(a's leading word))
    GATHER = auto()  # the numbers at the addresses in a table, which starts at `a` in the code
    READ = auto()  # float64 values from column `a` of the current row of input
    WRITE = auto()  # word `b` of a, to column `target` of the current row of output
    CALL = auto()  # go on at `a` in the code
    RETURN = auto()
    NEXT_ROW = auto()  # go back to the start with the next rows, or stop after the last


class Instruction(NamedTuple):
    """Operands are addresses of leading words. Each moves on by its stride for each of `vectors` vectors."""

    op: Op
    vectors: int = 1
    target: int = 0
    a: int = 0
    b: int = 0
    c: int = 0
    target_stride: int = WIDTH
    a_stride: int = WIDTH
    b_stride: int = WIDTH
    c_stride: int = WIDTH
