"""The result of `improve` for a terminal."""

import math
from pathlib import Path

import pandas as pd
from rich.console import Group
from rich.table import Table
from rich.text import Text

from harness.methods.forms.rewritings import AS_WRITTEN
from harness.reporting.text.terminal import cell, grid
from harness.rewriting.improve import Improvement

_COST = "Operations are per unknown and step."


def describe_improvement(found: Improvement, path: Path | None, verbose: bool = False) -> Group:
    """The answer, and the original beside the best. `verbose` adds every rewriting and the reasons."""
    table = found.candidates.drop(columns=["predicted_floor", "global_error"])
    if verbose:
        said = [_COST, " ".join(found.details)]
    else:
        table = (
            table.set_index("rewriting").loc[[*dict.fromkeys([AS_WRITTEN, found.rewriting])]].reset_index()
        )
        table = table.drop(columns=["predicted_steps", "predicted_roundoff"] * found.confirmed)
        said = [f"{_COST} --verbose lists all {len(found.candidates)} candidates, with the reasons."]
    said += [f"Wrote {path}" + ", unchanged" * (not found.improved)] if path else []
    return Group(Text(cell(found.answer), "bold"), _ranking(table), *(Text(cell(line)) for line in said))


def _ranking(candidates: pd.DataFrame) -> Table:
    outcomes = candidates["outcome"]
    table = candidates.drop(columns="outcome").rename(columns={"registers": "work_vectors"})
    table = table.astype({name: "Int64" for name in table if str(name).endswith("steps")}).astype(object)
    table.loc[outcomes.notna() & (outcomes != "completed"), "steps"] = outcomes
    table = table.dropna(axis="columns", how="all")
    table = table.where(table.notna(), None).replace(math.inf, "fails")
    return grid([name.replace("_", "\n") for name in table.columns], table.itertuples(index=False), digits=2)
