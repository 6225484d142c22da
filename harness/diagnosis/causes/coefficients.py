"""Wrong or rounded coefficients harm this run. A fault that the run never meets is no cause."""

import math
from functools import lru_cache
from statistics import median

import numpy as np

from harness.analysis.audit import Audit, audit, quick_faults
from harness.arithmetic.base import to_floats
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import INACCURACY, SLOWDOWN
from harness.diagnosis.measurements.sampled_run import Checkpoint
from harness.diagnosis.measurements.step_experiments import StepExperiments
from harness.diagnosis.result import Cause, Experiment
from harness.integration.norms import difference
from harness.methods.lookup import as_scheme
from harness.methods.order import order_defects, orders
from harness.methods.scheme import Scheme

_CHECKPOINTS = 5
# Conventions. Sound pairs differ by about 2 in step size, so another pair must beat SLOWDOWN by that much.
# Rounded coefficients are harmless within 100·ε, or below a hundredth of the tolerance.
_OTHER_METHOD_SLOWDOWN, _WITHIN_EPS, _HARMLESS = 2 * SLOWDOWN, 100, 0.01
# An order is measured between h and h/4, which is good to about one; a deficit of 1.5 shows a defect.
_SHORTER, _LOST_ORDER = 4.0, 1.5
# Order defects below this are the rounding of the check itself.
_EXACT = 1e-100


class HarmfulCoefficients(Finding):
    """In exact arithmetic the steps are `slowdown` times too short, or err by `step_error` tolerances."""

    faults: tuple[str, ...]
    accurate_digits: int | None
    slowdown: float
    step_error: float
    slowed: bool


@lru_cache(maxsize=16)
def audit_if_inexact(scheme: Scheme) -> Audit | None:
    """Skip the audit, which can take seconds, if the conditions up to order 5 or more hold exactly."""
    found = orders(scheme)
    if min(found.order, found.embedded_order or 0) >= 5 and not quick_faults(scheme):
        rows = zip(order_defects(scheme.program, found.order), found, strict=True)
        if all(defect < _EXACT for row, order in rows for defect in row[:order]):
            return None
    audited = audit(scheme)
    return audited if audited.faults or audited.accurate_digits is not None else None


@check(Cause.COEFFICIENTS, Stage.STEPS, scheme=True)
def harmful_coefficients(case: Case) -> Checked:
    """Compare the method, in exact arithmetic, with what it should have been."""
    if case.subject.is_scipy or (found := audit_if_inexact(case.run.scheme)) is None:
        return Checked(None, [Experiment("the audit", "no faults; the coefficients are exact")])
    steps, digits = case.steps, found.accurate_digits
    points = case.run.checkpoints(min(_CHECKPOINTS, steps.affordable_checkpoints))
    rounding = 0.0 if digits is None else 10.0**-digits
    level = median(_relative_error_norm(steps, point, rounding) for point in points) if rounding else 0.0
    if not found.faults and (rounding < _WITHIN_EPS * case.run.working.eps or level < _HARMLESS):
        return Checked(None, [Experiment("the audit", f"no faults; the coefficients have {digits} digits")])
    slowdown, error, excess = (_against_repair if found.repaired else _against_others)(steps, found, points)
    slowed = slowdown >= (SLOWDOWN if found.repaired else _OTHER_METHOD_SLOWDOWN)
    change = "repaired coefficients" if found.repaired else "exact coefficients"
    if not slowed and error < INACCURACY:
        return Checked(None, [Experiment(change, "change neither the steps nor their error much")])
    excess = excess if found.faults else level
    rank, faults = math.inf if case.unresolved else excess, tuple(found.faults)
    finding = HarmfulCoefficients(faults, digits, slowdown, error, slowed, excess=excess, precedence=rank)
    result = f"steps {slowdown:.2g} times longer, and free of an error of {error:.2g} tolerances"
    return Checked(finding, [Experiment(change, result, True)])


def _against_repair(steps: StepExperiments, found: Audit, points: list[Checkpoint]) -> tuple[float, ...]:
    """Medians of the slowdown, the error of a step, and the error at the repaired method's step size."""
    sound = StepExperiments(steps.run, found.repaired)
    sizes = [(point, steps.exact_step_size(point), sound.exact_step_size(point)) for point in points]
    excess = median(max(_distance(steps, sound, p, h), steps.estimate(p, h)) for p, _, h in sizes)
    error = median(_distance(steps, sound, p, h) for p, h, _ in sizes)
    return median(right / h for _, h, right in sizes), error, excess


def _against_others(steps: StepExperiments, found: Audit, points: list[Checkpoint]) -> tuple[float, ...]:
    """With no repair known, a method of higher order gives the error, and an exact pair the step size."""
    order, k = max(found.intended_order, 2), steps.error_order
    accurate = StepExperiments(steps.run, as_scheme(f"midpoint-extrap-{min(2 * (order // 2) + 6, 24)}"))
    sound = StepExperiments(steps.run, as_scheme("bs32" if steps.scheme.stages < 6 else "dp54"))
    slowdowns, errors = [], []
    for point in points:
        h = steps.exact_step_size(point)
        error, shorter = (_distance(steps, accurate, point, size) for size in (h, h / _SHORTER))
        errors.append(error if found.faults or _order(error, shorter) < order else 0.0)
        defective = _order(steps.estimate(point, h), steps.estimate(point, h / _SHORTER)) < k - _LOST_ORDER
        # A pair of lower order would understate the step that this method should take.
        better = accurate if defective and k > sound.error_order else sound
        slowdowns.append(better.exact_step_size(point) / h if found.faults or defective else 1.0)
    return median(slowdowns), median(errors), max(median(slowdowns), median(errors))


def _distance(steps: StepExperiments, other: StepExperiments, point: Checkpoint, h: float) -> float:
    right = other.step(point, h)
    return steps.measure(difference(steps.exact, steps.step(point, h).result, right.result), point, right)


def _order(error: float, shorter: float) -> float:
    return math.log(error / shorter, _SHORTER) if 0 < shorter <= error < math.inf else math.inf


def _relative_error_norm(steps: StepExperiments, point: Checkpoint, relative: float) -> float:
    step = steps.step(point, min(point.h, steps.longest_step(point)))
    size = np.maximum(np.abs(to_floats(point.u)), np.abs(to_floats(step.result)))
    return steps.measure(relative * size, point, step)
