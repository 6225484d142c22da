"""The rounding that no form of a method changes: inside f, and in the initial value."""

from contextlib import suppress
from fractions import Fraction

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, to_floats
from harness.arithmetic.precision import working_arithmetic
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.integration.norms import difference
from harness.integration.stepper import Stepper
from harness.methods.scheme import Scheme
from harness.prediction.line_rounding import ROUNDING
from harness.prediction.pilot_solve import PilotSolve
from harness.problems.derived import time_arithmetic
from harness.shadow.errors import RHS_FAILURES

_GUARD_BITS = 40
# Past this many points times components, float32 against float64 stands in for a wider pair.
_MAX_WIDE_NUMBERS = 10_000
# Evaluations at each point, and the most numbers that they may give in all.
_SAMPLES, _MAX_SAMPLED = 4, 1_500


def slope_rounding(scheme: Scheme, pilot: PilotSolve, working: Arithmetic) -> tuple[Floats, Floats]:
    """The mean and the mean square of f's error near each point, in units of ε, against wider arithmetic."""
    problem = pilot.problem
    narrow = working if pilot.y.size <= _MAX_WIDE_NUMBERS else working_arithmetic("float32")
    wide = FLOAT64 if narrow.bits + 20 <= FLOAT64.bits else Mpfr(narrow.bits + _GUARD_BITS)
    rough, fine = Stepper(scheme, problem, narrow), Stepper(scheme, problem, wide)
    errors = np.full((max(1, min(_SAMPLES, _MAX_SAMPLED // pilot.y.size)), *pilot.y.shape), np.nan)
    for sample, rows in enumerate(errors, 1):
        # The factor changes how each value rounds, and fills the low bits in a precision above float64.
        shrink = 1 - Fraction(sample, 13 * 2 ** min(narrow.bits // 2, 26))
        factor = narrow.number(shrink)
        for row, t, y in zip(rows, pilot.t.tolist(), pilot.y, strict=True):
            time = Fraction(t) * shrink
            with suppress(*RHS_FAILURES):
                with narrow.active():
                    state = rough.state(narrow.array(y) * factor)
                    seen = rough.f(time_arithmetic(narrow).number(time), state)
                with wide.active():
                    row[:] = difference(wide, seen, fine.f(wide.number(time), fine.state(state)))
    once, known = (ROUNDING * pilot.taylor[1]) ** 2, np.isfinite(errors).all(axis=0)
    errors = np.where(known, errors / narrow.eps, 0.0)
    # A black box runs in float64 in both arithmetics, so one rounding of its result is assumed.
    assumed = once * (FLOAT64.eps / working.eps) ** 2 if problem.black_box else 0.0
    return errors.mean(axis=0), np.where(known, np.mean(errors**2, axis=0), once) + assumed


def initial_rounding(pilot: PilotSolve, working: Arithmetic) -> Floats:
    """What rounding the initial value changes at the end, in units of ε; not followed in a large problem."""
    problem, wide = pilot.problem, Mpfr(working.bits + _GUARD_BITS)
    if pilot.propagators is None:
        return np.zeros(problem.size)
    with wide.active():
        exact = tuple(problem.initial(wide))
    error = difference(wide, tuple(working.numbers(exact)), exact)
    return to_floats(pilot.propagators[0] @ error / working.eps)
