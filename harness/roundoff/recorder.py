"""The recorder: what happened in every step and line, beside what the theory predicts."""

import math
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
from harness.problems.derived import detached
from harness.roundoff.factors import factors_of
from harness.roundoff.linear_bound import LinearBound
from harness.roundoff.reference.batch import Batch, batch_length
from harness.roundoff.reference.choice import choose_reference
from harness.roundoff.reference.global_reference import GlobalReference
from harness.roundoff.reference.local_reference import LocalReference
from harness.roundoff.reference.witness import WitnessCheck
from harness.roundoff.spilling_table import SpillingTable


def _floats(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), np.float64)


# docs/records.md says what each column means.
STEP_COLUMNS = {"step": np.int64, "accepted": np.bool_} | _floats(
    "t h size z estimate true_estimate ratio true_ratio step_roundoff accumulated_roundoff "
    "M0_eps M_eps predicted_growth linear_bound worst_case random_walk"
)
STAGE_COLUMNS = {"step": np.int64, "position": np.int32, "line": np.int32} | _floats(
    "residual Q contribution Q_estimator"
)
_IMPLICIT_STEP_COLUMNS = {"iterations": np.int64} | _floats("step_solver_error accumulated_solver_error")
_IMPLICIT_STAGE_COLUMNS = _floats("iteration_residual rounding_residual")
# The columns that rest on the reference, and so are NaN once the witness has disagreed with it.
_MEASURED = _floats(
    "true_estimate true_ratio step_roundoff accumulated_roundoff linear_bound worst_case random_walk "
    "step_solver_error accumulated_solver_error residual contribution iteration_residual rounding_residual"
)


