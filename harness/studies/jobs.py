"""The jobs of a sweep: a true solution, a run or a diagnosis. Each writes its files into `draft`."""

import math
import pickle
from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from harness.arithmetic.precision import MAX_BITS
from harness.errors import InputError
from harness.integration.settings import Settings
from harness.roundoff.budget import budget as budget_of
from harness.roundoff.budget import budget_work
from harness.roundoff.lockstep import lockstep
from harness.solution.true_solution import DIGITS, TrueSolutions, true_solutions
from harness.studies.folder import json_bytes
from harness.studies.store import DIAGNOSIS, write_run
from harness.studies.true_solutions import as_stepped, end_of
from harness.studies.workers.serialization import SerializedProblem, deserialize

# Nominal seconds up to which a budget is stored by default: about the cost of storing a small run.
CHEAP_BUDGET = 0.25
# Digits of the true solution beyond those of the tolerance: seven to report an error, and four to spare.
_EXTRA_DIGITS = 11
_scheme = lru_cache(maxsize=8)(pickle.loads)


class Inputs(NamedTuple):
    scheme: bytes
    problem: SerializedProblem
    settings: Settings


def solve_job(
    serialized: SerializedProblem, t_shift: bool, tolerance: float, known: TrueSolutions, _draft: Path
) -> TrueSolutions:
    """The true solution at the end of the span, to the digits that runs at `tolerance` should need."""
    problem = as_stepped(deserialize(serialized), t_shift)
    levels = 1 + bisect_left(DIGITS, _EXTRA_DIGITS - math.log10(tolerance))
    list(islice(true_solutions(problem, end_of(problem), MAX_BITS, known), levels))
    return known


def run_job(inputs: Inputs, budget: bool | None, known: TrueSolutions, draft: Path) -> TrueSolutions:
    """Make a run and write its files. The true solutions come back with any that it had to add."""
    run = lockstep(_scheme(inputs.scheme), deserialize(inputs.problem), inputs.settings, known)
    if budget is None:
        budget = run.settings.record == "stages" and run.accepted > 0 and budget_work(run) <= CHEAP_BUDGET
    try:
        found = budget_of(run) if budget else None
    except InputError as error:
        found, run = None, replace(run, notes=(*run.notes, f"It has no budget. {error}"))
    write_run(run, draft, found)
    return known


def diagnosis_job(inputs: Inputs, draft: Path) -> None:
    from harness.diagnosis.diagnose import diagnose_run

    # Running each remedy takes far longer than finding the cause, so that is left to `harness diagnose`.
    diagnosis = diagnose_run(
        _scheme(inputs.scheme), deserialize(inputs.problem), inputs.settings, remedies=False
    )
    (draft / DIAGNOSIS).write_bytes(json_bytes(diagnosis.to_dict()))
