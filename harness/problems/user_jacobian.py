"""A Jacobian that the user gives, as `solve_ivp` takes it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats
from harness.shadow.copies.plain import snapshot
from harness.shadow.errors import RhsError
from harness.shadow.libraries.sparse import is_sparse
from harness.shadow.origin import defined_at, describe, raised_at
from harness.shadow.plain import UserFunction, is_out_of_range

# Multiplying by i, on the real and imaginary parts of a number.
_TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])


def real_jacobian(jac: Any, f: UserFunction) -> Callable[[float, Floats], Any]:
    """A private copy of `jac(t, y, *args)`, or a constant matrix, as a function of real components.

    It returns a new float64 matrix, dense or a `csr_array`, which is NaN where `jac` leaves its domain.
    """
    where = defined_at(jac) if callable(jac) else "jac"
    jac, args = snapshot(jac, f.args)
    if not callable(jac):
        constant = _real_matrix(jac, f, where)
        return lambda t, y: constant.copy()

    def evaluate(t: float, y: Floats) -> Any:
        try:
            matrix = jac(f.time(t), f.state(y).ravel(), *args)
        except Exception as error:
            if is_out_of_range(error):
                return np.full((f.size, f.size), np.nan)
            text = f"jac raised {describe(error)} at t = {t:g}. It is called as jac(t, y, *args)."
            raise RhsError(raised_at(error) or where, text, error, t) from error
        return _real_matrix(matrix, f, where)

    return evaluate


def _real_matrix(given: Any, f: UserFunction, where: str) -> Any:
    shape = (f.unknowns, f.unknowns)
    try:
        matrix = (given if is_sparse(given) else np.atleast_2d(np.asarray(given))).astype(complex)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None or matrix.shape != shape:
        found = "not a matrix of numbers" if matrix is None else f"of shape {matrix.shape}"
        raise RhsError(
            where, f"the Jacobian is {found}, but must have shape {shape}, with ∂f_i/∂y_j in row i."
        )
    if not is_sparse(matrix):
        return (
            np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, _TIMES_I)
            if f.is_complex
            else matrix.real.copy()
        )
    from scipy.sparse import csr_array, kron

    return csr_array(
        kron(matrix.real, np.eye(2)) + kron(matrix.imag, _TIMES_I) if f.is_complex else matrix.real
    )