class Recorder:
    """Give it each attempt of a stream that has not yet started, and then call `flush`.

    It runs only the reference passes that `settings.record` needs, on a batch of steps at a time. All its
    evaluations of a user's f go to a private copy.
    """

    def __init__(self, scheme: Scheme, stream: StepStream[Attempt], settings: Settings) -> None:
        self._scheme, self._settings, self._origin = scheme, settings, stream.origin
        self.problem = problem = detached(stream.problem)
        self.factors = factors_of(scheme)
        self.choice = choose_reference(problem, settings, self.factors.gain)
        self.reference = GlobalReference(scheme, problem, self.choice, stream.u)
        self.witness = WitnessCheck(self.reference, self.factors.gain, settings)
        labels, implicit = [scheme.program.values[j].label for j in scheme.program.lines], scheme.is_implicit
        self.steps = SpillingTable(STEP_COLUMNS | (_IMPLICIT_STEP_COLUMNS if implicit else {}))
        self.stages = SpillingTable(
            STAGE_COLUMNS | (_IMPLICIT_STAGE_COLUMNS if implicit else {}), {"line": labels}
        )
        self.largest_norm = float(max_norm(problem, to_floats(stream.u)))
        self._pending: list[Attempt] = []
        self._batch_length = batch_length(scheme, problem)
        if settings.record != "end":
            self._local, self._jacobian = (
                LocalReference(self.reference, self.choice.local_bits),
                Jacobian(problem),
            )
            initial_error = float(two_norm(self.reference.roundoff))
            self._bound = LinearBound(scheme, problem, to_floats(stream.u), initial_error)
        self._predicted = self._worst = self._walk = float(max_norm(problem, self.reference.roundoff))
        self._latest_weights: tuple[Array, Weights] | None = None

    @property
    def bound_holds(self) -> bool:
        """Whether `linear_bound` is a proved bound for this run, and not just an estimate."""
        return self._settings.record == "stages" and self.witness.found.agrees and self._bound.holds

    def add(self, attempt: Attempt) -> None:
        if len(self._pending) >= self._batch_length:
            self.flush(is_last=False)
        self._pending.append(attempt)

    def flush(self, is_last: bool = True) -> None:
        if not self._pending:
            return
        batch, self._pending = Batch(self._pending, self._settings.working), []
        with np.errstate(all="ignore"):
            norms = max_norm(self.problem, batch.u_new)
            self.largest_norm = float(norms[batch.accepted].max(initial=self.largest_norm))
            before = self.reference.roundoff
            roundoff, solver_error = self.reference.follow(batch)
            self.witness.check(batch, before, roundoff, is_last)
            if self._settings.record != "end":
                self._tabulate(batch, np.fmax(max_norm(self.problem, batch.u), norms), roundoff, solver_error)

    def _tabulate(self, batch: Batch, size: Floats, roundoff: Floats, solver_error: Floats | None) -> None:
        problem, eps, (M0, M, _) = self.problem, self._settings.working.eps, self.factors
        index = len(self.steps) + np.arange(len(size))
        t = np.array([float(attempt.start) for attempt in batch.attempts])
        h = np.array([float(attempt.h) for attempt in batch.attempts])
        constant = self._bound.eigenvalues
        spectra = eigenvalues(self._jacobian, t, batch.u) if constant is None else constant[None, :]
        columns = {"step": index, "accepted": batch.accepted, "t": self._origin + t, "h": h, "size": size}
        columns |= {"z": np.abs(h) * np.abs(spectra).max(axis=1), "linear_bound": np.full(len(h), math.nan)}
        if self._settings.record == "stages":
            lengths = np.array([float(attempt.length) for attempt in batch.attempts])
            weights = self._weights(spectra, lengths)
            rounding = self._add_stages(batch, index, weights)
            columns["linear_bound"] = self._bound.after(
                batch.accepted, lengths.tolist(), two_norm(rounding), weights
            )
        # The theorem on linear systems (docs/theory.md), with every residual taken as ε·size.
        per_step = (len(self._scheme.program.counted) + 1) * np.maximum(M, 1.0) * eps * size
        predicted = self._predicted + np.cumsum(np.where(batch.accepted, per_step, 0.0))
        columns |= {"M0_eps": M0 * eps * size, "M_eps": M * eps * size, "predicted_growth": predicted}
        columns |= self._one_step_columns(batch, size)
        made = np.where(batch.accepted, columns["step_roundoff"], 0.0)
        worst, walk = self._worst + np.cumsum(made), np.hypot.accumulate([self._walk, *made])[1:]
        self._predicted, self._worst, self._walk = float(predicted[-1]), float(worst[-1]), float(walk[-1])
        columns |= {
            "accumulated_roundoff": max_norm(problem, roundoff),
            "worst_case": worst,
            "random_walk": walk,
        }
        if solver_error is not None:
            columns["accumulated_solver_error"] = max_norm(problem, solver_error)
            columns["iterations"] = np.array([attempt.step.iterations for attempt in batch.attempts])
        self._append(self.steps, columns)

    def _weights(self, spectra: Array, h: Floats) -> Weights:
        """With one spectrum and one step size for the whole run, they are computed once."""
        if self._bound.eigenvalues is None or (h != h[0]).any():
            return weights_at(self._scheme, h[:, None] * spectra, h)
        if self._latest_weights is None or self._latest_weights[0] != h[0]:
            self._latest_weights = h[0], weights_at(self._scheme, h[:1, None] * spectra, h[:1])
        return Weights._make(np.repeat(column, len(h), axis=0) for column in self._latest_weights[1])

    def _one_step_columns(self, batch: Batch, size: Floats) -> dict[str, Floats]:
        local, problem = self._local.restart(batch, self.factors.gain * size), self.problem
        columns = dict.fromkeys(("estimate", "true_estimate", "true_ratio"), np.full(len(size), math.nan))
        columns["step_roundoff"] = max_norm(problem, local.roundoff)
        columns["ratio"] = np.array([attempt.error_norm for attempt in batch.attempts])
        if local.solver_error is not None:
            columns["step_solver_error"] = max_norm(problem, local.solver_error)
        if local.estimate is not None:
            columns["estimate"] = max_norm(problem, batch.estimates)
            columns["true_estimate"] = max_norm(problem, local.estimate)
            if self._settings.steps is None:
                norm = ErrorNorm(problem, self._settings)
                columns["true_ratio"] = norm(local.estimate, local.coarse_estimate, batch.u, batch.u_new)
        return columns

    def _add_stages(self, batch: Batch, index: Array, weights: Weights) -> Floats:
        """Returns the part of each residual that is due to rounding, (k, lines, n)."""
        program, rounding = self._scheme.program, self._local.residuals(batch)
        residuals = max_norm(self.problem, rounding)
        position = np.tile(np.arange(len(program.lines), dtype=np.int32), len(index))
        columns = {"step": np.repeat(index, len(program.lines)), "position": position, "line": position}
        columns |= {"residual": residuals, "Q": weights.Q, "Q_estimator": weights.Q_estimator}
        columns["contribution"] = residuals * weights.Q
        if program.blocks:
            iteration = np.zeros_like(rounding)
            stages = [program.lines.index(j) for block in program.blocks for j in block.stages]
            for i, blocks in batch.iteration_residuals.items():
                iteration[i, stages] = np.concatenate(blocks)
            rounding = rounding - iteration
            columns["iteration_residual"] = max_norm(self.problem, iteration)
            columns["rounding_residual"] = max_norm(self.problem, rounding)
        self._append(self.stages, {name: column.ravel() for name, column in columns.items()})
        return rounding

    def _append(self, table: SpillingTable, columns: dict[str, Array]) -> None:
        withheld = () if self.witness.found.agrees else columns.keys() & _MEASURED
        table.append(columns | {name: np.full(len(columns[name]), math.nan) for name in withheld})
