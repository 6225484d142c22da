"""The paper's two theorems that an SSP method in a convex form amplifies no error, as checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harness.analysis.amplification import amplification
from harness.analysis.closed_forms.arguments import whole_number
from harness.analysis.regions.enclosures import short_tableau
from harness.arithmetic.base import Floats
from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.forms.shu_osher import shu_osher_row
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.program import Program
from harness.methods.scheme import Scheme, require_explicit
from harness.methods.sensitivity import forward_sweep
from harness.methods.ssp import ssp_coefficient

# Errors are injected at this size relative to y, so float64 rounding changes a gain by about 1e-13 a line.
_ERROR_SIZE = 1e-3
_SLACK = 1e-9
_MAX_TRIALS = 10**6


@dataclass(frozen=True)
class TheoremCheck:
    """The `gain` that was found, which the theorem limits to 1 unless a hypothesis is `unmet`."""

    gain: float
    unmet: tuple[str, ...]

    @property
    def applies(self) -> bool:
        return not self.unmet

    @property
    def holds(self) -> bool:
        """Whether no amplification was found, with or without the hypotheses."""
        return self.gain <= 1 + _SLACK


def check_disc_theorem(method: MethodLike) -> TheoremCheck:
    """In canonical form, M ≤ 1 on the disc |z + C| ≤ C of the SSP coefficient C. The gain is that M.

    The proof needs only that each line is a convex combination of earlier lines and of Euler steps of size
    h/C from them, so any such form is accepted.

    >>> check = check_disc_theorem("ssp33")
    >>> check.applies, check.holds
    (True, True)
    """
    scheme = as_scheme(method)
    return TheoremCheck(amplification(scheme, "disc").value, _unmet_by_form(scheme, _coefficient(scheme)))


def check_contractive_theorem(
    method: MethodLike,
    f: Callable[[float, Floats], ArrayLike],
    y: ArrayLike,
    euler_step: float,
    *,
    norm: Callable[[Floats], Any] = lambda v: np.abs(v).max(),
    trials: int = 200,
) -> TheoremCheck:
    """If Euler steps up to `euler_step` contract, one step of C times that has ‖e_new‖ ≤ ‖e‖ + Σ‖r_j‖.

    Each trial takes a step of y' = f(t, y) from the real array `y` at t = 0, with seeded random errors in
    one line or in all. The gain is the largest ratio of the left side to the right. Euler's contraction is
    tested on every pair of states that arises. Trials can refute the inequality but not prove it.
    """
    scheme, start = as_scheme(method), np.atleast_1d(np.asarray(y))
    if start.dtype.kind not in "fiu" or not start.size or not np.isfinite(start).all():
        raise InputError("y must hold finite real numbers. Split a complex state into its two parts.")
    if not 0 < euler_step < math.inf:
        raise InputError(f"euler_step must be positive and finite, not {euler_step}.")
    program, C = scheme.program, _coefficient(scheme)
    h = euler_step * (C if 0 < C < math.inf else 1)
    sources = [0, *program.counted, program.result]
    size, random = _ERROR_SIZE * (np.abs(start).max() or 1), np.random.default_rng(0)
    clean = _step(program, f, start, h, {})
    gain, expansion = 0.0, 0.0
    for trial in range(whole_number(trials, "The number of trials", 1, _MAX_TRIALS)):
        chosen = sources if trial % 4 == 3 else [sources[random.integers(len(sources))]]
        errors = {j: size * random.uniform(-1, 1, start.shape) for j in chosen}
        gaps = [a - b for a, b in zip(_step(program, f, start, h, errors), clean, strict=True)]
        if injected := sum(norm(error) for error in errors.values()):
            gain = max(gain, float(norm(gaps[program.result]) / injected))
        for j in program.evaluations:
            gap = gaps[program.values[j].argument or 0]
            growth = norm(gap + euler_step / h * gaps[j]) - norm(gap)
            expansion = max(expansion, float(growth / (injected or size)))
    unmet = _unmet_by_form(scheme, C)
    if expansion > _SLACK:
        unmet += (
            f"An Euler step of {euler_step:g} moves two states apart. Try a smaller one or another norm.",
        )
    return TheoremCheck(gain, unmet)


def _coefficient(scheme: Scheme) -> float:
    require_explicit(scheme, "The paper's theorem on convex combinations of Euler steps")
    return float(ssp_coefficient(short_tableau(scheme)))


def _unmet_by_form(scheme: Scheme, C: float) -> tuple[str, ...]:
    if C == 0:
        return ("The method is not SSP: its SSP coefficient is 0.",)
    program = scheme.program
    for j in (*program.counted, program.result):
        alpha, beta = shu_osher_row(program, j)
        convex = float(sum(alpha.values())) <= 1 + _SLACK and min([0, *alpha.values(), *beta.values()]) >= 0
        if not convex or any(float(alpha[m]) < C * float(b) * (1 - _SLACK) for m, b in beta.items()):
            return (
                f"Line {program.values[j].label} is not a convex combination of earlier lines and Euler "
                f"steps of size h/{C:.6g}. The form @canonical is.",
            )
    return ()


def _step(
    program: Program, f: Callable[[float, Floats], ArrayLike], u: Floats, h: float, errors: dict[int, Floats]
) -> list[Floats]:
    """Every value of one step, with `errors` added to some. A slope is held times h."""

    def slope(c: Exact, y: Floats) -> Floats:
        found: Floats = h * np.asarray(f(float(c) * h, y.copy()))
        if found.size != u.size or found.dtype.kind != "f" or not np.isfinite(found).all():
            raise InputError(f"f(t, y) must return {u.size} finite real numbers for states near y.")
        return found.reshape(u.shape)

    return forward_sweep(program, lambda j: u * float(j == 0) + errors.get(j, 0), slope, float)
