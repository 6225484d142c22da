"""The work of a true solution, counted in nominal seconds so that no result depends on the machine's load."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from harness.arithmetic.base import Arithmetic
from harness.engine import native
from harness.engine.words import MAX_WORDS, words_for
from harness.methods.scheme import Scheme
from harness.shadow.tape.linear_maps import map_of
from harness.shadow.tape.operations import Operation
from harness.shadow.tape.tape import Tape

# Seconds, as measured on one core in 2026: an MPFR operation of two words, called from Python; one in
# float64; and what an attempted step, a call of f and a restart cost apart from their arithmetic.
_MPFR, _FLOAT = 1.5e-7, 3e-8
_PER_ATTEMPT, _PER_CALL, PER_RESTART = 1e-4, 2e-6, 1e-3
# In the engine: an operation, divided by the square of its words, and converting one word of the state.
_COMPILED, _PER_WORD = 1e-9, 5e-6
# An elementary function costs about this many multiplications.
_FUNCTION = 20
_CHEAP = ("input", "constant", "add", "subtract", "multiply", "divide", "negative", "entry")
# Newton iterations in an implicit step, typically, and what each costs apart from the stage equations.
_ITERATIONS, _PER_ITERATION = 9, 2e-4
# In float64, operations on a state of more components than this are done on whole arrays.
_VECTORISED = 200
# A float64 matrix product or transform is a library's, in which an operation costs this share of another.
_IN_LIBRARY = 0.03


@dataclass
class Budget:
    """Nominal seconds that may be spent, and that have been."""

    seconds: float
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def spend(self, seconds: float) -> bool:
        """Count this work if it fits, and say whether it did."""
        fits = seconds <= self.left
        self.spent += seconds if fits else 0.0
        return fits


class StepCost(NamedTuple):
    """Nominal seconds for one attempted step, in Python and by the compiled engine."""

    interpreted: float
    compiled: float


def step_cost(scheme: Scheme, arithmetic: Arithmetic, size: int, tape: Tape | None) -> StepCost:
    """An f with no tape counts as a short NumPy function."""
    in_maps = 1.0 if arithmetic.dtype is object else _IN_LIBRARY
    in_f = 400.0 + 10 * size if tape is None else sum(_operations(name, in_maps) for name, _ in tape.steps)
    operations = scheme.stages * in_f + 2 * size * sum(len(value.terms) for value in scheme.program.values)
    words = words_for(arithmetic.bits)
    if arithmetic.dtype is object:
        each = _MPFR * math.sqrt(words / 2)
    else:
        each = _FLOAT * (min(1.0, _VECTORISED / size) + 0.05)
    interpreted = _PER_ATTEMPT + scheme.stages * _PER_CALL + operations * each
    if scheme.is_implicit:
        return StepCost(*[_ITERATIONS * (interpreted + _PER_ITERATION + size * size * _FLOAT)] * 2)
    if arithmetic.dtype is not object or words > MAX_WORDS or not native.is_available():
        return StepCost(interpreted, interpreted)
    compiled = 2 * _PER_ATTEMPT + size * words * _PER_WORD + operations * _COMPILED * words**2
    return StepCost(interpreted, min(compiled, interpreted))


def _operations(operation: Operation, in_maps: float) -> float:
    if linear := map_of(operation):
        return float(2 * linear.multiplications * in_maps)
    return 1 if getattr(operation, "name", operation) in _CHEAP else _FUNCTION
