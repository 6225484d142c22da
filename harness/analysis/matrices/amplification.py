"""M for a matrix, beside what its eigenvalues alone suggest."""

import math
from dataclasses import dataclass
from typing import Any

from harness.analysis.amplification import amplification, largest_growth
from harness.analysis.matrices.norms import matrix_norms
from harness.analysis.matrices.reading import as_matrix
from harness.analysis.matrices.spectra import eigenvalues
from harness.errors import InputError
from harness.methods.lookup import MethodLike, as_scheme


@dataclass(frozen=True)
class MatrixAmplification:
    """On y' = Ly with steps of h: `M` is the largest ‖Q_j(hL)‖₂, in `line`, and `growth` is ‖P(hL)‖₂.

    The `eigenvalue` figures are the largest |Q_j(hλ)| and |P(hλ)|, or None if the matrix is too large for
    its eigenvalues. If `is_estimate`, the norms come from products with L and have about three digits.
    """

    M: float
    line: str | None
    growth: float
    eigenvalue_M: float | None
    eigenvalue_growth: float | None
    is_estimate: bool

    def to_dict(self) -> dict[str, Any]:
        return {
            "M_matrix": self.M,
            "matrix_line": self.line,
            "matrix_growth": self.growth,
            "M_eigenvalues": self.eigenvalue_M,
            "eigenvalue_growth": self.eigenvalue_growth,
            "matrix_is_estimate": self.is_estimate,
        }


def scaled_matrix(matrix: Any, step: float | None) -> Any:
    """hL as a sparse array."""
    if step is None:
        raise InputError("A matrix and a step size go together. Give both; a step of 1 takes hL as it is.")
    if not 0 < step < math.inf:
        raise InputError(f"The step size must be positive and finite, not {step}.")
    return as_matrix(as_matrix(matrix) * float(step))


def matrix_amplification(method: MethodLike, matrix: Any, step: float | None) -> MatrixAmplification:
    """For a dense or sparse matrix, or the path of one.

    >>> found = matrix_amplification("ssp22", [[-1, 100], [0, -1]], 1.0)
    >>> round(found.M, 9), found.eigenvalue_M
    (50.0, 0.0)
    """
    scheme, Z = as_scheme(method), scaled_matrix(matrix, step)
    norms, z = matrix_norms(scheme, Z, 1.0, lines=scheme.program.counted), eigenvalues(Z)
    worst = max(norms.Q, key=norms.Q.__getitem__, default=None)
    return MatrixAmplification(
        max(norms.Q.values(), default=0.0),
        None if worst is None else scheme.program.values[worst].label,
        norms.P,
        None if z is None else amplification(scheme, z).value,
        None if z is None else largest_growth(scheme, z),
        not norms.are_bounds,
    )
