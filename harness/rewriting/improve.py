"""Choosing the way to write a method that has the least roundoff."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.methods.cost import cost_of
from harness.methods.forms.rewritings import AS_WRITTEN, rewritings
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.prediction.floor import Floor, predict_floor
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.rewriting.trial_problem import default_problem, trial_settings
from harness.roundoff.lockstep import lockstep
from harness.roundoff.result import Run

if TYPE_CHECKING:
    import pandas as pd

# A rewriting is worth having if it halves the roundoff, or the steps, or makes a failing run complete.
WORTHWHILE = 2.0
# Scores this close differ by less than the prediction's error, so they count as equal,
# and the cheaper scheme goes first.
_TIE = 1.25
_MOST_TRIALS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Improvement:
    """The best way found to write a method.

    Attributes:
        scheme: It has the original's tableau in exact arithmetic, and is the original if nothing is gained.
        rewriting: What was done, as named in `candidates`; "as written" if nothing.
        candidates: A row for each rewriting, best predicted first: its cost per unknown and step, what is
            predicted of it, and what was measured if it was run.
        problem, settings: What it was ranked on. Unless `confirmed` by runs, the problem is a stand-in.
        gain: The original's roundoff error over this scheme's; infinite if only this one completes.
        unavoidable_floor, unavoidable_roundoff: Predicted from the rounding of f and its arguments alone.
    """

    scheme: Scheme
    rewriting: str
    candidates: "pd.DataFrame"
    method: str
    problem: str
    settings: Settings
    confirmed: bool
    gain: float | None
    unavoidable_floor: float | None
    unavoidable_roundoff: float | None

    @property
    def improved(self) -> bool:
        return self.rewriting != AS_WRITTEN

    def to_dict(self) -> dict[str, Any]:
        names = ["method", "problem", "improved", "rewriting", "confirmed", "gain"]
        names += ["unavoidable_floor", "unavoidable_roundoff"]
        return {
            **{name: getattr(self, name) for name in names},
            "answer": self.answer,
            "summary": str(self),
            "settings": self.settings.to_dict(),
            "candidates": self.candidates.to_dict("records"),
        }

    @property
    def answer(self) -> str:
        """The result in one sentence."""
        if not self.improved:
            return (
                f"There is nothing to gain: no rewriting of {self.method} halves its roundoff or its steps "
                f"on {self._where}."
            )
        if self.gain == math.inf:
            verb, gain = "reach", "the end, which it does not as written,"
        elif self.gain and self.gain > WORTHWHILE:
            verb, gain = "make", f"{float(f'{self.gain:.2g}'):,.10g} times less roundoff"
        else:
            verb, gain = ("take", "under half the steps") if self.gain else ("make", "no roundoff")
        does = f"{verb}{'es' if verb == 'reach' else 's'}" if self.confirmed else f"is predicted to {verb}"
        return f"Rewritten ({self.rewriting}), {self.method} {does} {gain} on {self._where}."

    @property
    def _where(self) -> str:
        steps = self.settings.steps
        accuracy = f"in {steps:,} steps" if steps else f"at {self.settings.tolerance:g}"
        return f"{'the stand-in ' * (not self.confirmed)}{self.problem} {accuracy}"

    @property
    def details(self) -> list[str]:
        """The sentences behind the answer: both outcomes, the cost, and what no rewriting can remove."""
        rows = self.candidates.set_index("rewriting")
        old, new = rows.loc[AS_WRITTEN].to_dict(), rows.loc[self.rewriting].to_dict()
        said = [f"As written it {self._outcome_text(old)}."]
        if self.improved:
            said.append(f"Rewritten, it {self._outcome_text(new)}.")
            said.append(
                f"A step takes {new['operations']:,} operations per unknown in place of "
                f"{old['operations']:,}, and {new['registers']:,} work vectors in place of "
                f"{old['registers']:,}."
            )
            said += self._cheaper(new)
        if self.unavoidable_roundoff:
            floor = f" and a floor near {self.unavoidable_floor:.0e}" if self.unavoidable_floor else ""
            said.append(
                f"The rounding of f and its arguments alone is predicted to leave roundoff near "
                f"{self.unavoidable_roundoff:.0e}{floor}, which no rewriting can remove."
            )
            if (new["roundoff_error"] or math.inf) * WORTHWHILE < self.unavoidable_roundoff:
                said.append("Errors can cancel in one run, as here; expect that size at other settings.")
        return said

    def __str__(self) -> str:
        return " ".join([self.answer, *self.details])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        table = self.candidates.to_html(index=False, na_rep="", float_format="{:.3g}".format)
        more = f"<p>{escape(' '.join(self.details))}</p>{table}"
        return f"<p>{escape(self.answer)}</p><details><summary>More</summary>{more}</details>"

    def _cheaper(self, chosen: dict[Any, Any]) -> list[str]:
        """One run's error is one draw, so a far cheaper scheme with a like prediction deserves a mention."""
        table = self.candidates
        like = table[table["operations"] * WORTHWHILE <= chosen["operations"]]
        for name in ("predicted_roundoff", "predicted_steps"):
            like = like[~(like[name].astype(float) > WORTHWHILE * (chosen[name] or math.inf))]
        if like.empty or (best := like.sort_values("operations").iloc[0])["rewriting"] == AS_WRITTEN:
            return []
        return [
            f"If cost matters, '{best['rewriting']}' is predicted to do about as well with "
            f"{best['operations']:,} operations and {best['registers']:,} work vectors."
        ]

    def _outcome_text(self, row: dict[Any, Any]) -> str:
        if not self.confirmed:
            error = row["predicted_roundoff"]
            if error is None or math.isnan(error):
                return "has no prediction"
            return "is predicted to " + ("fail" if error == math.inf else f"make roundoff near {error:.0e}")
        if row["outcome"] != Outcome.COMPLETED:
            return f"does not reach the end ({row['outcome']})"
        return f"takes {row['steps']:,.0f} steps, with a roundoff error of {row['roundoff_error']:.2g}"


