"""The sentences of an analysis: its answer, and the notes that keep its figures from being misread."""

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from harness.analysis.amplification import Amplification, line_family
from harness.analysis.regions.axes import TOUCHING
from harness.analysis.regions.boundary import boundary
from harness.analysis.regions.enclosures import stability_polynomial
from harness.analysis.regions.islands import near_curves
from harness.methods.scheme import Scheme

if TYPE_CHECKING:
    from harness.analysis.matrices.amplification import MatrixAmplification

# Parts of a region that touch, as those of undamped RKC do, start within this factor of each other's ends.
_TOUCHING_PARTS = 1.05
# Below this, M0·ε·|u| is no more than the noise of an ordinary sum of stages.
_NOTABLE_M0 = 10


def number(value: float) -> str:
    """Three digits."""
    return "unbounded" if value == math.inf else f"{value:.3g}"


def point(z: complex, digits: int = 4) -> str:
    if not cmath.isfinite(z):
        return "∞"
    return f"{z.real:.{digits}g}" + f" {'+-'[z.imag < 0]} {abs(z.imag):.{digits}g}i" * bool(z.imag)


def line_place(scheme: Scheme, label: str | None) -> str:
    """A line's label, with its source line if it has one."""
    return next((value.place for value in scheme.program.values if value.label == label), label or "-")


def answer(scheme: Scheme, maxima: Mapping[str, Amplification]) -> str:
    left, M0 = maxima["left"], maxima["origin"].value
    if left.line is None:
        return f"{scheme.name} amplifies no rounding error inside a step: no line comes before its result."
    size = "without bound as |hλ| grows" if left.value == math.inf else f"by at most {left.value:.3g}"
    text = f"{scheme.name} multiplies an error made inside a step {size}"
    text += f" (in line {line_place(scheme, left.line)})"
    return text + (f", and by {M0:.3g} however short the step." if M0 >= _NOTABLE_M0 else ".")


def matrix_answer(scheme: Scheme, found: "MatrixAmplification") -> str:
    about = "about" if found.is_estimate else "at most"
    text = f"On this matrix {scheme.name} multiplies an error made inside a step by {about} {found.M:.3g}"
    text += f" (in line {line_place(scheme, found.line)})" if found.line else ""
    if found.eigenvalue_M is None:
        return text + "; the matrix is too large for its eigenvalues."
    return text + f"; its eigenvalues alone suggest {found.eigenvalue_M:.3g}."


def matrix_notes(found: "MatrixAmplification") -> Iterator[str]:
    if found.growth > 1 + TOUCHING:
        stable = found.eigenvalue_growth is not None and found.eigenvalue_growth <= 1 + TOUCHING
        contrast = ", although every eigenvalue times the step lies in the stability region" * stable
        yield f"Each step can multiply earlier errors by ‖P(hL)‖ = {found.growth:.6g}{contrast}."


def solver_note(gain: float, factor: float) -> str:
    if gain == math.inf:
        return (
            "The iteration's error in a stage reaches the result with a factor that grows like "
            "|hλ|, because f is evaluated after the solve. The form @recovered avoids that, where it exists."
        )
    text = f"The iteration's error in a stage reaches the result with a factor of at most {gain:.3g}"
    if not 0 < factor < math.inf:
        return text + (", but the error estimate without bound." if factor == 0 else ".")
    return text + f": solve the stages to {factor:.2g} times the step tolerance."


def island_notes(scheme: Scheme, maxima: Mapping[str, Amplification]) -> dict[str, str]:
    """For each of "left" and "whole" whose maximum lies on a far island, what that means."""
    curves = [] if scheme.is_implicit else boundary(stability_polynomial(scheme))
    near, notes = near_curves(curves, _TOUCHING_PARTS), {}
    for over in ("left", "whole") if len(near) < len(curves) else ():
        z, peak = np.concatenate(near), maxima[over]
        if peak.line is not None and abs(peak.z) > abs(z).max() * (1 + _TOUCHING_PARTS) / 2:
            parts = np.array_split(z[(z.real <= 0) | (over == "whole")], len(near))
            rest = max(line_family(scheme).in_float64(part).max(initial=0) for part in parts)
            notes[over] = (
                f"M_{over} is reached on a far island of the stability region, at z = {point(peak.z)}, which "
                f"a solve is unlikely to visit. Without far islands it is about {rest:.2g}."
            )
    return notes
