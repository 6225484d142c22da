"""NumPy's array functions on precise arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from harness.shadow.errors import leak
from harness.shadow.libraries import linear
from harness.shadow.numbers.arrays import (
    adopt,
    convert,
    each,
    holds_complex,
    is_precise,
    lifted,
    objects,
    store,
)
from harness.shadow.numbers.elementary import angle, evaluate, holds, select
from harness.shadow.numbers.products import coo_product, product
from harness.shadow.numbers.scalars import lift
from harness.shadow.numbers.ufuncs import Condition

# NumPy functions that are right on arrays of objects. Others branch on the dtype, and may not be.
_ON_OBJECTS = """append apply_along_axis argmax argmin argsort array_equal array_split atleast_1d atleast_2d
    atleast_3d block broadcast_arrays broadcast_to choose column_stack concatenate convolve copyto
    correlate count_nonzero cross cumprod cumsum delete diag diagonal diff digitize dstack ediff1d einsum
    expand_dims fft.fftshift fft.ifftshift fill_diagonal flatnonzero flip fliplr flipud hsplit hstack
    inner insert isscalar iterable kron linalg.matrix_power linalg.multi_dot median meshgrid moveaxis
    may_share_memory ndenumerate ndim nonzero outer pad polynomial.polynomial.polyval polyval prod put putmask
    ravel repeat reshape resize roll rot90 searchsorted shape shares_memory size sort split squeeze stack
    swapaxes take take_along_axis tensordot tile trace transpose trapezoid tril triu vander vsplit vstack"""
ON_OBJECTS = frozenset(_ON_OBJECTS.split())


def _array(values: Any, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0, **_: Any) -> Any:
    return convert(adopt(np.array(values, dtype=object, copy=copy or None, ndmin=ndmin)), dtype)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(objects(fill_value), shape), dtype)


def _full_like(like: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None, **_: Any) -> Any:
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


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    low, high, a = bounds.get("min", a_min), bounds.get("max", a_max), lifted(a)
    a = a if low is None else np.maximum(a, low)
    return store(a if high is None else np.minimum(a, high), out)


def _reduction(ufunc: Any) -> Callable[..., Any]:
    return lambda a, axis=None, *more, **options: ufunc.reduce(adopt(objects(a)), axis, *more, **options)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    sums = np.sum(lifted(objects(a)), axis, keepdims=keepdims)
    return sums / (objects(a).size // objects(sums).size)


def _variance(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    sums = np.sum(each(linear.squared_modulus, a - _mean(a, axis, keepdims=True)), axis)
    return sums / (np.size(a) // np.size(sums) - ddof)


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    if np.shape(weights) != np.shape(a):
        weights = np.moveaxis(np.broadcast_to(weights, np.moveaxis(a, axis, -1).shape), -1, axis)
    return np.sum(lifted(a) * weights, axis) / np.sum(lifted(weights), axis)


def _piecewise(x: Any, conditions: Any, pieces: Any) -> Any:
    x = objects(x)
    masks = list(np.array(conditions, dtype=bool).reshape(-1, *x.shape))
    if len(pieces) > len(masks):
        masks.append(~np.any(masks, axis=0))
    result = np.full(x.shape, 0.0, dtype=object)
    for mask, piece in zip(masks, pieces, strict=True):
        if mask.any():
            result[mask] = piece(adopt(x[mask])) if callable(piece) else piece
    return lifted(result)


def _bincount(bins: Any, weights: Any, minlength: int = 0) -> Any:
    rows, count = np.asarray(bins), len(bins)
    return coo_product(rows, np.arange(count), [1] * count, max(minlength, max(bins) + 1), weights)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.arange(num), (lifted(stop) - start) / max(num - endpoint, 1))


def _cumulative_trapezoid(y: Any, x: Any = None, dx: Any = 1.0, *, initial: int | None = None) -> Any:
    y = lifted(y)
    sums = np.cumsum((dx if x is None else np.diff(x)) * (y[..., 1:] + y[..., :-1]) / 2, axis=-1)
    return sums if initial is None else np.insert(sums, 0, 0.0, axis=-1)


def _normal(standard: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """A method of `scipy.stats.norm`, from a function of the standard score and the scale."""

    def rule(distribution: Any, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        if distribution.name != "norm":
            leak(f"scipy.stats.{distribution.name} works in float64 and has no precise counterpart")
        return each(standard, (lifted(x) - loc) / scale, scale)

    return rule


def _square_wave(x: Any, duty: float = 0.5) -> Any:
    return _where(np.mod(lifted(x), 2 * np.pi) < duty * 2 * np.pi, 1.0, -1.0)


def _sawtooth(x: Any, width: float = 1) -> Any:
    phase = np.mod(lifted(x), 2 * np.pi)
    rising, falling = phase / (np.pi * width) - 1, (np.pi * (width + 1) - phase) / (np.pi * (1 - width))
    return _where(phase < width * 2 * np.pi, rising, falling)


def _sinc(x: Any) -> Any:
    return each(lambda z: select(holds("equal", z, 0), 1, np.sin(np.pi * z) / (np.pi * z)), lifted(x))


def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(lifted(a) - b) <= atol + rtol * abs(lifted(b))


def _nan_to_num(x: Any, *, nan: float = 0.0) -> Any:
    largest = np.finfo(float).max
    return _where(np.isnan(lifted(x)), nan, _clip(x, -largest, largest))


_NUMPY: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("array", "copy"), _array),
    **dict.fromkeys(
        ("asarray", "asanyarray", "ascontiguousarray", "asfortranarray"), partial(_array, copy=None)
    ),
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
    "angle": lambda z: each(angle, z),
    "iscomplexobj": holds_complex,
    "isrealobj": lambda z: not holds_complex(z),
    "result_type": lambda *values: np.result_type(
        *((complex if holds_complex(x) else float) if is_precise(x) else x for x in values)
    ),
    "piecewise": _piecewise,
    "bincount": _bincount,
    "ptp": lambda a, axis=None: np.max(a, axis) - np.min(a, axis),
    "nansum": lambda a, axis=None: np.sum(_where(np.isnan(lifted(a)), 0.0, a), axis),
    "sinc": _sinc,
    "isclose": _is_close,
    "allclose": lambda *values, **tolerances: bool(np.all(_is_close(*values, **tolerances))),
    "nan_to_num": _nan_to_num,
}
RULES: dict[str, Callable[..., Any]] = {
    **{f"numpy.{name}": rule for name, rule in _NUMPY.items()},
    "scipy.special.softmax": lambda x: (e := np.exp(lifted(x) - np.max(x))) / np.sum(e),
    "scipy.special.logsumexp": lambda x: np.log(np.sum(np.exp(lifted(x) - np.max(x)))) + np.max(x),
    "scipy.integrate.trapezoid": lambda y, *more, **options: np.trapezoid(lifted(y), *more, **options),
    "scipy.integrate.cumulative_trapezoid": _cumulative_trapezoid,
    "scipy.stats.rv_continuous.pdf": _normal(
        lambda z, scale: np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / scale
    ),
    "scipy.stats.rv_continuous.cdf": _normal(lambda z, _: evaluate("ndtr", z)),
    "scipy.signal.square": _square_wave,
    "scipy.signal.sawtooth": _sawtooth,
}
