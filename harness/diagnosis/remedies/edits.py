"""Which edits of the user's own solve are tried for each cause, and how each is verified."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from harness.diagnosis.causes.interpolation import Interpolation
from harness.diagnosis.causes.jacobian import BadJacobian
from harness.diagnosis.causes.loose_tolerance import LongFixedSteps, best_method, is_right_throughout
from harness.diagnosis.causes.missed_feature import MissedFeature, shorter_steps
from harness.diagnosis.causes.options import OPTIONS, HarmfulOption
from harness.diagnosis.causes.precision_limit import AccumulatedRounding, ZeroTolerance, least_atol
from harness.diagnosis.causes.singularity import SpuriousBlowUp
from harness.diagnosis.causes.solver_error import converged
from harness.diagnosis.checks import Finding
from harness.diagnosis.examination import Examination, examine
from harness.diagnosis.measurements.breakdown import TIGHTER
from harness.diagnosis.result import Cause, Experiment, Remedy
from harness.diagnosis.subjects.comparison import (
    atol_for,
    cures,
    experiment,
    gains_digits,
    least_rtol,
    one_digit,
    scaled,
    speedup,
    tightened,
    troughs,
)
from harness.diagnosis.subjects.scipy_solve import RAISED_STEP_LIMIT, ScipySolve
from harness.diagnosis.subjects.subject import Subject
from harness.errors import InputError
from harness.solvers.solve import Status

# Work limits: how often a tolerance is tightened towards the digits asked for, and by how many at once.
_ROUNDS, _MOST_DIGITS_AT_ONCE = 4, 4
# A convention: no rtol above this is offered.
_LOOSEST = 1e-3
SPLIT = "Split the span"
_DEFAULT_IN_WORDS = {
    "clock": "Take each time from its exact value",
    "f_precision": "Evaluate f in the working precision",
    "rounding": "Round to nearest",
    "fma": "Do not fuse multiply-adds",
    "iteration": "Solve the stages by Newton's method",
}


class Edits:
    """The edits that were tried on a solve. Each is verified by running the user's solver with it."""

    def __init__(self, found: Examination) -> None:
        self.found, self.subject, self.first = found, found.case.subject, found.findings[0]
        self.remedies: list[Remedy] = []
        self.experiments: list[Experiment] = []
        self.loosest_needed: float | None = None

    def offer(self, change: str, other: Subject, edit: str | None = None, note: str = "") -> bool:
        """Keep a solve as a remedy if it is right, or if it succeeds where no true solution is known."""
        edit, solve, accuracy = (
            edit or other.spell(),
            other.solve,
            other.accuracy if other.solve.succeeded else None,
        )
        unknown = accuracy is not None and accuracy.correct_digits is None
        verified = accuracy is not None and not unknown and is_right_throughout(other)
        if verified and other.is_scipy and other.final_accuracy.correct_digits is not None:
            accuracy = other.final_accuracy
            verified = not accuracy.wrong
        self.experiments.append(experiment(edit, other, verified))
        spelled = edit if self.subject.is_scipy else None
        if unknown:
            note = f"it completes in {other.steps:,} steps, but its error could not be measured"
            self.remedies.append(Remedy(change, edit, note=note, edit=spelled))
        elif verified and accuracy and all(edit != remedy.command for remedy in self.remedies):
            before, digits = self.found.case.accuracy, max(accuracy.correct_digits or 0.0, 0.0)
            gained = None if before is None or before.correct_digits is None else digits - self.subject.digits
            if accuracy.checked_until is not None:
                note = "; ".join(filter(None, [note, f"checked up to t = {accuracy.checked_until:.4g}"]))
            figures = (
                other.steps,
                accuracy.max_error if other.is_scipy else _error_at_the_end(other),
                note,
                spelled,
                digits,
                gained,
                solve.evaluations,
            )
            self.remedies.append(Remedy(change, edit, True, *figures))
        return verified or unknown

    def refined(self, other: Subject) -> Subject:
        """That solve, tightened until it has the digits asked for; or the most accurate one on the way."""
        best = other
        for _ in range(0 if self.found.case.run.asked.steps else _ROUNDS):
            if (
                not other.solve.succeeded
                or other.accuracy.correct_digits is None
                or self.subject.seconds_left < 0
            ):
                break
            lacking = other.accuracy.asked_digits - other.digits
            if (lacking <= 0 and not other.accuracy.wrong) or 0 < np.max(other.call.rtol) <= least_rtol(
                other
            ):
                break
            # With no digit right, the error no longer tells how far off the tolerance is.
            digits = 3 if other.digits < 0.5 else min(max(math.ceil(lacking), 1), _MOST_DIGITS_AT_ONCE)
            other = other.changed(**tightened(other, 10.0**-digits))
            best = other if other.is_right and (other.digits > best.digits or not best.is_right) else best
        return best

    def offer_refined(self, change: str, other: Subject) -> bool:
        """Offer a change as it is, and with the tolerances that give the digits asked for."""
        cured = other.is_right and self.offer(change, other)
        if (tighter := self.refined(other)) is other:
            return cured or self.offer(change, other)
        return self.offer(f"{change}, with tighter tolerances", tighter) or cured


