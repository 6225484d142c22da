"""Defining a built-in problem: exact constants, closed forms, and sums in a fixed order."""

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
Function: TypeAlias = Callable[[Number], Number]
# A solution as `mpfr` values, given the active arithmetic and the time in it.
Formula: TypeAlias = Callable[[Mpfr, Number], Iterable[Number]]


def exactly(value: Constant) -> Exact:
    """The exact value of a constant."""
    return parse_exact(str(value)) if isinstance(value, str | int) else value


@lru_cache(maxsize=256)
def constants(arithmetic: Arithmetic, *values: Constant) -> tuple[Number, ...]:
    """Exact values, each rounded once."""
    return tuple(arithmetic.number(exactly(value)) for value in values)


def using(*given: Constant | Function) -> Callable[[Callable[..., State]], Callable[[Arithmetic], Rhs]]:
    """Make f(*given, t, y) an `rhs`, which gets these constants and `math` functions in its arithmetic."""
    return lambda f: (
        lambda arithmetic: partial(
            f,
            *(arithmetic.function(x.__name__) if callable(x) else constants(arithmetic, x)[0] for x in given),
        )
    )


def total(arithmetic: Arithmetic, terms: State) -> Number:
    """A pairwise sum. The order of `np.sum` depends on the machine, and `sum` on Python's version."""
    values = np.asarray(terms, dtype=arithmetic.dtype)
    while len(values) > 1:
        half = len(values) // 2
        values = np.concatenate((values[:half] + values[half : 2 * half], values[2 * half :]))
    return arithmetic.number(values[0])


def euclidean_norm(arithmetic: Arithmetic, vector: State) -> Number:
    """The 2-norm, with its squares summed in a fixed order."""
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
    y0: Sequence[Constant] | int,
    rhs: Callable[[Arithmetic], Rhs],
    solution: Formula | None = None,
    t_end: Constant = DETEST_END,
    **traits: Any,
) -> Problem:
    """A problem that starts at t = 0. The catalogue gives it its name.

    `y0` is the initial value, and f then works on scalars. Or it is a number of grid points: f then works on
    arrays, and the initial value is `solution` at t = 0.
    """
    on_grid = isinstance(y0, int)
    exact = partial(closed_form, solution, as_array=on_grid) if solution else None

    def initial(arithmetic: Arithmetic) -> State:
        return exact and exact(arithmetic, 0) if isinstance(y0, int) else constants(arithmetic, *y0)

    size, t_span = y0 if isinstance(y0, int) else len(y0), (exactly(0), exactly(t_end))
    traits.update(takes_array=on_grid, exact=exact)
    return Problem("", "", size, t_span, initial, rhs, description, **traits)
