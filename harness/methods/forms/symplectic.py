"""The form of a symplectic method that is still symplectic once its coefficients are rounded.

With L_i = h b_i f(y_i) and μ_ij = a_ij/b_j, a method is symplectic if μ_ij + μ_ji = 1, whatever the b_i.
See Antoñana, Makazaga and Murua, arXiv:1702.03354. Above the diagonal, μ_ij L_j is written L_j − μ_ji L_j, so
that the condition holds in every precision.
"""

from fractions import Fraction
from itertools import combinations_with_replacement

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import Expr, H, Name, Solve, U, f, weighted_sum
from harness.methods.program import CARRY_OUT, RESULT, Line
from harness.methods.scheme import Scheme
from harness.methods.tableau import Tableau

# Coefficients printed from float64 meet the condition this closely.
_ROUNDING = Fraction(1, 10**13)


def symplectic_form(tableau: Tableau, name: str) -> Scheme:
    """The stages as one block, and a compensated update. An estimator is left out."""
    A, b, stages = tableau.square, tableau.b, range(tableau.stages)
    pairs = combinations_with_replacement(stages, 2)
    if not all(b) or any(abs(A[i][j] / b[j] + A[j][i] / b[i] - 1) > _ROUNDING for i, j in pairs):
        raise InputError(
            "The method has no symplectic form, because b_i a_ij + b_j a_ji = b_i b_j does not hold with "
            "nonzero weights. Try gauss-6@symplectic."
        )
    names, L = [f"y{i + 1}" for i in stages], [Name(f"L{i + 1}") for i in stages]
    carry, update = Name("carry"), Name("du")

    def term(i: int, j: int) -> tuple[Exact | int, Expr]:
        if j > i:
            return 1, L[j] - _quotient(A[j][i], b[i]) * L[j]
        return Fraction(1, 2) if j == i else _quotient(A[i][j], b[j]), L[j]

    lines = [Line("solve", Solve(tuple(names)))]
    lines += [Line(L[i].name, b[i] * H * f(names[i], c)) for i, c in enumerate(tableau.stated_nodes)]
    lines += [
        Line(names[i], U + (weighted_sum([(1, carry), *(term(i, j) for j in stages)]) or U)) for i in stages
    ]
    lines += [Line(update.name, sum(L, carry)), Line(RESULT, U + update)]
    return Scheme(name, [*lines, Line(CARRY_OUT, update - (Name(RESULT) - U))])


def _quotient(a: Exact, b: Exact) -> Exact:
    """a/b, with no more decimals than a if a is a long decimal, which has been rounded already."""
    mu = a / b
    if isinstance(a, Fraction) and isinstance(mu, Fraction) and a.denominator > 10**15:
        return round(mu, len(str(a.denominator)) + 1)
    return mu
