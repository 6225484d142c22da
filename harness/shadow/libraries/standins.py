"""What the copy of a user's function finds in place of libraries and of some built-in names."""

import builtins
import ctypes
from collections.abc import Callable
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np

from harness.shadow.errors import call_state, leak
from harness.shadow.libraries.calls import call, public_name
from harness.shadow.libraries.sparse import wrap_sparse
from harness.shadow.numbers.arrays import adopt, convert, is_precise, objects, true_dtype
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.elementary import holds
from harness.shadow.numbers.python_floats import PythonFloat, as_python
from harness.shadow.numbers.scalars import PLAIN_REAL, Complex, Real, is_complex, raw, select

_C_FUNCTION = ctypes.CFUNCTYPE(None).__mro__[1]


class _NumberType(type):
    """A stand-in for `float`, `complex` or NumPy's two, as a conversion, a dtype and a class."""

    original: type
    dtype: np.dtype[Any]

    def __call__(cls, *arguments: Any) -> Any:
        if not is_precise(arguments):
            return call(cls.original, *arguments)
        if cls.original is float:
            return PythonFloat(raw(*arguments))
        if len(arguments) == 2:
            real, imag = arguments
            return real + 1j * imag if is_complex(real) or is_complex(imag) else Complex(real, imag)
        return convert(adopt(objects(*arguments)), cls.dtype)[()]

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, (cls.original, Real if cls.dtype.kind == "f" else Complex))

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.original, name)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.original

    def __hash__(cls) -> int:
        return hash(cls.original)


class Library:
    """A library's module or callable. Its attributes are stand-ins, and its calls keep precision."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        value = stand_in(getattr(self._original, name))
        if isinstance(self._original, ModuleType):
            setattr(self, name, value)
        return value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        named = {name: _original(value) for name, value in options.items()}
        result = call(self._original, *map(_original, arguments), **named)
        return result if isinstance(result, np.ndarray | Scalar | list | tuple) else stand_in(result)

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        if not is_precise(parts):
            return call(self._original.__getitem__, index)
        # Only np.r_ and np.c_ are indexed by values.
        return adopt(self._original[tuple(objects(part) if is_precise(part) else part for part in parts)])

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, self._original)


def _original(value: Any) -> Any:
    return value.original if isinstance(value, _NumberType) else true_dtype(value)


def _extremum(original: Callable[..., Any], beats: str) -> Callable[..., Any]:
    """`max` or `min`. A constant that wins over a precise number is precise from then on."""

    def choose(*arguments: Any, **options: Any) -> Any:
        values = list(arguments[0] if len(arguments) == 1 else arguments)
        numbers = is_precise(values) and all(isinstance(x, (Real, *PLAIN_REAL)) for x in values)
        if options or call_state.keeps_types or not numbers:
            return original(values, **options)
        winner = reduce(lambda best, x: select(holds(beats, x, best), x, best), values)
        return winner if Real in map(type, values) else as_python(winner)

    return choose


_REPLACED: dict[Any, Any] = {
    kind: _NumberType(kind.__name__, (), {"original": kind, "dtype": np.dtype(kind)})
    for kind in (float, complex, np.float64, np.complex128)
}
_REPLACED |= {
    max: _extremum(max, "greater"),
    min: _extremum(min, "less"),
}
BUILTINS: dict[str, Any] = {
    name: _REPLACED[getattr(builtins, name)] for name in ("float", "complex", "max", "min")
}


def stand_in(value: Any) -> Any:
    """The counterpart of something that belongs to a library."""
    if isinstance(value, Library | _NumberType):
        return value
    for original, replacement in _REPLACED.items():
        if value is original:
            return replacement
    if value is np.finfo:
        return lambda dtype: np.finfo(_original(dtype))
    if isinstance(value, type):
        # Other classes stay themselves, to be caught, subclassed and used as dtypes.
        wrapped = value in (np.vectorize, np.poly1d) or value.__module__.startswith("scipy.")
        return Library(value) if wrapped and not issubclass(value, BaseException) else value
    if isinstance(value, _C_FUNCTION):
        # It may read a buffer through a pointer that was taken long before.
        return lambda *_: leak("a compiled function is called")
    # The solvers that `splu` makes name no module of their own.
    name = public_name(value) if callable(value) else f"builtins.{type(value).__name__}"
    numerical = name.startswith(("numpy.", "scipy.", "math.", "cmath.", "builtins.SuperLU"))
    numerical |= type(value).__module__.startswith("scipy.stats")
    if numerical or isinstance(value, ModuleType | ctypes.CDLL) or value is np.r_ or value is np.c_:
        return Library(value)
    return wrap_sparse(adopt(value))
