"""Large linear maps, each of which is one step of a tape: constant matrices and Fourier transforms.

A map is called on a sequence of `mpfr` numbers or nodes, and uses only their + − × and the current context.
Its `circuit` holds the same operations in layers, for the compiled engine.
"""

import operator
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import pairwise
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.arithmetic.systems import Mpfr
from harness.shadow.tape.circuits import Circuit, CircuitWriter, Layer, Steps, joined
from harness.shadow.tape.operations import Fixed, Operation, wider
from harness.shadow.tape.recording import Node, TapeRecorder, apply, rewritten
from harness.shadow.tape.tape import Tape

# NumPy too adds up to this many terms in order, and more in pairs.
_SEQUENTIAL_TERMS = 8
# A map of fewer multiplications is recorded operation by operation, which keeps its small tape simple.
_MIN_WHOLE = 256
# For a prime length p the plain sums take 8p² operations, and from here on a convolution takes fewer.
_MAX_RADIX = 40
# A longer circuit would take several hundred megabytes in the engine.
_MAX_FLATTENED = 3_000_000

# Complex numbers as their real and imaginary parts.
_Pair = tuple[Steps, Steps]


def total(terms: Any) -> Any:
    """The sum along the first axis, pairwise when it is long."""
    if len(terms) <= _SEQUENTIAL_TERMS:
        return reduce(operator.add, terms) if len(terms) else 0.0
    half = len(terms) // 2
    return total(terms[:half]) + total(terms[half:])


@dataclass(frozen=True, eq=False)
class Matrix:
    """x -> A x, for a real matrix of `columns` columns in compressed sparse row format."""

    data: Floats
    indices: Any
    indptr: Any
    columns: int

    @property
    def size(self) -> int:
        """The length of the result."""
        return len(self.indptr) - 1

    @property
    def multiplications(self) -> int:
        return len(self.data)

    @cached_property
    def matrix(self) -> Any:
        """A as one of SciPy's."""
        from scipy.sparse import csr_array

        return csr_array((self.data, self.indices, self.indptr), shape=(self.size, self.columns))

    def __call__(self, x: Sequence[Any]) -> list[Any]:
        factors = map(gmpy2.get_context().plus, self.data.tolist())
        terms = list(map(operator.mul, factors, map(x.__getitem__, self.indices.tolist())))
        return [total(terms[a:b]) if b > a else gmpy2.mpfr(0) for a, b in pairwise(self.indptr.tolist())]

    def in_float64(self, x: Floats) -> Any:
        """Along the first axis."""
        return (self.matrix @ x.reshape(len(x), -1)).reshape(self.size, *x.shape[1:])

    def circuit(self, _bits: int) -> Circuit:
        writer, lengths = CircuitWriter(self.columns), np.diff(self.indptr)
        entries, which = np.unique(self.data, return_inverse=True)
        factors, inputs = writer.constants(entries.tolist())[which], writer.inputs[self.indices]
        sums = writer.constants([0.0])[np.zeros(self.size, int)]
        for length in np.unique(lengths[lengths > 0]).tolist():
            terms = self.indptr[:-1][lengths == length] + np.arange(length)[:, None]
            sums[lengths == length] = total(factors[terms] * inputs[terms])
        return writer.finish(sums)


@dataclass(frozen=True)
class Fourier:
    """The sums of x_j exp(sign 2πi jk/count), unscaled. Complex vectors alternate real and imaginary parts.

    With `real`, the signal is real and only its count // 2 + 1 first coefficients are kept, as in `rfft` (a
    sign of −1) and `irfft` (+1).
    """

    count: int
    sign: int
    real: bool = False

    @property
    def size(self) -> int:
        """The length of the result."""
        if not self.real:
            return 2 * self.count
        return self.count if self.sign > 0 else 2 * (self.count // 2 + 1)

    @property
    def multiplications(self) -> int:
        """Roughly. A count with a large prime factor takes several times as many."""
        return 2 * self.count * self.count.bit_length()

    def __call__(self, x: Sequence[Any]) -> list[Any]:
        return self.circuit(gmpy2.get_context().precision)(x)

    def circuit(self, bits: int) -> Circuit:
        return _fourier_circuit(self, bits)

    def in_float64(self, x: Floats) -> Any:
        """Along the first axis."""
        rows = np.ascontiguousarray(x.T)
        if self.real and self.sign < 0:
            return np.fft.rfft(rows).view(np.float64).T
        z = rows.view(np.complex128)
        if self.real:
            return np.fft.irfft(z, self.count, norm="forward").T
        return (np.fft.fft(z) if self.sign < 0 else np.fft.ifft(z, norm="forward")).view(np.float64).T


@lru_cache(maxsize=64)
def _roots_of_unity(count: int, bits: int) -> list[Any]:
    return [wider(bits).root_of_unity(count, k) for k in range(count)]


def root_of_unity(count: int, k: int) -> tuple[Any, Any]:
    """exp(2πi k/count), for 0 ≤ k < count."""
    root = _roots_of_unity(count, gmpy2.get_context().precision)[k]
    return +root.real, +root.imag


@lru_cache(maxsize=16)
def _fourier_circuit(fourier: Fourier, bits: int) -> Circuit:
    count, sign = fourier.count, fourier.sign
    writer = CircuitWriter(Fourier(count, -sign, fourier.real).size)
    x, transforms = writer.inputs, _Transforms(writer, count, bits)
    if fourier.real and sign > 0:
        return writer.finish(transforms.to_real((x[::2], x[1::2])))
    z = transforms.from_real(x) if fourier.real else transforms.of_complex((x[::2], x[1::2]), sign)
    return writer.finish(joined(z, np.stack, -1))


def _product(z: _Pair, w: _Pair) -> _Pair:
    return z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]


