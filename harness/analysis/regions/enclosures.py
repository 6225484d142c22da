"""P, the Q_j and the tableau in ball arithmetic, for schemes whose exact ones are too long to write down.

With damping, each coefficient of P for a 200-stage RKC method is a fraction of a million digits.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from math import factorial
from typing import Any, TypeAlias

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from harness.analysis.algebra import Polynomial
from harness.analysis.polynomials import Output, counted_lines, output_index, polynomials
from harness.arithmetic.exact import Exact, Radical, to_ball
from harness.methods.scheme import Scheme, require_explicit
from harness.methods.sensitivity import backward_sweep
from harness.methods.tableau import Row, Tableau, tableau_of

# Exact arithmetic is used up to products of this many bits. A radical counts as a very long number.
_EXACT_BITS = 50_000
_RADICAL_BITS = 4_000
_BITS = 256


@dataclass(frozen=True)
class Enclosed:
    """P or one Q_j, computed by the backward sweep in ball arithmetic at the precision asked for."""

    scheme: Scheme
    output: Output
    index: int
    degree: int

    def balls(self) -> Any:
        """An `arb_poly` that contains the polynomial, at flint's current precision or better."""
        return _swept(self.scheme, self.output, 1 << (ctx.prec - 1).bit_length())[self.index]

    def rational(self, bits: int = _BITS) -> Any:
        """An `fmpq_poly` within `bits` bits. A coefficient that cannot be told from that of exp is that."""
        with ctx.workprec(bits):
            pairs = ((a, fmpq(1, factorial(k))) for k, a in enumerate(self.balls().coeffs()))
            return fmpq_poly([b if a.overlaps(arb(b)) else centre(a) for a, b in pairs])


Evaluable: TypeAlias = Polynomial | Enclosed


@lru_cache(maxsize=16)
def evaluable_polynomials(scheme: Scheme, output: Output = "result") -> tuple[Evaluable, list[Evaluable]]:
    """P and the Q_j that count: exact if that is cheap, or if balls leave a degree in doubt."""
    require_explicit(scheme, "A polynomial stability function")
    if _is_long(scheme):
        swept = _swept(scheme, output, _BITS)
        wanted = (0, *counted_lines(scheme, output))
        # The estimator's own P is never used, and its leading terms often cancel.
        needed = wanted if output == "result" else wanted[1:]
        if not any(swept[j][swept[j].degree()].contains(0) for j in needed if swept[j].degree() >= 0):
            P, *Q = (Enclosed(scheme, output, j, swept[j].degree()) for j in wanted)
            return P, list(Q)
    exact = polynomials(scheme, output)
    return exact.P, list(exact.Q.values())


def stability_polynomial(scheme: Scheme) -> Evaluable:
    """P, in the form that is quickest to work with."""
    return evaluable_polynomials(scheme, "result")[0]


def short_tableau(scheme: Scheme) -> Tableau:
    """The exact tableau if it is cheap, and else one rounded to 256 bits."""
    if scheme.is_implicit or not _is_long(scheme):
        return tableau_of(scheme)
    program, lift = scheme.program, cache(to_ball)

    def row(output: int, length: int) -> Row:
        # At z = 0 a slope reaches a line directly or not at all.
        with ctx.workprec(_BITS + 2 * scheme.stages):
            swept = backward_sweep(program, output, 0, lift, arb(1))
        with ctx.workprec(_BITS):
            centres = (centre(swept[j]) for j in program.evaluations[:length])
            return tuple(Fraction(int(a.p), int(a.q)) for a in centres)

    return Tableau(
        tuple(row(j, i) for i, j in enumerate(program.arguments)),
        row(program.result, scheme.stages),
        tuple(program.values[j].time for j in program.evaluations),
        None if program.error is None else row(program.error, scheme.stages),
        None if program.coarse_error is None else row(program.coarse_error, scheme.stages),
    )


def _is_long(scheme: Scheme) -> bool:
    """Whether the product of coefficients along some chain of lines passes `_EXACT_BITS`."""
    lengths: list[int] = []
    for value in scheme.program.values:
        inherited = 0 if value.argument is None else lengths[value.argument]
        lengths.append(max((lengths[m] + _length(a) for m, a in value.terms), default=inherited))
    return max(lengths) > _EXACT_BITS


def _length(a: Exact) -> int:
    return _RADICAL_BITS if isinstance(a, Radical) else max(abs(a.numerator), a.denominator).bit_length() - 1


@lru_cache(maxsize=8)
def _swept(scheme: Scheme, output: Output, bits: int) -> list[Any]:
    # A three-term recurrence widens a ball by up to two bits a stage.
    with ctx.workprec(bits + 2 * scheme.stages):
        index = output_index(scheme, output)
        return backward_sweep(scheme.program, index, arb_poly([0, 1]), to_ball, arb_poly([1]))


def centre(ball: Any) -> Any:
    """The midpoint at the current precision, as an `fmpq`; 0 for a ball that contains it."""
    mantissa, exponent = (+ball).mid().man_exp()
    return fmpq(0) if ball.contains(0) else mantissa * fmpq(2) ** int(exponent)
