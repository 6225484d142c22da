"""|P| and |Q_j| at many points at once, in float64: the weights in a run's records."""

from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep, filtered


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
    # With the steps along the last axis, the maxima are of long rows.
    program, points = scheme.program, np.ascontiguousarray(z.T)
    units = np.where([program.values[j].is_slope for j in program.lines], np.abs(h)[:, None], 1.0)

    def largest(output: int) -> tuple[Floats, Floats]:
        swept = backward_sweep(program, output, points, float, np.ones_like(points))
        values = filtered(program, output, (swept[j] for j in (0, *program.lines)), points, float)
        sizes = np.array([np.abs(value).max(axis=0) for value in values]).T
        return sizes[:, 0], sizes[:, 1:] * units

    P, Q = largest(program.result)
    return Weights(P, Q, np.full_like(Q, np.nan) if program.error is None else largest(program.error)[1])
