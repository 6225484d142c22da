"""The numbers that a tape can be replayed on, with their operations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from harness.arithmetic.systems import FLOAT64
from harness.shadow.tape.conversion import mpfr_format, mpfr_numbers
from harness.shadow.tape.linear_maps import map_of
from harness.shadow.tape.operations import LOGIC, TESTS, UFUNCS, Fixed, Operation, function_of

Function = Callable[..., Any]

# Python has an operator for each, and NumPy a loop over objects.
INFIX: dict[Operation, str] = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
# Repeated multiplication loses up to this many units in the last place.
_MAX_MULTIPLIED = 8
# The rest go through MPFR.
_IN_NUMPY = frozenset((*UFUNCS, *TESTS, *LOGIC))


@dataclass(frozen=True)
class Machine:
    """A kind of number.

    Attributes:
        scalar: The function for an operation, on single numbers.
        vector: The same, on arrays of `dtype`. A truth value may be any number, zero for false.
            A linear map takes one array, with all its arguments along the first axis.
        constant: Converts a constant of the tape.
    """

    dtype: Any
    scalar: Callable[[Operation], Function]
    vector: Callable[[Operation], Function]
    constant: Callable[[Any], Any]


def _on_objects(operation: Operation) -> Function:
    if linear := map_of(operation):
        return partial(np.apply_along_axis, lambda x: np.fromiter(linear(x.tolist()), object), 0)
    if operation in INFIX or operation in ("negative", "absolute"):
        ufunc: Function = getattr(np, str(operation))
        return ufunc
    return lambda *arrays: np.frompyfunc(function_of(operation), len(arrays), 1)(*arrays)


MPFR = Machine(object, function_of, _on_objects, lambda value: value)


def _multiplied(x: Any, count: int) -> Any:
    """x**count for a count of at least 1. It is many times faster than the general power."""
    if count == 1:
        return x
    half = _multiplied(x, count // 2)
    return half * half * x if count % 2 else half * half


def _power(name: str, count: int, x: Any) -> Any:
    result = _multiplied(np.sqrt(x) if name == "root_power" else x, abs(count))
    return result if count > 0 else 1 / result


def _through_mpfr(operation: Operation, *arguments: Any) -> Any:
    arrays = np.broadcast_arrays(*(np.asarray(x, np.float64) for x in arguments))
    with mpfr_format(FLOAT64).active():
        values = list(map(function_of(operation), *(mpfr_numbers(FLOAT64, x.reshape(-1)) for x in arrays)))
    return FLOAT64.array(values).reshape(arrays[0].shape)[()]


def _on_floats(operation: Operation) -> Function:
    if linear := map_of(operation):
        return lambda *x: linear.in_float64(np.array(x))
    if isinstance(operation, Fixed):
        if operation.name == "entry":
            return function_of(operation)
        if operation.name.endswith("_power") and 0 < abs(operation.parameter) <= _MAX_MULTIPLIED:
            return partial(_power, *operation)
    elif operation == "where":
        return lambda condition, x, y: np.asarray(np.where(condition, x, y))[()]
    elif operation in _IN_NUMPY:
        ufunc: Function = getattr(np, operation)
        return ufunc
    return partial(_through_mpfr, operation)


def _on_float_arrays(operation: Operation) -> Function:
    function: Function = linear.in_float64 if (linear := map_of(operation)) else _on_floats(operation)
    if operation in TESTS or operation in LOGIC:
        return lambda *values: np.where(function(*values), 1.0, 0.0)
    return function


def _as_float(value: Any) -> Any:
    return FLOAT64.array([float(value) if isinstance(value, bool) else value])[0]


FLOAT64_MACHINE = Machine(FLOAT64.dtype, _on_floats, _on_float_arrays, _as_float)
