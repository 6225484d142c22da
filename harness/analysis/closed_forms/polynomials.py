"""P and every Q_j of a family's member, from the paper's formulas and not from the scheme."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

from flint import fmpq_poly

from harness.analysis.algebra import Polynomial
from harness.analysis.closed_forms.arguments import one_of, whole_number
from harness.analysis.closed_forms.extrapolation import EULER, MIDPOINT, extrapolation_polynomials
from harness.analysis.closed_forms.ssp import ssp2_polynomials, ssp3_polynomials

# Each family's formulas, and the size beyond which their exact coefficients would fill gigabytes.
_FORMULAS: dict[str, tuple[Callable[[int, Any], tuple[Any, list[Any]]], int]] = {
    "ssp2": (ssp2_polynomials, 900),
    "ssp3": (ssp3_polynomials, 900),
    EULER: (partial(extrapolation_polynomials, EULER), 100),
    MIDPOINT: (partial(extrapolation_polynomials, MIDPOINT), 100),
}
FAMILIES = tuple(_FORMULAS)


def family_polynomials(family: str, size: int) -> tuple[Polynomial, tuple[Polynomial, ...]]:
    """P, and the Q_j in the order of the natural form's lines. `size` is the stages or the order.

    >>> family_polynomials("euler-extrap", 2)
    (1 + z + 1/2*z**2, (-1, 2 + z, 2))
    """
    formulas, largest = _FORMULAS[one_of("family", family, FAMILIES)]
    P, Q = formulas(whole_number(size, "The size", 2, largest), fmpq_poly([0, 1]))
    return Polynomial({Fraction(1): P}), tuple(Polynomial({Fraction(1): q}) for q in Q)
