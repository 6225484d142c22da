"""The result of a lockstep run."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from harness.arithmetic.base import to_floats
from harness.errors import InputError
from harness.integration.integrator import Integrator
from harness.integration.stagnation import Stagnation
from harness.integration.steps import Outcome
from harness.prediction.result import Prediction
from harness.problems.derived import detached
from harness.problems.problem import Problem
from harness.roundoff.factors import factors_of
from harness.roundoff.headline import headline
from harness.roundoff.reference.choice import choose_reference
from harness.roundoff.reference.replay import Replay
from harness.roundoff.reference.witness import Witness
from harness.roundoff.spilling_table import SpillingTable

if TYPE_CHECKING:
    import pandas as pd

# The attributes of a run that its summary holds.
SUMMARY_FIELDS = (
    *("outcome", "t", "accepted", "rejected", "evaluations", "iterations"),
    *("global_error", "truncation_error", "solver_error", "roundoff_error"),
    *("predicted_roundoff", "predicted_floor", "predicted_stall", "predicted_plateau"),
    *("predicted_least_error", "predicted_best_tol", "predicted_steps"),
    *("M0", "M_left", "eps", "size", "reference", "reference_bits", "bound_holds", "message"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(Prediction):
    """A working run and what its reference showed. Errors are in the maximum norm at the time `t` reached.

    An error has at least six right digits. Otherwise it is rounded to those it has, or None, and `notes`
    says why. As vectors, the global error is the sum of the other three. A run has the attributes of its
    `Prediction` too.

    Attributes:
        y: The working state, rounded to float64 if it is wider; `y_decimal` has all its digits.
        y_reference: The reference's state, as decimal strings.
        roundoff_error: The working run minus the reference, less the solver error.
        solver_error: What stopping the iterations of an implicit scheme adds; None for an explicit one.
        truncation_error: The reference minus the true solution.
        global_error: The working run minus the true solution.
        iterations: Those of all its stage solves; None for an explicit scheme.
        stagnation: The components that stopped changing because their updates were rounded away, if any.
        witness: How the reference was checked against mpmath and the user's own f.
        M_left: NaN if the scheme is so large that finding it would take long.
        size: The largest maximum norm that the state had.
        bound_holds: Whether the `linear_bound` column of `steps` is a theorem, and not just a guide.
    """

    outcome: Outcome
    message: str
    t: float
    y: list[float] | list[complex]
    y_decimal: list[str]
    y_reference: list[str]
    accepted: int
    rejected: int
    evaluations: int
    global_error: float | None
    truncation_error: float | None
    roundoff_error: float | None
    solver_error: float | None = None
    iterations: int | None = None
    stagnation: Stagnation | None = None
    witness: Witness = field(default_factory=Witness)
    M0: float
    M_left: float
    eps: float
    size: float
    reference: str
    reference_bits: int
    bound_holds: bool
    notes: tuple[str, ...]
    records: dict[str, SpillingTable] = field(default_factory=dict)

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """A row for every step tried; empty if only the end was recorded."""
        return self.records["steps"].frame()

    @cached_property
    def stages(self) -> "pd.DataFrame":
        """A row for every line of every step tried; empty unless stages were recorded."""
        return self.records["stages"].frame()

    def integrator(self, problem: Problem | None = None, keep_lines: bool = False) -> Integrator:
        """An integrator that will repeat the working run, or run another problem with the same settings."""
        posed = detached(problem or self.problem)
        compiled = self.settings.reference == "auto" and not keep_lines
        return Integrator(self.scheme, posed, self.settings, keep_lines=keep_lines, compiled=compiled)

    march = integrator  # its name in release 0.1.0

    def replay(self, problem: Problem | None = None, keep_lines: bool = False) -> Replay:
        """That integrator beside a new reference."""
        if not self.witness.agrees:
            raise InputError(f"The reference of this run failed a check. {self.witness}")
        reference = choose_reference(self.problem, self.settings, factors_of(self.scheme).gain)
        return Replay(self.integrator(problem, keep_lines), reference)

    def check_repeated(self, replay: Replay) -> None:
        """Refuse a finished replay that did not end where this run did."""
        if not np.array_equal(to_floats(replay.integrator.u), np.array(self.y).view(np.float64)):
            raise InputError(
                "The run does not repeat itself, so it cannot be studied. Make f depend on t and y alone."
            )

    @property
    def headline(self) -> str:
        """The result in one sentence."""
        return headline(self.summary(predictions=False))

    def summary(self, predictions: bool = True) -> dict[str, Any]:
        """The run as one row of a table."""
        names = (name for name in SUMMARY_FIELDS if predictions or not name.startswith("predicted_"))
        return {
            "method": self.scheme.name,
            "problem": self.problem.name,
            "precision": self.settings.precision,
            "tol": self.settings.tolerance,
            **{name: getattr(self, name) for name in names},
            "outcome": str(self.outcome),
            "notes": " ".join(self.notes),
        }

    def to_dict(self) -> dict[str, Any]:
        """What `harness run --json` prints."""
        states = {"y": self.y, "y_decimal": self.y_decimal, "y_reference": self.y_reference}
        witness = {"agrees": self.witness.agrees, **asdict(self.witness)}
        checks = {"witness": witness, "stagnation": self.stagnation and asdict(self.stagnation)}
        return (
            self.summary()
            | states
            | checks
            | {"notes": list(self.notes), "settings": self.settings.to_dict()}
        )

    def __repr__(self) -> str:
        errors = {"global error": self.global_error, "roundoff": self.roundoff_error}
        known = "".join(f", {name} {value:.3g}" for name, value in errors.items() if value is not None)
        return (
            f"<Run of {self.scheme.name} on {self.problem.name}: {self.outcome} at t = {self.t:g} after "
            f"{self.accepted} steps{known}>"
        )

    def _repr_html_(self) -> str:
        known = {name: x for name, x in self.summary(predictions=False).items() if x not in (None, "")}
        errors = {name: f"{known.pop(name):.1e}" for name in list(known) if name.endswith("_error")}
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        rest = {
            name: f"{x:.3g}" if isinstance(x, float) else x for name, x in known.items() if name != "notes"
        }
        details = _table(rest | {"witness": self.witness})
        answer = f"<p>{escape(self.headline)}</p>{_table(errors)}{notes}"
        return f"{answer}<details><summary>More</summary>{details}</details>"


def _table(rows: dict[str, Any]) -> str:
    cells = (f"<tr><th>{name}</th><td>{escape(str(value))}</td></tr>" for name, value in rows.items())
    return f"<table>{''.join(cells)}</table>"
