"""The methods whose coefficients are listed in `tables/`, each with its source.

Entries are separated by spaces and the rows of A, from the second, by semicolons. A `bhat` longer than `b`
also weighs f at the new value.
"""

import tomllib
from collections.abc import Mapping
from fractions import Fraction
from importlib.resources import files

from harness.arithmetic.exact import Exact
from harness.arithmetic.formula import parse_exact
from harness.methods.forms.butcher import butcher_form
from harness.methods.program import Line
from harness.methods.tableau import Tableau


def tables(kind: str) -> dict[str, dict[str, str]]:
    """The methods of one file, by name."""
    return tomllib.loads((files(__package__) / "tables" / f"{kind}.toml").read_text("utf-8"))


def published_lines(table: Mapping[str, str]) -> tuple[Line, ...]:
    """The method as it is usually written."""
    b, bhat, *A = map(_numbers, (table["b"], table.get("bhat", ""), *table["A"].split(";")))
    if len(bhat) > len(b):
        A, b = [*A, b], [*b, Fraction(0)]
    tableau = Tableau.from_rows(A, b, e=[x - y for x, y in zip(b, bhat, strict=True)] if bhat else None)
    return butcher_form(tableau, "").lines


def _numbers(row: str) -> list[Exact]:
    return [parse_exact(entry) for entry in row.split()]
