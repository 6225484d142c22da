"""The search for one wrong coefficient that explains the failed order conditions.

A least-squares fit in float64 screens every slot at once. The few that fit are solved for in full
precision. One is accepted only if it mends more conditions than a free number can.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import takewhile

import gmpy2
import numpy as np

from harness.analysis.auditing.nodes import wrong_nodes
from harness.analysis.auditing.residuals import FLOAT_ERROR, Residuals, sampled
from harness.analysis.auditing.slots import Coefficients, Slot, changed, coefficients_of
from harness.analysis.auditing.values import likely_value, rounding_of, spelled
from harness.arithmetic.base import to_fraction
from harness.arithmetic.exact import Exact, approximate
from harness.methods.conditions import MAX_ORDER, to_mpfr
from harness.methods.scheme import Scheme

# A mended condition is this much nearer to holding, and mended digits this much more accurate.
_GAIN = 300
_MOST_SOLVED = 5
# Enough for a double root, which the iterations approach only linearly.
_MOST_ITERATIONS = 40
_BATCH = 200


@dataclass(frozen=True, eq=False)
class Typo:
    """A slot, its likely value, and the residuals of the scheme that has it. `rivals` fit just as well."""

    slot: Slot
    value: Exact
    mended: Residuals
    rivals: tuple["Typo", ...] = ()


def find_typo(written: Residuals) -> Typo | None:
    """The one change that raises an order, or that makes the method far more accurate."""
    orders = written.orders
    if max(orders) > MAX_ORDER:
        return None
    targets = [tuple(p + (i == k) for i, p in enumerate(orders)) for k in range(len(orders))]
    if written.noise(orders) > min(FLOAT_ERROR, 1e6 * written.rounding or 1):
        targets.append(orders)
    found: list[Typo] = []
    with gmpy2.context(precision=written.bits), np.errstate(all="ignore"):
        table = coefficients_of(written.scheme)
        for target in targets:
            solved = (_refined(written, *fit, target) for fit in _screened(table, written, target))
            found += [typo for typo in solved if typo is not None and _is_significant(written, typo)]
            if found:
                return _best(found)
    return None


def _screened(table: Coefficients, written: Residuals, target: Sequence[int]) -> list[tuple[Slot, float]]:
    """The few slots, each with its change, that best meet the conditions up to `target` and those after."""
    size = float(written.noise(target))
    if not 0 < size < np.inf:
        return []
    raises = target != written.orders
    noise = max(float(written.noise(written.orders)), min(written.rounding, 1e-4), 1e-15)
    allowed = min(30 * noise / size + 1e-7, 0.1) if raises else 0.1
    slots = [*table.constants, *table.entries]
    if raises and noise < 1e-7 * size:
        slots = _unconstrained(table, written, slots)
    fits: list[tuple[float, Slot, float]] = []
    for batch in (slots[start : start + _BATCH] for start in range(0, len(slots), _BATCH)):
        fits += _fitted(table, written, target, batch, allowed)
    if raises and fits:
        fits = list(
            _scored(table, written, target, fits, (abs(written.stacked(target)) > allowed * size).sum() > 1)
        )
    fits.sort(key=lambda fit: fit[0])
    return [(slot, delta) for _, slot, delta in fits[:_MOST_SOLVED]]


def _fitted(
    table: Coefficients, written: Residuals, target: Sequence[int], slots: list[Slot], allowed: float
) -> Iterator[tuple[float, Slot, float]]:
    """Gauss–Newton for each slot on its own: the share of the residuals that is left, if it is allowed."""
    size, scale = float(written.noise(target)), written.stacked(target, "sensitivity")[:, None]
    left = (written.stacked(target)[:, None] / size).astype(float)
    deltas, previous = np.zeros(len(slots)), np.full(len(slots), np.inf)
    # The first conditions to fail hold the wrong number only once, unless they are of order 5 or more.
    linear = target == written.orders or max(target) < 5
    for iteration in range(_MOST_ITERATIONS):
        residual, J = (part / scale for part in table.linearised(slots, target, written.width, deltas))
        # At first the residuals are known in full precision, which a tiny change needs.
        left = residual / size if iteration else left
        steps = -(left * J).sum(axis=0) / (J * J).sum(axis=0)
        misfits, deltas = abs(left + J * steps).max(axis=0), deltas + steps * size
        seen = abs(J).max(axis=0) > 1e-12
        settled = linear | (abs(steps * size) < 1e-4 * abs(deltas)) | (abs(deltas) < 1e-8)
        done = seen & settled & (misfits < allowed)
        yield from ((misfits[n], slots[n], deltas[n]) for n in np.nonzero(done)[0])
        going = np.nonzero(seen & ~settled & (misfits < np.maximum(0.9 * previous, allowed)))[0]
        if not len(going):
            return
        slots, deltas, previous = [slots[n] for n in going], deltas[going], misfits[going]


def _unconstrained(table: Coefficients, written: Residuals, slots: list[Slot]) -> list[Slot]:
    """The slots on which the conditions up to order 3, which hold, do not depend. They are few."""
    first = [min(p, 3) for p in written.orders]
    if max(first) < 0:
        return slots
    J = table.linearised(slots, first, written.width)[1] / written.stacked(first, "sensitivity")[:, None]
    return [slot for slot, effect in zip(slots, abs(J).max(axis=0), strict=True) if effect < 1e-3]


def _scored(
    table: Coefficients,
    written: Residuals,
    target: Sequence[int],
    fits: list[tuple[float, Slot, float]],
    several: bool,
) -> Iterator[tuple[float, Slot, float]]:
    """Fits scored by the conditions after `target`, without those that cannot be told from chance."""
    _, slots, deltas = zip(*fits, strict=True)
    raised = next(i for i, p in enumerate(target) if p > written.orders[i])
    last = max(target) + 3
    before = sampled(written.scheme, written.bits, last) if len(written.levels) <= last else written
    after = table.residuals(slots, np.array(deltas), last, written.width)
    worst = np.array(
        [
            (abs(level) / old.sensitivity[..., None]).max(axis=1)
            for level, old in zip(after, before.levels, strict=False)
        ]
    )
    scores = np.log(np.clip(np.nan_to_num(worst, nan=1), 1e-13, 1e-1)).sum(axis=(0, 1))
    following = target[raised] + 1
    goes_on = worst[following, raised] < float(before.levels[following].worst[raised]) / 30
    certain = several or target[raised] <= 1 or bool(wrong_nodes(written))
    return ((scores[n], slots[n], deltas[n]) for n in np.nonzero(goes_on | certain)[0])


def _refined(written: Residuals, slot: Slot, delta: float, target: Sequence[int]) -> Typo | None:
    """The slot's value in full precision, fitted at last to every condition that it turns out to mend."""
    start = approximate(slot.value, written.bits)
    rough = _with(written, slot, start + Fraction(delta), target)
    if rough is None:
        return None
    before, after, value = written, rough, start + Fraction(delta)
    for _ in range(_MOST_ITERATIONS):
        target = [min(max(p, q), len(before.levels) - 1) for p, q in zip(target, after.orders, strict=True)]
        scale = after.stacked(target, "sensitivity")
        residual = after.stacked(target)
        slope = (residual - before.stacked(target, "residual") / scale) / to_mpfr(value - start)
        if not (norm := slope @ slope) > 0:
            return None
        step = -(slope @ residual) / norm
        left = abs(residual + step * slope).max()
        error = 3 * max(left, gmpy2.exp2(80 - written.bits)) / abs(slope).max()
        if abs(step) < error / 10:
            break
        before, start, value = after, value, to_fraction(to_mpfr(value) + step)
        if (trial := _with(written, slot, value, target)) is None:
            return None
        after = trial
    else:
        return None
    value = to_fraction(to_mpfr(value) + step)
    likely = likely_value(slot.value, value, to_fraction(error), _values_from_sums(written.scheme, slot))
    mended = _with(written, slot, likely, target)
    return None if mended is None else Typo(slot, likely, mended)


