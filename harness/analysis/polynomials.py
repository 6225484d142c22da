"""The exact stability function P and internal stability functions Q_j of a scheme."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import prod
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from harness.analysis.algebra import Polynomial, RationalFunction
from harness.arithmetic.exact import Exact
from harness.errors import InputError, unknown_name
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.program import Block
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep, solver_gains

Output: TypeAlias = Literal["result", "error"]
F = TypeVar("F")


@dataclass(frozen=True)
class Polynomials:
    """e_new = P(z) e_old + Σ Q_j(z) r_j. `Q` holds the lines that count, by label, in their order.

    Each is a `Polynomial`, or for an implicit method a `RationalFunction`.
    """

    P: Any
    Q: Mapping[str, Any]


def polynomials(method: MethodLike, output: Output = "result") -> Polynomials:
    """P and every Q_j for the step's result, or with `output="error"` for its error estimate.

    >>> found = polynomials("ssp22")
    >>> found.P, found.Q
    (1 + z + 1/2*z**2, {'y2': 1/2 + 1/2*z})
    >>> polynomials("radau-2").P
    (1 + 1/3*z)/(1 - 2/3*z + 1/6*z**2)
    """
    return _polynomials(as_scheme(method), output)


@lru_cache(maxsize=16)
def _polynomials(scheme: Scheme, output: Output) -> Polynomials:
    program, index = scheme.program, output_index(scheme, output)
    labels = [program.values[j].label for j in counted_lines(scheme, output)]
    if scheme.is_implicit:
        found = quotients(scheme, output, Polynomial.of, lambda a: a)
        P, *functions = (RationalFunction.reduced(*pair) for pair in (found.P, *found.Q))
        return Polynomials(P, dict(zip(labels, functions, strict=True)))
    swept = backward_sweep(program, index, Polynomial.of([0, 1]), lambda a: a, Polynomial.of([1]))
    return Polynomials(
        swept[0], dict(zip(labels, (swept[j] for j in counted_lines(scheme, output)), strict=True))
    )


def output_index(scheme: Scheme, output: Output) -> int:
    """The index in the program of the result or of the error estimate."""
    if output not in ("result", "error"):
        raise unknown_name("output", str(output), ["result", "error"])
    index = scheme.program.result if output == "result" else scheme.program.error
    if index is None:
        raise InputError(f"{scheme.name} has no error estimate. Choose a pair, such as dp54.")
    return index


def counted_lines(scheme: Scheme, output: Output) -> tuple[int, ...]:
    """The lines that M is taken over: those that the output is computed from, but no slope lines."""
    program, index = scheme.program, output_index(scheme, output)
    if output == "result":
        return program.counted
    feeds = program.feeding(index) - {index}
    return tuple(j for j in program.lines if j in feeds and not program.values[j].is_slope)


class Quotients(NamedTuple, Generic[F]):
    """P, the Q_j of the lines that count, and the gain of each solved stage's error."""

    P: F
    Q: list[F]
    gains: list[F]


def quotients(
    scheme: Scheme, output: Output, ring: Callable[[Sequence[Exact | int]], Any], lift: Callable[[Exact], Any]
) -> Quotients[tuple[Any, Any]]:
    """Numerators and denominators in a ring of polynomials, which `ring` builds from coefficients.

    The backward sweep runs on power series, so it needs no division. A series times the determinants of the
    blocks that its value passes through is a polynomial whose degree is at most the evaluations on the way.
    """
    program, index = scheme.program, output_index(scheme, output)
    z, one, length = ring([0, 1]), ring([1]), scheme.stages + 2

    def solve(block: Block, g: list[Any]) -> list[Any]:
        columns, x = [[*map(lift, column)] for column in zip(*block.A, strict=True)], g
        for k in range(1, length + 1):
            sums = (sum((y * a for y, a in zip(x, column, strict=True)), ring([])) for column in columns)
            x = [(first + total * z).truncate(k) for first, total in zip(g, sums, strict=True)]
        return x

    swept, feeds = backward_sweep(program, index, z, lift, one, solve), program.feeding(index)
    pairs = zip(program.blocks, block_determinants(scheme), strict=True)
    factors = {block.span: ring(det.coefficients) for block, det in pairs if feeds.intersection(block.stages)}
    filtered = output == "error" and program.error_filter is not None

    def quotient(series: Any, j: int, extra: int = 0) -> tuple[Any, Any]:
        later = [span for span in factors if span.stop > j]
        first = min([j, *(span.start for span in later)])
        degree = extra + sum(
            m >= first or y >= j
            for m, y in zip(program.evaluations, program.arguments, strict=True)
            if m in feeds
        )
        D = prod((factors[span] for span in later), start=one)
        return (series * D).truncate(degree + 1), D * ring(
            [1, -(program.error_filter or 0)]
        ) if filtered else D

    Q = [quotient(swept[j], j) for j in counted_lines(scheme, output)]
    gains = [quotient(series, j, 1) for j, series in solver_gains(program, swept, z, lift).items()]
    return Quotients(quotient(swept[0], 0), Q, gains)


@lru_cache(maxsize=16)
def block_determinants(scheme: Scheme) -> list[Polynomial]:
    """det(I − zA) for each block."""
    return [_determinant(block.A) for block in scheme.program.blocks]


def _determinant(A: Sequence[Sequence[Exact]]) -> Polynomial:
    rational = [[fmpq(a.numerator, a.denominator) for a in row if isinstance(a, Fraction)] for row in A]
    if all(len(row) == len(A) for row in rational):
        return Polynomial({Fraction(1): fmpq_poly(fmpq_mat(rational).charpoly().coeffs()[::-1])})
    # The Faddeev–LeVerrier recurrence divides only by integers.
    matrix, identity = np.array(A, object), np.eye(len(A), dtype=object)
    product, coefficients = 0 * identity, [Fraction(1)]
    for k in range(1, len(A) + 1):
        product = matrix @ (product + identity * coefficients[-1])
        coefficients.append(-np.trace(product) / k)
    return Polynomial.of(coefficients)
