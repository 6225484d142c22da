"""The problem and the settings on which rewritings are compared, where the user gives none."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from harness.analysis.polynomials import polynomials
from harness.analysis.regions.axes import real_interval
from harness.arithmetic.base import to_floats
from harness.arithmetic.systems import FLOAT64
from harness.integration.jacobian import Jacobian
from harness.integration.settings import Settings
from harness.integration.spectrum import eigenvalues
from harness.methods.forms.registry import in_form
from harness.methods.scheme import Scheme
from harness.prediction.floor import predict_floor
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem

# The tolerance starts at this many ε times the size of y0, where roundoff begins to matter, and is
# loosened until a trial takes about a second. The step counts are conventions to the same end.
_TIGHT = 1000
_MOST_STEPS = 5_000
_SMOOTH_STEPS = 1_000
_FEWEST_STEPS = 20
# The share of the real stability interval that fixed steps use on a stiff problem: a usual safety margin.
_STABLE_SHARE = 0.8
# Classical methods have a real stability interval of at most about twice their stages; stabilised ones more.
_STABILISED = 3


def default_problem(scheme: Scheme) -> Problem:
    """The heat equation for a stabilised method, on a grid that takes a few steps; otherwise an orbit."""
    interval = _interval(scheme)
    if not _STABILISED * scheme.stages < interval < math.inf:
        return as_problem("detest-d2")
    # The spectral radius of `heat` times its span is (n + 1)²/5.
    return as_problem(f"heat:n={min(math.isqrt(int(5 * _FEWEST_STEPS * _STABLE_SHARE * interval)), 2000)}")


def trial_settings(scheme: Scheme, problem: Problem, options: Mapping[str, Any]) -> Settings:
    """The user's settings, with a tight tolerance or a number of steps if they have neither."""
    if any(options[name] is not None for name in ("tol", "rtol", "atol", "steps")):
        return Settings.from_options(options)
    with FLOAT64.active():
        y0 = to_floats(problem.initial(FLOAT64))
    if not scheme.has_estimator:
        start, end = map(float, problem.t_span)
        radius = np.nan_to_num(np.abs(eigenvalues(Jacobian(problem), np.array([start]), y0[None])).max())
        stable = math.ceil(abs(end - start) * radius / (_STABLE_SHARE * (_interval(scheme) or 1.0)))
        stiff = abs(end - start) * radius > _SMOOTH_STEPS
        steps = max(stable, _FEWEST_STEPS if stiff else _SMOOTH_STEPS)
        return Settings.from_options({**options, "steps": steps})
    settings = Settings.from_options({**options, "tol": 1.0})
    power = math.ceil(math.log10(_TIGHT * settings.working.eps * (np.abs(y0).max() or 1.0)))
    least_roundoff = in_form(scheme, "differenced-increment")
    for exponent in range(power, power + settings.working.bits // 5):
        settings = replace(settings, tol=float(f"1e{exponent}"))
        if (predict_floor(least_roundoff, problem, settings).steps or math.inf) <= _MOST_STEPS:
            break
    return settings


def _interval(scheme: Scheme) -> float:
    return real_interval(polynomials(scheme, "result").P)
