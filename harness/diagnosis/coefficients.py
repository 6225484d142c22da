"""Whether wrong or rounded coefficients harm this run. A fault that the run never meets is no cause."""

import math
from functools import lru_cache
from statistics import median

import numpy as np

from harness.analysis.audit import Audit, quick_faults
from harness.analysis.audit import audit as full_audit
from harness.arithmetic.base import to_floats
from harness.diagnosis.bench import Bench, Variant
from harness.diagnosis.result import Cause, Experiment, Finding, about
from harness.diagnosis.roundoff import INACCURACY, SLOWDOWN
from harness.diagnosis.trace import Spot
from harness.integration.norms import difference
from harness.methods.lookup import as_scheme
from harness.methods.order import order_defects, orders
from harness.methods.scheme import Scheme

_SPOTS = 5
# Another method's steps are less like these than the repaired method's are.
_OTHER_METHOD_SLOWDOWN = 4.0
# A defect shows as an error that falls more slowly than it should, by this many powers of h.
_LOST_POWERS = 1.5
_SHORTER = 4.0
# No slip of the hand leaves a method this order exactly. Defects below _EXACT are the check's own rounding.
_BEYOND_DOUBT, _EXACT = 5, 1e-100


@lru_cache(maxsize=16)
def doubts(scheme: Scheme) -> Audit | None:
    """The audit, unless the coefficients are plainly exact: that of a large method takes seconds."""
    found = orders(scheme)
    if min(found.order, found.embedded_order or 0) >= _BEYOND_DOUBT and not quick_faults(scheme):
        rows = zip(order_defects(scheme.program, found.order), found, strict=True)
        if all(defect < _EXACT for row, order in rows for defect in row[:order]):
            return None
    audit = full_audit(scheme)
    return audit if audit.faults or audit.accurate_digits is not None else None


def examine_coefficients(bench: Bench) -> tuple[Finding | None, list[Experiment]]:
    """Compare the method, in exact arithmetic, with what it should have been."""
    if (audit := doubts(bench.scheme)) is None:
        return None, [Experiment("the audit", "no faults; the coefficients are exact")]
    digits = audit.accurate_digits
    spots = bench.trace.spots(min(_SPOTS, bench.spot_count))
    rounding = 0.0 if digits is None else 10.0**-digits
    # Coefficients that are as accurate as the working precision have nothing to answer for.
    level = median(_rounding_level(bench, spot, rounding) for spot in spots) if rounding else 0.0
    if not audit.faults and (rounding < 100 * bench.working.eps or level < 0.01):
        return None, [Experiment("the audit", f"no faults; the coefficients are accurate to {digits} digits")]

    if audit.repaired is not None:
        change, slowdown, error, excess = "repaired coefficients", *_against_repaired(bench, audit, spots)
    else:
        change, slowdown, error, excess = "exact coefficients", *_against_exact(bench, audit, spots)
    slowed = slowdown >= (SLOWDOWN if audit.repaired else _OTHER_METHOD_SLOWDOWN)
    effects = [f"the steps are {about(slowdown)} times shorter than they need be"] if slowed else []
    effects += (
        [f"each step errs by {about(error)} times the tolerance, unseen"] if error >= INACCURACY else []
    )
    if not effects:
        return None, [Experiment(change, "change neither the steps nor their error much")]
    faults = " ".join(audit.faults) or f"The coefficients are accurate to about {digits} digits only."
    harm = " and ".join(effects)
    numbers = {"faults": audit.faults, "accurate_digits": digits, "slowdown": slowdown, "step_error": error}
    text = f"{faults} In exact arithmetic too, {harm}."
    finding = Finding(Cause.COEFFICIENTS, text, numbers, excess if audit.faults else level)
    return finding, [Experiment(change, f"without them, {harm}", True)]


def stand_in(scheme: Scheme) -> Scheme:
    """A pair with exact coefficients that is no dearer, and no better than the method should be."""
    return as_scheme("bs32" if scheme.stages < 6 else "dp54")


def _against_repaired(bench: Bench, audit: Audit, spots: list[Spot]) -> tuple[float, float, float]:
    sound = Bench(bench.trace, audit.repaired)

    def gap(spot: Spot, h: float) -> float:
        step, right = (b.step(Variant.TRUE, spot, h) for b in (bench, sound))
        return bench.measure(difference(bench.wide, step.result, right.result), spot, right)

    pairs = [(spot, bench.true_step(spot), sound.true_step(spot)) for spot in spots]
    excess = median(max(gap(s, h), bench.estimate(Variant.TRUE, s, h)) for s, _, h in pairs)
    return median(right / h for _, h, right in pairs), median(gap(s, h) for s, h, _ in pairs), excess


def _against_exact(bench: Bench, audit: Audit, spots: list[Spot]) -> tuple[float, float, float]:
    """With no repair at hand, the true error of a step and a sound pair's step size take its place."""
    order = max(audit.intended_order, 2)
    accurate = Bench(bench.trace, as_scheme(f"midpoint-extrap-{min(2 * (order // 2) + 6, 24)}"))
    sound = Bench(bench.trace, stand_in(bench.scheme))

    def true_error(spot: Spot, h: float) -> float:
        step, right = (b.step(Variant.TRUE, spot, h) for b in (bench, accurate))
        return bench.measure(difference(bench.wide, step.result, right.result), spot, right)

    slowdowns, errors = [], []
    for spot in spots:
        h, k = bench.true_step(spot), bench.controller.error_order
        error = true_error(spot, h)
        errors.append(error if audit.faults or _power(error, true_error(spot, h / _SHORTER)) < order else 0.0)
        power = _power(*(bench.estimate(Variant.TRUE, spot, size) for size in (h, h / _SHORTER)))
        # Where the estimate is all defect, the step that its proper order allows is beyond this one's sight.
        better = accurate if power < k - _LOST_POWERS and k > sound.controller.error_order else sound
        defective = audit.faults or power < k - _LOST_POWERS
        slowdowns.append(better.true_step(spot) / h if defective else 1.0)
    return median(slowdowns), median(errors), max(median(slowdowns), median(errors))


def _power(error: float, shorter: float) -> float:
    """The power of h with which an error falls."""
    return math.log(error / shorter, _SHORTER) if 0 < shorter <= error < math.inf else math.inf


def _rounding_level(bench: Bench, spot: Spot, rounding: float) -> float:
    """A relative error of that size in the state, over the tolerance."""
    step = bench.step(Variant.TRUE, spot, min(spot.h, bench.room(spot)))
    size = np.maximum(np.abs(to_floats(spot.u)), np.abs(to_floats(step.result)))
    return bench.measure(rounding * size, spot, step)
