"""Large linear maps, each of which is one step of a tape: constant matrices and Fourier transforms.

A map is called on a sequence of `mpfr` numbers or nodes, and uses only their + − × and the current context.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import chain, pairwise
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Floats
from harness.arithmetic.systems import Mpfr
from harness.shadow.tape.operations import Fixed, Operation, wider
from harness.shadow.tape.recording import Node, TapeRecorder, apply, rewritten
from harness.shadow.tape.tape import Tape

# NumPy too adds up to this many terms in order, and more in pairs.
_SEQUENTIAL_TERMS = 8
# A map of fewer multiplications is recorded operation by operation, which keeps its small tape simple.
_MIN_WHOLE = 256

# A complex number as its real and imaginary parts.
_Pair = tuple[Any, Any]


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
        return self.matrix @ x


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
        """Roughly, and for a count with small prime factors."""
        return 2 * self.count * self.count.bit_length()

    def __call__(self, x: Sequence[Any]) -> list[Any]:
        if self.real and self.sign < 0:
            return list(chain.from_iterable(_from_real(x)))
        pairs = list(zip(x[::2], x[1::2], strict=True))
        if self.real:
            return _to_real(pairs, self.count)
        return list(chain.from_iterable(_transform(pairs, self.sign)))

    def in_float64(self, x: Floats) -> Any:
        if self.real and self.sign < 0:
            return np.fft.rfft(x).view(np.float64)
        z = np.ascontiguousarray(x).view(np.complex128)
        if self.real:
            return np.fft.irfft(z, self.count, norm="forward")
        return (np.fft.fft(z) if self.sign < 0 else np.fft.ifft(z, norm="forward")).view(np.float64)


@lru_cache(maxsize=64)
def _roots_of_unity(count: int, bits: int) -> list[Any]:
    return [wider(bits).root_of_unity(count, k) for k in range(count)]


def root_of_unity(count: int, k: int) -> _Pair:
    """exp(2πi k/count), for 0 ≤ k < count."""
    root = _roots_of_unity(count, gmpy2.get_context().precision)[k]
    return +root.real, +root.imag


def _rotated(z: _Pair, k: int, count: int) -> _Pair:
    """z exp(2πi k/count)."""
    (a, b), k = z, k % count
    if 4 * k % count == 0:
        quarter = 4 * k // count
        return z if quarter == 0 else (-b, a) if quarter == 1 else (-a, -b) if quarter == 2 else (b, -a)
    c, s = root_of_unity(count, k)
    return a * c - b * s, a * s + b * c


def _transform(x: list[_Pair], sign: int) -> list[_Pair]:
    """The complex transform, by Cooley and Tukey's splitting on the smallest prime factor."""
    count = len(x)
    if count == 1:
        return x
    radix = next(p for p in range(2, count + 1) if count % p == 0)
    parts = [_transform(x[r::radix], sign) for r in range(radix)]
    if radix == 2:
        pairs = [
            (even, _rotated(odd, sign * k, count)) for k, (even, odd) in enumerate(zip(*parts, strict=True))
        ]
        return [(a + c, b + d) for (a, b), (c, d) in pairs] + [(a - c, b - d) for (a, b), (c, d) in pairs]
    rows = (
        [_rotated(part[k % len(part)], sign * r * k, count) for r, part in enumerate(parts)]
        for k in range(count)
    )
    return [(total([a for a, _ in row]), total([b for _, b in row])) for row in rows]


def _untangled(z: list[_Pair], sign: int) -> list[_Pair]:
    """From z_0 ... z_m, the z_k + z*_(m−k) + sign i exp(sign πi k/m) (z_k − z*_(m−k)) for 0 < k < m.

    It relates a real transform to a complex one of half the length (Numerical Recipes, section 12.3).
    """
    half, result = len(z) - 1, z.copy()
    for k in range(1, half // 2 + 1):
        (a, b), (c, d) = z[k], z[half - k]
        real, imag = a + c, b - d
        p, q = _rotated((a - c, b + d), sign * (2 * k + half), 4 * half)
        result[half - k], result[k] = (real - p, q - imag), (real + p, imag + q)
    return result[1:-1]


def _from_real(x: Sequence[Any]) -> list[_Pair]:
    zero = gmpy2.mpfr(0)
    if len(x) % 2:
        first, *others = _transform([(a, zero) for a in x], -1)[: len(x) // 2 + 1]
        return [(first[0], zero), *others]
    z = _transform(list(zip(x[::2], x[1::2], strict=True)), -1)
    (a, b), half = z[0], gmpy2.mpfr(0.5)
    return [(a + b, zero), *((p * half, q * half) for p, q in _untangled([*z, z[0]], -1)), (a - b, zero)]


def _to_real(z: list[_Pair], count: int) -> list[Any]:
    if count % 2:
        whole = [(z[0][0], gmpy2.mpfr(0)), *z[1:], *((a, -b) for a, b in z[:0:-1])]
        return [a for a, _ in _transform(whole, 1)]
    first, last = z[0][0], z[-1][0]
    return list(chain.from_iterable(_transform([(first + last, first - last), *_untangled(z, 1)], 1)))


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
