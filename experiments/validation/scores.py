"""Each configuration's predictions beside what was observed, and how often they agree."""

from collections.abc import Hashable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import harness
from experiments.validation.configurations import Configuration
from experiments.validation.ensembles import ensemble
from experiments.validation.observations import observed
from experiments.validation.sweep import MAX_STEPS, roundoff_share, second_sweep, sweep

PREDICTORS = {
    "predicted_floor": "predicted_floor",
    "M0_eps": "M0·ε",
    "M_eps": "M·ε",
    "M0_eps_size": "max(M0, 1)·ε·size",
    "M_eps_size": "max(M, 1)·ε·size",
}
ROUNDOFF_BASELINES = {
    "M_eps_size": "max(M, 1)·ε·size",
    "M_eps_size_walk": "max(M, 1)·ε·size·√steps",
}
# From this many unknowns on, a system counts as large.
LARGE = 50
_RUN_COLUMNS = ["tol", "outcome", "accepted", "predicted_steps", "roundoff_error", "truncation_error"]


def roundoff_row(configuration: Configuration, folder: Path | None = None) -> dict[str, Any]:
    """`folder` keeps the observations."""
    found = observed(ensemble, configuration, folder)
    predicted = configuration.predict(**found.pop("options")).predicted_roundoff
    return {**asdict(configuration), **found, "predicted_roundoff": predicted}


def floor_and_runs(
    configuration: Configuration, folder: Path | None = None
) -> tuple[dict[str, Any], pd.DataFrame]:
    rows = pd.DataFrame(observed(sweep, configuration, folder))
    predictions = [
        configuration.predict(**configuration.tolerances(tol), max_steps=MAX_STEPS) for tol in rows["tol"]
    ]
    rows["predicted_steps"] = [one.predicted_steps for one in predictions]
    found, loosest = harness.observed_floor(rows), rows.iloc[0]
    # A relative tolerance has the solution's size in it already.
    size = 1.0 if configuration.relative else loosest["size"]
    floor = {
        **asdict(configuration),
        "observed_floor": found,
        "kind": _kind(rows, found) if found else None,
        "why_none": None if found else why_no_floor(rows),
        "second_sweep": harness.observed_floor(pd.DataFrame(observed(second_sweep, configuration, folder)))
        if configuration.twice
        else None,
        "implicit": configuration.scheme.is_implicit,
        "unknowns": configuration.posed.size,
        "unit": configuration.unit,
        "predicted_floor": predictions[0].predicted_floor,
        "M0_eps": loosest["M0"] * loosest["eps"],
        "M_eps": loosest["M_left"] * loosest["eps"],
        "M0_eps_size": max(loosest["M0"], 1) * loosest["eps"] * size,
        "M_eps_size": max(loosest["M_left"], 1) * loosest["eps"] * size,
    }
    return floor, _labelled(configuration, rows)


def why_no_floor(rows: pd.DataFrame) -> str:
    completed = rows[rows["outcome"] == "completed"]
    if completed.empty:
        return "no run completes"
    if completed["global_error"].isna().all():
        return "the true solution is not known"
    if min(roundoff_share(dict(row)) for _, row in completed.iterrows()) >= 0.5:
        return "roundoff rules at every tolerance"
    if rows["outcome"].iloc[-1] == "step-limit":
        return f"truncation still rules at {MAX_STEPS} steps"
    return "truncation still rules at the tightest tolerance"


def agreement(predicted: "pd.Series[Any]", actual: "pd.Series[Any]") -> dict[str, float]:
    """The shares within each factor. A prediction that is missing or zero is a miss."""
    ratios = predicted.astype(float).fillna(0.0).to_numpy() / actual.astype(float).to_numpy()
    with np.errstate(divide="ignore"):
        factors = np.maximum(ratios, 1 / ratios)
    return {
        "count": len(factors),
        **{f"within {limit}": float(np.mean(factors <= limit)) for limit in (2, 3, 10)},
        "median factor": float(np.median(factors)),
    }


def floor_scores(floors: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    found, completed = floors.dropna(subset="observed_floor"), runs[runs["outcome"] == "completed"]
    pairs = {label: (found[column], found["observed_floor"]) for column, label in PREDICTORS.items()}
    twice = found[found["twice"]]
    stages = found["implicit"].map({True: "implicit", False: "explicit"})
    for label, group in (*_groups(found, found["kind"], stages), ("those swept twice", twice)):
        pairs[f"predicted_floor, {label}"] = group["predicted_floor"], group["observed_floor"]
    pairs["a second sweep"] = twice["second_sweep"], twice["observed_floor"]
    pairs["predicted_steps"] = completed["predicted_steps"], completed["accepted"]
    return _table(pairs)


def roundoff_scores(ensembles: pd.DataFrame) -> pd.DataFrame:
    """A second ensemble is the best possible prediction of the first."""
    found = ensembles.dropna(subset="observed_roundoff")
    stages = found["implicit"].map({True: "implicit", False: "explicit"})
    steps = found["fixed"].map({True: "equal steps", False: "adaptive steps"})
    pairs = {"predicted_roundoff": (found["predicted_roundoff"], found["observed_roundoff"])}
    for label, group in _groups(found, stages, steps, "rounding " + found["rounding"]):
        pairs[f"predicted_roundoff, {label}"] = group["predicted_roundoff"], group["observed_roundoff"]
    for column, label in ROUNDOFF_BASELINES.items():
        pairs[label] = found[column], found["observed_roundoff"]
    twice = found[found["twice"]]
    for label, group in (("all", twice), *_groups(twice)):
        pairs[f"a second ensemble, {label}"] = group["second_ensemble"], group["observed_roundoff"]
    return _table(pairs)


def _groups(rows: pd.DataFrame, *labels: "pd.Series[str]") -> Iterator[tuple[Hashable, pd.DataFrame]]:
    for label in ((rows["unknowns"] >= LARGE).map({True: "large", False: "small"}), *labels):
        yield from rows.groupby(label)


def _table(pairs: dict[str, tuple["pd.Series[Any]", "pd.Series[Any]"]]) -> pd.DataFrame:
    return pd.DataFrame(
        [{"prediction": label, **agreement(*pair)} for label, pair in pairs.items() if len(pair[0])]
    )


def _kind(rows: pd.DataFrame, floor: float) -> str:
    """A stall lies between the runs that complete and those that fail, whatever their errors."""
    by_outcome = harness.observed_floor(rows.assign(roundoff_error=np.nan))
    return "stall" if floor == by_outcome else "plateau"


def _labelled(configuration: Configuration, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**asdict(configuration))[[*asdict(configuration), *_RUN_COLUMNS]]
