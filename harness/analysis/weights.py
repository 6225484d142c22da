"""|P| and |Q_j| at many points at once, in float64: the weights in a run's records."""

from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep


class Weights(NamedTuple):
    """Largest moduli over each step's points. Q has a row a step and a column a line."""

    P: Floats
    Q: Floats
    Q_estimator: Floats


def weights_at(scheme: Scheme, z: Array, h: Floats) -> Weights:
    """The weights for steps of size `h`, each with a row of points `z`. A slope line's Q includes its h.

    The scheme's own recurrence is used, so the absolute error is about M·2**-52. The estimator's weights
    include its filter.
    """
    program = scheme.program
    units = np.where([program.values[j].is_slope for j in program.lines], np.abs(h)[:, None], 1.0)

    def largest(output: int) -> tuple[Floats, Floats]:
        swept = backward_sweep(program, output, z, float, np.ones_like(z))
        divisor = 1 - z * float(program.error_filter or 0) if output == program.error else 1
        sizes = np.stack([np.abs(swept[j] / divisor).max(axis=1) for j in (0, *program.lines)], axis=1)
        return sizes[:, 0], sizes[:, 1:] * units

    P, Q = largest(program.result)
    return Weights(P, Q, np.full_like(Q, np.nan) if program.error is None else largest(program.error)[1])
