"""Local defects: what is left over when the true solution is put into a scheme's lines."""

from fractions import Fraction
from math import factorial

import gmpy2
import numpy as np

from harness.analysis.closed_forms.arguments import whole_number
from harness.arithmetic.exact import Exact
from harness.methods.conditions import to_mpfr
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.order import ROUNDING_DEFECT, order_from_defects
from harness.methods.tableau import tableau_of

# Far above the order of any method; the cost of c**k grows with k.
MAX_DERIVATIVE = 200


def stage_order(method: MethodLike) -> int:
    """The largest q with θ_k = 0 for every k ≤ q, in the stages and the result, allowing for rounding.

    That is the largest q with the simplifying assumptions B(q) and C(q). An explicit method has at most 1,
    since the first line that leaves u has θ_2 = c²/2.

    >>> stage_order("pd87"), stage_order("radau-3")
    (1, 3)
    """
    scheme = as_scheme(method)
    program = scheme.program
    times = [
        *zip(program.arguments, (program.values[j].time for j in program.evaluations), strict=True),
        (program.result, Fraction(1)),
    ]
    misses = (miss for j, c in times for miss in (program.values[j].weight - 1, program.values[j].c - c))
    consistent = all(abs(miss) <= Fraction(ROUNDING_DEFECT) for miss in misses)
    if not (consistent and scheme.is_implicit):
        return int(consistent)
    tableau = tableau_of(scheme)
    with gmpy2.context(precision=512):
        K = np.array([[*map(to_mpfr, row)] for row in (*tableau.A, tableau.b)])
        c = np.array([*map(to_mpfr, tableau.c), 1])
        defects = [float(abs(k * (K @ c[:-1] ** (k - 1)) - c**k).max()) for k in range(1, scheme.stages + 3)]
    return max(order_from_defects(defects), 1)


def local_defects(method: MethodLike, k: int) -> dict[str, Exact]:
    """θ_k for each line that M is taken over, and for the result.

    With u(t + c_j h) in place of every line j, that line misses by Σ_k θ_k h^k u^(k)(t), and the step by
    Σ_j Q_j(z) times that. The factor 1/k! is part of θ_k; the paper has it there and again in the sum. A
    line that holds an increment stands for u(t + c_j h) − u(t).

    >>> local_defects("ssp22", 2)
    {'y2': Fraction(1, 2), 'u_new': Fraction(-1, 4)}
    """
    k = whole_number(k, "k", 0, MAX_DERIVATIVE)
    program = as_scheme(method).program
    # A stage stands for the solution at the time at which f is evaluated there.
    times = {program.values[j].argument: program.values[j].time for j in program.evaluations}
    # k! times the coefficient of h^k u^(k)(t) in what each value stands for.
    ideal: list[Exact] = []
    defects: dict[int, Exact] = {}
    for j, value in enumerate(program.values):
        computed = sum((a * ideal[m] for m, a in value.terms), Fraction(0))
        if value.argument is not None:
            ideal.append(k * value.time ** (k - 1) if k else Fraction(0))
        elif value.is_slope:
            ideal.append(computed)
        else:
            ideal.append(
                Fraction(1) if j == program.result else times.get(j, value.c) ** k if k else value.weight
            )
            defects[j] = (ideal[j] - computed) / factorial(k)
    return {program.values[j].label: defects[j] for j in (*program.counted, program.result)}
