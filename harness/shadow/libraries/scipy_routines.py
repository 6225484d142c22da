"""Functions of scipy.special, integrate, stats, signal and ndimage that are not ufuncs, on precise arrays."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from harness.shadow.errors import leak
from harness.shadow.numbers.arrays import each, holds_complex, is_precise, lifted, objects
from harness.shadow.numbers.elementary import evaluate
from harness.shadow.numbers.numpy_calls import on_constants
from harness.shadow.numbers.products import product
from harness.shadow.numbers.scalars import Complex, lift

# Finding a filter's matrix takes one call for each entry of its input, and their number squared in memory.
_MAX_FILTERED = 2048


def _special(name: str, *arguments: Any) -> Any:
    return each(lambda *scalars: evaluate(name, *map(lift, scalars)), *arguments)


def _lambertw(z: Any, k: int = 0, tol: float = 1e-8) -> Any:
    if (
        holds_complex(z)
        or k not in (0, -1)
        or not np.all((lifted(z) >= -1 / math.e) & (lifted(z) < (0 if k else math.inf)))
    ):
        leak("lambertw has a precise counterpart only where its value is real")
    return each(Complex, _special("lambertw", z, k), 0.0)


def _spherical(name: str) -> Callable[..., Any]:
    def rule(n: Any, z: Any) -> Any:
        if not np.all(lifted(z) > 0):
            leak("a spherical Bessel function has a precise counterpart only for positive arguments")
        return np.sqrt(np.arccos(lift(0)) / lifted(z)) * _special(name, np.asarray(n) + 0.5, z)

    return rule


def _normal(standard: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """A method of `scipy.stats.norm`, from a function of the standard score and the scale."""

    def rule(distribution: Any, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        if distribution.name != "norm":
            leak(f"scipy.stats.{distribution.name} works in float64 and has no precise counterpart")
        return each(standard, (lifted(x) - loc) / scale, scale)

    return rule


def _frozen(method: str) -> Callable[..., Any]:
    return lambda law, x: RULES[f"scipy.stats.rv_continuous.{method}"](law.dist, x, *law.args, **law.kwds)


def _cumulative_trapezoid(
    y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1, initial: int | None = None
) -> Any:
    y, x = np.moveaxis(lifted(y), axis, -1), np.moveaxis(x, axis, -1) if np.ndim(x) > 1 else x
    sums = np.cumsum((dx if x is None else np.diff(x)) * (y[..., 1:] + y[..., :-1]) / 2, axis=-1)
    return np.moveaxis(sums if initial is None else np.insert(sums, 0, 0.0, axis=-1), -1, axis)


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return x - _logsumexp(x, axis, keepdims=True)


def _logsumexp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    largest = np.max(a := lifted(a), axis, keepdims=True)
    result = np.log(np.sum(np.exp(a - largest), axis, keepdims=True)) + largest
    return result if keepdims else np.squeeze(result, axis)[()]


def _softmax(x: Any, axis: Any = None) -> Any:
    weights = np.exp(lifted(x) - np.max(x, axis, keepdims=True))
    return weights / np.sum(weights, axis, keepdims=True)


def _bessel_derivative(name: str, sign: int) -> Callable[..., Any]:
    """The first derivative, from the functions of the neighbouring orders (DLMF 10.6.1 and 10.29.1)."""
    factor = -0.5 if name == "kv" else 0.5
    return lambda v, z: factor * (_special(name, v - 1, z) + sign * _special(name, v + 1, z))


def _square_wave(x: Any, duty: float = 0.5) -> Any:
    return np.where(np.mod(lifted(x), 2 * np.pi) < duty * 2 * np.pi, lift(1), -1.0)


def _sawtooth(x: Any, width: float = 1) -> Any:
    phase = np.mod(lifted(x), 2 * np.pi)
    rising, falling = phase / (np.pi * width) - 1, (np.pi * (width + 1) - phase) / (np.pi * (1 - width))
    return np.where(phase < width * 2 * np.pi, rising, falling)


def _by_its_matrix(name: str) -> Callable[..., Any]:
    """A function that is linear in its first argument. Its weights are constants, so they stay float64."""
    module, _, attribute = name.rpartition(".")

    def rule(x: Any, /, *more: Any, **options: Any) -> Any:
        shape, size = np.shape(objects(x)), objects(x).size
        if (
            is_precise((*more, *options.values()))
            or options.get("cval")
            or "output" in options
            or size > _MAX_FILTERED
        ):
            leak(f"{name} is followed only as a constant linear map of up to {_MAX_FILTERED} values")
        function = getattr(import_module(module), attribute)
        zero, *images = (
            objects(on_constants(function, (unit.reshape(shape), *more), options))
            for unit in np.eye(size + 1, size, -1)
        )
        if zero.any():
            leak(f"{name} has a precise counterpart only where it is linear")
        matrix = np.array(images, dtype=float).reshape(size, -1).T
        return product(np.dot, matrix, objects(x).ravel()).reshape(zero.shape)[()]

    return rule


_LINEAR = """integrate.simpson integrate.romb ndimage.gaussian_filter ndimage.gaussian_filter1d
    ndimage.uniform_filter ndimage.uniform_filter1d signal.savgol_filter integrate.cumulative_simpson
    ndimage.gaussian_laplace ndimage.prewitt ndimage.sobel ndimage.shift ndimage.zoom"""

RULES: dict[str, Callable[..., Any]] = {
    **{f"scipy.{name}": _by_its_matrix(f"scipy.{name}") for name in _LINEAR.split()},
    "scipy.special.softmax": _softmax,
    "scipy.special.log_softmax": _log_softmax,
    "scipy.special.logsumexp": _logsumexp,
    "scipy.special.factorial": lambda n: np.where(lifted(n) < 0, 0.0, _special("gamma", lifted(n) + 1))[()],
    **{
        f"scipy.special.{kind}vp": _bessel_derivative(f"{kind}v", -1 if kind in "jy" else 1)
        for kind in "jyik"
    },
    "scipy.special.lambertw": _lambertw,
    "scipy.special.zeta": lambda x, q=None: _special("zeta", x) if q is None else _special("zeta", x, q),
    "scipy.special.polygamma": lambda n, x: _special("polygamma", n, x),
    "scipy.special.spherical_jn": _spherical("jv"),
    "scipy.special.spherical_yn": _spherical("yv"),
    "scipy.special.spherical_in": _spherical("iv"),
    "scipy.special.spherical_kn": _spherical("kv"),
    "scipy.special.orthopoly1d": lambda polynomial, x: np.polyval(polynomial.coeffs, lifted(x)),
    "scipy.integrate.trapezoid": lambda y, *more, **options: np.trapezoid(lifted(y), *more, **options),
    "scipy.integrate.cumulative_trapezoid": _cumulative_trapezoid,
    "scipy.stats.rv_continuous.pdf": _normal(
        lambda z, scale: np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / scale
    ),
    "scipy.stats.rv_continuous.cdf": _normal(lambda z, _: evaluate("ndtr", z)),
    "scipy.stats.rv_continuous.sf": _normal(lambda z, _: evaluate("ndtr", -z)),
    "scipy.stats.rv_continuous_frozen.pdf": _frozen("pdf"),
    **{f"scipy.stats.rv_frozen.{method}": _frozen(method) for method in ("cdf", "sf")},
    "scipy.special.softplus": lambda x: np.logaddexp(0, lifted(x)),
    "scipy.signal.square": _square_wave,
    "scipy.signal.sawtooth": _sawtooth,
}
