"""Arrays that can hold precise numbers.

Entries that do not depend on t or y stay plain floats, and arithmetic among them stays float64:
a constant has the value that the user's own solver computes, wherever it is stored. As in NumPy, either all
entries of an array are complex or none is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.errors import leak
from harness.shadow.numbers.base_scalar import Scalar
from harness.shadow.numbers.elementary import as_complex
from harness.shadow.numbers.python_floats import PythonFloat, as_python
from harness.shadow.numbers.scalars import NUMBERS, Complex, Real, is_complex, lift

# Larger arrays are taken for tables and left as they are. Storing into one is reported as a leak.
MAX_ADOPTED = 4_000_000
# Object dtypes that remember what they stand for, so that `np.zeros(n, y.dtype)` makes the right kind.
_DTYPES = {kind is complex: np.dtype(object, metadata={"stands_for": kind}) for kind in (float, complex)}
_REAL_ENTRIES, _COMPLEX_ENTRIES = frozenset((Real, float)), frozenset((Complex, complex))
# NumPy's `**` on arrays calls these for such exponents.
_POWERS = {2: np.square, 0.5: np.sqrt, -1: np.reciprocal}


class PreciseArray(np.ndarray[Any, Any]):
    """An array of objects that behaves as a float64 or complex128 one.

    `ufuncs.py` and `libraries/calls.py`, which build on this module, attach NumPy's two dispatch methods.
    """

    @property
    def dtype(self) -> Any:
        return _DTYPES[self.size > 0 and is_complex(self.flat[0])]

    def __getitem__(self, index: Any) -> Any:
        entry = np.ndarray.__getitem__(self, index)
        return np.float64(entry) if type(entry) is float else entry

    def __setitem__(self, index: Any, values: Any) -> None:
        np.ndarray.__setitem__(self, index, cast_like(self, values))

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: Any) -> Any:
        return as_python(objects(self).item(*index))

    def tolist(self) -> Any:
        return objects(np.frompyfunc(as_python, 1, 1)(objects(self))).tolist()

    def conjugate(self) -> Any:
        return np.conjugate(self) if holds_complex(self) else self

    conj = conjugate

    def __pow__(self, exponent: Any) -> Any:  # type: ignore[override]
        special = _POWERS.get(exponent) if type(exponent) in (int, float) else None
        return special(self) if special else np.power(self, exponent)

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

    def astype(
        self, dtype: Any, order: Any = "K", casting: Any = None, subok: Any = True, copy: Any = True
    ) -> Any:
        return convert(self.copy(order) if copy or order != "K" else self, dtype)

    def view(self, dtype: Any = None, *_: Any) -> Any:  # type: ignore[override]
        if dtype is None or (isinstance(dtype, type) and issubclass(dtype, np.ndarray)):
            return np.ndarray.view(self, dtype or PreciseArray)
        if np.dtype(dtype := true_dtype(dtype)) not in (np.float64, np.complex128):
            leak(f"an array is viewed as {np.dtype(dtype)}")
        if holds_complex(self) == (np.dtype(dtype) == np.complex128):
            return self
        if holds_complex(self):
            return _read_only(
                adopt(
                    np.stack([objects(self.real), objects(self.imag)], axis=-1).reshape(*self.shape[:-1], -1)
                )
            )
        return _read_only(each(Complex, self[..., ::2], self[..., 1::2]))


def _through_numpy(name: str) -> Callable[..., Any]:
    return lambda self, *arguments, **options: getattr(np, name)(self, *arguments, **options)


# ndarray's own versions of these would bypass the rules for the functions of the same name.
for _name in ("dot", "round", "mean", "std", "var", "any", "all", "put"):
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
        return isinstance(value.flat[0], Scalar) or not {Real, PythonFloat, Complex}.isdisjoint(
            map(type, value.flat)
        )
    return any(map(is_precise, value)) if isinstance(value, list | tuple) else isinstance(value, Scalar)


def adopt(value: Any) -> Any:
    """A result of NumPy's, with each float64, complex128 or object array in it as a `PreciseArray`."""
    if type(value) is np.ndarray:
        if value.dtype == object:
            return _of_one_kind(value).view(PreciseArray)
        if value.dtype in (np.float64, np.complex128) and value.size <= MAX_ADOPTED:
            return value.astype(object).view(PreciseArray)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(adopt, value))
    return type(value)(map(adopt, value)) if type(value) in (list, tuple) else value


def true_dtype(value: Any) -> Any:
    """float or complex for the dtype of a precise array; anything else as it is."""
    metadata = value.metadata if isinstance(value, np.dtype) else None
    return metadata.get("stands_for", value) if metadata else value


def convert(array: Any, dtype: Any) -> Any:
    """An array as a type: float64 and complex128 keep their precision, and integers are integers."""
    kind = np.dtype(object if dtype is None else true_dtype(dtype))
    if kind == np.complex128:
        return array if all(map(is_complex, array.flat)) else adopt(objects(each(_complex_entry, array)))
    if kind == np.float64 and holds_complex(array):
        return array.real.copy()
    return array if kind in (object, np.float64) else objects(array).astype(kind)


def _complex_entry(z: Any) -> Any:
    if isinstance(z, Scalar):
        return z if type(z) is Complex else as_complex(z)
    return complex(z) if isinstance(z, NUMBERS) else z


def _real_entry(z: Any) -> Any:
    if isinstance(z, Scalar):
        return lift(z.real)
    return float(z.real) if isinstance(z, NUMBERS) else z


def _of_one_kind(array: Array) -> Array:
    """An array with a precise entry, all real or all complex. It is copied only if it must change."""
    kinds = set(map(type, array.flat))
    if kinds <= _REAL_ENTRIES or kinds <= _COMPLEX_ENTRIES or not any(issubclass(k, Scalar) for k in kinds):
        return array
    entry = _complex_entry if holds_complex(array) else _real_entry
    converted: Array = np.frompyfunc(entry, 1, 1)(array, out=np.empty_like(array))
    return converted


def cast_like(array: Any, values: Any) -> Any:
    """Values as an array takes them when they are stored in it: made complex, or without imaginary parts."""
    kind = type(array.flat[0]) if isinstance(array, np.ndarray) and array.size else None
    if kind not in _REAL_ENTRIES and kind not in _COMPLEX_ENTRIES:
        return values
    entry = _real_entry if kind in _REAL_ENTRIES else _complex_entry
    if isinstance(values, NUMBERS):
        return entry(values)
    given = objects(values)
    return entry(given.item()) if given.size == 1 else np.frompyfunc(entry, 1, 1)(given)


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
    np.copyto(np.asarray(out), np.asarray(cast_like(out, result)), where=mask)
    return out


def _unpacked(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) else value


# Set here, since the scalars come before the arrays.
Scalar.astype = lambda self, dtype: convert(adopt(objects(self)), dtype)[()]  # type: ignore[attr-defined]

# A NumPy scalar has these of an array's attributes too.
for _name in ("T", "dtype", "reshape", "flatten", "ravel", "clip", "max", "min", "mean", "any", "all"):
    setattr(Scalar, _name, property(lambda self, name=_name: _unpacked(getattr(adopt(objects(self)), name))))  # type: ignore[misc]
