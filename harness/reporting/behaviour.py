"""Sorting a method's runs on a problem into those that complete, stop or crawl."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

from harness.reporting.text.evidence import estimates
from harness.reporting.views import View, grouped, series
from harness.studies.store import FAILED

# Steps that grow like tol**-p with p above this are a crawl, if p was under half as large before.
_CRAWL_POWER = 0.6


@dataclass(frozen=True)
class Behaviour:
    """How one method fares on one problem, over runs from the cheapest to the dearest."""

    name: str
    runs: list[View]

    @cached_property
    def completed(self) -> list[View]:
        return [run for run in self.runs if run.completed]

    @cached_property
    def stopped(self) -> list[View]:
        return [run for run in self.runs if not run.completed]

    @cached_property
    def crawling(self) -> list[View]:
        """The tightest completed runs, as far as noise sets their steps or the steps have shot up."""
        runs = [run for run in self.completed if run.adaptive]
        powers = {b: step_power(a, b) for a, b in pairwise(runs)}
        gentlest = min((power for power in powers.values() if not math.isnan(power)), default=math.inf)

        def crawls(run: View) -> bool:
            found = estimates(run)
            shot_up = powers.get(run, 0.0) > max(_CRAWL_POWER, 2 * gentlest)
            return shot_up or (found is not None and found.noise_sets_the_step)

        return list(takewhile(crawls, reversed(runs)))[::-1]

    @property
    def troubled(self) -> bool:
        return bool(self.stopped or self.crawling)

    @property
    def telling(self) -> View:
        """The run that shows best what goes wrong, or else the dearest."""
        if self.crawling:
            return self.crawling[min(1, len(self.crawling) - 1)]
        return self.stopped[0] if self.stopped else self.runs[-1]


def behaviours(runs: Sequence[View]) -> list[Behaviour]:
    """A behaviour for each problem and series. Runs that raised an exception have no figures, and no part."""
    measured = [run for run in runs if run["outcome"] != FAILED]
    return [Behaviour(*item) for group in grouped(measured, "problem") for item in series(group).items()]


def step_power(looser: View, tighter: View) -> float:
    """The p for which the accepted steps grow like tol**-p between two runs."""
    if looser["tol"] == tighter["tol"] or not looser["accepted"]:
        return math.nan
    return math.log(tighter["accepted"] / looser["accepted"]) / math.log(looser["tol"] / tighter["tol"])
