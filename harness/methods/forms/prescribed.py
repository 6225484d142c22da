"""An implementation of a method that has given internal stability polynomials Q_j.

In any form, Q_j − Σ α_ij Q_i over the later lines i is the Butcher form's Q_j, and the result's Q is 1. Going
back from the result, a line's degree exceeds all later ones by at most 1. So the later Q_i take every degree
up to their highest, D, and α can set the coefficients of Q_j up to z^D freely, and no others.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from math import factorial

from harness.arithmetic.exact import Exact
from harness.errors import InputError, unknown_name
from harness.methods.forms.shu_osher import Sparse, butcher_rows, combine, shu_osher_form
from harness.methods.scheme import Scheme
from harness.methods.tableau import Tableau, tableau_of

# The work is about stages × degree² exact operations. This admits Euler extrapolation of order 38.
MAX_WORK = 10**6
_ONE = Fraction(1)


def prescribed_form(scheme: Scheme, targets: Mapping[str, Sequence[Exact]], name: str) -> Scheme:
    """A form whose stages y2, y3, ... have these Q_j, each given by its coefficients, the constant first.

    A stage that is not named keeps the Q_j of the Butcher form.
    """
    labels = {f"y{j + 1}": j for j in range(1, scheme.stages)}
    for label in targets:
        if label not in labels:
            raise unknown_name("stage", str(label), labels, f"{scheme.name} has {scheme.stages} stages.")
    wanted = {labels[label]: {k: a for k, a in enumerate(Q) if a != 0} for label, Q in targets.items()}
    return _design(tableau_of(scheme), wanted.get, name)


def taylor_form(scheme: Scheme, name: str) -> Scheme:
    """The form in which Q_j keeps its degree and leading coefficient, and below that follows exp(z) − 1."""

    def target(_stage: int, butcher: Sparse) -> Sparse:
        degree = max(butcher, default=0)
        return {k: butcher[k] if k == degree else Fraction(1, factorial(k)) for k in range(1, degree + 1)}

    return _design(tableau_of(scheme), target, name)


def _design(tableau: Tableau, target: Callable[[int, Sparse], Sparse], name: str) -> Scheme:
    """The form in which stage j has the polynomial `target(j, its Butcher polynomial)`."""
    s, butcher = tableau.stages, _butcher_polynomials(tableau)
    alpha: list[Sparse] = [{} for _ in range(s + 1)]
    # For each degree, the later line with the largest leading coefficient: it needs the smallest α.
    pivots: list[tuple[int, Sparse]] = [(s, butcher[s])]
    for j in range(s - 1, 0, -1):
        Q = target(j, butcher[j])
        rest = combine([(_ONE, Q), (-_ONE, butcher[j])])
        while rest:
            k = max(rest)
            if k >= len(pivots):
                raise InputError(
                    f"No implementation has this Q for y{j + 1}: its coefficient of z**{k} must be "
                    f"{butcher[j].get(k, 0)}, as in the Butcher form, and not {Q.get(k, 0)}. The later "
                    f"lines have degree {len(pivots) - 1} at most, so change no coefficient above that."
                )
            i, pivot = pivots[k]
            alpha[i][j] = rest[k] / pivot[k]
            rest = combine([(_ONE, rest), (-alpha[i][j], pivot)])
        degree = max(Q, default=0)
        if degree == len(pivots):
            pivots.append((j, Q))
        elif degree and abs(Q[degree]) > abs(pivots[degree][1][degree]):
            pivots[degree] = (j, Q)
    return shu_osher_form(tableau, alpha, name)


def _butcher_polynomials(tableau: Tableau) -> dict[int, Sparse]:
    """Q_j = z Σ K_ij Q_i of the Butcher form, by stage from 0, for all but the first stage."""
    s, K = tableau.stages, butcher_rows(tableau)
    Q: dict[int, Sparse] = {s: {0: _ONE}}
    for j in range(s - 1, 0, -1):
        Q[j] = {k + 1: a for k, a in combine((K[i][j], Q[i]) for i in Q if j in K[i]).items()}
        if s * max(Q[j], default=0) ** 2 > MAX_WORK:
            raise InputError(
                f"The method is too large to redesign: its {s} stages times the square of its degree exceed "
                f"{MAX_WORK:,}. Choose a smaller method or another form."
            )
    return Q
