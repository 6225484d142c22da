"""The safe number of stages of each stabilised family, against the roundoff of real steps."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

import harness
from harness.arithmetic.base import to_fraction
from harness.arithmetic.precision import working_arithmetic
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.integration.stepper import Stepper

# Each family, and a factor c such that it is stable up to hρ = c·s² from four stages on.
FAMILIES = {"rkc1": 2, "rkc2": 0.6, "rkl1": 1, "rkl2": 0.5, "rkg1": 0.5, "rkg2": 0.33}
CASES = (("float32", 1e-4), ("float32", 1e-3), ("float64", 1e-12))
# Above 32 unknowns the stepper works on arrays, and generates far less code.
POINTS = 33
# A step is worst where each stage's increment is about one spacing of u, so many step sizes are tried.
STEP_SIZES = 24


def worst_roundoff(family: str, stages: int, precision: str, form: str | None = None) -> float:
    """The largest roundoff of one step on the heat equation, over max|u|, among stable step sizes."""
    scheme, problem = harness.scheme(f"{family}-{stages}", form), harness.problem(f"heat:n={POINTS}")
    working = working_arithmetic(precision)
    steppers = [
        Stepper(scheme, problem, each) for each in (working, Mpfr(113) if working.bits > 24 else FLOAT64)
    ]
    with working.active():
        u, _ = steppers[0].start()
    longest = FAMILIES[family] * stages**2 / (4 * (POINTS + 1) ** 2)
    # At this step size, a stage's increment is about ε·|u|.
    critical = working.eps * stages**2 / math.pi**2
    sizes = [*np.geomspace(critical / 30, critical * 10, STEP_SIZES - 4), *longest / 4.0 ** np.arange(4)]
    worst = Fraction(0)
    for h in working.numbers(sizes):
        results = []
        for stepper in steppers:
            with stepper.arithmetic.active():
                t, length = stepper.arithmetic.numbers([0, h])
                results.append(stepper.step(stepper.times(t, length), length, stepper.state(u)).result)
        worst = max(worst, *(abs(to_fraction(a) - to_fraction(b)) for a, b in zip(*results, strict=True)))
    return float(worst) / float(max(u))


def rows() -> Iterator[dict[str, Any]]:
    for precision, rtol in CASES:
        for family in FAMILIES:
            s = harness.safe_stages(family, rtol, precision)
            yield {
                "family": family,
                "precision": precision,
                "rtol": rtol,
                "safe s": s,
                "cap of the RKC code": int(math.sqrt(rtol / (10 * working_arithmetic(precision).eps))),
                "roundoff/rtol at s": worst_roundoff(family, s, precision) / rtol,
                "at 3s": worst_roundoff(family, 3 * s, precision) / rtol,
                "at s, increment form": worst_roundoff(family, s, precision, "increment") / rtol,
            }
