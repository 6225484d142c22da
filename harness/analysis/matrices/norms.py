"""‖P(hL)‖₂ and ‖Q_j(hL)‖₂ for a matrix L. Unless L is normal, its eigenvalues can understate them greatly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from harness.analysis.polynomials import Output, output_index
from harness.errors import InputError
from harness.methods.program import Block
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep

# Multiplications that take a few seconds, and numbers that take half a gigabyte.
_WORK, _MEMORY = 2e10, 6e7
# Bisection stops at this relative width, which a million steps compound to 1e-6.
_WIDTH = 1e-12
# Lanczos steps. Even among clustered singular values the error falls as their square, to about 1e-4.
_STEPS = 80


class MatrixNorms(NamedTuple):
    """2-norms, with `Q` by the index of a line in the program. A slope line counts as h times itself.

    With `are_bounds` each is the norm, or just above it, up to float64 rounding. Otherwise they come from
    Lanczos's iteration, which approaches them from below and gives about three digits.
    """

    P: float
    Q: dict[int, float]
    are_bounds: bool


def matrix_norms(
    scheme: Scheme, L: Any, h: float, output: Output = "result", lines: Sequence[int] | None = None
) -> MatrixNorms:
    """The norms for a square dense or sparse L, for some lines or by default for all.

    >>> import harness
    >>> round(matrix_norms(harness.scheme("euler"), np.array([[-1.0, 3.0], [0.0, -1.0]]), 1.0).P, 12)
    3.0
    """
    wanted = (0, *(scheme.program.lines if lines is None else lines))
    Z, n = sparse.csr_array(L) * float(h), L.shape[0]
    order = reverse_cuthill_mckee(sparse.csr_matrix(abs(Z) + abs(Z.T)), symmetric_mode=True)
    banded, size = Z[order][:, order], len(scheme.program.values)
    width = 2 * scheme.stages * _bandwidth(banded) + 1
    fits_band = (
        not scheme.is_implicit and 40 * len(wanted) * n * width**2 <= _WORK and size * n * width <= _MEMORY
    )
    fits_dense = len(wanted) * n**3 <= _WORK and size * n * n <= _MEMORY
    with np.errstate(all="ignore"):
        if fits_band and 4 * width < n:
            swept = _Functions(scheme, banded, output).times(sparse.eye_array(n, format="csr"))
            norms = [_banded_norm(swept[j]) for j in wanted]
        elif fits_dense:
            swept = _Functions(scheme, Z, output).times(np.eye(n))
            norms = [linalg.norm(swept[j], 2) if np.isfinite(swept[j]).all() else np.inf for j in wanted]
        else:
            forward, adjoint = (_Functions(scheme, matrix, output) for matrix in (Z, Z.conj().T.tocsr()))
            norms = [_lanczos_norm(forward, adjoint, j) for j in wanted]
    P, *Q = map(float, norms)
    return MatrixNorms(P, dict(zip(wanted[1:], Q, strict=True)), fits_dense or (fits_band and 4 * width < n))


@dataclass(frozen=True, eq=False)
class _Element:
    """F(Z)X for a function F, in the backward sweep. Its z is the matrix Z, which commutes with F(Z)."""

    X: Any

    def __add__(self, other: "_Element") -> "_Element":
        return _Element(self.X + other.X)

    def __sub__(self, other: "_Element") -> "_Element":
        return _Element(self.X - other.X)

    def __mul__(self, factor: Any) -> "_Element":
        return _Element(self.X * factor if isinstance(factor, float) else factor @ self.X)


class _Functions:
    """P(Z) and every Q_j(Z), as products with a vector or a matrix."""

    def __init__(self, scheme: Scheme, Z: Any, output: Output) -> None:
        self.Z, self._program, self._index = Z, scheme.program, output_index(scheme, output)
        self._gamma = scheme.program.error_filter if output == "error" else None
        self._factors: dict[Any, Any] = {}

    def times(self, X: Any) -> list[Any]:
        X = X.astype(self.Z.dtype)
        start = _Element(X if self._gamma is None else self._solve(((self._gamma,),), X))
        return [
            found.X for found in backward_sweep(self._program, self._index, self.Z, float, start, self._block)
        ]

    def _block(self, block: Block, g: list[_Element]) -> list[_Element]:
        solved = self._solve(block.A, np.concatenate([part.X for part in g]))
        return [*map(_Element, np.split(solved, len(g)))]

    def _solve(self, A: Any, right: Any) -> Any:
        """(I − Aᵀ⊗Z)⁻¹ right."""
        if A not in self._factors:
            coupled = sparse.kron(np.array(A, float).T, self.Z)
            try:
                self._factors[A] = splu(sparse.csc_array(sparse.eye_array(coupled.shape[0]) - coupled))
            except RuntimeError as error:
                raise InputError(
                    "The stage equations are singular for this matrix and step: an eigenvalue times the step "
                    "is a pole of the stability function. Take another step size."
                ) from error
        return self._factors[A].solve(right)


def _bandwidth(matrix: Any) -> int:
    entries = matrix.tocoo()
    return int(abs(entries.row.astype(int) - entries.col).max(initial=0))


def _banded_norm(X: Any) -> float:
    """By bisection: ‖X‖² < s exactly when sI − XᴴX has a Cholesky factor."""
    gram = X.conj().T @ X
    if not np.isfinite(gram.data).all():
        return np.inf
    band = -np.array([np.pad(gram.diagonal(k), (k, 0)) for k in range(_bandwidth(gram), -1, -1)])
    diagonal = -band[-1].real
    low, high = diagonal.max(), abs(gram).sum(axis=1).max()
    while high - low > _WIDTH * high:
        band[-1] = (middle := (low + high) / 2) - diagonal
        try:
            linalg.cholesky_banded(band, check_finite=False)
            high = middle
        except linalg.LinAlgError:
            low = middle
    return float(np.sqrt(high))


def _lanczos_norm(forward: _Functions, adjoint: _Functions, j: int) -> float:
    """The largest Ritz value of Q_jᴴQ_j. Lost orthogonality only repeats it, so no vectors are kept."""
    v = np.random.default_rng(0).standard_normal(forward.Z.shape[0])
    v, previous, alpha, beta = v / linalg.norm(v), 0 * v, [], [0.0]
    for _ in range(_STEPS):
        w = adjoint.times(forward.times(v)[j])[j] - beta[-1] * previous
        if not np.isfinite(w).all():
            return np.inf
        alpha.append(np.vdot(v, w).real)
        w = w - alpha[-1] * v
        beta.append(float(linalg.norm(w)))
        if beta[-1] <= _WIDTH * max(alpha):
            break
        v, previous = w / beta[-1], v
    return float(np.sqrt(max(linalg.eigvalsh_tridiagonal(np.array(alpha), np.array(beta[1:-1]))[-1], 0)))
