"""All that can be said of a method without running it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from harness.analysis import certificate, wording
from harness.analysis.amplification import (
    SETS,
    Amplification,
    amplification,
    largest_growth,
    line_family,
    line_gains,
)
from harness.analysis.certificate import Bounds
from harness.analysis.defects import stage_order
from harness.analysis.implicit.ratios import ratios
from harness.analysis.implicit.solver_error import iteration_tolerance, solver_gain
from harness.analysis.implicit.stability import is_A_stable, is_L_stable, stability_interval
from harness.analysis.polynomials import Output
from harness.analysis.regions.axes import TOUCHING, imaginary_interval, real_interval
from harness.analysis.regions.enclosures import short_tableau, stability_polynomial
from harness.analysis.regions.islands import peak_without_islands
from harness.analysis.regions.level_points import Complexes
from harness.analysis.spectrum import scaled_spectrum
from harness.analysis.stage_limit import safe_stages
from harness.errors import HarnessWarning, InputError
from harness.methods.conditions import principal_error_norm
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.order import orders
from harness.methods.program import name_notes
from harness.methods.scheme import Scheme
from harness.methods.ssp import ssp_coefficient

if TYPE_CHECKING:
    import pandas as pd

    from harness.analysis.matrices.amplification import MatrixAmplification

SET_NAMES = {
    "origin": "z = 0",
    "left": "left half of the region",
    "whole": "whole region",
    "real": "real interval",
    "imaginary": "imaginary interval",
    "disc": "SSP disc",
    "spectrum": "spectrum times step",
}
_MEANINGS = {
    "left": "the largest such factor on y' = λy, over stable steps h with Re λ ≤ 0",
    "whole": "the same over the whole stability region",
    "origin": "the same as h → 0: noise of M0·ε·|y| remains however short the step",
    "spectrum": "the same over the spectrum times the step",
}


@dataclass(frozen=True)
class Maxima:
    """M for the result or for the error estimate, by the name of the set, and any proved bounds."""

    maxima: Mapping[str, Amplification]
    bounds: Mapping[str, Bounds]

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {_key(over): peak.value for over, peak in self.maxima.items()}
        data |= {f"M_{over}_bounds": [bounds.low, bounds.high] for over, bounds in self.bounds.items()}
        if self.bounds:
            data["certified"] = all(bounds.tight for bounds in self.bounds.values())
        places = {over: {"line": at.line, "z": at.z if at.line else None} for over, at in self.maxima.items()}
        return data | {"reached_at": places}

    def table(self, scheme: Scheme) -> tuple[list[str], list[list[str]]]:
        """A header and rows of text, for a reader."""
        header = ["set", "M", "line", "z", *(["proved bounds"] if self.bounds else [])]
        rows = []
        for over, peak in self.maxima.items():
            place = [wording.line_place(scheme, peak.line), wording.point(peak.z, 6) if peak.line else "-"]
            rows.append(
                [SET_NAMES[over], f"{peak.value:.8g}", *place, str(self.bounds.get(over, ""))][: len(header)]
            )
        return header, rows


@dataclass(frozen=True, repr=False)
class Analysis:
    """A method's amplification factors, stability and accuracy. `to_dict` gives what `--json` prints.

    `principal_error_norm` is None where the trees are too many. `spectrum_growth` is the largest |P(hλ)|.
    `safe_stages` is the most that the method's family may take at the `rtol` given to `analyze`.
    The last fields are for implicit methods: `solver_gain` is the largest factor by which the iteration's
    error in a stage reaches the result, and `iteration_tol_factor` times the step tolerance is a sufficient
    iteration tolerance, on the spectrum if one is given and else on the left half of the region.
    """

    scheme: Scheme
    order: int
    embedded_order: int | None
    stage_order: int
    principal_error_norm: float | None
    ssp_coefficient: float
    real_stability_interval: float
    imaginary_stability_interval: float
    spectrum_growth: float | None
    result: Maxima
    estimator: Maxima | None
    matrix: MatrixAmplification | None = None
    safe_stages: int | None = None
    A_stable: bool = False
    L_stable: bool = False
    growth_at_infinity: float | None = None
    solver_gain: float | None = None
    solver_gain_spectrum: float | None = None
    iteration_tol_factor: float | None = None

    @property
    def stages(self) -> int:
        return self.scheme.method_stages

    @property
    def M0(self) -> float:
        return self.result.maxima["origin"].value

    @property
    def M_left(self) -> float:
        return self.result.maxima["left"].value

    @property
    def M_whole(self) -> float:
        return self.result.maxima["whole"].value

    @property
    def M_matrix(self) -> float | None:
        """The largest ‖Q_j(hL)‖₂, if a matrix was given."""
        return self.matrix.M if self.matrix else None

    @property
    def answer(self) -> str:
        """The main result in one sentence."""
        if self.matrix:
            return wording.matrix_answer(self.scheme, self.matrix)
        if self.safe_stages is not None:
            return wording.stage_limit_answer(self.scheme, self.safe_stages)
        return wording.answer(self.scheme, self.result.maxima, self._islands.get("left"))

    @cached_property
    def _islands(self) -> dict[str, float]:
        """For each maximum that lies on a far island, what it would be without such islands."""
        scheme, found = self.scheme, {}
        for over in ("left", "whole") if scheme.program.counted and not scheme.is_implicit else ():
            P, at = stability_polynomial(scheme), self.result.maxima[over].z
            found[over] = peak_without_islands(P, line_family(scheme), at, left=over == "left")
        return {over: value for over, value in found.items() if value is not None}

    @property
    def notes(self) -> list[str]:
        """What a reader needs beside the figures: far islands, solver error, and the names of lines."""
        notes = [*wording.matrix_notes(self.matrix)] if self.matrix else []
        if self.solver_gain is not None:
            gain = self.solver_gain if self.solver_gain_spectrum is None else self.solver_gain_spectrum
            notes.append(wording.solver_note(gain, self.iteration_tol_factor or 0))
        if self.scheme.is_implicit and self.result.bounds:
            notes.append("Only M_left is proved for an implicit method. M_whole comes from a search.")
        labels = [self.matrix and self.matrix.line, *(peak.line for peak in self.result.maxima.values())]
        notes += [wording.island_note(over, self.result.maxima[over], M) for over, M in self._islands.items()]
        return [*notes, *name_notes(label or None for label in labels)]

    def main_figures(self) -> list[tuple[str, str, str]]:
        """The few figures that matter most: each one's name, value and meaning."""
        rows = [
            (_key(over), wording.number(self.result.maxima[over].value), meaning)
            for over, meaning in _MEANINGS.items()
            if over in self.result.maxima
        ]
        if self.matrix:
            rows.append(
                ("M_matrix", wording.number(self.matrix.M), "in the 2-norm, for the matrix times the step")
            )
        if self.safe_stages is not None:
            meaning = "the most stages at which one step's roundoff stays below rtol·max|y|"
            rows.append(("safe_stages", f"{self.safe_stages:,}", meaning))
        if self.solver_gain is not None:
            meaning = "the largest factor for the error that an iteration leaves in a stage"
            rows.append(("solver_gain", wording.number(self.solver_gain), meaning))
        embedded = "" if self.embedded_order is None else f" and embedded order {self.embedded_order}"
        stability = "; L-stable" if self.L_stable else "; A-stable" if self.A_stable else "; not A-stable"
        about = f"with {self.stages} stage{'s' * (self.stages > 1)}{embedded}"
        about += f"; stage order {self.stage_order}{stability}" * self.scheme.is_implicit
        return [*rows, ("order", str(self.order), about)]

    @cached_property
    def by_line(self) -> pd.DataFrame:
        """|Q_j(z)| for each line that counts, with a column for each set, at the z where it has its M."""
        import pandas as pd

        program = self.scheme.program
        labels = pd.Index([program.values[j].label for j in program.counted], name="line", dtype=str)
        columns = {
            over: line_gains(self.scheme, over if over in SETS else peak.z)
            for over, peak in self.result.maxima.items()
        }
        return pd.DataFrame(columns, index=labels)

    def facts(self) -> dict[str, Any]:
        """The figures other than M, by their keys in `to_dict`."""
        names = ["stages", "order", "embedded_order", "stage_order", "principal_error_norm"]
        names += ["ssp_coefficient", "real_stability_interval", "imaginary_stability_interval"]
        if self.scheme.is_implicit:
            names += ["A_stable", "L_stable", "growth_at_infinity", "solver_gain", "iteration_tol_factor"]
        names += [
            name
            for name in ("spectrum_growth", "solver_gain_spectrum", "safe_stages")
            if getattr(self, name) is not None
        ]
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        estimator = self.estimator and self.estimator.to_dict()
        data = {"method": self.scheme.name, **self.facts(), **self.result.to_dict(), "estimator": estimator}
        data |= {
            name: getattr(self, name) for name in ("A_stable", "L_stable", "solver_gain", "answer", "notes")
        }
        # Strict JSON has one null for both "infinite" and "does not apply".
        data["unbounded"] = [key for key, value in data.items() if value == math.inf]
        return data | {"on_far_island": list(self._islands)} | (self.matrix.to_dict() if self.matrix else {})

    def tables(self) -> dict[str, tuple[list[str], list[list[str]]]]:
        """The tables of M by their titles."""
        titled = {"Amplification into the result": self.result, "Into the error estimate": self.estimator}
        return {title: factors.table(self.scheme) for title, factors in titled.items() if factors}

    def __repr__(self) -> str:
        return (
            f"<Analysis of {self.scheme.name}: {self.stages} stages, order {self.order}, "
            f"M0 {self.M0:.6g}, M_left {self.M_left:.6g}, M_whole {self.M_whole:.6g}>"
        )

    def _repr_html_(self) -> str:
        facts = [[key, "-" if value is None else f"{value:.8g}"] for key, value in self.facts().items()]
        details = {"Other figures": ([], facts), **self.tables()}
        return (
            f"<p>{escape(self.answer)}</p>{_html_table('', [], self.main_figures())}"
            + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
            + "<details><summary>Every set, and where each maximum lies</summary>"
            + "".join(_html_table(title, *table) for title, table in details.items())
            + "</details>"
        )


