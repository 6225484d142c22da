"""The forms that are written straight from a tableau."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from harness.methods.expression import Expr, H, Slope, U, f, weighted_sum
from harness.methods.program import COARSE_ERROR, ERROR, RESULT, Line
from harness.methods.scheme import Scheme
from harness.methods.tableau import Row, Tableau

# Writes Σ weight*slope, or None where that is zero.
Combine = Callable[[Row, Sequence[Expr]], Expr | None]


def plain_sum(row: Row, slopes: Sequence[Expr]) -> Expr | None:
    """Σ a_j k_j."""
    return weighted_sum(zip(row, slopes, strict=False))


def differenced_sum(row: Row, slopes: Sequence[Expr]) -> Expr | None:
    """(Σ a_j) k_1 + Σ a_j (k_j − k_1)."""
    changes = plain_sum(row[1:], [k - slopes[0] for k in slopes[1:]])
    first = (sum(row, Fraction(0)), slopes[0] if slopes else U)
    return weighted_sum([first] if changes is None else [first, (1, changes)])


def butcher_form(tableau: Tableau, name: str, combine: Combine = plain_sum) -> Scheme:
    """u + h*(Σ a_ij f(y_j)), with the estimate h*(Σ (b_j − b̂_j) f(y_j))."""
    lines: list[Line] = []
    slopes: list[Slope] = []

    def advance(row: Row) -> Expr:
        total = combine(row, slopes)
        return 1 * U if total is None else U + H * total

    used = _used_stages(tableau)
    for i, (row, c) in enumerate(zip(tableau.A, tableau.stated_nodes, strict=True)):
        stage = "u" if i == 0 else RESULT if i == tableau.stages - 1 and tableau.is_fsal else f"y{i + 1}"
        if i > 0:
            lines.append(Line(stage, advance(row)))
        slopes.append(f(stage, c))
        if i not in used:
            # No weight calls for this slope, but the method as given evaluates it.
            lines.append(Line(f"k{i + 1}", slopes[-1]))
    if not tableau.is_fsal:
        lines.append(Line(RESULT, advance(tableau.b)))
    return Scheme(name, [*lines, *estimator_lines(tableau, slopes, combine)])


def differenced_form(tableau: Tableau, name: str) -> Scheme:
    """u + h*(c_i f(u) + Σ a_ij (f(y_j) − f(u))): large weights multiply only small differences."""
    return butcher_form(tableau, name, differenced_sum)


def estimator_lines(tableau: Tableau, slopes: Sequence[Expr], combine: Combine = plain_sum) -> list[Line]:
    """h*(Σ e_j k_j) for each estimator of the tableau."""
    given = ((ERROR, tableau.e), (COARSE_ERROR, tableau.e_coarse))
    totals = {output: combine(weights, slopes) for output, weights in given if weights is not None}
    return [Line(output, 0 * U if total is None else H * total) for output, total in totals.items()]


def _used_stages(tableau: Tableau) -> set[int]:
    rows = (*tableau.A, tableau.b, tableau.e or (), tableau.e_coarse or ())
    return {j for row in rows for j, a in enumerate(row) if a != 0}
