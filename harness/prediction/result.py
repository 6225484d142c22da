"""What is predicted of a run before it is made."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.integration.settings import Settings
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.problems.derived import detached
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem

if TYPE_CHECKING:
    # Importing these loads SciPy, which takes longer than a short run.
    from harness.prediction.floor import Floor
    from harness.prediction.roundoff import RoundoffPrediction


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prediction:
    """What roundoff will do to a run. A figure is computed when first read, and is None if there is none."""

    scheme: Scheme
    problem: Problem
    settings: Settings

    @cached_property
    def prediction(self) -> "Floor":
        """What the roundoff model predicts without seeing the run. It is computed when first read."""
        from harness.prediction.floor import predict_floor

        return predict_floor(self.scheme, detached(self.problem), self.settings)

    @cached_property
    def roundoff_prediction(self) -> "RoundoffPrediction":
        """The roundoff error that the model predicts along the run. It is computed when first read."""
        from harness.prediction.roundoff import predict_roundoff

        return predict_roundoff(self.scheme, detached(self.problem), self.settings)

    @property
    def predicted_roundoff(self) -> float | None:
        """The root mean square of the final roundoff error, over runs that differ only by chance."""
        return self.roundoff_prediction.rms

    @property
    def predicted_floor(self) -> float | None:
        """The tolerance below which the run is predicted to stall or to stop gaining accuracy."""
        return self.prediction.tolerance

    @property
    def predicted_stall(self) -> float | None:
        """The tolerance below which it is predicted to stall; None if it would only slow down."""
        return self.prediction.stall

    @property
    def predicted_plateau(self) -> float | None:
        """The tolerance below which roundoff is predicted to exceed truncation."""
        return self.prediction.plateau

    @property
    def predicted_least_error(self) -> float | None:
        """The least global error that the method is predicted to reach, at any tolerance."""
        return self.prediction.least_error

    @property
    def predicted_best_tol(self) -> float | None:
        """The loosest tolerance that is predicted to come within a factor of 2 of that error."""
        return self.prediction.best_tolerance

    @property
    def predicted_steps(self) -> float | None:
        """The accepted steps predicted at this run's tolerance."""
        return self.prediction.steps

    def __repr__(self) -> str:
        return f"<Prediction for {self.scheme.name} on {self.problem.name}, {self.settings.label}>"


def predict(method: MethodLike, problem: str | Path | Problem, **options: Any) -> Prediction:
    """The predictions that `run` would give with these arguments, without the run.

    >>> print(f"{predict('euler-extrap-12', 'detest-d2', tol=1e-8).predicted_stall:.0e}")
    2e-10
    """
    return Prediction(
        scheme=as_scheme(method), problem=as_problem(problem), settings=Settings.from_options(options)
    )
