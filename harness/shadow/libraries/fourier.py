"""Fourier transforms of precise arrays."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.numbers.arrays import adopt, each, objects
from harness.shadow.numbers.elementary import as_complex
from harness.shadow.numbers.scalars import Complex, Real, lift
from harness.shadow.tape.operations import wider


@lru_cache(maxsize=64)
def _roots_of_unity(count: int, bits: int) -> list[Any]:
    return [wider(bits).root_of_unity(count, k) for k in range(count)]


def _transform(x: Array, sign: int) -> Any:
    """The sums of x_j exp(sign 2πi jk/n) along the last axis, by Cooley and Tukey's splitting."""
    count = x.shape[-1]
    if count == 1:
        return x
    radix = next(p for p in range(2, count + 1) if count % p == 0)
    exact = _roots_of_unity(count, gmpy2.get_context().precision)
    roots = objects([Complex(Real(+root.real), Real(sign * root.imag)) for root in exact])
    parts = _transform(np.stack([x[..., r::radix] for r in range(radix)]), sign)
    k = np.arange(count)
    repeated = parts[..., k % (count // radix)]
    return sum((repeated[r] * roots[r * k % count] for r in range(1, radix)), repeated[0])


def _resized(x: Array, count: int) -> Array:
    padding = np.zeros((*x.shape[:-1], max(count - x.shape[-1], 0)), dtype=object)
    return objects(each(as_complex, np.concatenate([x[..., :count], padding], axis=-1)))


def _fourier(name: str, a: Any, n: int | None = None, axis: int = -1, norm: str | None = None) -> Any:
    x, inverse = np.moveaxis(objects(a), axis, -1), name.startswith("i")
    count = n or (2 * x.shape[-1] - 2 if name == "irfft" else x.shape[-1])
    if name == "irfft":
        x = _resized(x, count // 2 + 1)
        x = np.concatenate([x, np.conjugate(x[..., (count - 1) // 2 : 0 : -1])], axis=-1)
    result = adopt(_transform(_resized(x, count), 1 if inverse else -1))
    if name.endswith("rfft"):
        result = result.real.copy() if inverse else result[..., : count // 2 + 1]
    if norm == "ortho":
        result = result / lift(count) ** 0.5
    elif inverse != (norm == "forward"):
        result = result / count
    return np.moveaxis(result, -1, axis)


def _fourier_2d(last: str, first: str, a: Any) -> Any:
    if last == "irfft":
        return _fourier(last, _fourier(first, a, axis=-2))
    return _fourier(first, _fourier(last, a), axis=-2)


_TRANSFORMS: dict[str, Callable[..., Any]] = {
    **{name: partial(_fourier, name) for name in ("fft", "ifft", "rfft", "irfft")},
    **{f"{i}{r}fft2": partial(_fourier_2d, f"{i}{r}fft", f"{i}fft") for i in ("", "i") for r in ("", "r")},
}
RULES = {f"{root}.fft.{name}": rule for name, rule in _TRANSFORMS.items() for root in ("numpy", "scipy")}
