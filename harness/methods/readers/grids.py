"""Unlabelled numbers: a Butcher array as it is printed, or a column that lists A's triangle and then b."""

from collections.abc import Iterator
from fractions import Fraction
from math import isqrt
from typing import Any, NamedTuple

from harness.arithmetic.exact import Exact
from harness.errors import InputError, assume
from harness.methods.program import MAX_STAGES
from harness.methods.readers.entries import MAX_ROWS, Entries, too_many_stages

# Sums that agree this well are meant to be equal, even in a table of three or four digits.
_AGREEMENT = Fraction(1, 100)


class _Reading(NamedTuple):
    """`misfit` counts the wrong sums, and `penalty` is added to it for an implicit reading."""

    misfit: int
    penalty: float
    has_order_two: bool
    arrays: dict[str, Any]


def agree(x: Exact | int, y: Exact | int) -> bool:
    return abs(x - y) < _AGREEMENT


def grid_arrays(cells: list[list[str]], labelled: bool) -> dict[str, Any]:
    """Of all the ways to read the rows, the one in which most nodes are row sums and weights sum to 1."""
    margin = min(next(j for j, cell in enumerate(row) if cell) for row in cells)
    cells = [row[margin:] for row in cells]
    if all(len(row) == 1 for row in cells) and len(cells) > 2:
        return _triangle_then_weights([row[0] for row in cells])
    if len(cells) > MAX_ROWS:
        raise too_many_stages("The table")
    rows = Entries().matrix([[cell or "0" for cell in row] for row in cells], "the table")
    readings = list(_readings(rows, [not row[0] for row in cells]))
    if not readings:
        raise InputError(
            f"Its {len(rows)} rows of numbers are not a Butcher array. Give the rows of A, with or without c "
            "before each, and then one or two rows of weights, each with an entry for every stage."
        )
    best = min(readings, key=lambda reading: reading.misfit + reading.penalty)
    fitting = [reading for reading in readings if not reading.misfit]
    fitting = [reading for reading in fitting if reading.has_order_two] or fitting
    if not best.misfit:
        best = min(fitting, key=lambda reading: reading.penalty)
    # A blank corner under the nodes, or nodes that are the row sums in just one reading, leave no doubt.
    # But a last stage at c = 1 looks like weights whose corner is filled in.
    is_evident = best.arrays["c"] is not None and (
        not cells[-1][0] or (fitting == [best] and not agree(rows[-1][0], 1))
    )
    if not (is_evident or labelled):
        weights = (
            "last row was taken as b" if len(best.arrays) == 3 else "last two rows were taken as weights"
        )
        nodes = "" if best.arrays["c"] is None else ", and the first column as c"
        assume(
            f"The {weights}{nodes}, which gives {len(best.arrays['b'])} stages. If the file holds only "
            "A, add a row that starts with b."
        )
    return best.arrays


def _triangle_then_weights(numbers: list[str]) -> dict[str, Any]:
    s = isqrt(2 * len(numbers))
    if s > MAX_STAGES:
        raise too_many_stages("The list")
    if s * (s + 1) // 2 != len(numbers):
        raise InputError(
            f"It has {len(numbers):,} numbers, one per line. A triangle A followed by b has s(s + 1)/2, "
            f"such as {s * (s + 1) // 2:,} for {s} stages. Is a line missing, or one too many?"
        )
    assume(f"It was read by position, as A's lower triangle by rows and then b, for {s} stages.")
    return {"A": [numbers[i * (i - 1) // 2 : i * (i + 1) // 2] for i in range(s)], "b": numbers[-s:]}


def _readings(rows: list[list[Exact]], blank_start: list[bool]) -> Iterator[_Reading]:
    zero = Fraction(0)
    for count in (1, 2):
        top = rows[:-count]
        if not top:
            continue
        # A table may leave out the first stage, which is all zeros.
        padded: list[list[Exact]] = [[zero], *top]
        for stages in [top, padded] if any(top[0]) else [top]:
            for has_nodes in (True, False):
                s = len(stages)
                c = [row[0] for row in stages] if has_nodes else None
                A = [row[1:] for row in stages] if has_nodes else stages
                weights = [
                    row[1:] if has_nodes and (blank or len(row) > s) else row
                    for row, blank in zip(rows[-count:], blank_start[-count:], strict=True)
                ]
                if any(any(row[s:]) for row in (*A, *weights)) or max(map(len, weights)) < s:
                    continue
                A, weights = ([(row + [zero] * s)[:s] for row in part] for part in (A, weights))
                second = "e" if agree(sum(weights[-1], zero), 0) else "b2"
                misfit = sum(not agree(sum(row, zero), node) for row, node in zip(A, c or (), strict=False))
                misfit += not agree(sum(weights[0], zero), 1)
                misfit += count == 2 and second == "b2" and not agree(sum(weights[1], zero), 1)
                implicit = any(any(row[i:]) for i, row in enumerate(A))
                arrays = {"A": A, "c": c, **dict(zip(("b", second), weights, strict=False))}
                # After a first row of zeros, it takes two misfits to prefer an implicit reading.
                penalty = implicit * (0.5 if any(top[0]) else 1.5)
                moment = sum((b * sum(row, zero) for b, row in zip(weights[0], A, strict=True)), zero)
                yield _Reading(misfit, penalty, agree(2 * moment, 1), arrays)