def _error_at_the_end(run: Subject) -> float | None:
    """The global error that `harness run` prints."""
    error = float(run.accuracy.error[-1].max())
    return error if math.isfinite(error) else None


def try_edits(found: Examination, plans: tuple["Plan", ...]) -> Edits:
    edits = Edits(found)
    for plan in plans:
        if edits.subject.seconds_left > 0:
            plan(edits)
    return edits


def _tighter(edits: Edits) -> None:
    subject = edits.subject
    if (best := edits.refined(subject)) is not subject:
        edits.offer("Tighten the tolerances", best)


def _smaller_atol(edits: Edits) -> None:
    subject, tried = edits.subject, [edits.subject.call.atol]
    for sizes in (subject.accuracy.sizes, troughs(subject)) if np.any(subject.call.rtol) else ():
        atol = atol_for(subject.call.atol, np.multiply(subject.call.rtol, sizes) / 10)
        if np.any(np.multiply(atol, 10) < tried[-1]):
            tried.append(atol)
            other = subject.changed(atol=atol)
            if other.digits > subject.digits + 1 and edits.offer_refined("Lower atol", other):
                return


def _higher_order(edits: Edits) -> None:
    subject = edits.subject
    method = best_method(subject)
    if method != subject.call.method:
        edits.offer(f"Use {method}", edits.refined(subject.changed(method=method)))


def _stiff_methods(edits: Edits) -> None:
    subject = edits.subject
    for method in subject.methods[1]:
        other = subject.changed(method=method)
        # A stiff method that saves no steps is no remedy for stiffness.
        if not subject.is_scipy and subject.run.asked.steps:
            edits.offer(f"Use the implicit method {method}", other)
        elif other.solve.succeeded and (not subject.solve.succeeded or speedup(subject, other) > 1):
            best = edits.refined(other)
            is_cheap = not subject.solve.succeeded or best.solve.evaluations < subject.solve.evaluations
            edits.offer(
                f"Use the implicit method {method}", best if is_cheap or not other.is_right else other
            )
        else:
            edits.experiments.append(experiment(other.spell(), other, False))


def _sample_the_feature(edits: Edits) -> None:
    feature, limited = edits.first, False
    assert isinstance(feature, MissedFeature)
    for change in shorter_steps(edits.subject, feature):
        if "breaks" in change:
            if edits.offer_refined(SPLIT, edits.subject.changed(**change)):
                return
        elif not limited and (other := edits.subject.changed(**change)).solve.succeeded:
            limited = (other.is_right or other.digits > edits.subject.digits + 1) and edits.offer_refined(
                "Limit the step", other
            )


