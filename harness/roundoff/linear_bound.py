"""The theorem on linear systems, with a run's recorded residuals, in the Euclidean norm."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from harness.analysis.weights import Weights
from harness.arithmetic.base import Array, Floats
from harness.methods.scheme import Scheme
from harness.problems.jacobians import exact_jacobian
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.shadow.tape.operations import Fixed
from harness.shadow.tape.tape import Tape

# Room for the float64 rounding of the bound itself, which a single line can attain.
_MARGIN = 1 + 1e-9
# All eigenvalues of a symmetric matrix of the first size, or of any of the second, take under a second.
_MAX_SYMMETRIC_SIZE, _MAX_GENERAL_SIZE = 2_000, 300
# Eigenvectors with a larger condition number make their bound looser than the norms usually are.
_MAX_CONDITION = 1e3
# The norms for one step size take about (n + 100)/25 ms per line. A run spends at most ten seconds on them.
_NORMS_OVERHEAD, _NORMS_WORK = 100, 250_000
# How a value on the tape depends on t and y. An affine one is L·y + g(t), with L constant.
_CONSTANT, _OF_TIME, _AFFINE, _OTHER = range(4)


class _LinearSystem(NamedTuple):
    """y' = Ly + g(t). `condition` is that of L's eigenvectors, or infinite if `eigenvalues` are of no use."""

    L: Any
    eigenvalues: Array | None
    condition: float


class LinearBound:
    """Each step gives ‖e_new‖ ≤ ‖P(hL)‖‖e‖ + Σ ‖Q_j(hL)‖‖r_j‖.

    If L = VΛV⁻¹ with V well conditioned, this is applied to V⁻¹e, for which the eigenvalues give the norms,
    and multiplied by the condition number. For a nonlinear problem ‖P‖ is taken as 1, and it does not hold.
    """

    def __init__(self, scheme: Scheme, problem: Problem, u: Floats, initial_error: float) -> None:
        self._scheme, self._system, self._bound = scheme, _linear_system(problem, u), initial_error
        self.eigenvalues = None if self._system is None else self._system.eigenvalues
        self.holds = self._system is not None and not problem.black_box and scheme.program.carry is None
        self._norms: dict[float, tuple[float, Floats]] = {}
        self._step_sizes_left = _NORMS_WORK // (len(scheme.program.lines) * (problem.size + _NORMS_OVERHEAD))

    def after(self, accepted: Array, h: Sequence[float], residuals: Floats, weights: Weights) -> Floats:
        """The bound after each of k attempts, from the norms of their lines' residuals, (k, lines)."""
        system, P, Q = self._system, weights.P.copy(), weights.Q.copy()
        condition = system.condition if system and math.isfinite(system.condition) else 1.0
        if system and math.isinf(system.condition):
            for i in np.flatnonzero(accepted).tolist():
                P[i], Q[i] = self._matrix_norms(system.L, h[i]) or (P[i], Q[i])
        added = np.where(Q == 0, 0.0, Q * residuals).sum(axis=1)
        growth = np.maximum(P, 1.0) if system else np.ones_like(added)
        bounds = []
        for counts, factor, more in zip(accepted.tolist(), growth.tolist(), added.tolist(), strict=True):
            if counts:
                self._bound = factor * self._bound + more
            bounds.append(self._bound)
        return np.asarray(_MARGIN * condition * np.array(bounds))

    def _matrix_norms(self, L: Any, h: float) -> tuple[float, Floats] | None:
        from harness.analysis.matrices.norms import matrix_norms

        if h not in self._norms and self.holds:
            if self._norms and self._step_sizes_left <= len(self._norms):
                self.holds = False
                return None
            program, norms = self._scheme.program, matrix_norms(self._scheme, L, h)
            Q = [norms.Q[j] * (abs(h) if program.values[j].is_slope else 1.0) for j in program.lines]
            self._norms[h], self.holds = (norms.P, np.array(Q)), norms.are_bounds
        return self._norms.get(h)


def _linear_system(problem: Problem, u: Floats) -> _LinearSystem | None:
    if problem.spectrum is not None:
        return _LinearSystem(None, np.asarray(problem.spectrum()), 1.0)
    t = float(problem.t_span[0])
    tape = tape_of(problem, t, u)
    jacobian = exact_jacobian(problem) if tape and _is_affine(tape) else None
    entries = None if jacobian is None else jacobian(t, u)
    if entries is None or not np.isfinite(entries.values).all():
        return None
    if problem.size > _MAX_SYMMETRIC_SIZE:
        return _LinearSystem(entries.sparse(), None, math.inf)
    L = entries.dense()
    if np.array_equal(L, L.T):
        return _LinearSystem(L, np.linalg.eigvalsh(L).astype(complex), 1.0)
    if problem.size > _MAX_GENERAL_SIZE:
        return _LinearSystem(L, None, math.inf)
    eigenvalues, vectors = np.linalg.eig(L)
    condition = float(np.linalg.cond(vectors))
    return _LinearSystem(
        L, eigenvalues.astype(complex), condition if condition <= _MAX_CONDITION else math.inf
    )


def _is_affine(tape: Tape) -> bool:
    """Whether f is L·y + g(t) everywhere, with a constant L."""
    kinds = [_OF_TIME, *[_AFFINE] * (tape.inputs - 1), *[_CONSTANT] * (len(tape.steps) - tape.inputs)]
    for step in tape.needed():
        operation, arguments = tape.steps[step]
        name, given = (
            operation.name if isinstance(operation, Fixed) else operation,
            [kinds[k] for k in arguments],
        )
        is_scaling = (name == "multiply" and min(given) == _CONSTANT) or (
            name == "divide" and given[1] == _CONSTANT
        )
        is_linear = is_scaling or name in ("add", "subtract", "negative", "linear", "entry")
        kinds[step] = max(given) if is_linear or max(given) < _AFFINE else _OTHER
        if kinds[step] == _OTHER:
            return False
    # Another branch of f may be another system.
    return not tape.guards
