"""What the results show, in plain sentences that are worked out from the measured figures."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import pandas as pd

from harness.prediction.observed import observed_floor
from harness.reporting.series import Series, all_series, troubled_first
from harness.reporting.text.evidence import levels, why
from harness.reporting.text.verdicts import answer
from harness.reporting.views import Runs, RunView, counted, listed, number, views
from harness.roundoff.headline import STOPS
from harness.studies.results import Results
from harness.studies.store import FAILED

MOST_SERIES = 12
_MOST_LISTED = 3
_TERMS = (
    "Terms: a method is written as lines, with names such as y3 and u_new; @butcher is the same method "
    "written as a Butcher tableau. A line's residual is its rounding error, which reaches the step's result "
    "times Q_j. M is the largest |Q_j| on the left half of the stability region, and M0 the largest at "
    "h = 0. ε is the spacing of numbers at 1. Below its floor, a method stalls, or gains accuracy only by "
    "crawling, if at all."
)


def findings(results: Runs, *, terms: bool = False) -> list[str]:
    """Short paragraphs on which methods converge, stall or crawl, and why; with `terms`, one on the symbols.

    Of more than `MOST_SERIES` series of runs, those in trouble come first and the rest are counted.
    """
    overview = Overview(results)
    return overview.paragraphs_with_terms if terms else overview.paragraphs


class Overview:
    """What is said of some results. Each part is worked out once, for the terminal and the report alike."""

    def __init__(self, results: Runs) -> None:
        self.runs, self.stored = views(results), results if isinstance(results, Results) else None
        self.series = all_series(self.runs)
        self.missing = [*_missing_runs(self.runs, self.stored)]

    @property
    def answer(self) -> str:
        """One sentence, and the cause if there is a diagnosis."""
        diagnosis = _diagnosis(self.runs[0], self.stored) if len(self.runs) == 1 else ""
        if not diagnosis:
            return answer(self.runs, self.series)
        return f"{diagnosis.splitlines()[0]} Cause: {self.runs[0]['cause']}."

    @property
    def paragraphs_with_terms(self) -> list[str]:
        return [*self.paragraphs, _TERMS]

    @cached_property
    def paragraphs(self) -> list[str]:
        runs, every, said = self.runs, self.series, list(self.missing)
        if len(runs) == 1 and every:
            return [*said, *_single(every[0], _diagnosis(runs[0], self.stored))]
        described = every
        if len(every) > MOST_SERIES:
            described = troubled_first(every)[:MOST_SERIES]
            said.append(
                f"There are {len(every):,} series of runs. Those that stop early at some setting number "
                f"{sum(bool(one.stopped) for one in every):,}, and those that crawl "
                f"{sum(bool(one.crawling) for one in every):,}. Here are {MOST_SERIES}, any in trouble "
                "first; the tables have them all."
            )
        for one in described:
            rivals = [other for other in every if other.runs[0]["problem"] == one.runs[0]["problem"]]
            said += _paragraphs(one, rivals, self.stored)
        return said


def _missing_runs(runs: Sequence[RunView], stored: Results | None) -> Iterator[str]:
    if stored is not None and stored.pending:
        yield f"The sweep is not finished: it has {counted(stored.pending, 'run')} still to make."
    elif not runs:
        yield "There are no runs."
    if failed := [run for run in runs if run["outcome"] == FAILED]:
        first = "It is" if len(failed) == 1 else "The first is"
        run = failed[0]
        yield f"{counted(len(failed), 'run')} gave no result. {first} {run.title}: {run['message']}"


def _diagnosis(run: RunView, stored: Results | None) -> str:
    return str((stored.diagnosis(run["run"]) or {}).get("summary", "")) if stored and run["cause"] else ""


def _single(alone: Series, diagnosis: str) -> Iterator[str]:
    run = alone.runs[0]
    work = counted(run["accepted"], "step") + f" and {int(run['rejected']):,} rejected" * bool(
        run["rejected"]
    )
    if run.completed:
        ending = f"reaches t = {run['t']:.9g}" + f" in {work}" * run.adaptive + "."
    else:
        ending = f"{STOPS[run['outcome']]} after {work}. {run['message']}"
    yield from diagnosis.splitlines() or [f"{run.title}, {ending}"]
    parts = {kind: run[f"{kind}_error"] for kind in ("global", "truncation", "solver", "roundoff")}
    known = [
        f"the {kind} error is {number(size)}"
        for kind, size in parts.items()
        if size > 0 or (size == 0 and kind != "solver")
    ]
    sentences = [f"At t = {run['t']:.9g} {listed(known)}."] if known else []
    if run.completed and run.mostly_roundoff:
        sentences.append("Roundoff, not truncation, sets the error.")
    if run["predicted_roundoff"] > 0:
        sentences.append(f"The predicted roundoff error is {number(run['predicted_roundoff'])}.")
    if run["predicted_floor"] > 0:
        sentences.append(f"The predicted floor of the tolerance is {number(run['predicted_floor'])}.")
    if sentences or run["notes"]:
        yield " ".join(filter(None, [*sentences, run["notes"]]))
    if not diagnosis:
        reasons = why(run) if run.adaptive and alone.has_trouble else [*_one_step(run), levels(run)]
        yield " ".join(["It crawls."] * bool(alone.crawling) + reasons)
    yield from (str(part) for part in (run.budget, run.growth) if part is not None)


def _one_step(run: RunView) -> Iterator[str]:
    if run["accepted"] and (steps := run.table("steps")) is not None:
        typical = steps["step_roundoff"][steps["accepted"]].median()
        yield f"One step makes a roundoff error of typically {number(typical)}."


def _paragraphs(one: Series, rivals: Sequence[Series], stored: Results | None) -> Iterator[str]:
    sentences = [f"On {one.runs[0]['problem']}, {one.name} {_outcomes(one)}.", *_accuracy(one)]
    if one.crawling:
        sentences += [_crawl(one), *_better_rival(one, rivals)]
    sentences += _floor(one)
    if not one.has_trouble:
        sentences.append(levels(one.runs[-1]))
    yield " ".join(sentences)
    cases = [
        ("stall" if run["outcome"] == "stalled" else "stop", run) for run in one.stopped[:1] if run.adaptive
    ]
    for verb, run in [("crawl", one.representative)] * bool(one.crawling) + cases:
        reasons = " ".join(_diagnosis(run, stored).splitlines() or why(run))
        yield f"Why does {one.name} {verb} on {run['problem']}? {reasons}"


def _outcomes(one: Series) -> str:
    kinds = {"completes": one.completed}
    kinds |= {verb: [run for run in one.stopped if run["outcome"] == name] for name, verb in STOPS.items()}
    return listed([f"{verb} {_settings(runs, one.runs)}" for verb, runs in kinds.items() if runs])


def _settings(some: Sequence[RunView], every: Sequence[RunView]) -> str:
    """The tolerances or steps of some runs of a series: as a range only if no other run lies within it."""
    values = list(dict.fromkeys(map(_setting, some)))
    unbroken = every.index(some[-1]) - every.index(some[0]) == len(some) - 1
    if unbroken and len(values) > 2:
        text = f"from {values[0]} to {values[-1]}"
        return f"at every tolerance {text}" if some[0].adaptive else f"with every number of steps {text}"
    if len(values) > 2 * _MOST_LISTED:
        values = [*values[:_MOST_LISTED], f"{len(values) - _MOST_LISTED} more"]
    return f"at tolerance {listed(values)}" if some[0].adaptive else f"with {listed(values)} steps"


def _setting(run: RunView) -> str:
    return number(run["tol"], 6) if run.adaptive else f"{int(run['steps']):,}"


def _accuracy(one: Series) -> Iterator[str]:
    if (best := one.best) is None:
        if sizes := [run["roundoff_error"] for run in one.completed if math.isfinite(run["roundoff_error"])]:
            yield f"Its global error is not known; its roundoff error is at most {number(max(sizes))}."
        return
    error = f"{number(best['global_error'])} {_settings([best], one.runs)}"
    error += f", in {counted(best['accepted'], 'step')}" * best.adaptive
    if limited := one.roundoff_limited:
        yield f"Its least error is {error}."
        yield f"Roundoff exceeds truncation {_settings(limited, one.runs)}."
        return
    first, roundoff = number(one.measured[0]["global_error"]), number(best["roundoff_error"])
    start = f"It converges: its error falls from {first} to" if one.converges else "Its least error is"
    yield f"{start} {error}; the roundoff error there is {roundoff}."


def _crawl(one: Series) -> str:
    runs = one.crawling[-_MOST_LISTED:]
    counts = [f"{counted(run['accepted'], 'step')} at {_setting(run)}" for run in runs]
    first = runs[0] if len(runs) > 1 else one.completed[-min(2, len(one.completed))]
    decades, growth = math.log10(first["tol"] / runs[-1]["tol"]), runs[-1]["accepted"] / first["accepted"]
    pace = f", which is {number(growth ** (1 / decades))} times the steps per digit" if decades > 0.1 else ""
    return f"It crawls: {listed(counts)}{pace}."


def _better_rival(one: Series, rivals: Sequence[Series]) -> Iterator[str]:
    """The most accurate rival that does better with less work, at the representative run's tolerance."""
    run = one.representative
    better = [
        (other["global_error"], rival.name, other["evaluations"])
        for rival in rivals
        for other in rival.completed
        if (other["tol"], other.relative) == (run["tol"], run.relative)
        and other["global_error"] < run["global_error"]
        and other["evaluations"] < run["evaluations"]
    ]
    if better:
        error, name, work = min(better)
        yield (
            f"At {_setting(run)} its error is {number(run['global_error'])} after "
            f"{int(run['evaluations']):,} evaluations of f, "
            f"where {name} has {number(error)} after {int(work):,}."
        )


def _floor(one: Series) -> Iterator[str]:
    rows = pd.DataFrame([run.row for run in one.runs])
    if one.runs[0].adaptive and (observed := observed_floor(rows)) is not None:
        predicted = rows["predicted_floor"].dropna()
        beside = f", and {number(predicted.median())} was predicted" if len(predicted) else ""
        yield f"Its observed floor is {number(observed)}{beside}."
