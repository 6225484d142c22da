"""The result of a lockstep run."""

from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

from harness.integration.integrator import Integrator
from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.methods.scheme import Scheme
from harness.prediction.floor import Floor, predict_floor
from harness.problems.problem import Problem
from harness.roundoff.factors import factors_of
from harness.roundoff.reference import choose_reference
from harness.roundoff.replay import Replay
from harness.roundoff.spilling_table import SpillingTable

if TYPE_CHECKING:
    import pandas as pd

# The attributes of a run that its summary holds.
SUMMARY_FIELDS = (
    *("outcome", "t", "accepted", "rejected", "evaluations"),
    *("global_error", "truncation_error", "roundoff_error", "predicted_floor"),
    *("predicted_stall", "predicted_steps"),
    *("M0", "M_left", "eps", "size", "reference", "reference_bits", "bound_holds", "message"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """A working run and what its reference showed. Errors are in the maximum norm at the time `t` reached.

    An error whose first six digits cannot be vouched for is None, and `notes` says why.

    Attributes:
        y: The working state, rounded to float64 if it is wider; `y_decimal` has all its digits.
        y_reference: The reference's state, as decimal strings.
        roundoff_error: The working run minus the reference.
        truncation_error: The reference minus the true solution.
        global_error: The working run minus the true solution.
        M_left: NaN if the scheme is so large that finding it would take long.
        size: The largest maximum norm that the state had.
        bound_holds: Whether the `linear_bound` column of `steps` is a theorem, and not just a guide.
    """

    scheme: Scheme
    problem: Problem
    settings: Settings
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

    @cached_property
    def prediction(self) -> Floor:
        """What the roundoff model predicts without seeing the run. It is computed when first read."""
        return predict_floor(self.scheme, self.problem, self.settings)

    @property
    def predicted_floor(self) -> float | None:
        """The tolerance below which the run is predicted to stall or to stop gaining accuracy."""
        return self.prediction.tolerance

    @property
    def predicted_stall(self) -> float | None:
        """The tolerance below which it is predicted to stall; None if it would only slow down."""
        return self.prediction.stall

    @property
    def predicted_steps(self) -> float | None:
        """The accepted steps predicted at this run's tolerance."""
        return self.prediction.steps

    def integrator(self, problem: Problem | None = None, keep_lines: bool = False) -> Integrator:
        """An integrator that will repeat the working run, or run another problem with the same settings."""
        return Integrator(self.scheme, problem or self.problem, self.settings, keep_lines=keep_lines)

    march = integrator  # its name in release 0.1.0

    def replay(self, problem: Problem | None = None, keep_lines: bool = False) -> Replay:
        """That integrator beside a new reference."""
        reference = choose_reference(self.problem, self.settings, factors_of(self.scheme).gain)
        return Replay(self.integrator(problem, keep_lines), reference.arithmetic)

    def summary(self) -> dict[str, Any]:
        """The run as one row of a table."""
        return {
            "method": self.scheme.name,
            "problem": self.problem.name,
            "precision": self.settings.precision,
            "tol": self.settings.tolerance,
            **{name: getattr(self, name) for name in SUMMARY_FIELDS},
            "outcome": str(self.outcome),
            "notes": " ".join(self.notes),
        }

    def to_dict(self) -> dict[str, Any]:
        """What `harness run --json` prints."""
        states = {"y": self.y, "y_decimal": self.y_decimal, "y_reference": self.y_reference}
        return {**self.summary(), **states, "notes": list(self.notes), "settings": self.settings.to_dict()}

    def __repr__(self) -> str:
        errors = {"global error": self.global_error, "roundoff": self.roundoff_error}
        known = "".join(f", {name} {value:.3g}" for name, value in errors.items() if value is not None)
        return (
            f"<Run of {self.scheme.name} on {self.problem.name}: {self.outcome} at t = {self.t:g} after "
            f"{self.accepted} steps{known}>"
        )

    def _repr_html_(self) -> str:
        shown = {k: f"{v:.6g}" if isinstance(v, float) else str(v) for k, v in self.summary().items()}
        rows = (f"<tr><th>{name}</th><td>{escape(value)}</td></tr>" for name, value in shown.items() if value)
        return f"<table>{''.join(rows)}</table>"
