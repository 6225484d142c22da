"""Stated nodes that are not their rows' sums. No order condition and no autonomous problem shows them."""

from fractions import Fraction
from typing import NamedTuple

from harness.analysis.auditing.residuals import FLOAT_ERROR, Residuals
from harness.analysis.auditing.values import rounding_of
from harness.arithmetic.base import to_fraction
from harness.arithmetic.exact import Exact, approximate
from harness.methods.program import SourceLine


class Node(NamedTuple):
    """A stage, counted from 0, whose row sum is known to within `error`."""

    stage: int
    stated: Exact
    row_sum: Exact
    error: Fraction
    source: SourceLine | None


def wrong_nodes(residuals: Residuals) -> list[Node]:
    """Those that differ by more than the accuracy of the other coefficients, or of float64, explains."""
    program = residuals.scheme.program
    stages = [program.values[j] for j in program.evaluations]
    pairs = [(i, stage.time, program.values[stage.argument or 0]) for i, stage in enumerate(stages)]
    found = []
    if pairs := [(i, time, line) for i, time, line in pairs if time != line.c]:
        error = to_fraction(residuals.error(residuals.orders))
    for i, time, line in pairs:
        size = max(Fraction(1), sum((abs(approximate(a, 53)) for _, a in line.terms), Fraction(0)))
        printing = rounding_of(time) + Fraction(residuals.rounding) * size
        # Below the accuracy of float64, only a difference far above the last printed digit is reported.
        least = min(Fraction(FLOAT_ERROR) * size, 10**6 * printing) if printing else Fraction(FLOAT_ERROR)
        if abs(time - line.c) > max(30 * error * size, least):
            found.append(Node(i, time, line.c, error * size, stages[i].source))
    return found
