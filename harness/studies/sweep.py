"""A sweep: methods × forms × problems × settings, run in parallel and stored."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from harness.errors import InputError, warn
from harness.studies.execution import MAX_JOBS, Execution
from harness.studies.folder import claimed, clear_derived, scratch, stored_manifest
from harness.studies.plan import Plan, make_plan
from harness.studies.provenance import code_digests
from harness.studies.results import Results, export_tables, load
from harness.studies.resuming import prepare_folder, undiagnosed, unfinished
from harness.studies.store import FAILED
from harness.studies.study import Study, command_for, make_study
from harness.studies.workers.cluster import Cluster
from harness.studies.workers.processes import Processes
from harness.studies.workers.protocol import Workers


def sweep(
    study: str | Path | None = None,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Results:
    """Run every method in every form on every problem, with every combination of settings.

    Args:
        study: A TOML file with the keys below. Keywords replace what it gives for them.
        out: The results folder. The same call goes on where an interrupted one stopped, and a larger study
            runs only what is new. By default it is temporary, and lasts as long as the results do.
        overwrite: Remove the results that are in `out`, and start afresh.
        jobs: The number of worker processes; by default one per core.
        scheduler: The address of a Dask scheduler, whose workers then make the runs.
        progress: Called with the number of runs and diagnoses that are done, and with their total.

    Keyword Args:
        methods, problems: Lists of names, paths or objects.
        forms: Each method runs in those of these that it has.
        tol, rtol, atol, steps: As for `run`, or lists, or ranges such as "1e-4..1e-13".
        diagnose: Diagnose each run that stops short or lies below the observed floor.
        budget: Store every run's error budget, or none; by default those that are cheap.
        black_box: Evaluate f in float64 in the reference too.

    Every other field of `Settings` takes one value or a list too, and all combinations are run.
    """
    # An iterator can be read only once, and both the study and its command need it.
    options = {key: list(value) if hasattr(value, "__next__") else value for key, value in options.items()}
    wanted = make_study(study, options)
    if jobs is not None:
        _check_jobs(jobs, scheduler)
    if out is not None:
        stored_manifest(Path(out))
    plan = make_plan(wanted, remote=scheduler is not None)
    with ExitStack() as stack:
        cluster = None
        if scheduler is not None:
            cluster = stack.enter_context(closing(Cluster(scheduler, code_digests)))
        folder = Path(out if out is not None else tempfile.mkdtemp(prefix="harness-"))
        try:
            with claimed(folder):
                prepare_folder(folder, plan, command_for(study, options, out), overwrite=overwrite)
                workers = cluster or Processes(scratch(folder), jobs)
                results = _execute(folder, wanted, plan, workers, progress or (lambda *_: None))
        except BaseException:
            if out is None:
                shutil.rmtree(folder, ignore_errors=True)
            raise
    if out is None:
        weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    if failed := results.summary[results.summary["outcome"] == FAILED].to_dict("records"):
        first = "{method} on {problem}: {message}".format_map(failed[0])
        warn(f"{len(failed):,} of {len(results.summary):,} runs failed. The first is {first}")
    return results


def _check_jobs(jobs: Any, scheduler: str | None) -> None:
    if scheduler is not None:
        raise InputError("Give jobs or a scheduler, not both: a cluster has its own number of workers.")
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or not 1 <= int(jobs) <= MAX_JOBS:
        raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS:,}, not {jobs!r}.")


def _execute(
    folder: Path, study: Study, plan: Plan, workers: Workers, progress: Callable[[int, int], None]
) -> Results:
    cases = unfinished(folder, plan)
    done, total = len(plan.cases) - len(cases), len(plan.cases)

    def advance() -> None:
        nonlocal done
        done += 1
        progress(done, total)

    try:
        with closing(Execution(folder, workers, advance)) as execution:
            progress(done, total)
            execution.run(cases, study.budget)
            if study.diagnose:
                failures = undiagnosed(load(folder), plan)
                total += len(failures)
                if failures:
                    clear_derived(folder)
                progress(done, total)
                execution.diagnose(failures)
    except BaseException:
        with suppress(OSError):
            export_tables(folder)
        raise
    return export_tables(folder)
