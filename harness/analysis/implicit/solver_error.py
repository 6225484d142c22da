"""How much of the error that an iteration leaves in the stages reaches the result."""

import math

import numpy as np
from numpy.typing import ArrayLike

from harness.analysis.implicit.maxima import peak_on_set
from harness.analysis.implicit.ratios import ratios
from harness.analysis.polynomials import Output, output_index
from harness.analysis.spectrum import as_points
from harness.errors import InputError, unknown_name
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep, filtered, solver_gains

_SETS = ("origin", "left", "whole", "real", "imaginary")


def solver_gain(method: MethodLike, over: str | ArrayLike = "left", output: Output = "result") -> float:
    """The largest factor by which an error in one solved stage reaches the result, on u' = λu with z = hλ.

    `over` is a set as in `amplification`, or an array of values of z. The gain is infinite if it grows with
    |z| on an unbounded set, as it does whenever f is evaluated again at the solved stages.

    >>> solver_gain("sdirk4"), solver_gain("sdirk4@butcher")
    (31.25, inf)
    """
    return max(_gains(as_scheme(method), over, output))


def iteration_tolerance(method: MethodLike, tol: float, over: str | ArrayLike = "left") -> float:
    """The error in each solved stage that changes neither a step's result nor its estimate by over `tol`.

    That is `tol` over the sum of the stages' gains, and 0 if one is unbounded: then give the values of hλ as
    `over`. An iteration that contracts by a factor of 2 or more leaves less than its last increment.

    >>> round(iteration_tolerance("radau-2", 1e-6), 12)
    1e-06
    """
    if not 0 < tol < math.inf:
        raise InputError(f"The tolerance must be positive and finite, not {tol}.")
    scheme = as_scheme(method)
    outputs: list[Output] = ["result", "error"] if scheme.has_estimator else ["result"]
    total = max(sum(_gains(scheme, over, output)) for output in outputs)
    return tol / total if total else math.inf


def _gains(scheme: Scheme, over: str | ArrayLike, output: Output) -> list[float]:
    """The largest gain of each solved stage."""
    if not scheme.is_implicit:
        raise InputError(f"{scheme.name} is explicit, so it has no solver error. Try radau-3 or sdirk4.")
    if isinstance(over, str):
        if over not in _SETS:
            raise unknown_name("set", over, _SETS)
        return [peak_on_set(scheme, [gain], over).value for gain in ratios(scheme, output).gains]
    program, z, index = scheme.program, as_points(over), output_index(scheme, output)
    with np.errstate(all="ignore"):
        Q = backward_sweep(program, index, z, float, np.ones_like(z))
        gains = filtered(program, index, solver_gains(program, Q, z, float).values(), z, float)
        sizes = (np.abs(gain).max() for gain in gains)
        return [math.inf if np.isnan(size) else float(size) for size in sizes]
