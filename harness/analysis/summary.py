"""All that can be said of a method without running it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from harness.analysis import certificate
from harness.analysis.amplification import SETS, Amplification, amplification, largest_growth, line_gains
from harness.analysis.certificate import Bounds
from harness.analysis.defects import stage_order
from harness.analysis.polynomials import Output
from harness.analysis.regions.axes import TOUCHING, imaginary_interval, real_interval
from harness.analysis.regions.enclosures import short_tableau, stability_polynomial
from harness.analysis.regions.level_points import Complexes
from harness.analysis.spectrum import scaled_spectrum
from harness.errors import HarnessWarning
from harness.methods.conditions import principal_error_norm
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.methods.ssp import ssp_coefficient

if TYPE_CHECKING:
    import pandas as pd

SET_NAMES = {
    "origin": "z = 0",
    "left": "left half of the region",
    "whole": "whole region",
    "real": "real interval",
    "imaginary": "imaginary interval",
    "disc": "SSP disc",
    "spectrum": "spectrum times step",
}
_CERTIFIED = ("left", "whole")


@dataclass(frozen=True)
class Maxima:
    """M for the result or for the error estimate, by the name of the set, and any proved bounds."""

    maxima: Mapping[str, Amplification]
    bounds: Mapping[str, Bounds]

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "M0" if over == "origin" else f"M_{over}": peak.value for over, peak in self.maxima.items()
        }
        data |= {f"M_{over}_bounds": [bounds.low, bounds.high] for over, bounds in self.bounds.items()}
        if self.bounds:
            data["certified"] = all(bounds.tight for bounds in self.bounds.values())
        places = {over: {"line": at.line, "z": at.z if at.line else None} for over, at in self.maxima.items()}
        return data | {"reached_at": places}

    def table(self) -> tuple[list[str], list[list[str]]]:
        """A header and rows of text, for a reader."""
        header = ["set", "M", "line", "z", *(["proved bounds"] if self.bounds else [])]
        rows = []
        for over, peak in self.maxima.items():
            z = f"{peak.z.real:.6g}" + (
                f" {'+-'[peak.z.imag < 0]} {abs(peak.z.imag):.6g}i" * bool(peak.z.imag)
            )
            row = [SET_NAMES[over], f"{peak.value:.8g}", peak.line or "-", z if peak.line else "-"]
            rows.append([*row, str(self.bounds.get(over, ""))][: len(header)])
        return header, rows


@dataclass(frozen=True, repr=False)
class Analysis:
    """A method's amplification factors, stability and accuracy. `to_dict` gives what `--json` prints.

    `principal_error_norm` is None where the trees are too many. `spectrum_growth` is the largest |P(hλ)|.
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

    @property
    def stages(self) -> int:
        return self.scheme.stages

    @property
    def M0(self) -> float:
        return self.result.maxima["origin"].value

    @property
    def M_left(self) -> float:
        return self.result.maxima["left"].value

    @property
    def M_whole(self) -> float:
        return self.result.maxima["whole"].value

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
        names += ["spectrum_growth"] * (self.spectrum_growth is not None)
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        estimator = self.estimator and self.estimator.to_dict()
        return {"method": self.scheme.name, **self.facts(), **self.result.to_dict(), "estimator": estimator}

    def tables(self) -> dict[str, tuple[list[str], list[list[str]]]]:
        """The tables of M by their titles."""
        titled = {"Amplification into the result": self.result, "Into the error estimate": self.estimator}
        return {title: factors.table() for title, factors in titled.items() if factors}

    def __repr__(self) -> str:
        return (
            f"<Analysis of {self.scheme.name}: {self.stages} stages, order {self.order}, "
            f"M0 {self.M0:.6g}, M_left {self.M_left:.6g}, M_whole {self.M_whole:.6g}>"
        )

    def _repr_html_(self) -> str:
        facts = [[key, "-" if value is None else f"{value:.8g}"] for key, value in self.facts().items()]
        tables = {self.scheme.name: ([], facts), **self.tables()}
        return "".join(
            f"<table><caption>{escape(title)}</caption>{_html_row('th', header)}"
            f"{''.join(_html_row('td', row) for row in rows)}</table>"
            for title, (header, rows) in tables.items()
        )


def analyze(
    method: MethodLike,
    certify: bool = False,
    spectrum: str | Path | ArrayLike | None = None,
    step: float | None = None,
) -> Analysis:
    """M on every set, with the stability intervals, the SSP coefficient and the orders.

    `certify` adds proved bounds for M on the region and on its left half. `spectrum` (eigenvalues, or a text
    or `.npy` file of them) and `step` add the set of the points z = step*λ.

    >>> analyze("ssp104")
    <Analysis of ssp104: 10 stages, order 4, M0 0.6, M_left 2.4, M_whole 2.4>
    """
    scheme, z = as_scheme(method), scaled_spectrum(spectrum, step)
    order, embedded_order, _ = orders(scheme)
    if order == 0:
        _warn(f"{scheme.name} has order 0, so it solves no equation. `harness audit` looks for the fault.")
    growth = None if z is None else largest_growth(scheme, z)
    if growth is not None and growth > 1 + TOUCHING:
        _warn(
            f"Part of the spectrum times the step lies outside the stability region: |P| reaches "
            f"{growth:.10g}. Unless the true solution grows as fast, take a smaller step."
        )
    P, tableau = stability_polynomial(scheme), short_tableau(scheme)
    return Analysis(
        scheme,
        order,
        embedded_order,
        stage_order(scheme),
        principal_error_norm(tableau, order),
        float(ssp_coefficient(tableau)),
        real_interval(P),
        imaginary_interval(P, order),
        growth,
        _maxima(scheme, "result", z, certify),
        _maxima(scheme, "error", z, certify) if scheme.has_estimator else None,
    )


def _maxima(scheme: Scheme, output: Output, z: Complexes | None, certify: bool) -> Maxima:
    maxima = {over: amplification(scheme, over, output) for over in SETS}
    if z is not None:
        maxima["spectrum"] = amplification(scheme, z, output)
    bounds = {over: certificate.certify(scheme, over, output) for over in _CERTIFIED if certify}
    for over, proved in bounds.items():
        name, found = f"M_{over}" + " of the estimator" * (output == "error"), maxima[over].value
        if not proved.tight:
            _warn(f"The proof for {name} could not be finished. It gives only {proved}.", depth=2)
        # The search can be off in its last digits, and what is proved comes first.
        maxima[over] = replace(maxima[over], value=min(max(found, proved.low), proved.high))
        if not math.isclose(found, maxima[over].value, rel_tol=1e-9):
            _warn(f"The search missed {name}. Trust its bounds, but not its line and z.", depth=2)
    return Maxima(maxima, bounds)


def _html_row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>" if cells else ""


def _warn(message: str, depth: int = 1) -> None:
    warnings.warn(message, HarnessWarning, stacklevel=2 + depth)