def _limit_the_step(edits: Edits) -> None:
    """An interpolant of order 3 or more gains a digit for each halving of the step."""
    assert isinstance(edits.first, Interpolation)
    subject, h, best = edits.subject, edits.first.h, edits.subject
    for _ in range(_ROUNDS):
        h /= 2 ** max(math.ceil(subject.accuracy.asked_digits - best.digits), 1)
        if (
            not (other := subject.changed(max_step=one_digit(h))).solve.succeeded
            or other.digits <= best.digits
        ):
            break
        if (best := other).digits >= subject.accuracy.asked_digits:
            break
    edits.offer("Limit the step", best)


def _other_interpolant(edits: Edits) -> None:
    subject, solution = edits.subject, edits.subject.accuracy.solution
    is_implicit = subject.call.method_name in subject.methods[1] or (solution is not None and solution.stiff)
    for method in subject.methods[is_implicit]:
        if method != subject.call.method_name:
            edits.offer(f"Use {method}", edits.refined(subject.changed(method=method)))


def _better_jacobian(edits: Edits) -> None:
    subject, found = edits.subject, edits.first
    assert isinstance(found, BadJacobian)
    exact = subject.with_exact_jacobian()
    if (entry := found.entry) is None:
        edits.offer("Give the exact Jacobian", exact)
        return
    which = f"entry [{entry.row}, {entry.column}]" if entry.wrong_entries == 1 else "the entries"
    change = "Return the transpose from jac" if entry.is_transposed else f"Correct {which} of jac"
    edits.offer(change, exact, f"# {change}", "run with the exact Jacobian")
    edits.offer("Leave jac out", subject.changed(jac=None), None if subject.is_scipy else "# Leave jac out")


def _default_option(edits: Edits) -> None:
    assert isinstance(edits.first, HarmfulOption)
    option = edits.first.option
    edits.offer(_DEFAULT_IN_WORDS[option], edits.subject.changed(**{option: OPTIONS[option][0]}))


def _keep_small_updates(edits: Edits) -> None:
    assert isinstance(edits.first, AccumulatedRounding)
    changes: dict[str, dict[str, Any]] = {
        "Write it in compensated form": {"form": "compensated"},
        "Round stochastically": {"rounding": "stochastic"},
        "Use fused multiply-adds": {"fma": True},
        f"Work in {edits.first.wider}": {"precision": edits.first.wider},
    }
    for words, change in changes.items():
        with suppress(InputError):
            if gains_digits(edits.subject, other := edits.subject.changed(**change)):
                edits.offer(words, other)
            else:
                edits.experiments.append(experiment(other.spell(), other, False))


def _more_fixed_steps(edits: Edits) -> None:
    assert isinstance(edits.first, LongFixedSteps)
    edits.offer(f"Take {edits.first.enough:,} steps", edits.subject.changed(steps=edits.first.enough))


def _converge(edits: Edits) -> None:
    if change := converged(edits.subject):
        other = edits.subject.changed(**change)
        edit = f"# Set newton_tol lower in a subclass of {other.call.method_name}" if other.is_scipy else None
        edits.offer("Iterate to convergence", other, edit)


def _copy_arrays(edits: Edits) -> None:
    subject = edits.subject
    if isinstance(subject, ScipySolve):
        name = subject.problem.name if subject.problem.name.isidentifier() else "f"
        given, passed = ("t, y", "t, y.copy()") if subject.call.time_first else ("y, t", "y.copy(), t")
        edit = f"lambda {given}, *args: np.array({name}({passed}, *args))"
        edits.offer("Give f a copy of y, and copy its result", subject.changed(f=subject.pure_f), edit)


def _raise_step_limit(edits: Edits) -> None:
    needed = edits.subject.changed(
        step_limit=max(RAISED_STEP_LIMIT, 100 * (edits.subject.call.step_limit or 0))
    )
    if needed.solve.succeeded:
        edits.offer_refined(
            "Allow more steps",
            edits.subject.changed(step_limit=10 ** math.ceil(math.log10(2 * needed.steps))),
        )


