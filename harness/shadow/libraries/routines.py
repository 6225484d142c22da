"""NumPy's array functions on precise arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from harness.shadow.errors import call_state, leak
from harness.shadow.libraries import linear
from harness.shadow.numbers.arrays import (
    PreciseArray,
    adopt,
    cast_like,
    convert,
    each,
    holds_complex,
    is_precise,
    lifted,
    objects,
    require_precise,
    store,
)
from harness.shadow.numbers.elementary import angle, evaluate, holds
from harness.shadow.numbers.numpy_calls import on_objects
from harness.shadow.numbers.products import coo_product, from_zero, product
from harness.shadow.numbers.python_floats import as_python
from harness.shadow.numbers.scalars import Complex, lift, raw, select
from harness.shadow.numbers.ufuncs import Condition
from harness.shadow.origin import called_at
from harness.shadow.tape.recording import value_of

# Functions that are right on arrays of objects. Others branch on the dtype, and may not be.
_ON_OBJECTS = """append apply_along_axis argmax argmin argsort array_equal array_split atleast_1d atleast_2d
    atleast_3d block broadcast_arrays broadcast_to choose column_stack concatenate
    count_nonzero cross cumprod cumsum delete diag diagonal diff dstack ediff1d einsum
    expand_dims fft.fftshift fft.ifftshift flatnonzero flip fliplr flipud hsplit hstack
    isscalar iterable kron linalg.multi_dot median meshgrid moveaxis
    may_share_memory ndenumerate ndim nonzero outer polynomial.polynomial.polyval polyval prod
    ravel repeat reshape resize roll rot90 searchsorted shape shares_memory size sort split squeeze stack
    swapaxes take take_along_axis tile transpose trapezoid tril triu vander vsplit vstack
    compress diagflat extract lib.stride_tricks.sliding_window_view linalg.cross linalg.outer
    polyder scipy.linalg.block_diag scipy.linalg.circulant cumulative_sum cumulative_prod matrix_transpose
    unstack polynomial.polynomial.polyval2d"""
ON_OBJECTS = frozenset(_ON_OBJECTS.split())


def _array(
    values: Any, dtype: Any = None, *, copy: Any = True, order: Any = "K", subok: Any = False, ndmin: int = 0
) -> Any:
    array = np.array(values, dtype=object, copy=copy or None, order=order, ndmin=ndmin)
    unchanged = (
        not copy and isinstance(values, PreciseArray) and array.base is not None and array.ndim == values.ndim
    )
    return convert(values if unchanged else adopt(array), dtype)


def _asarray(a: Any, dtype: Any = None, order: Any = None, *, copy: Any = None) -> Any:
    return _array(a, dtype, copy=copy, order=order)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(objects(fill_value), shape), dtype)


def _full_like(like: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    if dtype is None or np.dtype(dtype) == object:
        dtype = complex if holds_complex(like) else float if is_precise(like) else np.asarray(like).dtype
    return _full(np.shape(objects(like)) if shape is None else shape, fill_value, dtype)


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(objects(condition).astype(bool))
    nodes = condition.nodes if isinstance(condition, Condition) else None
    return each(select, objects(condition).astype(bool) if nodes is None else nodes, *choices)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _clip(
    a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    low, high, a = a_min if min is None else min, a_max if max is None else max, lifted(a)
    a = a if low is None else np.maximum(a, low)
    return store(a if high is None else np.minimum(a, high), out)


def _reduction(ufunc: Any) -> Callable[..., Any]:
    return lambda a, axis=None, **options: ufunc.reduce(adopt(objects(a)), axis, **options)


def _mean(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    sums = np.sum(adopt(objects(lifted(a))), axis, dtype=dtype, keepdims=keepdims)
    return sums / (objects(a).size // objects(sums).size)


def _variance(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    sums = np.sum(each(linear.squared_modulus, a - _mean(a, axis, keepdims=True)), axis, keepdims=keepdims)
    return sums / (np.size(a) // np.size(sums) - ddof)


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    if np.shape(weights) != np.shape(a):
        weights = np.moveaxis(np.broadcast_to(weights, np.moveaxis(a, axis, -1).shape), -1, axis)
    return np.sum(lifted(a) * weights, axis) / np.sum(lifted(weights), axis)


def _piecewise(x: Any, conditions: Any, pieces: Any, *more: Any) -> Any:
    x = adopt(objects(x))
    masks = list(np.array(conditions, dtype=bool).reshape(-1, *x.shape))
    if len(pieces) > len(masks):
        masks.append(~np.any(masks, axis=0))
    result = _full_like(x, 0.0)
    for mask, piece in zip(masks, pieces, strict=True):
        if mask.any():
            result[mask] = piece(x[mask], *more) if callable(piece) else piece
    return lifted(result)


def _vectorized(vectorized: Any, *values: Any) -> Any:
    """`np.vectorize`. Without `otypes`, its result has the type that the function returns first."""
    if vectorized.excluded or vectorized.signature:
        leak("np.vectorize with excluded or signature has no precise counterpart")
    given = np.broadcast_arrays(*map(objects, values))
    kinds = vectorized.otypes
    if kinds is None:
        outer, call_state.keeps_types = call_state.keeps_types, True
        try:
            first = vectorized.pyfunc(*(x.flat[0] for x in given))
        finally:
            call_state.keeps_types = outer
        kinds = [_type_of(x) for x in (first if isinstance(first, tuple) else [first])]
    results = np.frompyfunc(lambda *x: vectorized.pyfunc(*map(as_python, x)), len(given), len(kinds))(*given)
    arrays = [adopt(objects(x)) for x in (results if len(kinds) > 1 else [results])]
    typed = [convert(x, kind) for x, kind in zip(arrays, kinds, strict=True)]
    for before, after in zip(arrays, typed, strict=True):
        if vectorized.otypes is None and after.dtype.kind in "biu" and _loses_digits(before, after):
            call_state.remarks.append(
                f"{called_at()}: np.vectorize truncates all its results to integers, because the first is an "
                "integer. That is a bug in f, not roundoff. Pass otypes=[float].",
            )
    return tuple(typed) if len(kinds) > 1 else typed[0][()]


def _type_of(value: Any) -> Any:
    return (complex if holds_complex(value) else float) if is_precise(value) else np.asarray(value).dtype


def _loses_digits(before: Any, after: Any) -> bool:
    return any(value_of(raw(x)) != int(k) for x, k in zip(before.flat, after.flat, strict=True))


def _storing(function: Any, position: int) -> Callable[..., Any]:
    """A function that puts its argument at this position into its first, in the type of that."""

    def rule(array: Any, *arguments: Any, **options: Any) -> Any:
        if len(arguments) < position:
            leak(f"np.{function.__name__} has a precise counterpart only with its values given by position")
        target = adopt(objects(array)) if function is np.insert else array
        if function is not np.insert:
            require_precise(array)
        values = objects(arguments[position - 1])
        stored = objects(cast_like(target, values)).reshape(values.shape)
        return on_objects(
            function, (target, *arguments[: position - 1], stored, *arguments[position:]), options
        )

    return rule


def _pad(array: Any, pad_width: Any, mode: Any = "constant", **options: Any) -> Any:
    """What is added takes the type of the array."""
    array = adopt(objects(array)) if is_precise(array) else adopt(np.asarray(array))
    require_precise(array)
    padded = on_objects(np.pad, (array, pad_width, mode), options)
    return convert(padded, complex if holds_complex(array) else float)


def _unwrap(p: Any, *, axis: int = -1, period: float = 2 * np.pi) -> Any:
    """Jumps of more than half a period are reduced by whole periods. One of exactly half stays."""
    p = np.moveaxis(lifted(p), axis, -1)
    turns = np.diff(p) / period
    p[..., 1:] -= period * np.cumsum(np.sign(turns) * np.ceil(abs(turns) - 0.5), axis=-1)
    return np.moveaxis(p, -1, axis)


def _summing(function: Any) -> Callable[..., Any]:
    return lambda *arguments, **options: from_zero(on_objects(function, arguments, options))


def _bincount(bins: Any, weights: Any, minlength: int = 0) -> Any:
    rows, count = np.asarray(bins), len(bins)
    return coo_product(rows, np.arange(count), [1] * count, max(minlength, max(bins) + 1), weights)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.arange(num), (lifted(stop) - start) / max(num - endpoint, 1))


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if bins[0] > bins[-1]:
        leak("np.digitize has a precise counterpart only for increasing bins")
    return np.searchsorted(objects(bins), objects(x), "left" if right else "right")


def _sinc(x: Any) -> Any:
    return each(lambda z: select(holds("equal", z, 0), 1, np.sin(np.pi * z) / (np.pi * z)), lifted(x))


def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a, b = lifted(a), lifted(b)
    return (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b)


def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    if holds_complex(x):
        parts = (_nan_to_num(z, nan=nan, posinf=posinf, neginf=neginf) for z in (np.real(x), np.imag(x)))
        return each(Complex, *parts)
    x, largest = lifted(x), np.finfo(float).max
    high, low = largest if posinf is None else posinf, -largest if neginf is None else neginf
    return _select([np.isnan(x), x > largest, x < -largest], [nan, high, low], x)


_NUMPY: dict[str, Callable[..., Any]] = {
    "array": _array,
    "copy": lambda a, order="K": _array(a, order=order),
    **dict.fromkeys(("asarray", "asanyarray"), _asarray),
    "ascontiguousarray": partial(_array, copy=None, order="C", ndmin=1),
    "asfortranarray": partial(_array, copy=None, order="F", ndmin=1),
    "astype": lambda x, dtype, *, copy=True: x.astype(dtype, copy=copy),
    **{name: _storing(getattr(np, name), 1) for name in ("copyto", "fill_diagonal")},
    **{name: _storing(getattr(np, name), 2) for name in ("insert", "put", "putmask", "place")},
    "vectorize": _vectorized,
    "correlate": lambda a, v, mode="valid": _summing(np.correlate)(lifted(a), np.conjugate(lifted(v)), mode),
    **{name: _summing(getattr(np, name)) for name in ("convolve", "inner", "tensordot", "trace")},
    "linalg.trace": _summing(np.linalg.trace),
    **dict.fromkeys(
        ("zeros_like", "empty_like"), lambda a, *more, **named: _full_like(a, 0.0, *more, **named)
    ),
    **dict.fromkeys(("max", "amax"), _reduction(np.maximum)),
    **dict.fromkeys(("min", "amin"), _reduction(np.minimum)),
    **dict.fromkeys(("round", "around"), lambda a, decimals=0: each(lambda x: lift(x).round(decimals), a)),
    "nanmax": _reduction(np.fmax),
    "nanmin": _reduction(np.fmin),
    "linspace": _linspace,
    "asmatrix": lambda a: np.asmatrix(objects(a)),
    "fromiter": lambda values, dtype, count=-1: _array(values[:count] if count >= 0 else values, dtype),
    "ones_like": lambda a, *more, **named: _full_like(a, 1.0, *more, **named),
    "full": _full,
    "full_like": _full_like,
    "sum": _reduction(np.add),
    "any": lambda a, *more, **options: np.any(objects(a).astype(bool), *more, **options),
    "all": lambda a, *more, **options: np.all(objects(a).astype(bool), *more, **options),
    "mean": _mean,
    "average": _average,
    "var": _variance,
    "std": lambda *arguments, **options: np.sqrt(_variance(*arguments, **options)),
    "where": _where,
    "select": _select,
    "clip": _clip,
    "dot": partial(product, np.dot),
    "vdot": lambda a, b: product(np.dot, np.conjugate(objects(a).ravel()), objects(b).ravel()),
    "real": lambda z: adopt(objects(z)).real[()],
    "imag": lambda z: adopt(objects(z)).imag[()],
    "angle": lambda z, deg=False: np.degrees(each(angle, z)) if deg else each(angle, z),
    "iscomplexobj": holds_complex,
    "isrealobj": lambda z: not holds_complex(z),
    "result_type": lambda *values: np.result_type(
        *((complex if holds_complex(x) else float) if is_precise(x) else x for x in values)
    ),
    "piecewise": _piecewise,
    "bincount": _bincount,
    "ptp": lambda a, axis=None: np.max(a, axis) - np.min(a, axis),
    "nansum": lambda a, axis=None: np.sum(_where(np.isnan(lifted(a)), 0.0, a), axis),
    "nanmean": lambda a, axis=None: np.nansum(a, axis) / np.sum(~np.isnan(lifted(a)) * 1, axis),
    "pad": _pad,
    "unwrap": _unwrap,
    "sinc": _sinc,
    "fix": lambda x: np.trunc(lifted(x)),
    "i0": lambda x: each(lambda z: evaluate("i0", lift(z)), x),
    "isreal": lambda z: np.imag(lifted(z)) == 0,
    "iscomplex": lambda z: np.imag(lifted(z)) != 0,
    # np.emath.sqrt, which older releases of NumPy give the first name.
    **dict.fromkeys(
        ("lib.sqrt", "lib.scimath.sqrt"),
        lambda x: np.sqrt(lifted(x) + 0j if np.any(np.real(x) < 0) else lifted(x)),
    ),
    "digitize": _digitize,
    "polynomial.legendre.legval": lambda x, c: on_objects(
        np.polynomial.legendre.legval, (x, objects(lifted(c))), {}
    ),
    "polynomial.chebyshev.chebval": lambda x, c: on_objects(
        np.polynomial.chebyshev.chebval, (x, objects(lifted(c))), {}
    ),
    "isclose": _is_close,
    "allclose": lambda *values, **tolerances: bool(np.all(_is_close(*values, **tolerances))),
    "nan_to_num": _nan_to_num,
}
RULES = {f"numpy.{name}": rule for name, rule in _NUMPY.items()}
