"""How far a scheme is from each order condition, and the order and the accuracy that follow.

A residual is judged against its sensitivity: what a unit relative change of the coefficients does to it.
The quotient is the relative error of the coefficients that would explain it, for any tree and any form.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any

import gmpy2
import numpy as np

from harness.analysis.auditing.values import typical_rounding
from harness.arithmetic.base import Array
from harness.methods.conditions import MAX_ORDER, MAX_WORK, elementary_weights, to_mpfr, trees, work
from harness.methods.program import Program
from harness.methods.scheme import Scheme

# Trees sampled of each order. Up to order 6 that is all of them.
WIDTH = 20
FEWEST_BITS = 192
# Coefficients computed or printed in float64 are this accurate, and count as sound.
FLOAT_ERROR = 3e-14
# The step of complex-step differentiation, which has no cancellation.
STEP = 1e-30
# An order ends where residuals jump by the first factor, or by the second from what printing explains.
_JUMP, _JUMP_FROM_ROUNDING = 10_000, 20
_HIGHEST_SAMPLED = 100
_MOST_TERMS_AT_FULL_WIDTH = 20_000
# The sensitivity of a well-conditioned tableau is below this.
_MOST_SENSITIVE = 30
# Random perturbations for each sensitivity: their root mean square is then good to about a quarter.
_TRIALS = 8


@dataclass(frozen=True, eq=False)
class OrderResiduals:
    """The conditions of one order, indexed by weights (b, then each embedded set) and by tree.

    Order 0 says that u has the weight 1 in each stage and in the result.
    """

    residual: Array
    sensitivity: Array

    @cached_property
    def scaled(self) -> Array:
        return np.asarray(self.residual / self.sensitivity)

    @cached_property
    def worst(self) -> Array:
        return np.asarray(abs(self.scaled).max(axis=1))


@dataclass(frozen=True, eq=False)
class Residuals:
    """A scheme's conditions, up to an order that every set of weights clearly fails."""

    scheme: Scheme
    levels: tuple[OrderResiduals, ...]
    bits: int
    width: int
    rounding: float
    # Up to this order every tree is present, and beyond it `width` trees.
    checked: int = 0

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """For each set of weights; -1 if even u has a wrong weight."""
        return tuple(map(self._order, zip(*(level.worst for level in self.levels), strict=True)))

    def _order(self, worst: Sequence[Any]) -> int:
        order, noise, settled = -1, 0, False
        for k, level in enumerate(worst[:-1]):
            noise = max(noise, level)
            printed, clean = noise <= 10 * self.rounding, noise <= FLOAT_ERROR
            jumps = noise * (_JUMP_FROM_ROUNDING if printed else _JUMP) <= min(worst[k + 1], 1)
            if jumps and worst[k + 1] and (clean or printed or not settled):
                # Several orders do not hold by chance. A small residual after them is a small error constant.
                order, settled = k, clean and k >= 3
            elif not (settled or clean) and noise <= (10 if k <= 1 else 2) * self.rounding:
                order = k  # so few digits are printed that there is no room for a jump
        return order

    def noise(self, orders: Sequence[int]) -> Any:
        """The largest scaled residual up to these orders."""
        return max((level.worst[i] for level, i in self._within(orders)), default=gmpy2.mpfr(0))

    def error(self, orders: Sequence[int]) -> Any:
        """The largest residual up to these orders, divided by its sensitivity where that is above 1."""
        errors = (
            level.residual[i] / np.maximum(level.sensitivity[i], 1) for level, i in self._within(orders)
        )
        return max((abs(row).max() for row in errors), default=gmpy2.mpfr(0))

    def stacked(self, orders: Sequence[int], field: str = "scaled") -> Array:
        """One field of all conditions up to these orders, as a vector."""
        return np.concatenate([getattr(level, field)[i] for level, i in self._within(orders)])

    def _within(self, orders: Sequence[int]) -> Iterator[tuple[OrderResiduals, int]]:
        return ((level, i) for k, level in enumerate(self.levels) for i, p in enumerate(orders) if k <= p)


def sampled(scheme: Scheme, bits: int, through: int = 0) -> Residuals:
    """Residuals on a sample of the trees of each order, at least `through` a given one."""
    coefficients = [a for value in scheme.program.values for _, a in value.terms]
    width = WIDTH if len(coefficients) <= _MOST_TERMS_AT_FULL_WIDTH else 4
    rounding = typical_rounding(coefficients)
    clear_failure = max(1 / _JUMP, min(10 * rounding, 1 / _JUMP_FROM_ROUNDING))
    levels: list[OrderResiduals] = []
    failed: Any = False
    with gmpy2.context(precision=bits), np.errstate(all="ignore"):
        for level in islice(_levels(scheme.program, width, rounding), _HIGHEST_SAMPLED):
            levels.append(level)
            failed = failed | (level.worst > clear_failure)
            if failed.all() and len(levels) > max(through, 1):
                break
    return Residuals(scheme, tuple(levels), bits, width, rounding)


