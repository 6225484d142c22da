"""Telling what kind of singularity has stopped a solve, from how the solution approaches it."""

import numpy as np

from harness.arithmetic.base import to_floats
from harness.solution.result import Kind, Singularity
from harness.solution.solve.mesh import Mesh

# The solution is compared at distances from the end that differ by this factor.
_FACTOR = 1000
# Over equal factors in the distance a logarithm grows by equal amounts, and a power that stays bounded by
# less. This separates the two for every power down to 0.03.
_UNBOUNDED = 0.8


def singularity_of(mesh: Mesh, smallest_step: float, non_finite: bool) -> Singularity:
    """The end of a solve whose steps have shrunk to `smallest_step`, or that met a `non_finite` slope."""
    segment = mesh.segments[-1]
    distances = np.array([abs(float(mesh.time - t)) for t in segment.times])
    # The last steps are left out, since the end itself lies several of them further on.
    chosen = [
        int(np.argmin(abs(np.log(distances + smallest_step) - np.log(smallest_step * 100 * _FACTOR**k))))
        for k in range(3)
    ]
    kind: Kind = "leaves-domain" if non_finite else "not-smooth"
    component = 0
    if len(set(chosen)) == len(chosen):
        states = [segment.states[k] for k in chosen]
        slopes = [segment.flow.slope(segment.times[k], segment.states[k]) for k in chosen]
        candidates: dict[Kind, list[object]] = {"infinite-slope": slopes, "blow-up": states}
        for name, values in candidates.items():
            near, middle, far = (abs(to_floats(value)) for value in values)
            # A tenth more tells growth from rounding in a component that has settled.
            growing = (near > 1.1 * middle) & (near - middle >= _UNBOUNDED * (middle - far))
            if growing.any():
                with np.errstate(all="ignore"):
                    kind, component = name, int(np.argmax(np.where(growing, near / middle, 0)))
    per_unknown = 2 if segment.flow.problem.is_complex else 1
    return Singularity(float(mesh.time), 100 * smallest_step, kind, component // per_unknown)
