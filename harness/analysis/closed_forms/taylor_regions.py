"""How far the stability regions of the Taylor polynomials of exp(z) reach."""

from fractions import Fraction
from functools import lru_cache
from math import e, factorial, sqrt

from harness.analysis.algebra import Polynomial
from harness.analysis.closed_forms.arguments import one_of, whole_number
from harness.analysis.regions.sets import Region, maximize

PARTS = ("whole", "left")
# Up to here a radius takes a second or less.
MAX_DEGREE = 100


def taylor_radius(degree: int, over: str = "whole") -> float:
    """The largest |z| with |Σ z^k/k!| ≤ 1, islands included; with `over="left"`, among Re z ≤ 0.

    >>> round(taylor_radius(12), 3), round(taylor_radius(12, "left"), 3)
    (8.035, 5.824)
    """
    return _radius(whole_number(degree, "The degree", 1, MAX_DEGREE), one_of("set", over, PARTS))


@lru_cache(maxsize=2 * MAX_DEGREE)
def _radius(degree: int, over: str) -> float:
    P = Polynomial.of(Fraction(1, factorial(k)) for k in range(degree + 1))
    return maximize(Polynomial.of([0, 1]), Region(P, left=over == "left"))[0]


def taylor_radius_bounds(degree: int, over: str = "whole") -> dict[str, float]:
    """The upper bounds on `taylor_radius` that the paper quotes and that hold at this degree, by name.

    >>> taylor_radius_bounds(5)
    {'theorem': 8.0}
    """
    p = whole_number(degree, "The degree", 1, 10**12)
    if one_of("set", over, PARTS) == "left":
        return {"theorem": 0.95 * p} if p >= 3 else {}
    bounds = {"theorem": 1.6 * p} if p >= 2 else {}
    # The least ε for which the lemma |z| ≤ (1 + ε)p covers this degree.
    epsilon = 1.0085 * e / sqrt(p)
    return bounds | ({"large-order theorem": (1 + epsilon) * p} if epsilon < 1 else {})
