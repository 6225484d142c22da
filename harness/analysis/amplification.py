"""The amplification factor M: the largest |Q_j(z)| over a scheme's lines and a set of z."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import acb
from numpy.typing import ArrayLike, NDArray

from harness.analysis.algebra import Polynomial
from harness.analysis.implicit.maxima import peak_on_ray, peak_on_set
from harness.analysis.implicit.ratios import ratios
from harness.analysis.polynomials import Output, counted_lines, output_index
from harness.analysis.regions.axes import imaginary_interval, real_interval
from harness.analysis.regions.enclosures import evaluable_polynomials, short_tableau, stability_polynomial
from harness.analysis.regions.level_points import Complexes, enclosure
from harness.analysis.regions.maximum import NO_PEAK, Functions, Peak, highest, peak_at
from harness.analysis.regions.sets import Points, Region, Segment, ZSet
from harness.analysis.spectrum import as_points
from harness.arithmetic.base import Floats
from harness.arithmetic.exact import Exact
from harness.errors import unknown_name
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep, filtered
from harness.methods.ssp import ssp_coefficient

SETS = ("origin", "left", "whole", "real", "imaginary", "disc")
_ON_AXIS = 1e-14
# With more terms per line than this, Horner's rule in flint is faster than the sweep.
_DENSE_TERMS = 8
_BATCH = 2**14


@dataclass(frozen=True)
class Amplification:
    """M, the label of the line that has it, and the point at which it is reached.

    Where no line counts or the set is empty, `value` is 0, `line` is None and `z` is 0.
    For an implicit method `z` may be −∞, and `value` is infinite where a Q_j is unbounded.
    """

    value: float
    line: str | None
    z: complex

    def __float__(self) -> float:
        return self.value


def amplification(
    method: MethodLike, over: str | ZSet | ArrayLike = "left", output: Output = "result"
) -> Amplification:
    """The most by which one step magnifies an error made in one of its lines, on u' = λu with z = hλ.

    `over` is "whole" (the stability region, islands included), "left" (its part with Re z <= 0), "origin",
    "real" or "imaginary" (the stability intervals), "disc" (|z + C| <= C, for the SSP coefficient C), a
    `Segment`, or an array of values of z. With `output="error"`, the error is followed into the estimate.

    >>> M = amplification("rk4")
    >>> round(M.value, 7), M.line
    (1.6754468, 'y3')
    """
    scheme = as_scheme(method)
    lines = counted_lines(scheme, output)
    if isinstance(over, str):
        peak = named_peak(scheme, over, output)
    elif isinstance(over, Segment) and scheme.is_implicit:
        peak = peak_on_ray(
            ratios(scheme, output).Q, complex(over.start), complex(over.end - over.start), 0, 1
        )
    elif isinstance(over, Region | Segment):
        peak = over.peak(line_family(scheme, output)) if lines else NO_PEAK
    else:
        points = over.z if isinstance(over, Points) else as_points(over)
        peak = _peak_at_points(scheme, line_family(scheme, output), points) if lines else NO_PEAK
    if peak.member is None:
        return Amplification(0.0, None, 0j)
    z = complex(peak.point)
    if isinstance(over, str):
        # These sets are symmetric about the real axis, and a point on an axis may be off by rounding.
        height = abs(z.imag) if abs(z.imag) > _ON_AXIS * abs(z.real) else 0.0
        z = complex(min(z.real, 0.0) if over == "left" else z.real, height)
    return Amplification(peak.value, scheme.program.values[lines[peak.member]].label, z)


@lru_cache(maxsize=256)
def named_peak(scheme: Scheme, over: str, output: Output) -> Peak:
    """The peak over one of `SETS`, with its place in high precision."""
    if over not in SETS:
        raise unknown_name("set", over, SETS)
    if not counted_lines(scheme, output):
        return NO_PEAK
    if over == "origin":
        # One point needs no polynomials, and no more than a bound on their degree.
        return peak_at(_family(scheme, output, counted_lines(scheme, output), scheme.stages), acb(0))
    if scheme.is_implicit:
        peak = peak_on_set(scheme, ratios(scheme, output).Q, over)
    else:
        peak = named_set(scheme, over).peak(line_family(scheme, output))
    # Where both share their peak, rounding must not put the whole below its part.
    return highest([named_peak(scheme, "left", output), peak]) if over == "whole" else peak


def named_set(scheme: Scheme, name: str) -> ZSet:
    """One of `SETS`, for this scheme."""
    P = stability_polynomial(scheme)
    if name in ("left", "whole"):
        return Region(P, left=name == "left")
    if name == "disc" and (radius := ssp_coefficient(short_tableau(scheme))) > 0:
        if radius == math.inf:
            return Region(Polynomial.of([1]), left=True)
        return Region(Polynomial.of([1, 1 / Fraction(radius)]))
    if name in ("real", "imaginary"):
        end = -real_interval(P) if name == "real" else 1j * imaginary_interval(P, orders(scheme).order)
        if P.degree < 1 and end != 0:
            return Region(P, left=True)
        return Segment(0, end)
    return Segment(0, 0)


def line_family(scheme: Scheme, output: Output = "result") -> Functions:
    """The Q_j that count, evaluated by the scheme's own recurrence: their monomials would cancel.

    Ball arithmetic can afford that cancellation, and uses the monomials where they are fewer Python calls.
    """
    lines, values = counted_lines(scheme, output), scheme.program.values
    if scheme.is_implicit:
        return _family(scheme, output, lines, scheme.stages)
    _, Q = evaluable_polynomials(scheme, output)
    swept = _family(scheme, output, lines, max([0, *(q.degree for q in Q)]))
    if sum(len(value.terms) for value in values) <= _DENSE_TERMS * len(lines):
        return swept

    def evaluate(z: NDArray[Any], lift: Callable[[Exact], Any]) -> Sequence[NDArray[Any]]:
        if z.dtype != object:
            return swept.evaluate(z, lift)
        return [np.fromiter(map(poly, z), object, len(z)) for poly in map(enclosure, Q)]

    return replace(swept, evaluate=evaluate)


def line_gains(scheme: Scheme, over: str | complex) -> Floats:
    """|Q_j| for each line that counts, at a point or where one of `SETS` has its M. NaN if it has none."""
    point = named_peak(scheme, over, "result").point if isinstance(over, str) else acb(over)
    if scheme.is_implicit:
        return np.array([Q.modulus(point) for Q in ratios(scheme).Q])
    family = line_family(scheme)
    return family.in_balls([point])[:, 0] if point.is_finite() else np.full(family.size, np.nan)


def largest_growth(scheme: Scheme, z: Complexes) -> float:
    """The largest |P| at some points."""
    return _peak_at_points(scheme, stability_function(scheme), z).value


def stability_function(scheme: Scheme) -> Functions:
    """P alone, evaluated by the scheme's own recurrence."""
    return _family(scheme, "result", (0,), scheme.stages)


def _peak_at_points(scheme: Scheme, functions: Functions, z: Complexes) -> Peak:
    if not scheme.is_implicit:
        return Points(z).peak(functions)
    # Ball arithmetic would not end at a pole.
    peaks = []
    for part in np.array_split(z, 1 + z.size // _BATCH):
        moduli = np.nan_to_num(functions.in_float64(part), nan=np.inf, posinf=np.inf)
        member, at = np.unravel_index(moduli.argmax(), moduli.shape)
        peaks.append(Peak(float(moduli[member, at]), int(member), acb(complex(part[at]))))
    return highest(peaks)


def _family(scheme: Scheme, output: Output, lines: tuple[int, ...], degree: int) -> Functions:
    index = output_index(scheme, output)

    def evaluate(z: NDArray[Any], lift: Callable[[Exact], Any]) -> list[NDArray[Any]]:
        swept = backward_sweep(scheme.program, index, z, lift, np.full(z.shape, lift(Fraction(1)), z.dtype))
        return [*filtered(scheme.program, index, (swept[j] for j in lines), z, lift)]

    return Functions(evaluate, len(lines), degree)
