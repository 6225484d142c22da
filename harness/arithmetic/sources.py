"""The sources of error beyond truncation, as the budget, the diagnosis and the prediction name them."""

from enum import StrEnum


class Source(StrEnum):
    OPERATIONS = "operations"  # the additions and multiplications in the scheme's lines
    FUSED = "fused operations"  # the same, in a line that has fused multiply-adds
    COEFFICIENTS = "coefficients"  # the scheme's constants, which err alike in every step
    INSIDE_F = "inside f"
    F_PRECISION = "precision of f"  # what evaluating f in fewer bits than the working ones adds
    TIME = "time"  # the step size h and the stage times t + c*h
    INITIAL_VALUE = "initial value"
    ITERATION = "iteration"  # not rounding: what is left when an implicit stage's iteration stops
