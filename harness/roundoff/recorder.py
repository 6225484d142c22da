"""The recorder: what happened in every step and line, beside what the theory predicts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.analysis.weights import Weights, weights_at
from harness.arithmetic.base import Array, Floats, to_floats
from harness.integration.integrator import Attempt
from harness.integration.jacobian import Jacobian
from harness.integration.norms import ErrorNorm, max_norm, two_norm
from harness.integration.settings import Settings
from harness.integration.spectrum import eigenvalues
from harness.integration.steps import StepStream
from harness.methods.scheme import Scheme
from harness.roundoff.factors import factors_of
from harness.roundoff.local_reference import LocalReference
from harness.roundoff.reference import choose_reference
from harness.roundoff.replay import GlobalReference
from harness.roundoff.spilling_table import SpillingTable

# A batch spreads NumPy's cost per call over many steps, and its arrays still fit a processor's cache.
_MAX_BATCH_STEPS = 512
_MAX_BATCH_NUMBERS = 200_000

# docs/records.md says what each column means.
STEP_COLUMNS: dict[str, Any] = {
    "step": np.int64,
    "accepted": np.bool_,
    **dict.fromkeys(
        (
            *("t", "h", "size", "z"),
            *("estimate", "true_estimate", "ratio", "true_ratio"),
            *("step_roundoff", "accumulated_roundoff"),
            *("M0_eps", "M_eps", "predicted_growth", "linear_bound", "worst_case", "random_walk"),
        ),
        np.float64,
    ),
}
STAGE_COLUMNS: dict[str, Any] = {
    "step": np.int64,
    "position": np.int32,
    "line": np.int32,
    **dict.fromkeys(("residual", "Q", "contribution", "Q_estimator"), np.float64),
}


class Recorder:
    """Give it each attempt of a stream that has not yet started, and then call `flush`.

    It runs only the reference passes that `settings.record` needs, on a batch of steps at a time.
    """

    def __init__(self, scheme: Scheme, stream: StepStream[Attempt], settings: Settings) -> None:
        self._scheme, self._settings, self._origin = scheme, settings, stream.origin
        self._problem = problem = stream.problem
        self.factors = factors_of(scheme)
        self.arithmetics = choose_reference(problem, settings, self.factors.gain)
        self.reference = GlobalReference(scheme, problem, self.arithmetics.arithmetic)
        labels = [scheme.program.values[j].label for j in scheme.program.lines]
        self.steps, self.stages = SpillingTable(STEP_COLUMNS), SpillingTable(STAGE_COLUMNS, {"line": labels})
        self.largest_norm = float(max_norm(problem, to_floats(stream.u)))
        self._pending: list[Attempt] = []
        self._batch = max(1, min(_MAX_BATCH_STEPS, _MAX_BATCH_NUMBERS // (len(labels) * problem.size)))
        if settings.record != "end":
            self._local, self._jacobian = LocalReference(scheme, problem, self.arithmetics), Jacobian(problem)
        initial = self.reference.roundoff(stream.u)
        self._predicted = self._worst = self._walk = float(max_norm(problem, initial))
        self._bound = float(two_norm(initial))

    @property
    def bound_holds(self) -> bool:
        """Whether `linear_bound` is a proved bound for this run, and not just an estimate."""
        normal = self._problem.spectrum is not None and not self._problem.black_box
        return normal and self._settings.record == "stages" and self._scheme.program.carry is None

    def add(self, attempt: Attempt) -> None:
        self._pending.append(attempt)
        if len(self._pending) >= self._batch:
            self.flush()

    def flush(self) -> None:
        attempts, self._pending = self._pending, []
        if not attempts:
            return
        accepted = np.array([attempt.accepted for attempt in attempts])
        results = np.array([to_floats(attempt.step.result) for attempt in attempts])
        self.largest_norm = float(max_norm(self._problem, results[accepted]).max(initial=self.largest_norm))
        roundoff = self.reference.follow(attempts)
        if self._settings.record != "end":
            with np.errstate(all="ignore"):
                self._tabulate(attempts, accepted, results, roundoff)

    def _tabulate(
        self, attempts: Sequence[Attempt], accepted: Array, results: Floats, roundoff: Floats
    ) -> None:
        problem, eps, (M0, M, _) = self._problem, self._settings.working.eps, self.factors
        index = len(self.steps) + np.arange(len(attempts))
        t = np.array([float(attempt.start) for attempt in attempts])
        h = np.array([float(attempt.h) for attempt in attempts])
        states = np.array([to_floats(attempt.u) for attempt in attempts])
        size = np.fmax(max_norm(problem, states), max_norm(problem, results))
        z = h[:, None] * eigenvalues(self._jacobian, t, states)
        bound = np.full(len(attempts), math.nan)
        if self._settings.record == "stages":
            weights = weights_at(self._scheme, z, h)
            residuals = self._local.residuals(attempts)
            self._add_stages(index, max_norm(problem, residuals), weights)
            bound = self._linear_bound(accepted, two_norm(residuals), weights)
        # The theorem on linear systems (docs/theory.md), with every residual taken as ε·size.
        per_step = (len(self._scheme.program.counted) + 1) * np.maximum(M, 1.0) * eps * size
        predicted = self._predicted + np.cumsum(np.where(accepted, per_step, 0.0))
        self._predicted = float(predicted[-1])
        one_step = self._one_step_columns(attempts, states, results, size)
        made = np.where(accepted, one_step["step_roundoff"], 0.0)
        worst, walk = self._worst + np.cumsum(made), np.hypot.accumulate([self._walk, *made])[1:]
        self._worst, self._walk = float(worst[-1]), float(walk[-1])
        self.steps.append(
            {
                "step": index,
                "accepted": accepted,
                "t": self._origin + t,
                "h": h,
                "size": size,
                "z": np.abs(z).max(axis=1),
                **one_step,
                "accumulated_roundoff": max_norm(problem, roundoff),
                "M0_eps": M0 * eps * size,
                "M_eps": M * eps * size,
                "predicted_growth": predicted,
                "linear_bound": bound,
                "worst_case": worst,
                "random_walk": walk,
            }
        )

    def _one_step_columns(
        self, attempts: Sequence[Attempt], states: Floats, results: Floats, size: Floats
    ) -> dict[str, Floats]:
        local = self._local.restart(attempts, self.factors.gain * size)
        columns = dict.fromkeys(("estimate", "true_estimate", "true_ratio"), np.full(len(attempts), math.nan))
        columns["step_roundoff"] = max_norm(self._problem, local.roundoff)
        columns["ratio"] = np.array([attempt.error_norm for attempt in attempts])
        if local.error is not None:
            seen = np.array([to_floats(attempt.step.error) for attempt in attempts])
            columns["estimate"] = max_norm(self._problem, seen)
            columns["true_estimate"] = max_norm(self._problem, local.error)
            if self._settings.steps is None:
                norm = ErrorNorm(self._problem, self._settings)
                columns["true_ratio"] = norm(local.error, local.coarse_error, states, results)
        return columns

    def _add_stages(self, index: Array, residuals: Floats, weights: Weights) -> None:
        count, lines = residuals.shape
        position = np.tile(np.arange(lines, dtype=np.int32), count)
        self.stages.append(
            {
                "step": np.repeat(index, lines),
                "position": position,
                "line": position,
                "residual": residuals.ravel(),
                "Q": weights.Q.ravel(),
                "contribution": (residuals * weights.Q).ravel(),
                "Q_estimator": weights.Q_estimator.ravel(),
            }
        )

    def _linear_bound(self, accepted: Array, residuals: Floats, weights: Weights) -> Floats:
        """That theorem on the set hσ(L) with the recorded residuals, in the Euclidean norm.

        Each step gives ‖e_new‖ ≤ ‖P‖‖e‖ + Σ ‖Q_j‖‖r_j‖. The eigenvalues at one point say little about the
        growth of errors in a nonlinear problem, so there ‖P‖ is taken as 1.
        """
        added = np.where(weights.Q == 0, 0.0, weights.Q * residuals).sum(axis=1)
        growth = np.maximum(weights.P, 1.0) if self._problem.spectrum is not None else np.ones_like(added)
        bounds = []
        for counts, factor, more in zip(accepted.tolist(), growth.tolist(), added.tolist(), strict=True):
            if counts:
                self._bound = factor * self._bound + more
            bounds.append(self._bound)
        # Room for the float64 rounding of the bound itself, which a single line can attain.
        return np.array([bound * (1 + 1e-9) for bound in bounds])
