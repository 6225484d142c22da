"""Shu–Osher forms: y_i = v_i u + Σ (α_ij y_j + h β_ij f(y_j)), with y_1 = u and v_i = 1 − Σ α_ij.

With K = [A; b], any strictly lower triangular α gives a form of the same method, whose β is (I − α)K.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import Expr, H, Name, Sum, U, f
from harness.methods.forms.butcher import estimator_lines
from harness.methods.program import RESULT, Line, Program
from harness.methods.scheme import Scheme
from harness.methods.ssp import ssp_coefficient
from harness.methods.tableau import Tableau, tableau_of

# The nonzero entries of a row, by column from 0.
Sparse: TypeAlias = dict[int, Exact]
Matrix: TypeAlias = Sequence[Sequence[Exact]]

# A derived form's exact coefficients lengthen with every stage, and the work grows with their square.
MAX_COEFFICIENT_DIGITS = 2_000
_TOO_LONG = 10**MAX_COEFFICIENT_DIGITS
_ZERO, _ONE = Fraction(0), Fraction(1)


def from_shu_osher(alpha: Matrix, beta: Matrix, name: str, v: Sequence[Exact] | None = None) -> Scheme:
    """The scheme of α and β, each full or a ragged lower triangle, with or without the zero row of y_1.

    `v` has an entry for each row given. It replaces 1 − Σ α_ij, so that a file runs as it is written.

    >>> half = Fraction(1, 2)
    >>> print(from_shu_osher([[1], [0, half]], [[1], [0, half]], "ssp22").body)
    y2 = u + h*f(u)
    u_new = 1/2*u + 1/2*y2 + 1/2*h*f(y2)
    """
    if len(alpha) != len(beta) or not beta:
        raise InputError(
            f"alpha has {len(alpha)} rows and beta has {len(beta)}. Each needs one for every stage after "
            "the first, and one for the result."
        )
    # With the first row present, the last column would belong to the result, which nothing may use.
    rows = len(beta) + any(any(matrix[-1][len(beta) - 1 :]) for matrix in (alpha, beta))
    if rows == 1:
        raise InputError("alpha and beta hold only zeros. Euler's method is alpha = [[1]], beta = [[1]].")
    weights = lower_rows(alpha, rows, "alpha")
    if v is None:
        weights = _with_u(weights)
    elif len(v) != len(alpha):
        raise InputError(f"v has {len(v)} entries but needs {len(alpha)}, one for each row of alpha.")
    else:
        for row, weight in zip(weights[rows - len(v) :], v, strict=True):
            row[0] = row.get(0, _ZERO) + weight
    return Scheme(name, _lines(weights, lower_rows(beta, rows, "beta"), [None] * (rows - 1))[0])


def lower_rows(matrix: Matrix, count: int, name: str) -> list[Sparse]:
    """The `count` rows of a strictly lower triangular matrix, whose first row may have been left out."""
    if len(matrix) not in (count - 1, count):
        raise InputError(f"{name} has {len(matrix)} rows but needs {count}, or {count - 1} without y_1's.")
    missing = count - len(matrix)
    rows = [_sparse(row) for row in [*[()] * missing, *matrix]]
    for i, row in enumerate(rows):
        if row and max(row) >= i:
            raise InputError(
                f"The method is implicit: row {i + 1 - missing} of {name} makes stage {i + 1} depend on "
                f"stage {max(row) + 1}. Only explicit methods can be run and analysed."
            )
    return rows


def shu_osher_form(tableau: Tableau, alpha: Sequence[Sparse], name: str) -> Scheme:
    """The form of a tableau that has this α, with a row for each stage and one for the result."""
    K = butcher_rows(tableau)
    beta = [combine([(_ONE, K[i]), *((-a, K[j]) for j, a in row.items())]) for i, row in enumerate(alpha)]
    return _write(tableau, alpha, beta, name)


def canonical_form(scheme: Scheme, name: str) -> Scheme:
    """The form with α = Cβ for the SSP coefficient C: each line is a convex combination of Euler steps.

    An irrational C is rounded down to 20 digits, which leaves the form convex and the tableau exact.
    """
    tableau = tableau_of(scheme)
    C = ssp_coefficient(tableau)
    if not isinstance(C, Fraction) or C == 0:
        raise InputError(
            f"{scheme.name} has no canonical form, because its SSP coefficient is {C}. Choose an SSP method, "
            "such as ssp33, or another form."
        )
    beta: list[Sparse] = []
    for row in butcher_rows(tableau):
        beta.append(combine([(_ONE, row), *((-C * a, beta[j]) for j, a in row.items())]))
    return _write(tableau, [{j: C * b for j, b in row.items()} for row in beta], beta, name)


def shu_osher_row(program: Program, line: int) -> tuple[Sparse, Sparse]:
    """The weights α of earlier states in a line, and β of the slopes at them, by index in the program."""
    alpha: Sparse = defaultdict(Fraction)
    beta: Sparse = defaultdict(Fraction)
    pending = dict(program.values[line].terms)
    while pending:
        weight = pending.pop(m := max(pending))
        value = program.values[m]
        if value.argument is not None:
            beta[value.argument] += weight
        elif value.is_slope:
            pending.update({k: pending.get(k, _ZERO) + weight * a for k, a in value.terms})
        else:
            alpha[m] += weight
    return alpha, beta


def butcher_rows(tableau: Tableau) -> list[Sparse]:
    """The rows of K."""
    return [_sparse(row) for row in (*tableau.A, tableau.b)]


def combine(terms: Iterable[tuple[Exact, Mapping[int, Exact]]]) -> Sparse:
    """Σ weight*row."""
    total: Sparse = {}
    for weight, row in terms:
        for j, a in row.items():
            total[j] = total[j] + weight * a if j in total else weight * a
    if any(
        isinstance(a, Fraction) and max(abs(a.numerator), a.denominator) > _TOO_LONG for a in total.values()
    ):
        raise InputError(
            f"This form's exact coefficients need more than {MAX_COEFFICIENT_DIGITS:,} digits. Choose a "
            "method with fewer stages, or another form."
        )
    return {j: a for j, a in total.items() if a != 0}


def _sparse(row: Sequence[Exact]) -> Sparse:
    return {j: a for j, a in enumerate(row) if a != 0}


def _with_u(alpha: Sequence[Sparse]) -> list[Sparse]:
    """α with v added to its first column, so that each row sums to 1."""
    return [row | {0: _ONE - sum((a for j, a in row.items() if j), _ZERO)} for row in alpha]


def _write(tableau: Tableau, alpha: Sequence[Sparse], beta: Sequence[Sparse], name: str) -> Scheme:
    """The scheme of a form of `tableau`, with its stage times and its estimators."""
    last, times = tableau.stages - 1, tableau.stated_nodes
    if tableau.is_fsal and last not in alpha[-1]:
        # The last stage is the result, so that its slope can start the next step.
        alpha, beta = [*alpha[:last], alpha[-1]], [*beta[:last], beta[-1]]
    lines, slopes = _lines(_with_u(alpha), beta, times)
    if len(slopes) < tableau.stages:
        slopes.append(f(RESULT, times[last]))
        if not (tableau.e and tableau.e[last]):
            lines.append(Line(f"k{last + 1}", slopes[last]))
    return Scheme(name, [*lines, *estimator_lines(tableau, slopes)])


def _lines(
    alpha: Sequence[Sparse], beta: Sequence[Sparse], times: Sequence[Exact | None]
) -> tuple[list[Line], list[Expr]]:
    """A line for each row after the first, and the slope of each stage. `alpha` includes v."""
    states = [U, *(Name(f"y{i}") for i in range(2, len(alpha))), Name(RESULT)]
    lines: list[Line] = []
    slopes: list[Expr] = []
    for i in range(1, len(alpha)):
        slopes.append(f(states[i - 1], times[i - 1]))
        if i - 1 not in beta[i]:
            # Stages are numbered in the order in which f is called, so the call cannot wait for its use.
            lines.append(Line(f"k{i}", slopes[-1]))
            slopes[-1] = Name(f"k{i}")
        terms: list[tuple[bool, Expr]] = []
        for j in sorted({*alpha[i], *beta[i]}):
            if (a := alpha[i].get(j, _ZERO)) != 0:
                minus = a < 0 and bool(terms)
                size = -a if minus else a
                terms.append((minus, states[j] if size == 1 else size * states[j]))
            if (b := beta[i].get(j, _ZERO)) != 0:
                terms.append((b < 0, (H if abs(b) == 1 else abs(b) * H) * slopes[j]))
        total = Sum(tuple(terms)) if len(terms) > 1 or (terms and terms[0][0]) else None
        # A bare copy would be another name for an earlier stage, and not a stage of its own.
        lines.append(Line(states[i].name, total or (1 * terms[0][1] if terms else 0 * U)))
    return lines, slopes
