"""Moving short decimals onto the order conditions, by as little as will do."""

from fractions import Fraction

import gmpy2
import numpy as np

from harness.analysis.auditing.residuals import FEWEST_BITS, Residuals, completed, sampled
from harness.analysis.auditing.slots import Coefficients, Slot, changed, coefficients_of, with_row_sums
from harness.analysis.auditing.values import rounding_of
from harness.arithmetic.base import to_fraction
from harness.arithmetic.exact import Exact, approximate
from harness.methods.scheme import Scheme

# 1,205 conditions. Beyond them a step of the iteration takes seconds.
MAX_PROJECTED_ORDER = 10
# The iteration aims for the first error, which suits binary128, and settles for the second.
_AIM, _ENOUGH = 1e-35, 1e-17
# Singular values below the residual times this are noise. After a step that stalls, the next one is tried.
_CUTS = (10, 1000, 0.1, 10)
_PLACES = 10**40


def projected(written: Residuals) -> Scheme | None:
    """A scheme nearby that meets the same conditions to 17 digits or more. None if none is found."""
    orders = written.orders
    if max(orders) > MAX_PROJECTED_ORDER:
        return None
    with gmpy2.context(precision=FEWEST_BITS), np.errstate(all="ignore"):
        # Entries that look exact hold the method's structure, so they move only if the others cannot do it.
        for everything in (False, True):
            if (scheme := _iterated(with_row_sums(written.scheme), orders, everything)) is not None:
                return scheme
    return None


def _iterated(scheme: Scheme, orders: tuple[int, ...], everything: bool) -> Scheme | None:
    """Gauss–Newton. Many conditions depend on others, so a step leaves out the smallest singular values."""
    free = {slot.place for slot in _slots(coefficients_of(scheme)) if everything or rounding_of(slot.value)}
    best, least, stalls = scheme, np.inf, 0
    while free and stalls < len(_CUTS) - 1 and least > _AIM:
        found = completed(sampled(scheme, FEWEST_BITS, max(orders)), max(orders))
        if found.checked < max(orders):
            return None
        size = float(found.noise(orders))
        stalls = 0 if size < least / 2 else stalls + 1
        if size < least:
            best, least = scheme, size
        table = coefficients_of(scheme)
        slots = [slot for slot in _slots(table) if slot.place in free]
        if not slots:
            break
        _, J = table.linearised(slots, orders, None)
        J /= found.stacked(orders, "sensitivity")[:, None]
        if not (size < 1 and np.isfinite(J).all()):
            break
        cut = min(max(size, 1e-13), 1e-5) * _CUTS[stalls]
        steps = np.linalg.lstsq(J, -found.stacked(orders).astype(float), rcond=cut)[0]
        scheme = changed(
            scheme, {slot: _moved(slot.value, step) for slot, step in zip(slots, steps, strict=True)}
        )
    return best if least < _ENOUGH else None


def _slots(table: Coefficients) -> list[Slot]:
    """The nonzero coefficients, each once."""
    once = {slot.place: slot for slot in reversed(table.entries)}
    return [slot for slot in table.constants or once.values() if slot.value != 0]


def _moved(value: Exact, step: float) -> Fraction:
    return Fraction(round((approximate(value, FEWEST_BITS) + to_fraction(step)) * _PLACES), _PLACES)
