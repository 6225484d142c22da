"""Tightening the tolerance until the floor is passed. No prediction has a say in which runs are made."""

import math
from typing import Any

import pandas as pd

import harness
from experiments.validation.configurations import Configuration

MAX_STEPS = 2500
# Tolerances are whole powers of this: four to a decade.
RUNG = 10**0.25
DECADE = 4
# Runs with less roundoff than this share, or with more than the rest, add little to the observed floor.
_SLIGHT = 0.03
_LOOSEST = -DECADE
# Sweeps start this many decades above ε, or at the loosest rung, and end at most this many below it.
_START, _END = 7, 8
# Sweeps go on this many rungs below the floor that they show, in case the error falls again.
_PAST = 2 * DECADE
# A run crawls if a digit costs it this many times the steps. Truncation asks for up to 2.2, noise for 10.
_CRAWLING = 4
# A whole summary would hold the predictions too.
_COLUMNS = (
    *("eps", "size", "M0", "M_left", "outcome", "accepted"),
    *("global_error", "roundoff_error", "truncation_error"),
)


def roundoff_share(row: dict[str, Any]) -> float:
    if row["outcome"] != "completed":
        return 1.0
    roundoff, truncation = row["roundoff_error"] or 0.0, row["truncation_error"] or 0.0
    return roundoff / (roundoff + truncation) if roundoff else 0.0


def second_sweep(configuration: Configuration) -> list[dict[str, Any]]:
    """The sweep at the tolerances halfway between, whose floor differs only by chance."""
    return sweep(configuration, RUNG**0.5)


def sweep(configuration: Configuration, factor: float = 1.0) -> list[dict[str, Any]]:
    """Summary rows from a tolerance well above the floor to one well below it."""
    ladder = _Ladder(configuration, factor * configuration.unit)
    rung = ladder.start
    while ladder.share(rung) > _SLIGHT and rung < _LOOSEST:
        rung += DECADE
    while ladder.share(rung - DECADE) < _SLIGHT / 3 and ladder.goes_on(rung - DECADE):
        rung -= DECADE
    while ladder.goes_on(rung) and not ladder.is_past_floor(rung):
        rung -= 1
    if configuration.subtracts_states:
        ladder.find_wall(rung if ladder.goes_on(rung) else rung + 1)
    return ladder.rows()


class _Ladder:
    """Runs by their rung, each made when it is first asked for. `eps` is the rung of ε."""

    def __init__(self, configuration: Configuration, unit: float) -> None:
        self._configuration, self._unit = configuration, unit
        self._rows: dict[int, dict[str, Any]] = {}
        self.eps = round(math.log(self._row(_LOOSEST - 2 * DECADE)["eps"], RUNG))
        self.start = min(_LOOSEST - 2 * DECADE, self.eps + _START * DECADE)

    def share(self, rung: int) -> float:
        return roundoff_share(self._row(rung))

    def goes_on(self, rung: int) -> bool:
        return bool(self._row(rung)["outcome"] == "completed") and rung > self.eps - _END * DECADE

    def is_past_floor(self, rung: int) -> bool:
        """Whether the runs so far show a floor well above this one, or this one crawls."""
        if self.share(rung) < 0.5:
            return False
        looser = self._rows.get(rung + DECADE)
        if looser and self._row(rung)["accepted"] >= _CRAWLING * looser["accepted"]:
            return True
        floor = harness.observed_floor(pd.DataFrame(self.rows()))
        return floor is not None and floor >= self._unit * RUNG ** (rung + _PAST)

    def find_wall(self, rung: int) -> None:
        """Go down to the first run that fails, and on for two decades to see whether one stalls."""
        plateau = harness.observed_floor(pd.DataFrame(self.rows()))
        # A stall that is more than two decades below the plateau is not the floor.
        if plateau and self.goes_on(math.floor(math.log(plateau / self._unit, RUNG)) - 2 * DECADE):
            return
        for stride in (DECADE, 2, 1):
            while self.goes_on(rung - stride):
                rung -= stride
        for below in (1, DECADE, 2 * DECADE):
            if self._row(rung - below)["outcome"] == "stalled":
                return

    def rows(self) -> list[dict[str, Any]]:
        return [self._rows[rung] for rung in sorted(self._rows, reverse=True)]

    def _row(self, rung: int) -> dict[str, Any]:
        if rung not in self._rows:
            configuration = self._configuration
            tolerances = configuration.tolerances(self._unit * RUNG**rung)
            run = configuration.run(**tolerances, max_steps=MAX_STEPS)
            self._rows[rung] = {"tol": run.settings.tolerance} | {
                name: getattr(run, name) for name in _COLUMNS
            }
        return self._rows[rung]
