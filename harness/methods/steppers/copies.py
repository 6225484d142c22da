"""Private copies of a step function: one for floats, and one in which NumPy and `math` keep symbols."""

import builtins
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from harness.methods.steppers.symbols import Symbol, Time, nonlinear, symbols_in
from harness.shadow.copies.plain import Copier

# These make arrays that the function may go on to store symbols in.
_CREATE = {
    *("zeros", "ones", "empty", "full", "ndarray", "zeros_like", "ones_like", "empty_like", "full_like"),
    *("array", "asarray", "asanyarray", "ascontiguousarray", "fromiter", "tile", "repeat", "copy"),
}
# These only move entries about or combine them linearly, so NumPy can apply them to symbols.
_LINEAR = {
    *("add", "subtract", "multiply", "divide", "negative", "positive", "matmul", "dot", "vdot", "inner"),
    *("outer", "tensordot", "einsum", "sum", "cumsum", "diff", "mean", "real", "copyto"),
    *("append", "insert", "delete", "concatenate", "stack", "hstack", "vstack", "column_stack", "split"),
    *("reshape", "ravel", "squeeze", "transpose", "swapaxes", "moveaxis", "expand_dims", "resize", "flip"),
    *("atleast_1d", "atleast_2d", "broadcast_to", "take", "shape", "size", "ndim", "isscalar"),
}
_LIBRARIES = ("numpy", "math", "scipy.linalg")


class FloatCopier(Copier):
    """Functions that Numba compiles run as the Python that they were written in, since f is Python."""

    def foreign(self, value: Any) -> Any:
        is_compiled = type(value).__module__.startswith("numba") and hasattr(value, "py_func")
        return self(value.py_func) if is_compiled else super().foreign(value)


class _Float(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float | Symbol)

    def __call__(cls, value: Any = 0.0) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == object:
            return value if value.size > 1 else value.item()
        return value if isinstance(value, Symbol) else float(value)


class _KeepsSymbols(metaclass=_Float):
    """Stands for `float`. As a dtype, any such class means `object`."""


def _on_values(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Apply a function to the symbols' floats. What comes of a symbol is nonlinear."""
    symbols = list(symbols_in(arguments))
    result = function(*map(_floats, arguments), **{key: _floats(value) for key, value in keywords.items()})
    if not symbols or not isinstance(result, float | np.ndarray) or np.asarray(result).dtype != float:
        return result
    if all(isinstance(each, Time) for each in symbols) and not np.ndim(result):
        # The lesser of h and a limit is still h, and its sign is a constant.
        same = next((each for each in symbols if each.value == result), None)
        return same if same is not None else result if abs(result) == 1 else nonlinear(float(result))
    reason = nonlinear(0.0, *symbols)
    return np.frompyfunc(lambda value: replace(reason, value=value), 1, 1)(result)


def _floats(value: Any) -> Any:
    if isinstance(value, Symbol):
        return value.value
    if value is _KeepsSymbols:
        return float
    if isinstance(value, np.ndarray):
        return value.astype(float) if value.dtype == object else value
    return type(value)(map(_floats, value)) if type(value) in (list, tuple) else value


def _extreme(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """`min` or `max`. That of states is nonlinear, though it equals one of them."""
    items = arguments if len(arguments) > 1 else list(arguments[0])
    if keywords or not any(isinstance(item, Symbol) for item in items):
        return function(items, **keywords)
    return _on_values(lambda values: float(function(values)), list(items))


def _create(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    if function is np.fromiter:
        return _create(np.array, list(arguments[0]))
    if next(symbols_in(arguments), None) is not None:
        keywords.pop("dtype", None)
        typed = len(arguments) > 1 and isinstance(arguments[-1], type | np.dtype | str)
        return function(*arguments[: len(arguments) - typed], **keywords)
    if function in (np.empty, np.ndarray, np.empty_like):
        function = np.zeros_like if function is np.empty_like else np.zeros
    if function in (np.asarray, np.asanyarray) and getattr(arguments[0], "dtype", None) == "O":
        return arguments[0]
    array = _on_values(function, *arguments, **keywords)
    return array.astype(object) if array.dtype.kind == "f" else array


def _grid(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """`linspace` or `arange` from times."""
    values = function(*map(_floats, arguments), **{key: _floats(value) for key, value in keywords.items()})
    times = [each for each in symbols_in([arguments, keywords]) if isinstance(each, Time)]
    if not times:
        return values
    points, spacing = values if isinstance(values, tuple) else (values, None)
    h = next(each.value / float(each.b) for each in times if each.b)
    start = arguments[0] if isinstance(arguments[0], Time) else replace(times[0], a=0 * times[0].a)
    # t is 0 in a trace, and h is a short binary fraction.
    multiples = [type(start.b)(float(point / h)).limit_denominator(10**6) for point in points]
    grid = np.array([Time(float(t), start.a, b, None, True) for t, b in zip(points, multiples, strict=True)])
    return grid if spacing is None else (grid, grid[1] - grid[0])


class _Library:
    """A module whose functions keep symbols."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(self._module, name))


def _stand_in(value: Any) -> Any:
    name = getattr(value, "__name__", "")
    if isinstance(value, ModuleType):
        return _Library(value) if name.startswith(_LIBRARIES) or name in ("scipy", "pylab") else value
    if value is float or value is np.float64:
        return _KeepsSymbols
    module = "numpy" if isinstance(value, np.ufunc) else str(getattr(value, "__module__", ""))
    if not callable(value) or isinstance(value, type) or not module.startswith(_LIBRARIES):
        return value
    if name in _LINEAR:
        return value
    wrapper = _create if name in _CREATE else _grid if name in ("linspace", "arange") else _on_values
    return partial(wrapper, value)


class SymbolCopier(FloatCopier):
    builtins: ClassVar[dict[str, Any]] = Copier.builtins | {
        "float": _KeepsSymbols,
        "min": partial(_extreme, builtins.min),
        "max": partial(_extreme, builtins.max),
    }

    def foreign(self, value: Any) -> Any:
        return _stand_in(super().foreign(value))

    def owned(self, array: Any) -> Any:
        return array.astype(object) if array.dtype.kind == "f" else array
