"""Trying the remedies that suit a solve and its cause, and choosing the one to recommend."""

import math
from dataclasses import replace
from typing import NamedTuple

from harness.diagnosis.causes.non_finite import Raised
from harness.diagnosis.causes.precision_limit import ZeroTolerance
from harness.diagnosis.checks import Stage
from harness.diagnosis.examination import Examination
from harness.diagnosis.remedies.edits import PLANS, PLANS_BY_FINDING, PLANS_WITHOUT_A_RUN, SPLIT, try_edits
from harness.diagnosis.remedies.run_plans import try_run_plans
from harness.diagnosis.remedies.run_verification import Verifier
from harness.diagnosis.result import Cause, Experiment, Remedy, Tightest

# A convention: splitting the span means rewriting the program, which has to save this factor in work.
_WORTH_A_REWRITE = 10


class Tried(NamedTuple):
    """`remedies` has the verified ones first, cheapest first."""

    remedies: list[Remedy]
    experiments: list[Experiment]
    tightest: Tightest | None


def try_remedies(found: Examination, estimate: Tightest | None, rewrites: list[Remedy]) -> Tried:
    """`estimate` is that of the tightest tolerance, which the runs may improve on. `rewrites` are of f."""
    subject, tried = found.case.subject, Tried([], [], estimate)
    is_special = any(isinstance(finding, Raised | ZeroTolerance) for finding in found.findings)
    command = subject.command if subject.has_scheme and not is_special else None
    own_plans = PLANS_BY_FINDING.get(type(found.findings[0])) if found.findings else None
    is_adaptive = not found.case.run.asked.steps
    if (
        command
        and is_adaptive
        and not own_plans
        and not (subject.is_scipy and found.cause not in PLANS_WITHOUT_A_RUN)
    ):
        verifier = Verifier(found)
        tightest = try_run_plans(verifier, command, estimate)
        tried = Tried(verifier.remedies, verifier.experiments, tightest)
    plans = own_plans or (PLANS if command else PLANS | PLANS_WITHOUT_A_RUN).get(found.cause, ())
    # If a solve was stopped, its wrong answer was examined on a part, and that verifies no remedy.
    is_of_a_part = (
        Stage.MISSED in found.stages and not subject.solve.succeeded and found.cause != Cause.STIFFNESS
    )
    if plans and not is_of_a_part:
        edits = try_edits(found, plans)
        tightest = Tightest(edits.loosest_needed, seen=True) if edits.loosest_needed else tried.tightest
        by_cost = sorted(edits.remedies, key=lambda remedy: remedy.evaluations or 0)
        tried = Tried(by_cost + tried.remedies, tried.experiments + edits.experiments, tightest)
    tried = tried._replace(remedies=tried.remedies + rewrites)
    verified = [remedy for remedy in tried.remedies if remedy.verified]
    # A rewrite of f removes the fault itself, and costs nothing more in each step.
    best = next((remedy for remedy in rewrites if remedy.verified), None)
    best = best or _recommended(verified, found.case.asked_digits if is_adaptive else math.inf)
    marked = [replace(remedy, recommended=remedy is best) for remedy in verified]
    return tried._replace(remedies=marked + [remedy for remedy in tried.remedies if not remedy.verified])


def _recommended(verified: list[Remedy], asked: float) -> Remedy | None:
    enough = [remedy for remedy in verified if (remedy.digits or 0) >= asked]
    if len(enough) > 1 and enough[0].change.startswith(SPLIT):
        plain = next((remedy for remedy in enough if not remedy.change.startswith(SPLIT)), enough[0])
        return (
            plain
            if (plain.evaluations or 0) <= _WORTH_A_REWRITE * (enough[0].evaluations or 0)
            else enough[0]
        )
    return next(iter(enough), None) or max(
        verified, key=lambda remedy: round(remedy.digits or 0, 1), default=None
    )