def analyze(
    method: MethodLike,
    certify: bool = False,
    spectrum: str | Path | ArrayLike | None = None,
    step: float | None = None,
    matrix: Any = None,
    *,
    rtol: float | None = None,
    precision: str | int | None = None,
) -> Analysis:
    """M on every set, with the stability intervals, the SSP coefficient and the orders.

    `certify` adds proved bounds for M on the region and on its left half. `spectrum` (eigenvalues, or a text
    or `.npy` file of them) and `step` add the set of the points z = step*λ. `matrix` (dense, sparse, or a
    NumPy, Matrix Market or text file) and `step` add `M_matrix`, which holds for a non-normal matrix too.
    For a stabilised method, `rtol` adds `safe_stages`, in float64 or the given `precision`.

    >>> analyze("ssp104")
    <Analysis of ssp104: 10 stages, order 4, M0 0.6, M_left 2.4, M_whole 2.4>
    """
    scheme, on_matrix = as_scheme(method), None
    if rtol is None and precision is not None:
        raise InputError("The precision matters only for the safe number of stages. Give rtol too.")
    most = None if rtol is None else safe_stages(scheme.name, rtol, precision or "float64")
    if most is not None and scheme != as_scheme(scheme.name):
        raise InputError(f"A safe number of stages is known for the built-in {scheme.name} only.")
    z = None if spectrum is None and matrix is not None else scaled_spectrum(spectrum, step)
    if matrix is not None:
        # SciPy's sparse modules take longer to import than most analyses take.
        from harness.analysis.matrices.amplification import matrix_amplification

        on_matrix = matrix_amplification(scheme, matrix, step)
    order, embedded_order, _ = orders(scheme)
    if order == 0:
        _warn(f"{scheme.name} has order 0, so it solves no equation. `harness audit` looks for the fault.")
    growth = None if z is None else largest_growth(scheme, z)
    if growth is not None and growth > 1 + TOUCHING:
        _warn(
            f"Part of the spectrum times the step lies outside the stability region: |P| reaches "
            f"{growth:.10g}. Unless the true solution grows as fast, take a smaller step."
        )
    tableau = short_tableau(scheme)
    return Analysis(
        scheme,
        order,
        embedded_order,
        stage_order(scheme),
        principal_error_norm(tableau, order),
        float(ssp_coefficient(tableau)),
        *_stability_intervals(scheme, order),
        growth,
        _maxima(scheme, "result", z, certify),
        _maxima(scheme, "error", z, certify) if scheme.has_estimator else None,
        on_matrix,
        most,
        **(_implicit_figures(scheme, z) if scheme.is_implicit else {}),
    )


