"""The source lines of a noisy f, and their rewrites as a remedy."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.blame.lines import blame_lines
from harness.blame.result import Blame, Cost
from harness.diagnosis.causes.options import HarmfulOption
from harness.diagnosis.examination import Examination
from harness.diagnosis.remedies.edits import Edits, is_sound
from harness.diagnosis.result import Cause, Remedy
from harness.diagnosis.subjects.subject import Subject
from harness.problems.problem import Problem


def blame_noise(found: Examination, *, solves: bool) -> tuple[Blame | None, list[Remedy]]:
    """None unless noise in f harms the solve. With `solves`, the user's solver runs on the rewritten f."""
    if not any(f.cause == Cause.RHS_NOISE and not isinstance(f, HarmfulOption) for f in found.findings):
        return None, []
    subject, changed = found.case.subject, list[Subject]()

    def solve(problem: Problem) -> Cost:
        changed.append(subject.changed(problem=problem))
        return _cost(changed[-1])

    t, y = subject.solve.step_t, subject.solve.step_y
    blame = blame_lines(
        subject.problem,
        t,
        y,
        weights=subject.call.atol + np.multiply(subject.call.rtol, np.abs(y)),
        solve=solve if solves and subject.seconds_left > 0 else None,
        cost=_cost(subject),
    )
    if not (lines := [line for line in blame.lines if line.rewrite is not None]):
        return blame, []
    change = f"Rewrite {' and '.join(str(line.exposed) for line in lines)}"
    command = "\n".join(f"# {Path(line.file).name}:{line.line}: {line.rewrite}" for line in lines)
    edits = Edits(found)
    if changed and is_sound(changed[-1]):
        edits.offer(change, changed[-1], command)
    why = "it does not cure the solve by itself" if changed else "the solve was not run with it"
    remedies = [replace(remedy, edit=None) for remedy in edits.remedies]
    return blame, remedies or [Remedy(change, command, note=why)]


def _cost(subject: Subject) -> Cost:
    return Cost(subject.solve.evaluations, subject.steps, subject.solve.succeeded)