def _shift_time(edits: Edits) -> None:
    """Its steps may be too short for the user's times to tell apart, so they are not examined."""
    if edits.subject.call.t_span[0] and cures(edits.subject, other := edits.subject.changed(t_shift=True)):
        edits.offer("Count time from the start of the span", other)


def _stay_on_the_solution(edits: Edits) -> None:
    """The solve's own errors, or a long trial step, may have taken it where the true solution does not go."""
    if not (isinstance(edits.first, SpuriousBlowUp) or not getattr(edits.first, "on_solution", True)):
        return
    for factor in TIGHTER:
        other = edits.subject.changed(
            **scaled(
                edits.subject, max(factor, least_rtol(edits.subject) / (np.max(edits.subject.call.rtol) or 1))
            )
        )
        if edits.offer("Tighten the tolerances", edits.refined(other)):
            return


def _looser(edits: Edits) -> None:
    """The tightest power of ten at which rounding does no harm, found by bisection."""
    subject = edits.subject
    if isinstance(edits.first, ZeroTolerance):
        edits.offer("Give a positive atol", subject.changed(atol=least_atol(subject)))
        return
    asked = float(np.max(subject.call.rtol)) or float(np.max(subject.call.atol))
    loosest = _LOOSEST * (1.0 if np.any(subject.call.rtol) else float(subject.run.sizes.max()) or 1.0)
    least = least_rtol(subject) if np.any(subject.call.rtol) else 0.0
    fails, works = math.floor(math.log10(max(asked, least)) + 1e-9), math.floor(math.log10(loosest)) + 1
    best = None
    while works - fails > 1 and subject.seconds_left > 0:
        power = (fails + works) // 2
        other = subject.changed(
            **scaled(subject, 10.0**power / asked), evaluations=subject.solve.evaluations + 10_000
        )
        fails, works, best = (fails, power, other) if is_sound(other) else (power, works, best)
    if best and edits.offer(f"Loosen the tolerance to {10.0**works:g}", best) and works - fails == 1:
        edits.loosest_needed = float(f"1e{works}")


def is_sound(other: Subject) -> bool:
    """Whether nothing harms its steps but what the problem itself costs."""
    return other.solve.status is not Status.FAILED and all(
        f.costs_only for f in examine(other, answer=False).findings
    )


Plan = Callable[[Edits], None]
# These findings have remedies of their own, in place of those of their cause.
PLANS_BY_FINDING: dict[type[Finding], tuple[Plan, ...]] = {
    HarmfulOption: (_default_option,),
    AccumulatedRounding: (_keep_small_updates,),
    LongFixedSteps: (_more_fixed_steps,),
}
PLANS: dict[str, tuple[Plan, ...]] = {
    Cause.SIDE_EFFECTS: (_copy_arrays,),
    Cause.MISSED_FEATURE: (_sample_the_feature,),
    Cause.LOOSE_TOLERANCE: (_smaller_atol, _higher_order, _tighter),
    Cause.INTERPOLATION: (_other_interpolant, _limit_the_step),
    Cause.JACOBIAN: (_better_jacobian,),
    Cause.SOLVER_ERROR: (_converge,),
    Cause.STEP_LIMIT: (_raise_step_limit,),
    Cause.STIFFNESS: (_stiff_methods,),
}
# For these a run of the harness has more remedies, such as another form or more bits.
PLANS_WITHOUT_A_RUN: dict[str, tuple[Plan, ...]] = {
    Cause.INTERNAL_AMPLIFICATION: (_looser,),
    Cause.PRECISION_LIMIT: (_looser,),
    Cause.RHS_NOISE: (_looser,),
    Cause.TIME_RESOLUTION: (_shift_time, _looser),
    Cause.SINGULARITY: (_stay_on_the_solution,),
    Cause.NON_FINITE: (_stay_on_the_solution,),
}
