"""Calls into libraries: made as they are on constants, and by a precise rule on anything else."""

import re
from collections.abc import Callable
from functools import partial
from itertools import islice
from types import MethodType
from typing import Any

import numpy as np

from harness.shadow.errors import leak
from harness.shadow.libraries import (
    fitted_tables,
    fourier,
    linear,
    matrix_functions,
    routines,
    scipy_routines,
    sparse,
    stencils,
    tables,
)
from harness.shadow.libraries.sparse import unwrap_sparse, wrap_sparse
from harness.shadow.numbers.arrays import MAX_ADOPTED, PreciseArray, adopt, is_precise, objects
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.elementary import STANDARD
from harness.shadow.numbers.numpy_calls import on_constants, on_objects
from harness.shadow.numbers.ufuncs import Condition
from harness.shadow.origin import raised_at

# By `public_name`. The rule for a method, or for an object that is called, gets the object first.
RULES: dict[str, Callable[..., Any]] = {
    **STANDARD,
    **routines.RULES,
    **linear.RULES,
    **fourier.RULES,
    **stencils.RULES,
    **tables.RULES,
    **sparse.RULES,
    **matrix_functions.RULES,
    **scipy_routines.RULES,
}
_BAD_CALL = re.compile("(?:unexpected keyword|multiple values for) argument '(.*?)'|positional argument")
# SciPy's options that choose how a result is computed, and not what it is.
_HINT = re.compile("check_finite|overwrite_.*|workers|lapack_driver")
# Compiled solvers that call a function of the user's, which may bring in t or y unseen.
_SOLVERS = {
    *(f"scipy.optimize.{name}" for name in ("bisect", "brenth", "brentq", "fsolve", "ridder", "root")),
    *(f"scipy.integrate.{name}" for name in ("quad", "dblquad")),
}
# These use the methods of the numbers themselves.
_BY_METHODS = ("math.floor", "math.ceil", "math.trunc", "math.prod")
_KEEP_MATRIX = {
    f"numpy.{name}"
    for name in ("linalg.inv", "linalg.solve", "dot", "transpose", "concatenate", "vstack", "hstack")
}


def _is_object(function: Any) -> bool:
    return not hasattr(function, "__qualname__") or isinstance(function, np.vectorize)


def public_name(function: Any) -> str:
    """A library function's name with its private modules left out, such as "scipy.linalg.norm"."""
    named = type(function) if _is_object(function) else function
    module = getattr(named, "__module__", None) or type(getattr(named, "__self__", None)).__module__
    parts = [part for part in module.split(".") if not part.startswith("_")]
    return ".".join([*parts, named.__qualname__])


def call(function: Any, /, *arguments: Any, **options: Any) -> Any:
    """Call a library's function for the user's code."""
    result = _call(function, arguments, options)
    # NumPy hands np.matrix on, and with it the meaning of `*`.
    if isinstance(result, PreciseArray) and result.ndim == 2 and public_name(function) in _KEEP_MATRIX:
        return np.asmatrix(objects(result)) if any(isinstance(x, np.matrix) for x in arguments) else result
    return result


def _call(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if function is np.fromiter and arguments:
        arguments = (list(islice(arguments[0], MAX_ADOPTED)), *arguments[1:])
    values = (*arguments, *options.values())
    if isinstance(getattr(function, "__self__", function), np.ufunc) and any(
        isinstance(value, Scalar | PreciseArray | Condition) for value in values
    ):
        return function(*arguments, **options)
    if not is_precise(values):
        if arguments and callable(arguments[0]) and (name := public_name(function)) in _SOLVERS:
            arguments = (_constant_only(name, arguments[0]), *arguments[1:])
        return wrap_sparse(on_constants(function, unwrap_sparse(arguments), options))
    if isinstance(function, np.ufunc):
        return function(*(adopt(objects(value)) for value in arguments), **options)
    if isinstance(getattr(function, "__self__", None), np.ufunc):
        return function(*(adopt(objects(x)) if is_precise(x) else x for x in arguments), **options)
    name = public_name(function)
    if name in fitted_tables.AFFINE and not _is_object(function):
        return _by_rule(name, partial(fitted_tables.fitted, call, function), arguments, options)
    if name.startswith(("scipy.interpolate.", "numpy.poly1d")) and isinstance(function, type):
        leak(f"{name} has no precise counterpart when it is made from values that depend on t or y")
    if rule := RULES.get(name):
        if _is_object(function):
            rule = partial(rule, function)
        elif name == linear.SPARSE_SOLVE or isinstance(function, MethodType):
            rule = partial(rule, function.__self__)
        return _by_rule(name, rule, arguments, options)
    if name.removeprefix("numpy.") in routines.ON_OBJECTS:
        return on_objects(function, arguments, options)
    if name.startswith(("numpy.", "scipy.", "math.", "cmath.")) and not name.endswith(_BY_METHODS):
        leak(f"{name} works in float64 and has no precise counterpart")
    return function(*arguments, **options)


def _constant_only(solver: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*arguments: Any) -> Any:
        if is_precise(result := function(*arguments)):
            leak(f"{solver} works in float64, and the function that it is given depends on t or y")
        return result

    return checked


def _by_rule(name: str, rule: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """An option that a rule does not take is a leak: ignoring it could change the result."""
    if name.startswith("scipy."):
        options = {option: value for option, value in options.items() if not _HINT.fullmatch(option)}
    try:
        return rule(*arguments, **options)
    except TypeError as error:
        if (found := _BAD_CALL.search(str(error))) and raised_at(error) is None:
            given = f"the option {found[1]}" if found[1] else f"{len(arguments)} arguments by position"
            leak(f"{name} has no precise counterpart with {given}")
        raise


PreciseArray.__array_function__ = lambda _, f, _types, values, named: call(f, *values, **named)  # type: ignore[method-assign,assignment]
