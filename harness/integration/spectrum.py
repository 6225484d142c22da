"""The eigenvalues of f's Jacobian along a run, which set the z = hλ of the linear theory."""

import math

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.integration.jacobian import MAX_DENSE_SIZE, Derivative, Jacobian

# Enough for the outermost eigenvalues to a few per cent.
_ARNOLDI_STEPS = 12
# A new Krylov vector this much shorter than its product is the error of the differences.
_BREAKDOWN = 1e-6


def eigenvalues(jacobian: Jacobian, times: Floats, states: Floats) -> Array:
    """A row for each time and state (NaN where f is not finite), or one row if the problem lists its own.

    For a large system they are Ritz values, which approximate the outermost eigenvalues.
    """
    problem = jacobian.problem
    if problem.spectrum is not None:
        return np.asarray(problem.spectrum())[None, :]
    with np.errstate(all="ignore"):
        if problem.size <= MAX_DENSE_SIZE:
            matrices = jacobian.matrices(times, states)
        else:
            products = map(jacobian.product, times.tolist(), states)
            matrices = np.array([_arnoldi(product, problem.size) for product in products])
    finite = np.isfinite(matrices).all(axis=(1, 2))
    found = np.full(matrices.shape[:2], math.nan, dtype=complex)
    found[finite] = np.linalg.eigvals(matrices[finite])
    return found


def _arnoldi(product: Derivative, n: int) -> Floats:
    """The Hessenberg matrix of Arnoldi's method, from a fixed random start."""
    start = np.random.default_rng(0).standard_normal(n)
    basis = [start / np.linalg.norm(start)]
    matrix = np.zeros((_ARNOLDI_STEPS + 1, _ARNOLDI_STEPS))
    for k in range(_ARNOLDI_STEPS):
        image = product(basis[k][None, :])[0]
        length = np.linalg.norm(image)
        for i, vector in enumerate(basis):
            matrix[i, k] = vector @ image
            image -= matrix[i, k] * vector
        matrix[k + 1, k] = rest = np.linalg.norm(image)
        if not rest > _BREAKDOWN * length:
            break
        basis.append(image / rest)
    return matrix[:-1]