def improve(
    method: MethodLike,
    problem: str | Path | Problem | None = None,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    atol: float | Sequence[float] | None = None,
    steps: int | None = None,
    **options: Any,
) -> Improvement:
    """Rank the rewritings of a method by predicted roundoff, and confirm the best on a problem if given.

    With no tolerance and no steps, a pair is tried near 1000·ε and any other method with stable fixed steps.

    >>> improve("euler-extrap-12").improved
    True
    """
    import pandas as pd

    scheme = as_scheme(method)
    posed = default_problem(scheme) if problem is None else as_problem(problem)
    accuracy = {"tol": tol, "rtol": rtol, "atol": atol, "steps": steps}
    settings = trial_settings(scheme, posed, {"record": "end", **accuracy, **options})
    schemes = rewritings(scheme)
    floors = {label: predict_floor(candidate, posed, settings) for label, candidate in schemes.items()}
    scores = {label: _predicted(floor) for label, floor in floors.items()}
    ranked = _ranked(schemes, scores)
    runs: dict[str, Run] = {}
    if problem is not None:
        # The Butcher form is the usual cure, so it is run too, to compare with.
        tried = dict.fromkeys([AS_WRITTEN, *ranked[:_MOST_TRIALS], *{"butcher"} & schemes.keys()])
        runs = {label: lockstep(schemes[label], posed, settings) for label in tried}
        scores = {label: _measured(run) for label, run in runs.items()}
    gainful = {label: score for label, score in scores.items() if _is_worthwhile(score, scores[AS_WRITTEN])}
    best = _ranked(schemes, gainful)[0] if gainful else AS_WRITTEN
    before, after = scores[AS_WRITTEN].roundoff, scores[best].roundoff
    rows = [_row(label, schemes[label], floors[label], runs.get(label)) for label in ranked]
    return Improvement(
        scheme=schemes[best],
        rewriting=best,
        candidates=pd.DataFrame(rows),
        method=scheme.name,
        problem=posed.name,
        settings=settings,
        confirmed=problem is not None,
        gain=1.0 if best == AS_WRITTEN else before / after if after else None,
        unavoidable_floor=floors[best].unavoidable,
        unavoidable_roundoff=floors[best].unavoidable_roundoff,
    )


class _Score(NamedTuple):
    roundoff: float
    steps: float


def _predicted(floor: Floor) -> _Score:
    return _Score(math.inf if floor.roundoff is None else floor.roundoff, floor.steps or 1.0)


def _measured(run: Run) -> _Score:
    if run.outcome is not Outcome.COMPLETED or run.roundoff_error is None:
        return _Score(math.inf, math.inf)
    return _Score(run.roundoff_error, run.accepted)


def _ranked(schemes: dict[str, Scheme], scores: dict[str, _Score]) -> list[str]:
    """By roundoff times steps: more steps average the roundoff out, so they must not count as a gain."""
    products = {label: score.roundoff * score.steps for label, score in scores.items()}
    tied = _TIE * min(products.values())
    return sorted(scores, key=lambda label: (max(products[label], tied), cost_of(schemes[label].program)))


def _is_worthwhile(new: _Score, old: _Score) -> bool:
    """Whether it gains in roundoff or in steps, without losing as much in the other."""
    pairs = list(zip(new, old, strict=True))
    gains = new.roundoff < math.inf and any(WORTHWHILE * after < before for after, before in pairs)
    return gains and all(after <= WORTHWHILE * before or old.roundoff == math.inf for after, before in pairs)


def _row(label: str, scheme: Scheme, floor: Floor, run: Run | None) -> dict[str, Any]:
    # The errors of a run that stopped early would flatter it.
    whole = run if run is not None and run.outcome is Outcome.COMPLETED else None
    return {
        "rewriting": label,
        **cost_of(scheme.program)._asdict(),
        "predicted_floor": floor.tolerance,
        "predicted_steps": floor.steps,
        "predicted_roundoff": floor.roundoff,
        "outcome": run and str(run.outcome),
        "steps": run and run.accepted,
        "roundoff_error": whole and whole.roundoff_error,
        "global_error": whole and whole.global_error,
    }
