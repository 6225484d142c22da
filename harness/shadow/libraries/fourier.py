"""Fourier, cosine and sine transforms of precise arrays."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import gmpy2
import numpy as np

from harness.shadow.numbers.arrays import adopt, convert, each, holds_complex, lifted, objects
from harness.shadow.numbers.products import along_last_axis
from harness.shadow.numbers.scalars import Complex, Real, lift
from harness.shadow.tape.linear_maps import Fourier, root_of_unity


def _resized(a: Any, count: int | None, axis: int) -> Any:
    """With the axis moved last, and cut or padded with zeros to `count` entries."""
    x = np.moveaxis(objects(a), axis, -1)
    padding = np.zeros((*x.shape[:-1], max((count or 0) - x.shape[-1], 0)))
    return adopt(np.concatenate([x[..., :count], objects(padding)], axis=-1))


def _scaled(x: Any, count: int, norm: str | None, *, inverse: bool) -> Any:
    if norm != "ortho" and inverse == (norm == "forward"):
        return x
    return x / (lift(count) ** 0.5 if norm == "ortho" else count)


def _fourier(name: str, a: Any, n: int | None = None, axis: int = -1, norm: str | None = None) -> Any:
    inverse, length = name.startswith("i"), np.shape(a)[axis]
    count = n or (2 * length - 2 if name == "irfft" else length)
    x = convert(
        _resized(a, count // 2 + 1 if name == "irfft" else count, axis), float if name == "rfft" else complex
    )
    result = along_last_axis(Fourier(count, 1 if inverse else -1, real="r" in name), x.view(float))
    result = _scaled(result, count, norm, inverse=inverse)
    return np.moveaxis(result if name == "irfft" else result.view(complex).copy(), -1, axis)


def _passes(a: Any, s: Any, axes: Any) -> list[tuple[int | None, int]]:
    """The length and the axis of each pass of a transform in several dimensions. A length may be −1."""
    axes = range(-(np.ndim(a) if s is None else np.size(s)), 0) if axes is None else np.ravel(axes).tolist()
    counts = [None] * len(axes) if s is None else np.ravel(s).tolist()
    return [(np.shape(a)[k] if count == -1 else count, k) for count, k in zip(counts, axes, strict=True)]


def _fourier_nd(name: str, usual: Any, a: Any, s: Any = None, axes: Any = None, norm: Any = None) -> Any:
    """One axis after another. The last is the real one, if any is."""
    *others, last = _passes(a, s, usual if axes is None else axes)
    passes = [*((name.replace("r", ""), *other) for other in others), (name, *last)]
    for kind, count, axis in passes if name == "irfft" else reversed(passes):
        a = _fourier(kind, a, count, axis, norm)
    return a


def _packed_rfft(x: Any, n: int | None = None, axis: int = -1) -> Any:
    """FFTPACK's real transform: the parts of the coefficients in turn, without those that are always zero."""
    parts = _fourier("rfft", np.moveaxis(objects(x), axis, -1), n).view(float)
    return np.moveaxis(np.delete(parts, 1, axis=-1)[..., : n or np.shape(x)[axis]], -1, axis)


