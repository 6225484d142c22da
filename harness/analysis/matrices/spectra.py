"""The eigenvalues of a matrix, and its pseudospectra (Trefethen and Embree, Spectra and Pseudospectra)."""

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from harness.analysis.regions.level_points import Complexes
from harness.arithmetic.base import Floats

# The QR algorithm takes some ten seconds at this size.
MAX_DENSE_SIZE = 2_000
# Steps of inverse iteration. They give σ to a few percent, and contours are a factor of 10 apart.
_ITERATIONS = 6


def eigenvalues(L: Any) -> Complexes | None:
    """Those of each irreducible diagonal block of a sparse array. None if one is too large."""
    count, labels = connected_components(abs(L), connection="strong")
    sizes = np.bincount(labels, minlength=count)
    if (sizes.astype(float) ** 3).sum() > MAX_DENSE_SIZE**3:
        return None
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    blocks = (linalg.eigvals(L[group][:, group].toarray()) for group in groups if len(group) > 1)
    return np.concatenate([L.diagonal()[sizes[labels] == 1].astype(complex), *blocks])


def least_singular_values(L: Any, points: Complexes) -> Floats:
    """σ_min(zI − L) at each point z. The ε-pseudospectrum is where that is below ε."""
    n = L.shape[0]
    # A full matrix is factored once, in Schur form; a sparse one at each point.
    T = linalg.schur(L.toarray(), output="complex")[0] if L.nnz > n * n / 10 else None
    negated = sparse.csc_array(-L, dtype=complex)
    identity: Any = sparse.eye_array(n, format="csc")
    start = np.random.default_rng(0).standard_normal(n).astype(complex)

    def least(z: complex) -> float:
        solve: Any
        try:
            if T is None:
                solve, adjoint = splu(z * identity + negated).solve, "H"
            else:
                solve, adjoint = partial(linalg.solve_triangular, z * np.eye(n) - T, check_finite=False), "C"
            v, size = start / np.linalg.norm(start), 1.0
            for trans in ("N", adjoint) * _ITERATIONS:
                v = solve(v, trans=trans)
                v /= (size := float(np.linalg.norm(v)))
        except (RuntimeError, linalg.LinAlgError):
            return 0.0
        return 1 / size if 0 < size < np.inf else 0.0

    with np.errstate(all="ignore"):
        return np.reshape([least(z) for z in points.flat], points.shape)
