"""Write predictions beside observations into outputs/validation, with README.md as their index."""

import argparse
import os
import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

import harness
from experiments.validation import linear, planted
from experiments.validation.configurations import Configuration, development, held_out
from experiments.validation.figure import figure
from experiments.validation.scores import floor_and_runs, floor_scores, roundoff_row, roundoff_scores

FOLDER = Path("outputs/validation")
_OBSERVED = "observed"
_NAMES = ["method", "form", "problem", "precision"]
# Q_j is computed in float64, by a recurrence of up to 60 stages.
_AGREEMENT = 1e-6

Task = TypeVar("Task")
Result = TypeVar("Result")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.validation", description=__doc__)
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count() or 1, help="processes (default: all cores)"
    )
    parser.add_argument("--development", action="store_true", help="score the set that the model was made on")
    parser.add_argument(
        "--resume", action="store_true", help="keep the runs of an earlier call, and predict them again"
    )
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be 1 or more")
    folder = FOLDER / "development" if options.development else FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    if not options.resume:
        shutil.rmtree(folder / _OBSERVED, ignore_errors=True)
    parts = model_sections(development() if options.development else held_out(), folder, options.jobs)
    faults: list[str] = []
    if not options.development:
        bounds = pd.DataFrame(_each("linear systems", linear.check, list(linear.cases()), options.jobs))
        checked = _each("planted errors", planted.check, planted.METHODS, options.jobs)
        errors = pd.DataFrame([row for rows in checked for row in rows])
        parts += theory_sections(bounds, errors, folder)
        faults = theory_faults(bounds, errors)
    text = "\n\n".join(["# Predictions against observations", *parts])
    (folder / "README.md").write_text(
        f"{text}\n\n![Predicted against observed](predictions.png)\n", encoding="utf-8"
    )
    print(f"\n{text}\n\nEverything is in {folder}")
    if faults:
        raise SystemExit("\n".join(faults))


def model_sections(configurations: Sequence[Configuration], folder: Path, jobs: int) -> list[str]:
    kept, adaptive = folder / _OBSERVED, [one for one in configurations if one.has_estimator]
    measured = pd.DataFrame(_each("ensembles", partial(roundoff_row, folder=kept), configurations, jobs))
    swept = _each("floors", partial(floor_and_runs, folder=kept), adaptive, jobs)
    floors, runs = pd.DataFrame([floor for floor, _ in swept]), pd.concat([rows for _, rows in swept])
    scores = pd.concat([roundoff_scores(measured), floor_scores(floors, runs)], keys=["roundoff", "floor"])
    for name, rows in {"ensembles": measured, "floors": floors, "runs": runs}.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    scores.droplevel(1).to_csv(folder / "scores.csv", index_label="of")
    figure(measured, floors).savefig(folder / "predictions.png", dpi=110)
    return [
        _section("The roundoff error", pd.DataFrame(scores.loc["roundoff"])),
        _section("The floor", pd.DataFrame(scores.loc["floor"])),
        _section("Roundoff missed by more than a factor of 2", _misses(measured, "roundoff", 2)),
        _section("Floors missed by more than a factor of 3", _misses(floors, "floor", 3)),
        _section("No ensemble completes", measured[measured["observed_roundoff"].isna()][_NAMES]),
        _section("No observed floor", floors.dropna(subset="why_none")[[*_NAMES, "why_none"]]),
    ]


def _misses(rows: pd.DataFrame, what: str, factor: float) -> pd.DataFrame:
    found = rows.dropna(subset=f"observed_{what}")
    ratio = found[f"predicted_{what}"].astype(float) / found[f"observed_{what}"].astype(float)
    return found[_NAMES].assign(ratio=ratio)[~ratio.between(1 / factor, factor)].sort_values("ratio")


def theory_sections(bounds: pd.DataFrame, errors: pd.DataFrame, folder: Path) -> list[str]:
    bounds.to_csv(folder / "linear.csv", index=False)
    errors.to_csv(folder / "planted.csv", index=False)
    shares = bounds.groupby("assumptions_hold")["share_of_bound"].agg(["count", "min", "median", "max"])
    gaps = errors.assign(gap=_gaps(errors)).groupby("method", sort=False)
    largest = gaps.agg(cases=("Q", "count"), largest_Q=("Q", "max"), largest_relative_gap=("gap", "max"))
    return [
        _section("The error's share of the linear bound", shares.reset_index()),
        _section("A planted error against Q_j", largest.reset_index()),
    ]


def theory_faults(bounds: pd.DataFrame, errors: pd.DataFrame) -> list[str]:
    """What contradicts a theorem. The floor is only a model, so its misses are no faults."""
    exceeded = bounds[bounds["assumptions_hold"] & ~(bounds["share_of_bound"] <= 1)]
    differing = errors[~(_gaps(errors) <= _AGREEMENT)]
    return [
        *(f"{row['method']} exceeds the linear bound on {row['problem']}." for _, row in exceeded.iterrows()),
        *(
            f"An error in {row['line']} of {row['method']} does not grow by Q."
            for _, row in differing.iterrows()
        ),
    ]


def _gaps(errors: pd.DataFrame) -> "pd.Series[float]":
    return (errors["observed"] / errors["Q"] - 1).abs()


def _section(title: str, rows: pd.DataFrame) -> str:
    return f"## {title}\n\n{harness.to_markdown(rows, 3) if len(rows) else 'None.'}"


def _each(name: str, work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int) -> list[Result]:
    results = []
    with ProcessPoolExecutor(jobs) as pool:
        for result in (map if jobs == 1 else pool.map)(work, tasks):
            results.append(result)
            if len(results) % 20 == 0 or len(results) == len(tasks):
                print(f"{name}: {len(results)} of {len(tasks)}", flush=True)
    return results


if __name__ == "__main__":
    main()
