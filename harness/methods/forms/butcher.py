"""The forms that are written straight from a tableau."""

from collections.abc import Callable
from fractions import Fraction

from harness.methods.expression import Expr, H, Slope, U, f, weighted_sum
from harness.methods.program import COARSE_ERROR, ERROR, RESULT, Line
from harness.methods.scheme import Scheme
from harness.methods.tableau import Row, Tableau

# Writes Σ weight*slope, or None where that is zero.
Combine = Callable[[Row, list[Slope]], Expr | None]


def butcher_form(tableau: Tableau, name: str) -> Scheme:
    """u + h*(Σ a_ij f(y_j)), with the estimate h*(Σ (b_j − b̂_j) f(y_j))."""
    return write_stages(tableau, name, lambda row, slopes: weighted_sum(zip(row, slopes, strict=False)))


def differenced_form(tableau: Tableau, name: str) -> Scheme:
    """u + h*(c_i f(u) + Σ a_ij (f(y_j) − f(u))): large weights meet only small differences."""

    def combine(row: Row, slopes: list[Slope]) -> Expr | None:
        if not row:
            return None
        changes = weighted_sum((a, k - slopes[0]) for a, k in zip(row[1:], slopes[1:], strict=False))
        first = (sum(row, Fraction(0)), slopes[0])
        return weighted_sum([first] if changes is None else [first, (1, changes)])

    return write_stages(tableau, name, combine)


def write_stages(tableau: Tableau, name: str, combine: Combine) -> Scheme:
    """One line for each stage, for the result and for each estimator."""
    lines: list[Line] = []
    slopes: list[Slope] = []

    def advance(row: Row) -> Expr:
        total = combine(row, slopes)
        return 1 * U if total is None else U + H * total

    s = tableau.stages
    last_is_result = s > 1 and tableau.b[-1] == 0 and tableau.A[-1] == tableau.b[:-1]
    used = _used_stages(tableau)
    for i, (row, c) in enumerate(zip(tableau.A, tableau.c, strict=True)):
        stage = "u" if i == 0 else RESULT if i == s - 1 and last_is_result else f"y{i + 1}"
        if i > 0:
            lines.append(Line(stage, advance(row)))
        slopes.append(f(stage, None if c == sum(row, Fraction(0)) else c))
        if i not in used:
            # No weight calls for this slope, but the method as given evaluates it.
            lines.append(Line(f"k{i + 1}", slopes[-1]))
    if not last_is_result:
        lines.append(Line(RESULT, advance(tableau.b)))
    for output, weights in ((ERROR, tableau.e), (COARSE_ERROR, tableau.e_coarse)):
        if weights is not None:
            total = combine(weights, slopes)
            lines.append(Line(output, 0 * U if total is None else H * total))
    return Scheme(name, lines)


def _used_stages(tableau: Tableau) -> set[int]:
    rows = (*tableau.A, tableau.b, tableau.e or (), tableau.e_coarse or ())
    return {j for row in rows for j, a in enumerate(row) if a != 0}