def _key(over: str) -> str:
    return "M0" if over == "origin" else f"M_{over}"


def _stability_intervals(scheme: Scheme, order: int) -> tuple[float, float]:
    if scheme.is_implicit:
        return stability_interval(ratios(scheme).P, -1), stability_interval(ratios(scheme).P, 1j)
    P = stability_polynomial(scheme)
    return real_interval(P), imaginary_interval(P, order)


def _implicit_figures(scheme: Scheme, z: Complexes | None) -> dict[str, Any]:
    return {
        "A_stable": is_A_stable(scheme),
        "L_stable": is_L_stable(scheme),
        "growth_at_infinity": ratios(scheme).P.modulus(-math.inf),
        "solver_gain": solver_gain(scheme),
        "solver_gain_spectrum": None if z is None else solver_gain(scheme, z),
        "iteration_tol_factor": iteration_tolerance(scheme, 1, "left" if z is None else z),
    }


def _maxima(scheme: Scheme, output: Output, z: Complexes | None, certify: bool) -> Maxima:
    maxima = {over: amplification(scheme, over, output) for over in SETS}
    if z is not None:
        maxima["spectrum"] = amplification(scheme, z, output)
    provable = ("left",) if scheme.is_implicit else ("left", "whole")
    bounds = {over: certificate.certify(scheme, over, output) for over in provable if certify}
    for over, proved in bounds.items():
        name, found = f"M_{over}" + " of the estimator" * (output == "error"), maxima[over].value
        if not proved.tight:
            _warn(f"The proof for {name} could not be finished. It gives only {proved}.", depth=2)
        # The search can be off in its last digits, and what is proved comes first.
        maxima[over] = replace(maxima[over], value=min(max(found, proved.low), proved.high))
        if not math.isclose(found, maxima[over].value, rel_tol=1e-9):
            _warn(f"The search missed {name}. Trust its bounds, but not its line and z.", depth=2)
    return Maxima(maxima, bounds)


def _html_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    tagged = [("th", header), *(("td", row) for row in rows)]
    body = "".join(
        f"<tr>{''.join(f'<{tag}>{escape(x)}</{tag}>' for x in row)}</tr>" for tag, row in tagged if row
    )
    return f"<table><caption>{escape(title)}</caption>{body}</table>"


def _warn(message: str, depth: int = 1) -> None:
    warnings.warn(message, HarnessWarning, stacklevel=2 + depth)