def _with(written: Residuals, slot: Slot, value: Exact, target: Sequence[int]) -> Residuals | None:
    scheme = changed(written.scheme, {slot: value})
    if scheme.stages != written.scheme.stages:
        return None
    return replace(sampled(scheme, written.bits, max(target)), rounding=written.rounding)


def _values_from_sums(scheme: Scheme, slot: Slot) -> Iterator[Exact]:
    """Values that make a row sum to its node, or weights to 1 or 0. They keep radicals exact."""
    program = scheme.program
    stages = zip(program.evaluations, program.arguments, strict=True)
    gaps = [program.values[j].time - program.values[m].c for j, m in stages]
    gaps += [1 - program.values[program.result].c, -program.values[program.error or 0].c]
    return (slot.value + sign * gap for gap in gaps if gap != 0 for sign in (1, -1))


def _is_significant(written: Residuals, typo: Typo) -> bool:
    """Whether the change exceeds rounding and mends at least two conditions: any free number mends one."""
    old, new = written.orders, typo.mended.orders
    gains = [q - p for p, q in zip(old, new, strict=True)]
    rounding = min(10 * rounding_of(typo.slot.value), Fraction(FLOAT_ERROR) * max(abs(typo.value), 1))
    if min(gains) < 0 or _stages_at_start(typo.mended.scheme) > _stages_at_start(written.scheme):
        return False
    if abs(typo.value - typo.slot.value) <= rounding:
        return False
    least = _GAIN * typo.mended.noise(new)
    # A condition that fails for b and for b̂ counts once.
    conditions = max(
        sum((abs(level.scaled[i]) > least).sum() for level in written.levels[: q + 1])
        for i, q in enumerate(new)
    )
    nodes = len(wrong_nodes(written)) - len(wrong_nodes(typo.mended))
    # Where the orders hold already, the many conditions that are far more accurate are evidence too.
    others = not any(gains) and max(old) >= 3
    return bool(conditions and max(conditions, *gains) + nodes + others > 1)


def _stages_at_start(scheme: Scheme) -> int:
    """Explicit stages at t. Emptying a stage can raise an order, but no author meant it."""
    solved = {j for block in scheme.program.blocks for j in block.stages}
    return sum(scheme.program.values[j].c == 0 for j in scheme.program.arguments if j not in solved)


def _best(found: list[Typo]) -> Typo:
    def rank(typo: Typo) -> tuple[int, int, float]:
        mended = typo.mended
        digits = float(gmpy2.log10(max(mended.noise(mended.orders), gmpy2.exp2(-mended.bits))))
        return -sum(mended.orders), len(wrong_nodes(mended)), digits

    ranked = sorted(found, key=rank)
    top = rank(ranked[0])
    level = list(takewhile(lambda typo: rank(typo)[:2] == top[:2] and rank(typo)[2] < top[2] + 1, ranked))
    # Prefer a constant of the lines, which is what was typed, to the equivalent entry of the tableau.
    level = [typo for typo in level if typo.slot.constant is not None] or level
    first, *rivals = sorted(level, key=lambda typo: len(spelled(typo.value)))
    return replace(first, rivals=tuple(typo for typo in rivals if typo.slot.place != first.slot.place))
