"""P, the Q_j and the solver gains of an implicit scheme as quotients of polynomials."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from flint import acb, arb, arb_poly, ctx, fmpq, fmpq_poly

from harness.analysis.polynomials import Output, Quotients, block_determinants, quotients
from harness.analysis.regions.axes import TOUCHING
from harness.analysis.regions.enclosures import centre
from harness.arithmetic.exact import to_ball
from harness.errors import InputError
from harness.methods.scheme import Scheme

# Tracing the region's boundary takes about a minute at this size.
MAX_STAGES = 64
# Monomials lose about two bits per stage, so this leaves float64's digits at any size up to the limit.
BITS = 256


@dataclass(frozen=True, eq=False)
class Ratio:
    """A rational function. `balls` holds `arb_poly` enclosures of its exact numerator and denominator."""

    balls: tuple[Any, Any]

    @cached_property
    def rounded(self) -> tuple[Any, Any]:
        """Numerator and denominator as `fmpq_poly`, to `BITS` bits.

        Rounded coefficients leave tiny terms above the denominator's degree, which would make the function
        unbounded. Those that matter only beyond |z| = 1/`TOUCHING` are dropped.
        """
        with ctx.workprec(BITS):
            N, D = (fmpq_poly([centre(a) for a in poly.coeffs()]) for poly in self.balls)
        while N.degree() > D.degree() and abs(float(N[N.degree()] / D[D.degree()])) < TOUCHING:
            N = N.truncate(N.degree())
        common = N.gcd(D)
        return N // common, D // common

    @cached_property
    def _polys(self) -> tuple[Any, ...]:
        with ctx.workprec(BITS):
            return tuple(map(arb_poly, self.rounded))

    def modulus(self, z: Any) -> float:
        """At a complex number or an `acb`, which may be infinite."""
        if not (z := acb(z)).is_finite():
            N, D = self.rounded
            return math.inf if N.degree() > D.degree() else abs(float(N[D.degree()] / D[D.degree()]))
        with ctx.workprec(BITS):
            above, below = (abs(poly(z)) for poly in self._polys)
            return math.inf if below.contains(0) else float(above / below)

    def squares(self, start: complex, direction: complex) -> tuple[Any, Any]:
        """|numerator|² and |denominator|² at z = start + t*direction, as `fmpq_poly` in t."""
        x, y = (
            fmpq_poly([fmpq(*float(a).as_integer_ratio()) for a in pair])
            for pair in ((start.real, direction.real), (start.imag, direction.imag))
        )

        def square(poly: Any) -> Any:
            real = imaginary = fmpq_poly()
            for a in reversed(poly.coeffs()):
                real, imaginary = real * x - imaginary * y + a, real * y + imaginary * x
            return real * real + imaginary * imaginary

        return square(self.rounded[0]), square(self.rounded[1])


@lru_cache(maxsize=16)
def ratios(scheme: Scheme, output: Output = "result") -> Quotients[Ratio]:
    """The functions of the result or of the error estimate, computed in ball arithmetic."""
    if scheme.stages > MAX_STAGES:
        raise InputError(
            f"{scheme.name} is implicit with {scheme.stages} stages. Its stability region can be analysed "
            f"for at most {MAX_STAGES}."
        )
    with ctx.workprec(2 * BITS + 16 * scheme.stages):
        found = quotients(
            scheme, output, lambda coefficients: arb_poly([*map(to_ball, coefficients)]), to_ball
        )
    return Quotients(Ratio(found.P), [*map(Ratio, found.Q)], [*map(Ratio, found.gains)])


@lru_cache(maxsize=16)
def near_poles(scheme: Scheme) -> list[Any]:
    """A point beside each z at which the stage equations are singular, as an `acb`."""
    with ctx.workprec(BITS):
        determinants = {det.rational(BITS).str(): det.rational(BITS) for det in block_determinants(scheme)}
        roots = (root for det in determinants.values() for root, _ in det.complex_roots())
        return [(root * (1 + arb(2) ** -80)).mid() for root in roots]
