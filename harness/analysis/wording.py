"""The sentences of an analysis: its answer, and the notes that keep its figures from being misread."""

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from harness.analysis.amplification import Amplification
from harness.analysis.regions.axes import TOUCHING
from harness.methods.scheme import Scheme

if TYPE_CHECKING:
    from harness.analysis.matrices.amplification import MatrixAmplification

# Below this, M0·ε·|u| is no more than the noise of an ordinary sum of stages.
_NOTABLE_M0 = 10


def number(value: float) -> str:
    """Three digits."""
    return "unbounded" if value == math.inf else f"{value:.3g}"


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def point(z: complex, digits: int = 4) -> str:
    if not cmath.isfinite(z):
        return "∞"
    return f"{z.real:.{digits}g}" + f" {'+-'[z.imag < 0]} {abs(z.imag):.{digits}g}i" * bool(z.imag)


def line_place(scheme: Scheme, label: str | None) -> str:
    """A line's label, with its source line if it has one."""
    return next((value.place for value in scheme.program.values if value.label == label), label or "-")


def answer(scheme: Scheme, maxima: Mapping[str, Amplification], without_islands: float | None) -> str:
    left, M0 = maxima["left"], maxima["origin"].value
    if left.line is None:
        return f"{scheme.name} amplifies no rounding error inside a step: no line comes before its result."
    text = f"{scheme.name} multiplies an error made inside a step "
    if without_islands is None:
        text += "without bound as |hλ| grows" if left.value == math.inf else f"by up to {left.value:.3g}"
        text += f" (in line {line_place(scheme, left.line)})"
    else:
        text += f"by up to about {_rough(without_islands)}"
        text += f" ({left.value:.3g} on a far island of its stability region)"
    return text + (f", and by {M0:.3g} however short the step." if M0 >= _NOTABLE_M0 else ".")


def matrix_answer(scheme: Scheme, found: "MatrixAmplification") -> str:
    about = "about" if found.is_estimate else "up to"
    text = f"On this matrix {scheme.name} multiplies an error made inside a step by {about} {found.M:.3g}"
    text += f" (in line {line_place(scheme, found.line)})" if found.line else ""
    if found.eigenvalue_M is None:
        return text + "; the matrix is too large for its eigenvalues."
    return text + f"; its eigenvalues alone suggest {found.eigenvalue_M:.3g}."


def stage_limit_answer(scheme: Scheme, most: int) -> str:
    if most == 0:
        return f"{scheme.name} is not safe at this precision and tolerance, nor is any member of its family."
    verdict = "is safe" if scheme.stages <= most else "has too many stages"
    return f"{scheme.name} {verdict} at this precision and tolerance: its family may take {most:,} stages."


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
    text = f"The iteration's error in a stage reaches the result with a factor of up to {gain:.3g}"
    if not 0 < factor < math.inf:
        return text + (", but the error estimate without bound." if factor == 0 else ".")
    return text + f": solve the stages to {factor:.3g} times the step tolerance."


def island_note(over: str, peak: Amplification, without_islands: float) -> str:
    return (
        f"M_{over} is reached on a far island of the stability region, at z = hλ = {point(peak.z)}, which a "
        f"solve is unlikely to visit. Without far islands it is about {_rough(without_islands)}."
    )
