"""Differences and convolutions of precise arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.shadow.numbers.arrays import adopt, each, lifted, objects
from harness.shadow.numbers.base_scalar import Scalar

# SciPy's boundary modes, and np.pad's names for them.
_IMAGE_EDGES = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
    "constant": "constant",
}
_SIGNAL_EDGES = {"fill": "constant", "wrap": "wrap", "symm": "symmetric"}


def _derivative(f: Any, spacing: Any, edge_order: int) -> Any:
    """Along the first axis: second order inside, `edge_order` at the ends."""
    gaps = np.diff(spacing) if np.ndim(spacing) else np.full(len(f) - 1, spacing)
    gaps = lifted(gaps).reshape(-1, *[1] * (f.ndim - 1))
    slopes = (f[1:] - f[:-1]) / gaps
    if np.ndim(spacing):
        inside = (slopes[:-1] * gaps[1:] + slopes[1:] * gaps[:-1]) / (gaps[:-1] + gaps[1:])
    else:
        inside = (f[2:] - f[:-2]) / (2 * spacing)
    first, last = slopes[:1], slopes[-1:]
    if edge_order == 2:
        # A parabola's slope on an interval is the mean of those at its ends.
        first, last = 2 * first - inside[:1], 2 * last - inside[-1:]
    return np.concatenate([first, inside, last])


def _gradient(f: Any, *spacings: Any, axis: Any = None, edge_order: int = 1) -> Any:
    f = lifted(f)
    axes = range(f.ndim) if axis is None else np.atleast_1d(axis).tolist()
    steps = spacings if len(spacings) == len(axes) else (spacings or (1.0,)) * len(axes)
    parts = [
        np.moveaxis(_derivative(np.moveaxis(f, k, 0), h, edge_order), 0, k)
        for k, h in zip(axes, steps, strict=True)
    ]
    return parts[0] if len(parts) == 1 else tuple(parts)


def _windowed_sum(x: Any, weights: Any, widths: Any, edge: str, fill: Any) -> Any:
    """The weighted sum over each window of the padded array. Constant zero weights are skipped."""
    options: dict[str, Any] = {"mode": edge} | ({"constant_values": fill} if edge == "constant" else {})
    padded = objects(lifted(np.pad(objects(x), widths, **options)))
    shape = np.array(padded.shape) - weights.shape + 1
    terms = [
        padded[tuple(map(slice, index, index + shape))] * objects(weight)
        for index, weight in np.ndenumerate(weights)
        if isinstance(weight, Scalar) or weight
    ]
    return adopt(sum(terms[1:], terms[0]) if terms else np.zeros(shape))


def _image_filter(flip: bool) -> Callable[..., Any]:
    """`scipy.ndimage.convolve` if the weights are flipped, and otherwise `correlate`."""

    def apply(x: Any, weights: Any, *, mode: str = "reflect", cval: float = 0.0) -> Any:
        weights = np.flip(objects(weights)) if flip else objects(each(lambda w: w.conjugate(), weights))
        widths = [(n // 2, (n - 1) // 2)[:: -1 if flip else 1] for n in weights.shape]
        return _windowed_sum(x, weights, widths, _IMAGE_EDGES[mode], cval)

    return apply


def _along_axis(whole: Callable[..., Any]) -> Callable[..., Any]:
    def apply(x: Any, weights: Any, axis: int = -1, **edges: Any) -> Any:
        shape = [1] * np.ndim(x)
        shape[axis] = -1
        return whole(x, objects(weights).reshape(shape), **edges)

    return apply


_convolve, _correlate = _image_filter(flip=True), _image_filter(flip=False)


def _laplace(x: Any, **edges: Any) -> Any:
    first, *others = (_along_axis(_correlate)(x, [1, -2, 1], k, **edges) for k in range(np.ndim(x)))
    return sum(others, first)


def _convolve2d(
    x: Any, weights: Any, mode: str = "full", boundary: str = "fill", fillvalue: float = 0
) -> Any:
    if mode == "valid" and np.size(weights) > np.size(x):
        x, weights = weights, x
    weights = np.flip(objects(weights))
    widths = [
        {"full": (n - 1, n - 1), "same": (n // 2, (n - 1) // 2), "valid": (0, 0)}[mode] for n in weights.shape
    ]
    return _windowed_sum(x, weights, widths, _SIGNAL_EDGES[boundary], fillvalue)


def _correlate_signals(x: Any, weights: Any, mode: str = "full", method: str = "auto") -> Any:
    return _convolve2d(x, np.conjugate(np.flip(lifted(weights))), mode)


RULES: dict[str, Callable[..., Any]] = {
    "numpy.gradient": _gradient,
    "scipy.ndimage.convolve": _convolve,
    "scipy.ndimage.correlate": _correlate,
    "scipy.ndimage.convolve1d": _along_axis(_convolve),
    "scipy.ndimage.correlate1d": _along_axis(_correlate),
    "scipy.ndimage.laplace": _laplace,
    "scipy.signal.convolve2d": _convolve2d,
    "scipy.signal.convolve": lambda x, weights, mode="full", method="auto": _convolve2d(x, weights, mode),
    "scipy.signal.correlate": _correlate_signals,
    "scipy.signal.fftconvolve": lambda x, weights, mode="full": _convolve2d(x, weights, mode),
}
