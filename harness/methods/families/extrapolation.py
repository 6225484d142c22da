"""Methods of any order: Euler and midpoint extrapolation, and deferred correction."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

from flint import fmpq_poly

from harness.errors import InputError, unknown_name
from harness.methods.expression import Expr, H, Name, U, f, weighted_sum
from harness.methods.program import ERROR, MAX_STAGES, RESULT, Line

# The m-th number of substeps, from m = 1 on.
SEQUENCES: dict[str, Callable[[int], int]] = {
    "harmonic": lambda m: m,
    "romberg": lambda m: 1 << (m - 1),
    "bulirsch": lambda m: m if m < 3 else (2 + m % 2) << (m // 2 - 1),
}
_EMBEDDED = Name("u_hat")


def euler_extrapolation(order: int, sequence: str = "harmonic", neville: bool = False) -> list[Line]:
    """Hairer, Nørsett and Wanner, Solving ODEs I, section II.9. T_m is the result of the m-th sequence."""
    if order < 1:
        raise InputError("Euler extrapolation starts at order 1. Try euler-extrap-4.")
    counts = _substeps(sequence, order, 1)
    lines = []
    for m, n in enumerate(counts, 1):
        y = _chain_names(m, n)
        lines += [Line(after.name, before + _part(n) * f(before)) for before, after in pairwise(y)]
    return lines + (_neville_table if neville else _weighted_sums)(counts)


def midpoint_extrapolation(order: int, sequence: str = "harmonic", neville: bool = False) -> list[Line]:
    if order < 2 or order % 2:
        near = "2" if order < 2 else f"{order - 1} or midpoint-extrap-{order + 1}"
        raise InputError(
            f"Midpoint extrapolation has even orders only, not {order}. Try midpoint-extrap-{near}."
        )
    counts = _substeps(sequence, order // 2, 2)
    lines = []
    for m, n in enumerate(counts, 1):
        y = _chain_names(m, n)
        lines.append(Line(y[1].name, U + _part(n) * f(U)))
        lines += [Line(y[j].name, y[j - 2] + _part(n // 2) * f(y[j - 1])) for j in range(2, n + 1)]
    return lines + (_neville_table if neville else _weighted_sums)([n * n for n in counts])


def deferred_correction(order: int) -> list[Line]:
    """Euler's method on `order` equally spaced nodes, and `order` − 1 correcting sweeps.

    After Dutt, Greengard and Rokhlin, BIT 40 (2000). The last correction is the error estimate.
    """
    if order < 2:
        raise InputError("Deferred correction starts at order 2. Try dc-4.")
    n = order - 1
    _check_stages(order * n)
    integrals = _lagrange_integrals(n)
    old = [U, *(Name(f"y1_{m}") for m in range(1, order))]
    lines = [Line(after.name, before + _part(n) * f(before)) for before, after in pairwise(old)]
    for sweep in range(2, order + 1):
        new = [U, *(Name(f"y{sweep}_{m}") for m in range(1, order))]
        if sweep == order:
            new[-1], estimate = Name(RESULT), Line(ERROR, Name(RESULT) - old[-1])
        for m, row in enumerate(integrals):
            start: Expr = new[m] + _part(n) * (f(new[m]) - f(old[m])) if m else U
            lines.append(Line(new[m + 1].name, start + H * _sum(row, [f(y) for y in old])))
        old = new
    return [*lines, estimate]


def extrapolation_weights(nodes: Sequence[int]) -> list[Fraction]:
    """The weights that carry values at 1/node to 0, by polynomial interpolation."""
    return [math.prod((Fraction(n, n - k) for k in nodes if k != n), start=Fraction(1)) for n in nodes]


def _weighted_sums(nodes: Sequence[int]) -> list[Line]:
    ends = [Name(f"T{m}") for m in range(1, len(nodes) + 1)]
    if len(ends) == 1:
        return [Line(RESULT, 1 * ends[0])]
    return [
        Line(RESULT, _sum(extrapolation_weights(nodes), ends)),
        Line(_EMBEDDED.name, _sum(extrapolation_weights(nodes[:-1]), ends[:-1])),
        Line(ERROR, Name(RESULT) - _EMBEDDED),
    ]


def _neville_table(nodes: Sequence[int]) -> list[Line]:
    last = len(nodes)
    if last == 1:
        return _weighted_sums(nodes)

    def T(j: int, k: int) -> Name:
        return Name(RESULT if k == last else f"T{j}" if k == 1 else f"T{j}_{k}")

    lines = [
        Line(
            T(j, k).name,
            T(j, k - 1) + (T(j, k - 1) - T(j - 1, k - 1)) / (Fraction(nodes[j - 1], nodes[j - k]) - 1),
        )
        for k in range(2, last + 1)
        for j in range(k, last + 1)
    ]
    return [*lines, Line(ERROR, T(last, last) - T(last - 1, last - 1))]


def _substeps(sequence: str, chains: int, factor: int) -> list[int]:
    if sequence not in SEQUENCES:
        raise unknown_name("sequence", sequence, SEQUENCES)
    counts: list[int] = []
    for m in range(1, chains + 1):
        counts.append(factor * SEQUENCES[sequence](m))
        _check_stages(1 + sum(counts) - m)
    return counts


def _check_stages(stages: int) -> None:
    if stages > MAX_STAGES:
        raise InputError(f"That order needs more than the limit of {MAX_STAGES:,} stages. Try a lower one.")


def _chain_names(m: int, n: int) -> list[Name]:
    return [U, *(Name(f"y{m}_{j}") for j in range(1, n)), Name(f"T{m}")]


def _part(n: int) -> Expr:
    return H if n == 1 else H / n


def _sum(weights: Sequence[Fraction], terms: Sequence[Expr]) -> Expr:
    return weighted_sum(zip(weights, terms, strict=True)) or 0 * U


def _lagrange_integrals(n: int) -> list[list[Fraction]]:
    """Entry m, j is the integral from m/n to (m + 1)/n of the j-th Lagrange polynomial on 0, 1/n, ..., 1."""
    columns = []
    for j in range(n + 1):
        basis = math.prod(
            (fmpq_poly([-k, 1]) / (j - k) for k in range(n + 1) if k != j), start=fmpq_poly([1])
        )
        primitive = basis.integral() / n
        columns.append([primitive(m + 1) - primitive(m) for m in range(n)])
    return [[Fraction(int(x.p), int(x.q)) for x in row] for row in zip(*columns, strict=True)]
