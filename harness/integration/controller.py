"""Step-size control: how an estimate is measured against the tolerance, and what the next step is."""

import math
import warnings
from collections.abc import Callable

import gmpy2
import numpy as np

from harness.arithmetic.base import Floats
from harness.errors import HarnessWarning, InputError
from harness.integration.norms import magnitudes
from harness.integration.settings import Settings
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

SAFETY = 0.9
MIN_FACTOR = 0.2
MAX_FACTOR = {"standard": 5.0, "scipy": 10.0}
# The paper's first step, 0.01 in a span of 20, as a share of the span so that no unit of time is special.
FIRST_STEP_DIVISOR = 2000
SCIPY_MIN_RTOL_EPS = 100
# DOP853 weighs its third-order estimate by this (Hairer, Nørsett and Wanner, Solving ODEs I, II.10).
COARSE_WEIGHT = 0.1

# MPFR's roots are correctly rounded, so the steps do not depend on the machine's `pow`.
_ROOT = gmpy2.ieee(64).rootn


def error_order(scheme: Scheme) -> int:
    """The k for which the error estimate shrinks like h**k."""
    found = orders(scheme)
    k = min(found.order, found.embedded_order or 0) + 1
    return k if found.coarse_order is None else max(2 * k - (found.coarse_order + 1), k)


class Controller:
    """The next step is 0.9*(tolerance/estimate)**(1/k) times this one, within limits."""

    def __init__(
        self, scheme: Scheme, problem: Problem, settings: Settings, order: int | None = None
    ) -> None:
        if not scheme.has_estimator:
            raise InputError(
                f"{scheme.name} has no error estimator, so it cannot meet a tolerance. Give a number of "
                "steps (--steps N), or use a pair such as dp54."
            )
        self.problem, self.tol = problem, settings.tol
        self.follows_scipy = settings.controller == "scipy"
        self.max_factor = MAX_FACTOR[settings.controller]
        self.error_order = order or error_order(scheme)
        self.rtol = settings.rtol or 0.0
        self.atol = np.asarray(settings.tol or settings.atol, dtype=np.float64)
        unknowns = problem.size // 2 if problem.is_complex else problem.size
        if self.atol.shape not in ((), (unknowns,)):
            raise InputError(
                f"atol has {self.atol.size} entries. Give one, or one for each of the {unknowns} unknowns."
            )
        least = SCIPY_MIN_RTOL_EPS * settings.working.eps
        if self.follows_scipy and settings.rtol is not None and self.rtol < least:
            warnings.warn(
                f"SciPy's controller raises rtol to 100·ε = {least:.3g}.", HarnessWarning, stacklevel=2
            )
            self.rtol = least

    def error_norm(self, error: Floats, coarse: Floats | None, u: Floats, u_new: Floats) -> float:
        """The estimate over the tolerance; a step is accepted up to 1."""
        scale = self.scale(u, u_new)
        fine = self._norm(error, scale)
        if coarse is None or not 0 < fine < math.inf:
            return fine
        return fine * (fine / math.hypot(fine, COARSE_WEIGHT * self._norm(coarse, scale)))

    def scale(self, u: Floats, u_new: Floats) -> Floats:
        """The error allowed in each unknown."""
        if not self.rtol:
            return self.atol
        return self.atol + self.rtol * np.maximum(
            magnitudes(self.problem, u), magnitudes(self.problem, u_new)
        )

    def accepts(self, error_norm: float) -> bool:
        return error_norm < 1 if self.follows_scipy else error_norm <= 1

    def factor(self, error_norm: float, after_rejection: bool) -> float:
        if not math.isfinite(error_norm):
            return MIN_FACTOR
        most = 1.0 if self.follows_scipy and after_rejection else self.max_factor
        return (
            most
            if error_norm == 0
            else min(most, max(MIN_FACTOR, SAFETY / float(_ROOT(error_norm, self.error_order))))
        )

    def first_step(self, span: float, u: Floats, slope: Callable[[float, Floats], Floats]) -> float:
        """The size of the first step. `slope(dt, y)` is f at the start plus dt; `span` has the run's sign."""
        length, sign = abs(span), math.copysign(1.0, span)
        if not self.follows_scipy:
            return length / FIRST_STEP_DIVISOR
        # Hairer, Nørsett and Wanner, Solving ODEs I, II.4, with SciPy's constants.
        scale, start = self.scale(u, u), slope(0.0, u)
        size, f_norm = self._norm(u, scale), self._norm(start, scale)
        trial = min(1e-6 if min(size, f_norm) < 1e-5 else 0.01 * size / f_norm, length)
        if not trial > 0:
            return length / FIRST_STEP_DIVISOR
        second_derivative = self._norm(slope(sign * trial, u + sign * trial * start) - start, scale) / trial
        rate = max(f_norm, second_derivative)
        guess = max(1e-6, trial * 1e-3) if rate <= 1e-15 else float(_ROOT(0.01 / rate, self.error_order))
        return min(100 * trial, guess, length)

    def _norm(self, values: Floats, scale: Floats) -> float:
        sizes = magnitudes(self.problem, values)
        if self.tol is not None:
            return float(sizes.max()) / self.tol
        with np.errstate(all="ignore"):
            scaled = np.where(sizes == 0, 0.0, sizes / scale)
        return math.hypot(*scaled.tolist()) / math.sqrt(scaled.size)
