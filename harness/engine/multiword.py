"""Arithmetic on unevaluated sums of float64 words, with no branches. Two words are a double-double.

A number is a list of words, each about 2**-53 of the one before it or less. The functions work on any words
that have + - * /, `fma` and `sqrt`; the interpreter calls them on words that write machine code.
The error-free sum and product are in Muller et al., Handbook of Floating-Point Arithmetic, 2nd ed., 4.3 and
4.4; summing by order of magnitude is as in Hida, Li and Bailey, Proc. ARITH-15 (2001).
"""

from itertools import product
from typing import Any, TypeAlias

Word: TypeAlias = Any
Words: TypeAlias = list[Word]


def two_sum(a: Word, b: Word) -> tuple[Word, Word]:
    """The rounded sum and its exact error."""
    total = a + b
    added = total - a
    return total, (a - (total - added)) + (b - added)


def negative(a: Words) -> Words:
    return [-word for word in a]


def add(a: Words, b: Words) -> Words:
    """The error is relative to the operands, as if they had been rounded once more."""
    words = _summed([[x, y] for x, y in zip(a, b, strict=True)])
    # Leading words may have cancelled. Each sweep moves the rest up by at most one place.
    for count in range(len(words), 1, -1):
        words[:count] = _swept(words[:count])
    return words


def multiply(a: Words, b: Words) -> Words:
    """The product, to as many words as `a` has."""
    orders: list[Words] = [[] for _ in a]
    for (i, x), (j, y) in product(enumerate(a), enumerate(b)):
        if i + j < len(a):
            orders[i + j].append(rounded := x * y)
            if i + j + 1 < len(a):
                orders[i + j + 1].append(x.fma(y, -rounded))
    return _swept(_summed(orders))


def divide(a: Words, b: Words) -> Words:
    """Long division, one word of the quotient at a time."""
    quotient, rest = [a[0] / b[0]], a
    while len(rest) > 1:
        rest = add(rest, multiply(b[: len(rest)], [-quotient[-1]]))[:-1]
        quotient.append(rest[0] / b[0])
    return _swept(quotient)


def sqrt(a: Words) -> Words:
    """Likewise: a new word q of the root s takes q·(2s + q) from the remainder. At zero it divides 0 by 0."""
    root, rest = [a[0].sqrt()], a
    while len(rest) > 1:
        q = root[-1]
        factor = [*(word + word for word in root[:-1]), q, *[q - q] * len(rest)]
        rest = add(rest, multiply(factor[: len(rest)], [-q]))[:-1]
        root.append(rest[0] / (root[0] + root[0]))
    return _swept(root)


def _summed(orders: list[Words]) -> Words:
    """One word for each order of magnitude. The errors of one order's sum join the next order's terms."""
    words = []
    for k, (total, *_) in enumerate(orders):
        for term in orders[k][1:]:
            if k + 1 < len(orders):
                total, error = two_sum(total, term)
                orders[k + 1].append(error)
            else:
                total = total + term
        words.append(total)
    return words


def _swept(words: Words) -> Words:
    """The same sum, with the overlap of neighbouring words moved up."""
    swept, carried = [], words[0]
    for word in words[1:]:
        total, carried = two_sum(carried, word)
        swept.append(total)
    return [*swept, carried]
