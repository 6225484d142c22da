"""Rooted trees and their order conditions: b·Φ(t) = 1/γ(t) for every tree t.

Notation is that of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.2.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count, islice
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Array, round_in
from harness.arithmetic.exact import Exact
from harness.methods.tableau import Tableau

# There are 53,272 trees up to this order, and nearly three times as many with each further one.
MAX_ORDER = 14
# Multiplications in MPFR that take about ten seconds and half a gigabyte.
MAX_WORK = 30_000_000


@dataclass(frozen=True, eq=False)
class Trees:
    """Trees of one order. Each is a smaller `trunk` with one more `branch`, its largest, on the root.

    Both are indices among the trees of their own order. The bushy tree is first and the tall tree last.
    """

    branch_order: Array
    branch: Array
    trunk: Array
    copies: Array  # of that branch on the root
    gamma: Array
    sigma: Array

    def __len__(self) -> int:
        return len(self.gamma)


@cache
def trees(order: int, width: int | None = None) -> Trees:
    """All trees of an order, or a fixed sample of at most `width`.

    >>> [len(trees(order)) for order in range(1, 9)], trees(4).gamma.tolist(), trees(4).sigma.tolist()
    ([1, 1, 2, 4, 9, 20, 48, 115], [4, 8, 12, 24], [6, 1, 2, 1])
    """
    if order == 1:
        zero, one = np.zeros(1, int), np.ones(1, object)
        return Trees(zero, zero, zero, zero, one, one)
    blocks = []
    for k in range(1, order):
        trunks, branches = trees(order - k, width), trees(k, width)
        index = np.arange(len(branches))[:, None]
        as_large = trunks.branch_order == k
        branch, trunk = np.nonzero((trunks.branch_order < k) | (as_large & (trunks.branch <= index)))
        copies = 1 + np.where(as_large[trunk] & (trunks.branch[trunk] == branch), trunks.copies[trunk], 0)
        gamma = trunks.gamma[trunk] // (order - k) * order * branches.gamma[branch]
        sigma = trunks.sigma[trunk] * branches.sigma[branch] * copies
        blocks.append((np.full(len(branch), k), branch, trunk, copies, gamma, sigma))
    columns = [np.concatenate(column) for column in zip(*blocks, strict=True)]
    total = len(columns[0])
    kept = np.linspace(0, total - 1, min(total, width or total)).round().astype(int)
    return Trees(*(column[kept] for column in columns))


def elementary_weights(ones: Array, times_A: Callable[[Array], Array], width: int | None) -> Iterator[Array]:
    """Φ for orders 1, 2, ..., indexed by stage and tree. `ones` is the first, and may have more axes."""
    Phi, A_Phi = {1: ones}, {}
    yield ones
    for order in count(2):
        A_Phi[order - 1] = times_A(Phi[order - 1])
        level = trees(order, width)
        blocks = ((k, level.branch_order == k) for k in np.unique(level.branch_order).tolist())
        Phi[order] = np.concatenate(
            [Phi[order - k][:, level.trunk[at]] * A_Phi[k][:, level.branch[at]] for k, at in blocks], axis=1
        )
        yield Phi[order]


def work(order: int, stages: int, coefficients: int) -> int:
    """The cost of all conditions up to an order, in multiplications. A stored Φ counts as ten."""
    counts = [len(trees(k)) for k in range(1, order + 1)]
    return sum(counts[:-1]) * coefficients + 10 * sum(counts) * stages


def to_mpfr(value: Exact) -> Any:
    """The value at the precision of gmpy2's current context."""
    return round_in(gmpy2.get_context(), value)


def principal_error_norm(tableau: Tableau, order: int) -> float | None:
    """The 2-norm of (b·Φ − 1/γ)/σ over the trees of `order` + 1. None where they are too many to sum.

    For a large method of high order it is given to 6 digits.

    >>> from fractions import Fraction
    >>> principal_error_norm(Tableau.from_rows([], [Fraction(1)]), 1)
    0.5
    """
    s, used = tableau.stages, [[j for j, a in enumerate(row) if a != 0] for row in tableau.A]
    if order > MAX_ORDER or (cost := work(order + 1, s, sum(map(len, used)))) > 5 * MAX_WORK:
        return None
    with gmpy2.context(precision=256), np.errstate(all="ignore"):
        rows = [[to_mpfr(row[j]) for j in js] for row, js in zip(tableau.A, used, strict=True)]
        rows.append([to_mpfr(b) for b in tableau.b])
        if cost <= MAX_WORK / 5:
            return _norm([np.array(row, object) for row in rows], used, order)
        # float64 is a hundred times faster. It will do if perturbing the last digits leaves the first eight.
        perturbation = np.random.default_rng(0).normal
        norm, other = (
            _norm([np.array(row, float) * perturbation(1, size, len(row)) for row in rows], used, order)
            for size in (0, 1e-15)
        )
        if abs(norm - other) <= 1e-8 * norm:
            return float(f"{norm:.6g}")
        return _norm([np.array(row, object) for row in rows], used, order) if cost <= MAX_WORK else None


def _norm(rows: list[Array], used: list[list[int]], order: int) -> float:
    """From the nonzero entries of A, their columns, and b."""
    *A, b = rows
    weights = elementary_weights(
        np.ones((len(b), 1), b.dtype),
        lambda Phi: np.array([row @ Phi[js] for row, js in zip(A, used, strict=True)]),
        None,
    )
    Phi, level = next(islice(weights, order, None)), trees(order + 1)
    errors = (b @ Phi - gmpy2.mpfr(1) / level.gamma) / level.sigma
    return float(gmpy2.sqrt(errors @ errors))
