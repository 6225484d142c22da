"""The sources of error beyond truncation, as the budget, the diagnosis and the prediction name them."""

from enum import StrEnum


class Source(StrEnum):
    OPERATIONS = "operations"  # the additions and multiplications in the scheme's lines
    COEFFICIENTS = "coefficients"  # the scheme's constants, which err alike in every step
    INSIDE_F = "inside f"
    TIME = "time"  # the step size h and the stage times t + c*h
    INITIAL_VALUE = "initial value"
    ITERATION = "iteration"  # not rounding: what is left when an implicit stage's iteration stops
