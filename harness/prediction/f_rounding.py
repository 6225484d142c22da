"""The rounding that no form of a method changes: inside f, and in the initial value."""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, State, to_floats
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.integration.jacobian import MAX_DENSE_SIZE
from harness.integration.norms import difference
from harness.integration.settings import Settings
from harness.integration.stepper import Stepper
from harness.methods.scheme import Scheme
from harness.problems.derived import time_arithmetic
from harness.problems.problem import Problem
from harness.shadow.errors import RHS_FAILURES

_GUARD_BITS = 40
# Evaluations at each point: two at least, to tell bias from noise, and more while they are cheap.
_LEAST_SAMPLES, _MOST_SAMPLES, _CHEAP_NUMBERS = 2, 8, 3_000


class SlopeError(NamedTuple):
    """The rounding error of f near each of k points, in units of ε.

    One rounded term often enters several components, as a reaction's rate does. Their errors then cancel
    in a conserved sum, which independent ones would not.

    Attributes:
        bias: Shape (k, n).
        joint: Shape (m, k, n). Each of the m is multiplied by one standard normal number per point.
        separate: The standard deviation of the rest, which is independent between components; shape (k, n).
    """

    bias: Floats
    joint: Floats
    separate: Floats

    def samples(self, generator: np.random.Generator, count: int) -> Floats:
        """Errors less their bias, shape (count, k, n)."""
        factors = generator.standard_normal((count, *self.joint.shape[:2]))
        rest = self.separate * generator.standard_normal((count, *self.separate.shape))
        return np.asarray(np.einsum("smk,mkn->skn", factors, self.joint) + rest)


class SlopeRounding:
    """Samples the rounding error of f against a wider arithmetic."""

    def __init__(self, scheme: Scheme, problem: Problem, settings: Settings) -> None:
        working = settings.working
        wide = FLOAT64 if working.bits + 20 <= FLOAT64.bits else Mpfr(working.bits + _GUARD_BITS)
        self._working = Stepper(scheme, problem, working, operations=settings.operations)
        self._wide = Stepper(scheme, problem, wide)

    def near(self, t: Floats, y: Floats, one_rounding: Floats) -> SlopeError:
        """`one_rounding` is the variance of a correctly rounded f, assumed where none can be measured."""
        count = min(_MOST_SAMPLES, max(_LEAST_SAMPLES, _CHEAP_NUMBERS // y.size))
        errors = np.array([[*map(self._error, t.tolist(), y, [j + 1] * len(t))] for j in range(count)])
        known, eps = np.isfinite(errors).all(axis=0), self._working.arithmetic.eps
        errors = np.where(known, errors / eps, 0.0)
        mean, variance = errors.mean(axis=0), errors.var(axis=0, ddof=1)
        # Rounded constants give a bias. The sample mean also holds noise, and is scaled down by that.
        axis = 0 if len(t) > y.shape[1] else None
        genuine = 1 - variance.sum(axis=axis) / count / (mean**2).sum(axis=axis)
        # A black box runs in float64 in both arithmetics, so one rounding of its result is assumed.
        assumed = one_rounding * np.square(FLOAT64.eps / eps) if self._working.problem.black_box else 0.0
        joint, separate = (errors - mean) / np.sqrt(count - 1), np.where(known, 0.0, one_rounding) + assumed
        if y.shape[1] > MAX_DENSE_SIZE:
            # So few samples would confine the error of a large system to a few of its modes.
            joint, separate = joint[:0], separate + variance
        return SlopeError(mean * np.sqrt(np.fmax(genuine, 0.0)), joint, np.sqrt(separate))

    def exact(self, t: Fraction, state: State) -> Floats:
        """f in the wider arithmetic; NaN outside its domain."""
        wide = self._wide.arithmetic
        with suppress(*RHS_FAILURES), wide.active():
            return to_floats(self._wide.f(wide.number(t), self._wide.state(state)))
        return np.full(len(state), np.nan)

    def _error(self, t: float, y: Floats, sample: int) -> Floats:
        narrow, wide = self._working.arithmetic, self._wide.arithmetic
        # The factor changes how each value rounds, and fills the low bits in a precision above float64.
        shrink = 1 - Fraction(sample, 13 * 2 ** min(narrow.bits // 2, 26))
        time = Fraction(t) * shrink
        with suppress(*RHS_FAILURES):
            with narrow.active():
                state = self._working.state(narrow.array(y) * narrow.number(shrink))
                seen = self._working.f(time_arithmetic(narrow).number(time), state)
            with wide.active():
                return difference(wide, seen, self._wide.f(wide.number(time), self._wide.state(state)))
        return np.full_like(y, np.nan)


def initial_rounding(problem: Problem, working: Arithmetic) -> Floats:
    """The rounded initial value minus the exact one, in units of ε."""
    wide = Mpfr(working.bits + _GUARD_BITS)
    with wide.active():
        exact = tuple(problem.initial(wide))
    return difference(wide, tuple(working.numbers(exact)), exact) / working.eps
