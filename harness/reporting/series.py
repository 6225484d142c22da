"""A series: the runs of one method on one problem, sorted into those that complete, stop or crawl.

A run crawls if it completes although noise limits its step size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from harness.integration.controller import SAFETY, error_order, noise_limits_step
from harness.prediction.noise_limit import steps_grow_as_under_noise
from harness.reporting.views import RunView, grouped, named_series
from harness.studies.store import FAILED

# A run that stopped is judged by its last attempts: enough for a median, and all near the failure.
_LAST_ATTEMPTS = 100


class Estimates(NamedTuple):
    """Medians, from step `first_step` on, of the error estimate and its norm: as computed, and exact."""

    first_step: int
    noise_limited: bool
    computed: float
    exact: float
    error_norm: float
    exact_error_norm: float


def estimates(run: RunView) -> Estimates | None:
    """None unless an adaptive run recorded steps whose estimates are finite and not zero."""
    if not run.adaptive or (steps := run.table("steps")) is None:
        return None
    steps = steps if run.completed else steps.tail(_LAST_ATTEMPTS)
    values = steps[["estimate", "true_estimate", "ratio", "true_ratio"]]
    values = values[np.isfinite(values.to_numpy()).all(axis=1) & (values["ratio"] > 0)]
    if values.empty:
        return None
    noise = (values["ratio"] - values["true_ratio"]).abs().median()
    limited = noise_limits_step(noise, SAFETY ** error_order(run.scheme))
    return Estimates(int(steps["step"].iloc[0]), limited, *values.median())


@dataclass(frozen=True)
class Series:
    """`runs` go from the loosest tolerance, or the fewest steps, on."""

    name: str
    runs: list[RunView]

    @cached_property
    def completed(self) -> list[RunView]:
        return [run for run in self.runs if run.completed]

    @cached_property
    def stopped(self) -> list[RunView]:
        return [run for run in self.runs if not run.completed]

    @cached_property
    def crawling(self) -> list[RunView]:
        """The completed runs at the tightest tolerances, as far as noise limits their steps."""
        runs = [run for run in self.completed if run.adaptive]
        looser = {b: a for a, b in pairwise(runs)}

        def crawls(run: RunView) -> bool:
            if (found := estimates(run)) is not None:
                return found.noise_limited
            pair = (looser.get(run, run), run)
            return steps_grow_as_under_noise(*((one["tol"], one["accepted"]) for one in pair))

        return list(takewhile(crawls, reversed(runs)))[::-1]

    @cached_property
    def measured(self) -> list[RunView]:
        """The completed runs whose global error is known."""
        return [run for run in self.completed if math.isfinite(run["global_error"])]

    @property
    def best(self) -> RunView | None:
        return min(self.measured, key=lambda run: run["global_error"], default=None)

    @property
    def roundoff_limited(self) -> list[RunView]:
        """The last measured runs, as far as roundoff exceeds truncation in them."""
        return list(takewhile(lambda run: run.mostly_roundoff, reversed(self.measured)))[::-1]

    @property
    def converges(self) -> bool:
        """Whether the error falls at least tenfold over three or more runs, and is least in the last."""
        errors = [run["global_error"] for run in self.measured]
        return len(errors) > 2 and errors[-1] == min(errors) < errors[0] / 10 and not self.roundoff_limited

    @property
    def has_trouble(self) -> bool:
        return bool(self.stopped or self.crawling)

    @property
    def representative(self) -> RunView:
        """The run that shows best what goes wrong, or else the last."""
        if self.crawling:
            return self.crawling[min(1, len(self.crawling) - 1)]
        return self.stopped[0] if self.stopped else self.runs[-1]


def all_series(runs: Sequence[RunView]) -> list[Series]:
    """Runs that raised an exception have no figures, and are left out."""
    measured = [run for run in runs if run["outcome"] != FAILED]
    return [Series(*item) for group in grouped(measured, "problem") for item in named_series(group).items()]


def troubled_first(every: Sequence[Series]) -> list[Series]:
    """The order in which to show series, where there is room for only a few."""
    return sorted(every, key=lambda one: not one.has_trouble)
