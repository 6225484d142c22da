"""What a worker does: a true solution, a run or a diagnosis. Files go into the draft folder it is given."""

import errno
import math
import warnings
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from harness.arithmetic.precision import MAX_BITS
from harness.errors import HarnessWarning, InputError
from harness.integration.settings import Settings
from harness.methods.language import parse_scheme
from harness.roundoff.budget import budget as budget_of
from harness.roundoff.budget import budget_work
from harness.roundoff.lockstep import lockstep
from harness.shadow.origin import describe
from harness.solution.true_solution import DIGITS, TrueSolutions, true_solutions
from harness.studies.folder import json_bytes
from harness.studies.store import DIAGNOSIS, write_run
from harness.studies.truths import as_stepped, end_of
from harness.studies.workers.serialization import Parcel, unpack

# A budget is stored unasked if `budget_work` is at most this. That is a formula, so no machine differs.
CHEAP_BUDGET = 0.25
# Digits of the true solution beyond those of the tolerance: seven to report an error, and four to spare.
_EXTRA_DIGITS = 11
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

Job: TypeAlias = Callable[[Path], Any]
_scheme = lru_cache(maxsize=8)(parse_scheme)


@dataclass(frozen=True)
class Reply:
    """A job's value, or why it failed. With `fault`, the machine is to blame and the sweep cannot go on."""

    value: Any = None
    failure: str | None = None
    warnings: tuple[str, ...] = ()
    fault: OSError | None = None


def perform(job: Job, draft: Path) -> Reply:
    """Do a job, and catch whatever it raises or warns of."""
    with warnings.catch_warnings(record=True, action="always", category=HarnessWarning) as caught:
        try:
            value, failure = job(draft), None
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in _DISK_FULL:
                return Reply(fault=OSError(error.errno, error.strerror))
            value, failure = None, str(error) if isinstance(error, InputError) else describe(error)
    return Reply(value, failure, tuple(dict.fromkeys(str(warning.message) for warning in caught or ())))


def solve_job(
    parcel: Parcel, t_shift: bool, tolerance: float, known: TrueSolutions, _draft: Path
) -> TrueSolutions:
    """The solves for the end of the span that runs down to a tolerance are likely to need."""
    problem = as_stepped(unpack(parcel), t_shift)
    levels = 1 + bisect_left(DIGITS, _EXTRA_DIGITS - math.log10(tolerance))
    list(islice(true_solutions(problem, end_of(problem), MAX_BITS, known), levels))
    return known


def run_job(
    text: str,
    name: str,
    parcel: Parcel,
    settings: Settings,
    budget: bool | None,
    known: TrueSolutions,
    draft: Path,
) -> TrueSolutions:
    """Make a run and write its files. The true solutions come back with any that it had to add."""
    run = lockstep(_scheme(text, name), unpack(parcel), settings, known)
    if budget is None:
        budget = settings.record == "stages" and run.accepted > 0 and budget_work(run) <= CHEAP_BUDGET
    try:
        found = budget_of(run) if budget else None
    except InputError as error:
        found, run = None, replace(run, notes=(*run.notes, f"It has no budget. {error}"))
    write_run(run, draft, found)
    return known


def diagnosis_job(text: str, name: str, parcel: Parcel, settings: Settings, draft: Path) -> None:
    from harness.diagnosis.diagnose import diagnose_run

    # Running each remedy takes far longer than finding the cause, so that is left to `harness diagnose`.
    diagnosis = diagnose_run(_scheme(text, name), unpack(parcel), settings, remedies=False)
    (draft / DIAGNOSIS).write_bytes(json_bytes(diagnosis.to_dict()))
