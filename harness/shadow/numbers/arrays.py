"""Arrays that can hold precise numbers.

Entries that do not depend on t or y stay plain floats, and arithmetic among them stays float64:
a constant has the value that the user's own solver computes, wherever it is stored.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.errors import leak
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.elementary import as_complex
from harness.shadow.numbers.scalars import Complex, Real, is_complex, lift

# Larger arrays are taken for tables and left as they are. Storing into one is reported as a leak.
MAX_ADOPTED = 4_000_000


class PreciseArray(np.ndarray[Any, Any]):
    """An array of objects that behaves as a float64 or complex128 one.

    `ufuncs.py` and `libraries/calls.py`, which build on this module, attach NumPy's two dispatch methods.
    """

    @property
    def real(self) -> Any:
        return _part(self, "real") if holds_complex(self) else self

    @real.setter
    def real(self, values: Any) -> None:
        self[...] = each(Complex, values, self.imag) if holds_complex(self) else values

    @property
    def imag(self) -> Any:
        return _part(self, "imag")

    @imag.setter
    def imag(self, values: Any) -> None:
        self[...] = each(Complex, self.real, values)

    @property
    def ctypes(self) -> Any:
        leak("an array's memory is handed to compiled code")

    def tobytes(self, *_: Any, **__: Any) -> bytes:
        leak("an array's memory is read as float64 numbers")

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        return convert(self.copy(), dtype)

    def view(self, dtype: Any = None, *_: Any) -> Any:  # type: ignore[override]
        if dtype is None or (isinstance(dtype, type) and issubclass(dtype, np.ndarray)):
            return np.ndarray.view(self, dtype or PreciseArray)
        if np.dtype(dtype) not in (np.float64, np.complex128):
            leak(f"an array is viewed as {np.dtype(dtype)}")
        if holds_complex(self) == (np.dtype(dtype) == np.complex128):
            return self
        if holds_complex(self):
            return _read_only(np.stack([self.real, self.imag], axis=-1).reshape(*self.shape[:-1], -1))
        return _read_only(each(Complex, self[..., ::2], self[..., 1::2]))


def _through_numpy(name: str) -> Callable[..., Any]:
    return lambda self, *arguments, **options: getattr(np, name)(self, *arguments, **options)


# ndarray's own versions of these would bypass the rules for the functions of the same name.
for _name in ("dot", "round", "mean", "std", "var", "any", "all"):
    setattr(PreciseArray, _name, _through_numpy(_name))


def _read_only(copy: Any) -> Any:
    """A copy where NumPy gives a view. Writing to it must fail, since it would not reach the original."""
    copy.flags.writeable = False
    return copy


def _part(array: Any, name: str) -> Any:
    return _read_only(np.asarray(each(lambda z: getattr(z, name), array)).view(PreciseArray))


def objects(value: Any) -> Array:
    """Any scalar, nested sequence or array as an ordinary NumPy array of objects; a view where possible."""
    return np.asarray(value, dtype=object)


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    """A function of scalars applied across broadcast arrays."""
    return adopt(np.frompyfunc(function, len(arrays), 1)(*map(objects, arrays)))


def lifted(values: Any) -> Any:
    """A new array (or a scalar) with every entry precise, so that no arithmetic on it is float64."""
    return each(lift, values)


def holds_complex(value: Any) -> bool:
    """Whether a scalar, or any entry of an array, is complex."""
    return any(map(is_complex, objects(value).flat))


def is_precise(value: Any) -> bool:
    """Whether anything in a scalar, array or nested sequence depends on t or y."""
    if isinstance(value, np.ndarray):
        if value.dtype != object or not value.size:
            return False
        return isinstance(value.flat[0], Scalar) or not {Real, Complex}.isdisjoint(map(type, value.flat))
    return any(map(is_precise, value)) if isinstance(value, list | tuple) else isinstance(value, Scalar)


def adopt(value: Any) -> Any:
    """A result of NumPy's, with each float64, complex128 or object array in it as a `PreciseArray`."""
    if type(value) is np.ndarray:
        if value.dtype == object:
            return value.view(PreciseArray)
        if value.dtype in (np.float64, np.complex128) and value.size <= MAX_ADOPTED:
            return value.astype(object).view(PreciseArray)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(adopt, value))
    return type(value)(map(adopt, value)) if type(value) in (list, tuple) else value


def convert(array: Any, dtype: Any) -> Any:
    """An array as a type: float64 and complex128 keep their precision, and integers are integers."""
    kind = np.dtype(object if dtype is None else dtype)
    if kind == np.complex128:
        return array if all(map(is_complex, array.flat)) else adopt(objects(each(_complex_entry, array)))
    if kind == np.float64 and holds_complex(array):
        return array.real.copy()
    return array if kind in (object, np.float64) else objects(array).astype(kind)


def _complex_entry(z: Any) -> Any:
    return as_complex(z) if isinstance(z, Scalar) else complex(z)


def require_precise(array: Any) -> None:
    """Report a leak unless the array can hold precise numbers."""
    if array.dtype != object:
        leak(f"a value that depends on t or y is stored in a {array.dtype} array")


def store(result: Any, out: Any, mask: Any = True) -> Any:
    """A result, put into the array that the caller supplied for it if there is one."""
    if out is None:
        return result
    if is_precise(result):
        require_precise(out)
    np.copyto(np.asarray(out), np.asarray(result), where=mask)
    return out


# Set here, since the scalars come before the arrays.
Scalar.astype = lambda self, dtype: convert(adopt(objects(self)), dtype)[()]  # type: ignore[attr-defined]
