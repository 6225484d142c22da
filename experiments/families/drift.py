"""The drift in a conserved sum that a method owes to its rounded coefficients.

If f conserves Σ u_i, a step multiplies that sum by the weight of u in the result. The weight is 1 in exact
arithmetic, and 1 + δ once the coefficients are rounded, so the sum drifts by δ in every step.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import harness
from harness.arithmetic.base import Floats, to_fraction
from harness.arithmetic.precision import working_arithmetic
from harness.arithmetic.systems import Rational
from harness.integration.stepper import Stepper
from harness.methods.families.published import tables
from harness.reporting.plots import style

METHODS = ("ssp22", "ssp33", *tables("shu_osher"), "ssp104", "ssp2-5", "ssp3-9", *tables("low_storage"))
FORMS = ("natural", "canonical", "butcher", "increment")
# A CFL number of 0.5. The roundings of operations average out over so many cells and steps.
PROBLEM, STEPS = "advection:n=1000,t_end=1/4", 500
DRAWN = ("ssp33", "ssp33@canonical", "ssp54", "ssp104", "ketcheson44", "parsani94", "ck54")


def predicted(method: str, precision: str = "float64") -> float:
    """δ/ε: one step on u' = 0 from u = 1, with rounded coefficients and exact operations."""
    working, exact = working_arithmetic(precision), Rational()
    stepper = Stepper(harness.scheme(method), harness.problem("linear:lambda=0"), exact, working)
    u, carry = stepper.start()
    result = stepper.step(stepper.times(Fraction(0), Fraction(1)), Fraction(1), u, carry).result
    return float(result[0] / u[0] - 1) / working.eps


def history(method: str, every: int = 25) -> Floats:
    """The relative change of the sum in float64, in units of ε, after every so many steps."""
    run = harness.integrator(method, PROBLEM, steps=STEPS)
    start, changes = run.u, [0.0]
    for count, attempt in enumerate(run, 1):
        if count % every == 0:
            changes.append(float(sum(map(to_fraction, attempt.u_new)) / sum(map(to_fraction, start)) - 1))
    return np.array([change / run.arithmetic.eps for change in changes])


def rows() -> Iterator[dict[str, Any]]:
    for method in METHODS:
        for form in FORMS:
            name = f"{method}@{form}"
            if form == "canonical" and not method.startswith("ssp"):
                continue
            yield {
                "method": method,
                "form": form,
                "predicted": predicted(name),
                "measured": history(name, every=STEPS)[-1] / STEPS,
                "predicted in float32": predicted(name, "float32"),
            }


def figure(table: pd.DataFrame) -> Figure:
    drawn = style.new_figure((9, 4.2))
    in_time, against = drawn.subplots(1, 2)
    for method, colour in zip(DRAWN, style.PALETTE, strict=True):
        changes = history(method)
        steps = np.linspace(0, STEPS, len(changes))
        in_time.plot(steps, predicted(method) * steps, color=colour, linewidth=1)
        in_time.plot(steps, changes, "o", color=colour, markersize=3.5, label=method)
    in_time.set(
        xlabel="steps", ylabel="relative change of the sum / ε", title="measured (dots), predicted (lines)"
    )
    in_time.legend(frameon=False, fontsize="small")
    against.axline((0, 0), slope=1, color=style.GREY, linewidth=1)
    for form, marker, colour in zip(FORMS, "osx+", style.PALETTE, strict=False):
        part = table[table["form"] == form]
        against.plot(part["predicted"], part["measured"], marker, color=colour, fillstyle="none", label=form)
    against.set(
        xlabel="predicted drift per step / ε",
        ylabel="measured drift per step / ε",
        title="every method and form",
    )
    against.legend(frameon=False, fontsize="small")
    return drawn
