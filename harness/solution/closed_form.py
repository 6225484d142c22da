"""The true solution from a problem's own formula, which is first checked against y0 and f."""

import math
import warnings
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.exact import approximate
from harness.arithmetic.systems import Mpfr
from harness.errors import HarnessWarning
from harness.integration.norms import difference
from harness.problems.problem import Problem
from harness.solution.result import TrueSolution, TrueValues

GUARD_BITS = 64
# A closed form that misses the equation by more than this, relatively, is wrong and not just rounded.
_WRONG = 1e-9
# Equal intervals at whose ends the sizes of the components are taken.
_SIZE_SAMPLES = 16


def closed_form(problem: Problem, t: Fraction, arithmetic: Mpfr) -> TrueSolution:
    """exact(t), with an uncertainty that includes its defect."""
    assert problem.exact is not None
    with arithmetic.active():
        values = tuple(arithmetic.numbers(problem.exact(arithmetic, arithmetic.number(t))))
        size = float(np.abs(to_floats(values)).max())
        # Only the catalogue's linear problems have a spectrum; they are tested, and may be huge.
        defect = 0.0 if problem.spectrum is not None else _defect(problem, t, arithmetic.bits)
    if not defect <= _WRONG * max(size, float(np.abs(to_floats(problem.initial(arithmetic))).max())):
        message = f"exact(t) of {problem.name} misses y0 or f by {defect:.1e}, so a solve takes its place."
        warnings.warn(message, HarnessWarning, stacklevel=2)
    return TrueSolution(values, defect + math.ldexp(size, GUARD_BITS // 2 - arithmetic.bits))


def closed_form_values(
    problem: Problem, times: Sequence[Fraction], until: Fraction, digits: float
) -> TrueValues:
    """The closed form of one of the catalogue's linear problems, which is smooth and exists for all t."""
    arithmetic, start = (
        Mpfr(math.ceil(digits * math.log2(10)) + GUARD_BITS),
        Fraction(approximate(problem.t_span[0], GUARD_BITS)),
    )
    mesh = [start + (until - start) * Fraction(k, _SIZE_SAMPLES) for k in range(_SIZE_SAMPLES + 1)]
    found = [closed_form(problem, t, arithmetic) for t in (*mesh, *times)]
    values = np.array([solution.values for solution in found], dtype=object)
    uncertainty = np.array([[solution.uncertainty] * problem.size for solution in found])
    return TrueValues(
        np.array([float(t) for t in times]),
        values[len(mesh) :],
        uncertainty[len(mesh) :],
        abs(to_floats(values)).max(axis=0),
        "closed form",
        float(until),
        mesh=np.array([float(t) for t in mesh]),
    )


def _defect(problem: Problem, t: Fraction, bits: int) -> float:
    """The closed form's distance from y0, plus the drift that the error in its slope would cause."""
    assert problem.exact is not None
    arithmetic, exact = Mpfr(bits * 3 // 2), problem.exact
    with arithmetic.active():
        start, end = arithmetic.numbers([problem.t_span[0], t])
        fd_step, rhs = (end - start) / 2 ** (bits // 2), problem.rhs(arithmetic)
        missed = np.abs(difference(arithmetic, exact(arithmetic, start), problem.initial(arithmetic))).max()
        drifts = []
        # Irrational fractions of the span, where f is unlikely to have a jump.
        for share in (math.sqrt(0.002), math.sqrt(0.1), math.sqrt(0.4), math.sqrt(0.9)):
            time = start + share * (end - start)
            before, y, after = (arithmetic.array(exact(arithmetic, time + k * fd_step)) for k in (-1, 0, 1))
            gap = difference(arithmetic, (after - before) / (2 * fd_step), rhs(time, y))
            drifts.append(np.abs(gap).max() * abs(float(end - start)))
    return float(missed + np.max(drifts))
