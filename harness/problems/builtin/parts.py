"""What the catalogue's problems are built from: exact constants, closed forms and sums in a fixed order."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeAlias

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Number, Rhs, State
from harness.arithmetic.exact import Exact
from harness.arithmetic.formula import parse_exact
from harness.arithmetic.systems import Mpfr, Rational
from harness.problems.problem import Problem

# Closed forms are evaluated with this many bits more than were asked for. The largest losses are 100 bits,
# in exp(λt) at the largest λ, and 48 bits, in the recurrence over the largest grid.
GUARD_BITS = 128
# The span of every DETEST problem.
DETEST_END = 20

# Text is read exactly, so "0.7" is 7/10.
Constant: TypeAlias = Exact | int | str
# A solution as `mpfr` values, given the active arithmetic and the time in it.
Formula: TypeAlias = Callable[[Mpfr, Number], Iterable[Number]]


def exactly(value: Constant) -> Exact:
    """The exact value of a constant."""
    return parse_exact(str(value)) if isinstance(value, str | int) else value


@lru_cache(maxsize=256)
def constants(arithmetic: Arithmetic, *values: Constant) -> tuple[Number, ...]:
    """Exact values, each rounded once."""
    return tuple(arithmetic.number(exactly(value)) for value in values)


def total(arithmetic: Arithmetic, terms: State) -> Number:
    """A pairwise sum. The order of `np.sum` depends on the machine, and `sum` on Python's version."""
    values = np.asarray(terms, dtype=arithmetic.dtype)
    while len(values) > 1:
        half = len(values) // 2
        values = np.concatenate((values[:half] + values[half : 2 * half], values[2 * half :]))
    return arithmetic.number(values[0])


def length(arithmetic: Arithmetic, vector: State) -> Number:
    """The Euclidean norm."""
    return arithmetic.function("sqrt")(total(arithmetic, [x * x for x in vector]))


def closed_form(formula: Formula, arithmetic: Arithmetic, t: Number, *, as_array: bool = False) -> State:
    """A formula evaluated with guard bits and rounded once."""
    if isinstance(arithmetic, Rational):
        raise TypeError("a closed form has no value in exact rational arithmetic")
    # A phase or an exponent that grows with t loses as many bits as t has before its point.
    wide = Mpfr(arithmetic.bits + GUARD_BITS + max(0, gmpy2.get_exp(Mpfr(53).number(t))))
    with wide.active():
        values = formula(wide, wide.number(t))
        return arithmetic.array(values) if as_array else tuple(map(arithmetic.number, values))


def pose(
    description: str,
    y0: Sequence[Constant],
    rhs: Callable[[Arithmetic], Rhs],
    solution: Formula | None = None,
    t_end: Constant = DETEST_END,
    **traits: Any,
) -> Problem:
    """A problem whose f is scalar code. It starts at t = 0, and the catalogue gives it its name."""
    return Problem(
        name="",
        fingerprint="",
        size=len(y0),
        t_span=(exactly(0), exactly(t_end)),
        initial=lambda arithmetic: constants(arithmetic, *y0),
        rhs=rhs,
        description=description,
        batches=True,
        exact=partial(closed_form, solution) if solution else None,
        **traits,
    )
