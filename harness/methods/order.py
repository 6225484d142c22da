"""A scheme's order, from the power series of one step on a generic system.

This costs one step on series, at any order and size. The audit checks the conditions one by one instead.
"""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_series, ctx

from harness.arithmetic.base import Array
from harness.arithmetic.exact import to_ball
from harness.methods.program import Program
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import forward_sweep

# Rounded coefficients meet their conditions only so far. A defect up to this is taken for rounding if the
# next order's is _JUMP times larger; the true defects of very accurate methods grow more gently.
ROUNDING_DEFECT = 1e-5
_JUMP = 1e3
# Rounded coefficients can meet the conditions of orders 1 to 3 exactly, but no higher ones. So from order 4
# on, a jump that only an exactly zero defect can give (1e30 is beyond any printed table) fixes the order.
_SURE_ORDER, _SURE_JUMP = 4, 1e30
# A defect below _NOISE is the rounding of _BITS bits (1e-154), with room for its amplification.
_BITS, _NOISE = 512, 1e-130
# In fewer dimensions, different trees of low order have the same elementary differential.
_DIMENSION = 3


class Orders(NamedTuple):
    """Of the result, of the result minus `error`, and of the result minus `error_coarse`."""

    order: int
    embedded_order: int | None
    coarse_order: int | None


@lru_cache(maxsize=256)
def orders(scheme: Scheme) -> Orders:
    """The orders on autonomous systems, allowing for coefficients that were rounded.

    >>> import harness
    >>> orders(harness.scheme("pd87"))
    Orders(order=8, embedded_order=7, coarse_order=None)
    """
    # No method has an order above its stages, or above twice that if it is implicit.
    degree, highest = 7, scheme.stages * (1 + scheme.is_implicit)
    while True:
        defects = order_defects(scheme.program, degree)
        if degree > highest or all(max(row) > ROUNDING_DEFECT for row in defects if row):
            result, embedded, coarse = (order_from_defects(row) if row else None for row in defects)
            return Orders(result or 0, embedded, coarse)
        degree = min(2 * degree, highest + 1) if scheme.is_implicit else 2 * degree


def order_defects(program: Program, degree: int) -> list[list[float]]:
    """The relative error in the coefficients of h, h², ... for each entry of `Orders`, or no errors."""
    with _series_of(degree):
        h, exact = np.fromiter([arb_series([0, 1])], object), _solution(degree)
        values = forward_sweep(program, lambda _: _zero(), lambda _, y: h * _f(y), to_ball, degree)
        # The system starts at 0, which hides the weight of u.
        drift = max(abs(to_ball(program.values[j].weight - 1)) for j in (program.result, *program.arguments))
        found: list[list[float]] = []
        for j in (0, program.error, program.coarse_error):
            if j is None:
                found.append([])
                continue
            miss = values[program.result] - values[j] - exact
            row = [float(_size(miss, k) / _size(exact, k)) for k in range(1, degree + 1)]
            row[0] += float(drift) + (j and abs(float(to_ball(program.values[j].weight))))
            found.append(row)
    return found


def order_from_defects(defects: list[float]) -> int:
    """The number of leading defects that are zero or rounding."""
    steps = enumerate(zip(accumulate(defects, max), defects[1:], strict=False), 1)
    jumps = {k: missed / max(met, _NOISE) for k, (met, missed) in steps if met <= ROUNDING_DEFECT}
    sure = [k for k, jump in jumps.items() if k >= _SURE_ORDER and jump > _SURE_JUMP]
    return max(sure or [k for k, jump in jumps.items() if jump > _JUMP], default=0)


@contextmanager
def _series_of(degree: int) -> Iterator[None]:
    saved = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = _BITS, degree + 1
    try:
        yield
    finally:
        ctx.prec, ctx.cap = saved


def _size(series: Array, k: int) -> Any:
    return max(abs(component[k].mid()) for component in series)


def _zero() -> Array:
    return np.fromiter([arb_series([])] * _DIMENSION, object)


@cache
def _solution(degree: int) -> Array:
    """The exact solution's series, by Picard iteration."""
    y = _zero()
    for _ in range(degree):
        y = np.fromiter((slope.integral() for slope in _f(y)), object)
    return y


@cache
def _matrices() -> Array:
    draw = random.Random(0).uniform
    return np.reshape([arb(draw(-1, 1)) for _ in range(2 * _DIMENSION**2)], (2, _DIMENSION, _DIMENSION))


def _f(y: Array) -> Array:
    """W exp(V y), none of whose derivatives vanishes."""
    V, W = _matrices()
    return np.asarray(W @ np.exp(V @ y))