class _Transforms:
    """Writes a transform of length `count`, and the shorter ones that it is made of."""

    def __init__(self, writer: CircuitWriter, count: int, bits: int) -> None:
        self._writer, self._bits = writer, bits
        # Untangling turns by quarters too, and a count such as 6 has no quarter among its own roots.
        self._count, self._turn = count, 2 * count if count % 4 == 2 else count
        roots = _roots_of_unity(self._turn, bits)
        self._cos, self._sin = (
            writer.constants([getattr(z, part) for z in roots]) for part in ("real", "imag")
        )
        self._zero, self._half = writer.constants([0.0]), writer.constants([0.5])

    def _rotated(self, z: _Pair, k: Array) -> _Pair:
        """z exp(2πi k/turn). Quarter turns take no multiplication, so they keep infinities and zeros."""
        (a, b), real, imag = z, z[0][:], z[1][:]
        k = np.broadcast_to(k % self._turn, a.numbers.shape)
        at = 4 * k % self._turn != 0
        real[at], imag[at] = _product((a[at], b[at]), (self._cos[k[at]], self._sin[k[at]]))
        first, second, third = (4 * k == quarter * self._turn for quarter in (1, 2, 3))
        real[first], imag[first] = -b[first], a[first]
        real[second], imag[second] = -a[second], -b[second]
        real[third], imag[third] = b[third], -a[third]
        return real, imag

    def of_complex(self, z: _Pair, sign: int) -> _Pair:
        """Along the first axis, by Cooley and Tukey's splitting on the smallest prime factor."""
        count, shape = len(z[0]), z[0].numbers.shape
        if count == 1:
            return z
        radix = next(p for p in range(2, count + 1) if count % p == 0)
        if radix > _MAX_RADIX:
            real, imag = self._by_convolution((z[0].reshape(count, -1), z[1].reshape(count, -1)), sign)
            return real.reshape(*shape), imag.reshape(*shape)
        length, unit = count // radix, sign * self._turn // count
        parts = self.of_complex((z[0].reshape(length, -1), z[1].reshape(length, -1)), sign)
        a, b = (x.reshape(length, radix, -1) for x in parts)
        if radix == 2:
            c, d = self._rotated((a[:, 1], b[:, 1]), unit * np.arange(length)[:, None])
            real, imag = joined([a[:, 0] + c, a[:, 0] - c]), joined([b[:, 0] + d, b[:, 0] - d])
        else:
            r, k = np.ogrid[:radix, :count]
            real, imag = map(
                total, self._rotated((a[k % length, r], b[k % length, r]), (unit * r * k)[..., None])
            )
        return real.reshape(*shape), imag.reshape(*shape)

    def _by_convolution(self, z: _Pair, sign: int) -> _Pair:
        """Bluestein's form, for columns of any length: 2jk = j² + k² − (k − j)² makes it a convolution."""
        count, columns = z[0].numbers.shape
        length, roots = 2 ** (2 * count - 2).bit_length(), _roots_of_unity(2 * count, self._bits)
        chirp = [roots[sign * k * k % (2 * count)] for k in range(count)]
        with gmpy2.context(wider(self._bits)):
            kernel = [*chirp, *[gmpy2.mpc(0)] * (length - 2 * count + 1), *chirp[:0:-1]]
            spectrum = Fourier(length, -1)([x / length for w in kernel for x in (w.real, -w.imag)])
        factors = self._columns([w.real for w in chirp], [w.imag for w in chirp])
        inner, padding = (
            _Transforms(self._writer, length, self._bits),
            np.zeros((length - count, columns), int),
        )
        a, b = (joined([x, self._zero[padding]]) for x in _product(z, factors))
        transformed = inner.of_complex((a, b), -1)
        a, b = inner.of_complex(_product(transformed, self._columns(spectrum[::2], spectrum[1::2])), 1)
        return _product((a[:count], b[:count]), factors)

    def _columns(self, real: list[Any], imag: list[Any]) -> _Pair:
        return self._writer.constants(real)[:, None], self._writer.constants(imag)[:, None]

    def _untangled(self, z: _Pair, sign: int) -> _Pair:
        """z_0 ... z_m with z_k + z*_(m−k) + sign i exp(sign πi k/m) (z_k − z*_(m−k)) for each 0 < k < m.

        It relates a real transform to a complex one of half the length (Numerical Recipes, section 12.3).
        """
        half, real, imag = len(z[0]) - 1, z[0][:], z[1][:]
        k = np.arange(1, half // 2 + 1)
        a, b, c, d = real[k], imag[k], real[half - k], imag[half - k]
        even, odd = a + c, b - d
        p, q = self._rotated((a - c, b + d), sign * (k * self._turn // self._count + self._turn // 4))
        real[half - k], imag[half - k] = even - p, q - odd
        real[k], imag[k] = even + p, odd + q
        return real, imag

    def from_real(self, x: Steps) -> _Pair:
        zero, half = self._zero, self._count // 2
        if self._count % 2:
            a, b = self.of_complex((x, zero[np.zeros(len(x), int)]), -1)
            return a[: half + 1], joined([zero, b[1 : half + 1]])
        a, b = self.of_complex((x[::2], x[1::2]), -1)
        p, q = (z[1:-1] * self._half for z in self._untangled((joined([a, a[:1]]), joined([b, b[:1]])), -1))
        return joined([a[:1] + b[:1], p, a[:1] - b[:1]]), joined([zero, q, zero])

    def to_real(self, z: _Pair) -> Steps:
        a, b = z
        if self._count % 2:
            return self.of_complex((joined([a, a[:0:-1]]), joined([self._zero, b[1:], -b[:0:-1]])), 1)[0]
        p, q = self._untangled(z, 1)
        halved = joined([a[:1] + a[-1:], p[1:-1]]), joined([a[:1] - a[-1:], q[1:-1]])
        return joined(self.of_complex(halved, 1), np.stack, -1)


def mapped(linear: Matrix | Fourier, x: Sequence[Any]) -> list[Any]:
    """A map applied to `mpfr` numbers or nodes. On a tape a large one is one step, and then its entries."""
    if linear.multiplications < _MIN_WHOLE or Node not in set(map(type, x)):
        return linear(x)
    vector = apply(Fixed("linear", linear), *x)
    return [apply(Fixed("entry", k), vector) for k in range(linear.size)]


def map_of(operation: Operation) -> Any:
    """The linear map that an operation applies; None for any other operation."""
    return operation.parameter if type(operation) is Fixed and operation.name == "linear" else None


def expanded(tape: Tape) -> Tape | None:
    """The tape with each linear map written out in scalar steps; None if that is too long."""
    if not any(map_of(operation) for operation, _ in tape.steps):
        return tape

    def rule(_step: int, operation: Operation, *arguments: Any) -> Any:
        return linear(arguments) if (linear := map_of(operation)) else apply(operation, *arguments)

    with Mpfr(tape.bits).active():
        recorder = TapeRecorder([None] * tape.inputs, merge=tape.merged)
        nodes = rewritten(tape, recorder, tape.needed(), rule)
        return recorder.finish(nodes[step] for step in tape.outputs)


def flattened(tape: Tape) -> Circuit | None:
    """The tape in layers, with those of each linear map in its place; None if that is too long.

    The outputs are the tape's, and then its guards. Maps that are equal and independent share their layers.
    """
    depth, groups = [0] * len(tape.steps), defaultdict(list)
    for step in tape.needed():
        operation, arguments = tape.steps[step]
        depth[step] = level = 1 + max(map(depth.__getitem__, arguments))
        groups[level, operation].append((step, *arguments))
    length, constants, layers = len(depth), dict(tape.constants), []
    # An entry of a map is no step of its own, but another name for one inside the map.
    number = np.arange(length)
    entries: dict[int, Array] = {}
    for (_, operation), group in sorted(groups.items(), key=lambda item: item[0][0]):
        if type(operation) is Fixed and operation.name == "entry":
            for step, vector in group:
                number[step] = entries[vector][operation.parameter]
            continue
        table = number[np.array(group).T]
        if (linear := map_of(operation)) is None:
            layers.append(Layer(operation, table[0], table[1:]))
            continue
        if length + 2 * linear.multiplications * len(group) > _MAX_FLATTENED:
            return None
        inner = linear.circuit(tape.bits)
        places = length + np.arange(inner.length * len(group)).reshape(inner.length, -1)
        length, fixed = length + places.size, list(inner.constants)
        places[: len(table) - 1], places[fixed] = table[1:], places[fixed, :1]
        constants.update(zip(places[fixed, 0].tolist(), inner.constants.values(), strict=True))
        layers += [
            Layer(op, places[steps].ravel(), places[x].reshape(len(x), -1)) for op, steps, x in inner.layers
        ]
        entries.update(zip(table[0].tolist(), places[inner.outputs].T, strict=True))
    return Circuit(length, constants, layers, number[[*tape.outputs, *tape.guards]])
