"""The short answer of a sweep: one sentence, and a verdict on each series."""

from collections.abc import Sequence
from typing import Any

from harness.reporting.series import Series
from harness.reporting.views import RunView, distinct, listed, number
from harness.roundoff.headline import STOPS, headline
from harness.studies.store import FAILED

_MOST_NAMED = 2


def answer(runs: Sequence[RunView], every: Sequence[Series]) -> str:
    """Which series is the most accurate, and which are in trouble."""
    if not every:
        return "No run has given a result."
    if len(runs) == 1 and runs[0]["outcome"] != FAILED:
        return headline(runs[0].row)
    problems, troubled = distinct(runs, "problem"), [one for one in every if one.has_trouble]
    if len(problems) > 1:
        where = f"Of {len(every):,} series of runs on {len(problems):,} problems"
        return f"{where}, {len(troubled):,} stop early or crawl." if troubled else f"{where}, all complete."
    clauses = []
    if measured := [(one.best, one.name) for one in every if one.best is not None]:
        best, name = min(measured, key=lambda pair: pair[0]["global_error"])
        least = "the least error, " if len(measured) > 1 else "an error of "
        clauses.append(f"{name} reaches {least}{number(best['global_error'])}")
    clauses += [f"{one.name} {verdict(one)}" for one in troubled[:_MOST_NAMED]]
    if len(troubled) > _MOST_NAMED:
        clauses.append(f"{len(troubled) - _MOST_NAMED} more stop early or crawl")
    return f"On {problems[0]}, {'; '.join(clauses or ['every run completes, but no global error is known'])}."


def verdict(one: Series) -> str:
    """What a series does, as a verb phrase."""
    parts = [f"crawls {_where(one.crawling, one)}"] if one.crawling else []
    if one.stopped:
        parts.append(f"{STOPS.get(one.stopped[0]['outcome'], 'fails')} {_where(one.stopped, one)}")
    if not parts and one.roundoff_limited:
        parts.append(f"is limited by roundoff {_where(one.roundoff_limited, one)}")
    return listed(parts) or ("converges" if one.converges else "completes")


def verdict_rows(every: Sequence[Series]) -> list[dict[str, Any]]:
    """A row for each series, with its most accurate run."""
    return [
        {
            "method": one.name,
            "problem": one.runs[0]["problem"],
            "verdict": verdict(one),
            **{name: one.best and one.best[name] for name in ("global_error", "tol", "accepted", "run")},
        }
        for one in every
    ]


def _where(some: Sequence[RunView], one: Series) -> str:
    """ "from" if the runs are all those from the first of them on."""
    first = some[0]
    if len(some) > 1 and list(some) == one.runs[-len(some) :]:
        return f"from {first.effort} on"
    more = f" and {len(some) - 1} more" * (len(some) > 1)
    return f"{'at' if first.adaptive else 'with'} {first.effort}{more}"