def completed(sample: Residuals, order: int) -> Residuals:
    """The residuals with every tree up to `order`, or as far as time allows."""
    program = sample.scheme.program
    terms = sum(len(value.terms) for value in program.values)
    # The sample has shown how many digits there are to confirm.
    noise = sample.noise(sample.orders)
    bits = min(sample.bits, FEWEST_BITS - (int(gmpy2.log2(noise)) if noise else 0))
    budget = MAX_WORK / max(1, bits / 512) ** 1.5
    reach = max(min(order, MAX_ORDER), 0)
    while reach > 1 and work(reach, len(program.evaluations), terms) > budget:
        reach -= 1
    with gmpy2.context(precision=bits), np.errstate(all="ignore"):
        levels = (*islice(_levels(program, None, sample.rounding), reach + 1), *sample.levels[reach + 1 :])
    return replace(sample, levels=levels, checked=reach)


def digits_of(error: Any) -> int | None:
    """Accurate digits for an error in the conditions. None if they hold exactly."""
    return max(round(-float(gmpy2.log10(error))), 0) if error else None


def bits_for(scheme: Scheme) -> int:
    """Enough to tell an approximation from an exact value: p/q can be right to about 1/q²."""
    terms = (a for value in scheme.program.values for _, a in value.terms)
    return FEWEST_BITS + 2 * max(
        (a.denominator.bit_length() for a in terms if isinstance(a, Fraction)), default=0
    )


def _levels(program: Program, width: int | None, rounding: float) -> Iterator[OrderResiduals]:
    """Runs in the caller's gmpy2 context, beside a few copies in float64 with perturbed coefficients."""
    exact = [[1 if a == 1 else to_mpfr(a) for _, a in value.terms] for value in program.values]
    random = np.random.default_rng(0)
    # Equal coefficients are rounded alike, so their errors add up. Those of a typo are independent.
    by_value: dict[float, Array] = defaultdict(lambda: random.standard_normal(_TRIALS))
    perturbed = []
    for row in exact:
        a = np.array(row, float)[:, None]
        shared = np.reshape([by_value[abs(x)] for x in a.flat], (len(a), _TRIALS))
        noise = (shared + random.standard_normal(shared.shape)) / np.sqrt(2)
        perturbed.append(list(a * (1 + 1j * STEP * (abs(a) != 1) * noise)))
    s = len(program.evaluations)
    precise = _sums(program, exact, np.ones((s, 1), object), width)
    rough = _sums(program, perturbed, np.ones((s, 1, _TRIALS), complex), width)
    roundoff = gmpy2.exp2(64 - gmpy2.get_context().precision)
    for order, (sums, shifted) in enumerate(zip(precise, rough, strict=True)):
        target = gmpy2.mpfr(1) / (trees(order, width).gamma if order else np.ones(1, object))
        spread = np.sqrt(((shifted.imag / STEP) ** 2).mean(axis=-1))
        sensitivity = np.maximum(np.nan_to_num(spread, nan=1, posinf=1), target.astype(float))
        residual = sums - target
        residual[abs(residual) < roundoff * sensitivity.astype(object)] = gmpy2.mpfr(0)
        # In an ill-conditioned form any residual looks small. Only printing can excuse a large one.
        size = abs(residual).astype(float)
        most = np.where(size > target.astype(float) / 10, size, _MOST_SENSITIVE)
        printed = size <= 1000 * rounding * sensitivity
        yield OrderResiduals(residual, np.where(printed, sensitivity, np.minimum(sensitivity, most)))


def _sums(program: Program, coefficients: list[list[Any]], ones: Array, width: int | None) -> Iterator[Array]:
    """The left sides of the conditions of orders 0, 1, ..., by running the lines on Φ in place of slopes."""
    in_stages = _runner(program, coefficients, program.arguments)
    in_outputs = _runner(program, coefficients, (program.result, *program.estimates))

    def weighted(u: Array, slopes: Array) -> Array:
        result, *estimates = in_outputs(u, slopes)
        return np.array([result, *(result - estimate for estimate in estimates)])

    of_u = in_stages(ones[0], 0 * ones)[:, 0]
    yield np.array([np.concatenate([of_u, row]) for row in weighted(ones[0], 0 * ones)])
    for Phi in elementary_weights(ones, lambda Phi: in_stages(0 * Phi[0], Phi), width):
        yield weighted(0 * Phi[0], Phi)


def _runner(
    program: Program, coefficients: list[list[Any]], wanted: Sequence[int]
) -> Callable[[Array, Array], Array]:
    """Computes the wanted values from u and the slopes, through only the lines that they need."""
    needed = set(wanted)
    for j in reversed(program.lines):
        if j in needed:
            needed.update(m for m, _ in program.values[j].terms)
    lines = [j for j in program.lines if j in needed]

    def run(u: Array, slopes: Array) -> Array:
        zero = 0 * u
        known = {0: u, **dict(zip(program.evaluations, slopes, strict=True))}
        for j in lines:
            terms = zip(program.values[j].terms, coefficients[j], strict=True)
            known[j] = sum((known.get(m, zero) * a for (m, _), a in terms), zero)
        return np.array([known.get(j, zero) for j in wanted])

    return run
