"""Whether a sweep may go on in a folder that holds results, and what is left for it to do."""

from itertools import count
from operator import itemgetter
from pathlib import Path
from typing import Any

from harness.errors import InputError, warn
from harness.files import write_file
from harness.studies import folder as files
from harness.studies import store
from harness.studies.plan import Plan, PlannedRun
from harness.studies.results import Results, load
from harness.studies.tables import SERIES, csv_bytes, labels, varied_settings
from harness.text import jsonable


def prepare_folder(folder: Path, plan: Plan, command: str | None, *, overwrite: bool) -> None:
    """Write this sweep's manifest. Without `overwrite`, the sweep must include every stored run."""
    stored = files.stored_manifest(folder)
    entries = [store.entry(case.run, case.scheme, case.problem, case.settings) for case in plan.cases]
    if overwrite:
        files.clear(folder)
    elif stored is not None:
        if stored.get("kind") != "sweep":
            raise InputError(f"{folder} holds the results of a single run. {files.OVERWRITE_ADVICE}")
        earlier = load(folder)
        _check_covered(folder, earlier, entries)
        _keep_superseded(folder, earlier, {case.run for case in plan.cases})
        if stored["runs"] != jsonable(entries) or unfinished(folder, plan):
            files.clear_derived(folder)
    store.write_manifest(folder, "sweep", command, plan.schemes, entries, plan.notes)


def unfinished(folder: Path, plan: Plan) -> list[PlannedRun]:
    """The runs that are not there yet, and those that failed, which are tried again."""
    rows = {case.run: files.read_json(folder / files.RUNS / case.run / store.ROW) for case in plan.cases}
    return [case for case in plan.cases if rows[case.run].get("outcome", store.FAILED) == store.FAILED]


def undiagnosed(results: Results, plan: Plan) -> list[PlannedRun]:
    """The failures with no diagnosis yet: runs that stopped short, and those below the observed floor."""
    runs = results.summary.merge(results.floors[[*SERIES, "observed_floor"]], how="left")
    failures = (runs["outcome"] != "completed") | (runs["tol"] < runs["observed_floor"])
    wanted = set(runs["run"][failures & (runs["cause"] == "")]) & _finished(results)
    return [case for case in plan.cases if case.run in wanted]


def _finished(results: Results) -> set[str]:
    return set(results.summary["run"][results.summary["outcome"] != store.FAILED])


def _check_covered(folder: Path, earlier: Results, entries: list[dict[str, Any]]) -> None:
    """A run counts as included even if a setting has changed that all the stored runs shared."""
    made, runs = _finished(earlier), earlier.manifest["runs"]
    position = itemgetter("method", "problem", "precision", "tol", "steps", *varied_settings(runs))
    planned = set(map(position, labels(entries)))
    stored = (position(known) for known in labels(runs) if known["run"] in made)
    if left_out := [each for each in stored if each not in planned]:
        method, problem, precision, tol, steps = left_out[0][:5]
        accuracy = f"{steps:,} steps" if steps else f"tolerance {tol:g}"
        raise InputError(
            f"{folder} holds other results: this sweep leaves out {len(left_out):,} of its runs, such as "
            f"{method} on {problem} at precision {precision} and {accuracy}. {files.OVERWRITE_ADVICE}"
        )


def _keep_superseded(folder: Path, earlier: Results, planned: set[str]) -> None:
    if superseded := _finished(earlier) - planned:
        place = next(path for n in count(1) if not (path := folder / files.EARLIER / str(n)).exists())
        write_file(place / files.SUMMARY_CSV, csv_bytes(earlier.summary))
        write_file(place / files.MANIFEST, files.json_bytes(earlier.manifest))
        warn(
            f"A method, a problem, a setting or the harness has changed, so {len(superseded):,} of the "
            f"stored runs no longer count. Their summary is kept in {place}."
        )