def _packed_irfft(x: Any, n: int | None = None, axis: int = -1) -> Any:
    count = n or np.shape(x)[axis]
    parts = _resized(np.insert(objects(_resized(x, count, axis)), 1, 0.0, axis=-1), 2 * (count // 2 + 1), -1)
    return np.moveaxis(_fourier("irfft", parts.view(complex), count), -1, axis)


def _multiplier(x: Any, factors: Any, *, odd: bool) -> Any:
    """A periodic signal with its k-th coefficient multiplied by factors(k), and its mean removed."""
    if holds_complex(x):
        return each(Complex, *(_multiplier(part, factors, odd=odd) for part in (np.real(x), np.imag(x))))
    count = len(x)
    weights = [0 if k == 0 or (odd and 2 * k == count) else factors(k) for k in range(count // 2 + 1)]
    return _fourier("irfft", _fourier("rfft", x) * np.array(weights), count)


def _derivative(x: Any, order: int = 1, period: float | None = None) -> Any:
    """`fftpack.diff`, which drops the highest coefficient of an even count."""
    scale = 1.0 if period is None else 2 * np.pi / period
    return _multiplier(x, lambda k: 1j**order * (scale * k) ** order, odd=True) if order else x


def _phases(turns: list[Fraction]) -> Any:
    """exp(2πi turn) for each."""
    roots = (root_of_unity(turn.denominator, turn.numerator % turn.denominator) for turn in turns)
    return adopt(objects([Complex(*map(Real, root)) for root in roots]))


# For each type, twice a and b, and N − n, in the sums of x_j cos(π (j + a)(k + b)/N), or of the sine.
_SHIFTS = {
    "dct": {1: (0, 0, -1), 2: (1, 0, 0), 3: (0, 1, 0), 4: (1, 1, 0)},
    "dst": {1: (2, 2, 1), 2: (1, 2, 0), 3: (2, 1, 0), 4: (1, 1, 0)},
}


def _trigonometric(name: str, x: Any, type: int = 2, n: Any = None, axis: int = -1, norm: Any = None) -> Any:
    """A cosine or sine transform, as one part of a Fourier transform of length 2N."""
    if holds_complex(x):
        return each(
            Complex, *(_trigonometric(name, z, type, n, axis, norm) for z in (np.real(x), np.imag(x)))
        )
    inverse, x = name.startswith("i"), lifted(_resized(x, n, axis))
    a, b, extra = _SHIFTS[name[-3:]][{2: 3, 3: 2}.get(type, type) if inverse else type]
    indices, half = range(x.shape[-1]), x.shape[-1] + extra
    # Terms at 0 and N count once in the symmetric extension, and all others twice.
    root = Real(gmpy2.sqrt(2)) if norm == "ortho" else 1
    x = x * objects([root if 2 * j + a in (0, 2 * half) else 2 for j in indices])
    sums = _fourier(
        "ifft", x * _phases([Fraction(j * b, 4 * half) for j in indices]), 2 * half, norm="forward"
    )
    sums = sums[..., : len(indices)] * _phases([Fraction(a * (2 * k + b), 8 * half) for k in indices])
    result = (sums.real if name.endswith("ct") else sums.imag) / objects(
        [root if 2 * k + b in (0, 2 * half) else 1 for k in indices]
    )
    return np.moveaxis(_scaled(result, 2 * half, norm, inverse=inverse), -1, axis)


def _unscaled_inverse(
    name: str, x: Any, type: int = 2, n: Any = None, axis: int = -1, norm: Any = None
) -> Any:
    return _trigonometric(name, x, type, n, axis, norm or "forward")


def _trigonometric_nd(
    name: str, x: Any, type: int = 2, s: Any = None, axes: Any = None, norm: Any = None
) -> Any:
    for count, axis in _passes(x, s, axes):
        x = _trigonometric(name, x, type, count, axis, norm)
    return x


def _analytic_signal(x: Any, N: int | None = None, axis: int = -1) -> Any:
    """`scipy.signal.hilbert`: the positive frequencies doubled, and the negative ones removed."""
    spectrum = np.moveaxis(_fourier("fft", x, N, axis), axis, -1)
    count = spectrum.shape[-1]
    weights = [1 if 2 * k in (0, count) else 2 * (2 * k < count) for k in range(count)]
    return np.moveaxis(_fourier("ifft", spectrum * np.array(weights)), -1, axis)


_KINDS = ("fft", "ifft", "rfft", "irfft")
_FFTS: dict[str, Callable[..., Any]] = {
    **{name: partial(_fourier, name) for name in _KINDS},
    **{f"{name}2": partial(_fourier_nd, name, (-2, -1)) for name in _KINDS},
    **{f"{name}n": partial(_fourier_nd, name, None) for name in _KINDS},
}
_SHIFTED: dict[str, Callable[..., Any]] = {
    name: lambda x, axes=None, name=name: getattr(np.fft, name)(lifted(x), axes)
    for name in ("fftshift", "ifftshift")
}
_SCIPY = _FFTS | _SHIFTED
for _name in ("dct", "idct", "dst", "idst"):
    _SCIPY |= {_name: partial(_trigonometric, _name), f"{_name}n": partial(_trigonometric_nd, _name)}
_FFTPACK: dict[str, Callable[..., Any]] = {
    **{name: _SCIPY[name] for name in ("fft2", "ifft2", "fftn", "ifftn", "dct", "dst", "dctn", "dstn")},
    **{name: lambda x, n=None, axis=-1, name=name: _fourier(name, x, n, axis) for name in ("fft", "ifft")},
    **{name: partial(_unscaled_inverse, name) for name in ("idct", "idst")},
    "rfft": _packed_rfft,
    "irfft": _packed_irfft,
    "diff": _derivative,
    "hilbert": lambda x: _multiplier(x, lambda k: 1j, odd=True),
    "ihilbert": lambda x: _multiplier(x, lambda k: -1j, odd=True),
}
RULES = {
    **{f"numpy.fft.{name}": rule for name, rule in _FFTS.items()},
    **{f"scipy.fft.{name}": rule for name, rule in _SCIPY.items()},
    **{f"scipy.fftpack.{name}": rule for name, rule in _FFTPACK.items()},
    "scipy.signal.hilbert": _analytic_signal,
}
