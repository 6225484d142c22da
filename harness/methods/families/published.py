"""The methods whose coefficients are listed in `tables/`, each with its source.

Entries are separated by spaces and the rows of A by semicolons. An explicit A starts at its second row; an
implicit one has its diagonal. A `bhat` longer than `b` also weighs f at the new value. With `filter` γ, the
estimate is multiplied by (I − hγJ)⁻¹.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from importlib.resources import files

from harness.arithmetic.exact import Exact
from harness.arithmetic.formula import parse_exact
from harness.methods.forms.butcher import default_form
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
    if "filter" in table:
        tableau = replace(tableau, error_filter=parse_exact(table["filter"]))
    return default_form(tableau, "").lines


def _numbers(row: str) -> list[Exact]:
    return [parse_exact(entry) for entry in row.split()]
