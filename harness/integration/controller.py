"""Step-size control: whether a step is accepted, and the size of the next one."""

import math
from collections.abc import Callable

import gmpy2

from harness.arithmetic.base import Floats
from harness.errors import InputError, warn
from harness.integration.norms import ErrorNorm
from harness.integration.settings import Settings
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.problems.calls.call import ENDLESS
from harness.problems.problem import Problem

# The usual values (Hairer, Nørsett and Wanner, Solving ODEs I, II.4), which the paper and SciPy use.
SAFETY = 0.9
MIN_FACTOR = 0.2
# After an iteration that failed (Hairer and Wanner, Solving ODEs II, IV.8).
FAILURE_FACTOR = 0.5
MAX_FACTOR = {"standard": 5.0, "scipy": 10.0}
# The paper's first step, 0.01 in a span of 20, as a share of the span so that no unit of time is special.
FIRST_STEP_DIVISOR = 2000

# MPFR's roots are correctly rounded, so the steps do not depend on the machine's `pow`.
_ROOT = gmpy2.ieee(64).rootn


def error_order(scheme: Scheme) -> int:
    """The k for which the error estimate shrinks like h**k."""
    found = orders(scheme)
    k = min(found.order, found.embedded_order or 0) + 1
    return k if found.coarse_order is None else max(2 * k - (found.coarse_order + 1), k)


def noise_limits_step(noise: float, target: float) -> bool:
    """Whether rounding sets h, given its part of the error norm and the norm that the controller aims at.

    The controller keeps the norm near its target, so once noise is half of that it is the larger part.

    >>> noise_limits_step(0.4, target=0.9**5), noise_limits_step(0.1, target=0.9**5)
    (True, False)
    """
    return noise >= target / 2


class Controller:
    """The next step is 0.9*(tolerance/estimate)**(1/k) times this one, within limits."""

    def __init__(
        self, scheme: Scheme, problem: Problem, settings: Settings, order: int | None = None
    ) -> None:
        if not scheme.has_estimator:
            raise InputError(
                f"{scheme.name} has no error estimator, so it cannot meet a tolerance. Give a number of "
                f"steps (--steps N), or use a pair such as {'radau-3' if scheme.is_implicit else 'dp54'}."
            )
        self.follows_scipy = settings.controller == "scipy"
        # A stiff problem may start with a transient far shorter than any fixed share of its span.
        self._estimates_first_step = self.follows_scipy or scheme.is_implicit
        self._is_predictive = scheme.is_implicit
        self.max_factor = MAX_FACTOR[settings.controller]
        self.error_order = order or error_order(scheme)
        self.target = SAFETY**self.error_order
        self.norm = ErrorNorm(problem, settings)
        if settings.used_rtol != settings.rtol:
            message = f"SciPy's controller raises rtol to 100·ε = {settings.least_rtol:.3g}."
            warn(message)

    def accepts(self, error_norm: float) -> bool:
        return error_norm < 1 if self.follows_scipy else error_norm <= 1

    def factor(self, error_norm: float, after_rejection: bool, trend: float = 1.0) -> float:
        """The next step over this one. `trend` comes from the method of that name."""
        if not math.isfinite(error_norm):
            return MIN_FACTOR
        most = 1.0 if (self.follows_scipy or self._is_predictive) and after_rejection else self.max_factor
        if error_norm == 0:
            return most
        return min(most, max(MIN_FACTOR, trend * SAFETY / float(_ROOT(error_norm, self.error_order))))

    def trend(self, h: float, error_norm: float, before: tuple[float, float] | None) -> float:
        """For an implicit method, how fast the step has had to shrink since the accepted (h, norm) `before`.

        This is Gustafsson's predictive control (Hairer and Wanner, Solving ODEs II, IV.8). As in RADAU5, an
        earlier norm counts as at least 0.01.
        """
        if not (self._is_predictive and before and 0 < error_norm <= 1):
            return 1.0
        return min(1.0, h / before[0] * float(_ROOT(max(before[1], 0.01) / error_norm, self.error_order)))

    def first_step(self, span: float, u: Floats, slope: Callable[[float, Floats], Floats]) -> float:
        """The size of the first step. `slope(dt, y)` is f at the start plus dt; `span` has the run's sign."""
        length, sign = abs(span), math.copysign(1.0, span)
        if not self._estimates_first_step and length < ENDLESS:
            return length / FIRST_STEP_DIVISOR
        # Hairer, Nørsett and Wanner, Solving ODEs I, II.4, with SciPy's constants.
        norm, scale, f0 = self.norm.norm, self.norm.scale(u, u), slope(0.0, u)
        u_norm, f_norm = norm(u, scale), norm(f0, scale)
        h0 = min(1e-6 if min(u_norm, f_norm) < 1e-5 else 0.01 * u_norm / f_norm, length)
        if not h0 > 0:
            return length / FIRST_STEP_DIVISOR
        second_derivative = norm(slope(sign * h0, u + sign * h0 * f0) - f0, scale) / h0
        rate = max(f_norm, second_derivative)
        h1 = max(1e-6, h0 * 1e-3) if rate <= 1e-15 else float(_ROOT(0.01 / rate, self.error_order))
        return float(min(100 * h0, h1, length))
