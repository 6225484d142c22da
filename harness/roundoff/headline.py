"""The one sentence that a run leads with: in the terminal, in the report and in a notebook."""

import math
from collections.abc import Mapping
from typing import Any

STOPS = {
    "stalled": "stalls",
    "step-limit": "runs out of steps",
    "non-finite": "stops being finite",
    "not-converged": "cannot solve its stage equations",
    "interrupted": "is stopped",
}
_PARTS = {"truncation_error": "truncation", "solver_error": "solver error", "roundoff_error": "roundoff"}
# A part is "nearly all" of the error if the others together are under a tenth of it.
_NEARLY_ALL = 10


def headline(row: Mapping[str, Any]) -> str:
    """From the keys of `Run.summary()`. No prediction is read.

    >>> row = {"method": "dp54", "problem": "orbit", "outcome": "completed", "t": 20.0, "accepted": 343}
    >>> headline(row | {"global_error": 1.37e-7, "truncation_error": 1.37e-7, "roundoff_error": 5e-14})
    'dp54 on orbit reaches t = 20 with an error of 1.4e-07, nearly all of it truncation.'
    """
    subject, steps = f"{row['method']} on {row['problem']}", int(row["accepted"])
    if row["outcome"] != "completed":
        verb = STOPS.get(row["outcome"], "fails")
        return f"{subject} {verb} at t = {row['t']:.6g}, after {steps:,} step{'s' * (steps != 1)}."
    total, reached = _known(row.get("global_error")), f"{subject} reaches t = {row['t']:.6g}"
    parts = {name: size for key, name in _PARTS.items() if (size := _known(row.get(key))) is not None}
    if total is None:
        roundoff = f"its roundoff error is {parts['roundoff']:.1e}, and " if "roundoff" in parts else ""
        return f"{reached}; {roundoff}its global error is not known."
    if total == 0:
        return f"{reached} with no error."
    largest = max(parts, key=lambda name: parts[name], default=None)
    # Parts that are far larger than their sum cancel, so none of them is "most of it".
    if largest is None or not total / 2 <= parts[largest] <= 2 * total:
        return f"{reached} with an error of {total:.1e}."
    alone = _NEARLY_ALL * max(sum(parts.values()) - parts[largest], abs(total - parts[largest])) < total
    return f"{reached} with an error of {total:.1e}, {'nearly all' if alone else 'most'} of it {largest}."


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value
