"""Between the forms of any method: α and β, the tableau, residuals, and forms made to order.

Numbers may be integers, fractions, text such as "1/3" or "sqrt(2)", or floats. Floats are read as simple
fractions if all of an argument's are the roundings of such, and otherwise as their exact binary values.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from harness.arithmetic.exact import Exact
from harness.errors import InputError, unknown_name
from harness.methods.forms import shu_osher
from harness.methods.forms.prescribed import prescribed_form
from harness.methods.forms.shu_osher import Sparse
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.program import Program
from harness.methods.readers.entries import MAX_ROWS, Entries, limit_denominators, rows_of, simple_fractions
from harness.methods.scheme import Scheme, require_explicit
from harness.methods.tableau import Row, Tableau, tableau_of


@dataclass(frozen=True)
class ShuOsher:
    """Square α and β, with a row and column for each of `lines`: u, the lines that count, and the result."""

    lines: tuple[str, ...]
    alpha: tuple[Row, ...]
    beta: tuple[Row, ...]


def butcher_tableau(method: MethodLike) -> Tableau:
    """The exact tableau, which all forms of a method share."""
    return tableau_of(as_scheme(method))


def shu_osher_arrays(method: MethodLike) -> ShuOsher:
    """α and β of a scheme as it is written. The weight of u is in the first column of α.

    A line that is not passed to f has a column of zeros in β. The estimator is left out.

    >>> form = shu_osher_arrays("ssp22")
    >>> form.lines, [str(a) for a in form.alpha[2]], [str(b) for b in form.beta[2]]
    (('u', 'y2', 'u_new'), ['1/2', '1/2', '0'], ['0', '1/2', '0'])
    """
    program = _explicit(method).program
    if len(program.counted) + 2 > MAX_ROWS:
        raise InputError(f"The scheme has more than {MAX_ROWS:,} lines, too many for full arrays. Print it.")
    lines, *sparse = _read(program)
    zero = Fraction(0)
    return ShuOsher(
        lines, *(tuple(tuple(row.get(j, zero) for j in range(len(lines))) for row in rows) for rows in sparse)
    )


def from_shu_osher(alpha: Any, beta: Any, name: str = "shu-osher") -> Scheme:
    """The scheme y_i = v_i u + Σ (α_ij y_j + h β_ij f(y_j)), with y_1 = u and v_i = 1 − Σ α_ij.

    α and β may be full or ragged, with or without the zero row of y_1. Every y_j is passed to f.
    """
    return shu_osher.from_shu_osher(_matrix(alpha, "alpha"), _matrix(beta, "beta"), name)


def with_alpha(method: MethodLike, alpha: Any) -> Scheme:
    """The method in the Shu–Osher form that has this α. Its β follows from the tableau.

    >>> print(with_alpha("ssp22", [[0], [0, -1]]).body)
    y2 = u + h*f(u)
    u_new = 2*u + 3/2*h*f(u) - y2 + 1/2*h*f(y2)
    """
    scheme = _explicit(method)
    rows = shu_osher.lower_rows(_matrix(alpha, "alpha"), scheme.stages + 1, "alpha")
    return shu_osher.shu_osher_form(tableau_of(scheme), rows, f"{scheme.name} with given alpha")


def with_polynomials(method: MethodLike, Q: Mapping[str, Any]) -> Scheme:
    """An implementation whose stages y2, y3, ... have these Q_j, as coefficients with the constant first.

    A stage that is not named keeps the Q_j of the Butcher form. Coefficients above the highest degree of the
    later stages' Q_j are fixed by the method, and asking for others raises `InputError`.

    >>> print(with_polynomials("ssp22@butcher", {"y2": ["1/2", "1/2"]}).body)
    y2 = u + h*f(u)
    u_new = 1/2*u + 1/2*y2 + 1/2*h*f(y2)
    """
    scheme = _explicit(method)
    given = [getattr(q, "coefficients", q) for q in _by_line(Q, "Q", '{"y2": [0, "1/2"]}').values()]
    targets = dict(zip(Q, _matrix(given, "Q"), strict=True))
    return prescribed_form(scheme, targets, f"{scheme.name} with given Q")


def butcher_residuals(method: MethodLike, residuals: Mapping[str, Any]) -> dict[str, Exact]:
    """The residuals in the Butcher form that have the same effect as these have in the scheme as written.

    Both are by line, and a line that is not named has none. For a system, convert each component.

    >>> butcher_residuals("ssp22", {"y2": 1})
    {'y2': Fraction(1, 1), 'u_new': Fraction(1, 2)}
    """
    return _convert(method, residuals, to_butcher=True)


def shu_osher_residuals(method: MethodLike, residuals: Mapping[str, Any]) -> dict[str, Exact]:
    """The inverse of `butcher_residuals`."""
    return _convert(method, residuals, to_butcher=False)


def _convert(method: MethodLike, residuals: Mapping[str, Any], *, to_butcher: bool) -> dict[str, Exact]:
    """(I − α)⁻¹r or (I − α)r."""
    lines, alpha, _ = _read(_explicit(method).program)
    for label in _by_line(residuals, "The residuals", '{"y2": 1e-16}'):
        if label not in lines[1:]:
            raise unknown_name("line", str(label), lines[1:])
    (given,) = _matrix([[residuals.get(label, 0) for label in lines]], "the residuals")
    found: list[Exact] = []
    for row, r in zip(alpha, given, strict=True):
        found.append(sum((a * found[j] if to_butcher else -a * given[j] for j, a in row.items()), r))
    return dict(zip(lines[1:], found[1:], strict=True))


def _read(program: Program) -> tuple[tuple[str, ...], list[Sparse], list[Sparse]]:
    """The labels of u, of the lines that count and of the result, with their rows of α and β."""
    place = {j: i for i, j in enumerate((0, *program.counted, program.result))}
    rows = [shu_osher.shu_osher_row(program, j) for j in place]
    # The only state without a place is a compensated sum's carry, which is zero in exact arithmetic.
    alpha, beta = (
        [{place[m]: a for m, a in row.items() if m in place} for row in part]
        for part in zip(*rows, strict=True)
    )
    return tuple(program.values[j].label for j in place), alpha, beta


def _explicit(method: MethodLike) -> Scheme:
    require_explicit(scheme := as_scheme(method), "The Shu–Osher form")
    return scheme


def _by_line(values: Mapping[str, Any], name: str, example: str) -> Mapping[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{name} must be given by line, as in {example}.")
    return values


def _matrix(value: Any, name: str) -> list[list[Exact]]:
    rows = rows_of(value, name)
    with suppress(LookupError):
        rows = simple_fractions(rows)
    matrix = Entries().matrix(rows, name)
    limit_denominators(matrix, name)
    return matrix
