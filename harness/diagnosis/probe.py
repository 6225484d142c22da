"""The table behind the figure: the estimate seen and the true one, as the step shrinks."""

import numpy as np
import pandas as pd

from harness.diagnosis.bench import Bench, Variant
from harness.diagnosis.examine import Examination

_CURVES = {
    "seen": Variant.SEEN,
    "true": Variant.TRUE,
    "exact_lines": Variant.EXACT_LINES,
    "exact_f": Variant.EXACT_F,
}
_POINTS_PER_SPOT = 5
# The range covers both the run's step and the true one, and these factors more.
_ABOVE, _BELOW, _MOST_BELOW = 3.0, 1e-2, 1e-8


def probe_table(found: Examination) -> pd.DataFrame:
    """Estimates over the tolerance by step size `h`, from the state at time `t` that the verdict rests on."""
    trace = found.trace
    if trace.integrator.controller is None or not (trace.tried or trace.stuck):
        return pd.DataFrame(columns=["h", *_CURVES, "t", "h_taken"], dtype=float)
    bench, spot = Bench(trace), found.worst.spot if found.worst else trace.before_end
    true = bench.true_step(spot)
    longest = min(_ABOVE * max(true, spot.h), abs(float(trace.integrator.clock.end - spot.t)))
    shortest = min(_BELOW * max(min(true, spot.h), _MOST_BELOW * true), _BELOW * longest)
    sizes = np.geomspace(longest, max(shortest, 1e-305), _POINTS_PER_SPOT * bench.spot_count).tolist()
    steps = [bench.representable(h) for h in sizes]
    curves = {name: [bench.estimate(variant, spot, h) for h in steps] for name, variant in _CURVES.items()}
    return pd.DataFrame({"h": steps, **curves, "t": trace.time(spot.t), "h_taken": spot.h})
