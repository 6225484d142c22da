"""The methods whose coefficients are listed in `tables/`, each with its source.

Entries are separated by spaces, and rows by semicolons. The keys of a table say how the method is written.

- `A`, `b`: a tableau. An explicit A starts at its second row; an implicit one has its diagonal.
- `alpha`, `beta`: a Shu–Osher form, from its second stage on.
- `storage`: a recurrence of `low_storage`, with that function's arguments. For 2S and 3S*, gamma1 is left
  out and chosen so that u has the weight 1 exactly.
- `bhat` or `e` = b − bhat: an estimator. A `bhat` longer than `b` also weighs f at the new value. With
  `filter` γ, the estimate is multiplied by (I − hγJ)⁻¹.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from importlib.resources import files
from itertools import accumulate

from harness.arithmetic.exact import Exact
from harness.arithmetic.formula import parse_exact
from harness.methods.families import low_storage
from harness.methods.forms.butcher import default_form
from harness.methods.forms.shu_osher import from_shu_osher, lower_rows, shu_osher_form
from harness.methods.program import Line
from harness.methods.scheme import Scheme
from harness.methods.tableau import Tableau, tableau_of

_ZERO = Fraction(0)


def tables(kind: str) -> dict[str, dict[str, str]]:
    """The methods of one file, by name."""
    return tomllib.loads((files(__package__) / "tables" / f"{kind}.toml").read_text("utf-8"))


def published_lines(table: Mapping[str, str]) -> tuple[Line, ...]:
    """The method as it is usually written."""
    return (_low_storage if "storage" in table else _shu_osher if "alpha" in table else _tableau)(table).lines


def _tableau(table: Mapping[str, str]) -> Scheme:
    A, (b,), (bhat,), (e,) = (_rows(table, key) for key in ("A", "b", "bhat", "e"))
    if len(bhat) > len(b):
        A, b = [*A, b], [*b, _ZERO]
    tableau = Tableau.from_rows(A, b, e=e or [x - y for x, y in zip(b, bhat, strict=False)] or None)
    return default_form(replace(tableau, error_filter=next(iter(_rows(table, "filter")[0]), None)), "")


def _shu_osher(table: Mapping[str, str]) -> Scheme:
    alpha, (bhat,) = _rows(table, "alpha"), _rows(table, "bhat")
    scheme = from_shu_osher(alpha, _rows(table, "beta"), "")
    if not bhat:
        return scheme
    tableau = tableau_of(scheme)
    pair = replace(tableau, e=tuple(x - y for x, y in zip(tableau.b, bhat, strict=True)))
    return shu_osher_form(pair, lower_rows(alpha, scheme.stages + 1, "alpha"), "")


def _low_storage(table: Mapping[str, str]) -> Scheme:
    def rows(*keys: str) -> list[list[Exact]]:
        return [_rows(table, key)[0] for key in keys]

    if table["storage"] == "2N":
        A, B = rows("A", "B")
        return low_storage.two_n(A, B, "")
    if table["storage"] in ("2R", "3R"):
        a, a2, b, bhat = rows("a", "a2", "b", "bhat")
        return low_storage.van_der_houwen(a, a2, b, bhat, "")
    gamma2, gamma3, delta, beta = rows("gamma2", "gamma3", "delta", "beta")
    gamma3 = gamma3 or [_ZERO] * len(beta)
    gamma1 = [1 - g3 - g2 * total for g2, g3, total in zip(gamma2, gamma3, accumulate(delta), strict=True)]
    return low_storage.three_s_star(gamma1, gamma2, gamma3, delta, beta, "")


def _rows(table: Mapping[str, str], key: str) -> list[list[Exact]]:
    return [[parse_exact(entry) for entry in row.split()] for row in table.get(key, "").split(";")]
