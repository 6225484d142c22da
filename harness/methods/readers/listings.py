"""Coefficients listed beside their indices, in sections as Feagin publishes them."""

import re
from fractions import Fraction
from typing import Any, TypeAlias

from harness.arithmetic.exact import Exact
from harness.errors import InputError, assume, located, quoted
from harness.methods.forms.butcher import butcher_form
from harness.methods.order import orders
from harness.methods.program import MAX_STAGES
from harness.methods.readers.arrays import array_name
from harness.methods.readers.cells import Row
from harness.methods.readers.entries import Entries, too_many_stages
from harness.methods.readers.grids import agree
from harness.methods.tableau import Tableau

Listing: TypeAlias = dict[tuple[int, ...], Exact]

# "(1/360) h ( f(t1,x1)-f(t15,x15) )", with the spaces taken out.
_ESTIMATE = re.compile(r"\(?(\d{1,9}/\d{1,9})\)?\*?h\*?\(f\(t(\d{1,9}),\w+\)-f\(t(\d{1,9}),\w+\)\)")
_INDEX = re.compile(r"[0-9]{1,9}")
_ZERO = Fraction(0)


def has_sections(rows: list[Row]) -> bool:
    """Whether every row of numbers is `k value` or `k j value`, and both kinds occur."""
    cells = [[cell for cell in row.cells if cell] for row in rows if row.cells and not row.label]
    lengths = [len(row) for row in cells if all(cell.isdecimal() for cell in row[:-1])]
    # A few broken lines do not make it another layout. They are named when it is read.
    return lengths.count(2) > 1 and 3 in lengths and lengths.count(2) + lengths.count(3) > 0.75 * len(cells)


def section_arrays(rows: list[Row]) -> dict[str, Any]:
    """From sections of `k value` and `k j value`. Authors disagree on the letters, so the sums decide."""
    entries, A = Entries(), dict[tuple[int, ...], Exact]()
    vectors: list[tuple[str, Listing]] = []
    heading, last = "", None
    for row in rows:
        *index, value = [cell for cell in row.cells if cell] or [""]
        if not value or (row.label and not vectors and not A):
            heading, last = row.text or row.label, None
            continue
        if row.label or len(index) not in (1, 2) or not all(map(_INDEX.fullmatch, index)):
            raise InputError(f"Line {row.line} is neither `k value` nor `k j value`.")
        key = tuple(map(int, index))
        if len(key) == 1 and (last is None or len(last) == 2 or key[0] < last[0]):
            title = re.search(r"([\w*]{1,9}) ?[\[(]|(\w+)\W*$", heading[:200])
            vectors.append((array_name(title[1] or title[2]) or "" if title else "", {}))
            heading = ""
        _store(A if len(key) == 2 else vectors[-1][1], key, value, row.line, entries)
        last = key
    listings = {"A": A, **_roles(A, vectors)}
    arrays = _dense(listings)
    closing = _ESTIMATE.search("".join("".join(row.text.split()) for row in rows[-5:]))
    if closing and "b" in arrays and not arrays.keys() & {"bhat", "b2", "e"}:
        arrays["e"] = _closing_estimator(closing, arrays)
    return arrays


def _roles(A: Listing, vectors: list[tuple[str, Listing]]) -> dict[str, Listing]:
    """The vector that matches the row sums holds the nodes; the others hold weights."""
    sums: dict[int, Exact] = {}
    for (i, _), a in A.items():
        sums[i] = sums.get(i, _ZERO) + a
    shares = [
        sum(agree(value, sums.get(k, 0)) for (k,), value in vector.items()) / len(vector)
        for _, vector in vectors
    ]
    roles = {}
    if len(vectors) > 1 and max(shares) > 1 / 2:
        roles["c"] = vectors.pop(shares.index(max(shares)))[1]
    if len(vectors) > 2:
        raise InputError(f"It has {len(vectors)} sections of weights or of nodes that are not row sums.")
    vectors.sort(key=lambda titled: titled[0] in ("bhat", "e"))
    for (title, vector), role in zip(vectors, ("b", "b2"), strict=False):
        roles[title if role == "b2" and title in ("bhat", "e") else role] = vector
    return roles


def _closing_estimator(formula: re.Match[str], arrays: dict[str, Any]) -> list[Exact] | None:
    """Feagin's estimate, if it has the order that it should: some files copy it from another method."""
    s, plus, minus = len(arrays["b"]), int(formula[2]), int(formula[3])
    if max(plus, minus) < s and plus != minus and not formula[1].endswith("/0"):
        size = Entries().number(formula[1])
        e = [size if j == plus else -size if j == minus else _ZERO for j in range(s)]
        order, embedded = orders(butcher_form(Tableau.from_rows(arrays["A"], arrays["b"], e=e), ""))[:2]
        if embedded is not None and embedded >= order - 2:
            return e
    assume("Its closing formula is not an error estimate for these coefficients, and is ignored.")
    return None


def _store(listing: Listing, index: tuple[int, ...], text: str, line: int, entries: Entries) -> None:
    if max(index) > MAX_STAGES:
        raise too_many_stages(f"The index on line {line}")
    with located(f"Line {line}: cannot read {quoted(text)}"):
        value = entries.number(text)
    # Some listings give every entry twice, exactly and as a decimal. The first is kept.
    if abs(listing.setdefault(index, value) - value) > Fraction(1, 10**12):
        raise InputError(f"Line {line} gives the entry {list(index)} a second value. Is its index mistyped?")


def _dense(listings: dict[str, Listing]) -> dict[str, Any]:
    """Arrays from entries counted from 0 or from 1. What is not listed is 0, or for a node the row sum."""
    base = int(all(0 not in index for listing in listings.values() for index in listing))
    s = max((index[0] for listing in listings.values() for index in listing), default=base) + 1 - base
    arrays: dict[str, Any] = {
        name: [listing.get((k + base,), _ZERO) for k in range(s)] for name, listing in listings.items()
    }
    if len(next(iter(listings.get("A", ())), ())) == 2:
        A = arrays["A"] = [[_ZERO] * i for i in range(s)]
        for (i, j), a in listings["A"].items():
            if i - base < s and a != 0:
                row = A[i - base]
                row += [_ZERO] * (j - base + 1 - len(row))
                row[j - base] = a
        if "c" in listings:
            arrays["c"] = [listings["c"].get((i + base,), sum(row, _ZERO)) for i, row in enumerate(A)]
    return arrays
