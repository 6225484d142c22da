"""The true solution, with a measured bound on its own error."""

import math
import warnings
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import TypeAlias

import numpy as np

from harness.arithmetic.base import Number, to_floats
from harness.arithmetic.systems import Mpfr
from harness.errors import HarnessWarning
from harness.integration.auxiliary import advance
from harness.integration.integrator import Integrator
from harness.integration.norms import difference
from harness.integration.settings import Settings
from harness.integration.steps import Outcome
from harness.methods.expression import H, Name, U, f, weighted_sum
from harness.methods.families.extrapolation import extrapolation_weights
from harness.methods.program import ERROR, RESULT, Line
from harness.methods.scheme import Scheme
from harness.problems.derived import ending_at
from harness.problems.problem import Problem

# Digits asked of the solve, tried in turn until the errors are resolved; the last resort if none finishes.
DIGITS = (25, 38, 52, 80, 120)
FALLBACK_DIGITS = 13
# Evaluations of f times (components + 3) that one solve may spend: a few seconds.
WORK_LIMIT = 6_000_000
_GUARD_BITS = 64
# A closed form that misses the equation by more than this, relatively, is wrong and not just rounded.
_WRONG = 1e-9


@dataclass(frozen=True)
class TrueSolution:
    """The solution as MPFR numbers, and a bound on their error in the maximum norm."""

    values: tuple[Number, ...]
    uncertainty: float


# Solves by the problem's fingerprint, the time and the digits; None where one did not finish.
TrueSolutions: TypeAlias = MutableMapping[tuple[str, Fraction, int], TrueSolution | None]


def true_solutions(problem: Problem, t: Fraction, bits: int, known: TrueSolutions) -> Iterator[TrueSolution]:
    """Ever better values of the solution at t, up to about so many bits: take as many as are needed."""
    arithmetic = Mpfr(bits + _GUARD_BITS)
    if t == problem.t_span[0]:
        with arithmetic.active():
            initial = tuple(arithmetic.numbers(problem.initial(arithmetic)))
        yield TrueSolution(initial, 0.0)
        return
    if problem.exact is not None:
        yield _closed_form(problem, t, arithmetic)
    for digits in () if problem.black_box else DIGITS:
        if (solution := _checked_solve(problem, t, digits, known)) is None:
            if digits > DIGITS[0]:
                return
            break
        yield solution
        if digits > bits * math.log10(2) or digits == DIGITS[-1]:
            return
    if (solution := _checked_solve(problem, t, FALLBACK_DIGITS, known)) is not None:
        yield solution


def _checked_solve(problem: Problem, t: Fraction, digits: int, known: TrueSolutions) -> TrueSolution | None:
    """Two high-precision solves of different order and tolerance; their difference bounds the error."""
    key = (problem.fingerprint, t, digits)
    if key not in known:
        arithmetic = Mpfr(_GUARD_BITS * math.ceil(digits * math.log2(10) / _GUARD_BITS + 0.75))
        chains = min(digits // 2, 24)
        part = ending_at(problem, t)
        rough = _solve(part, chains, 10.0**-digits, arithmetic)
        fine = rough and _solve(part, chains + 1, 10.0 ** -(digits + 2), arithmetic)
        if rough and fine:
            gap = float(np.abs(difference(arithmetic, rough, fine)).max())
            # Two solves can agree by luck, so never claim more than was asked of them.
            known[key] = TrueSolution(
                fine, max(2 * gap, 10.0**-digits * float(np.abs(to_floats(fine)).max()))
            )
        else:
            known[key] = None
    return known[key]


def _solve(problem: Problem, chains: int, tolerance: float, arithmetic: Mpfr) -> tuple[Number, ...] | None:
    scheme = _gragg_extrapolation(chains)
    allowed = WORK_LIMIT // (scheme.stages * (problem.size + 3))
    if allowed < 20:
        return None
    with arithmetic.active():
        scale = float(np.abs(to_floats(problem.initial(arithmetic))).max())
    settings = Settings(
        rtol=tolerance,
        atol=tolerance * (scale or tolerance),
        precision=str(arithmetic.bits),
        max_steps=allowed,
    )
    integrator = Integrator(scheme, problem, settings, error_order=2 * chains - 1)
    # Give up early if a quarter of the work covers under a twentieth of the span.
    if advance(integrator, max(allowed // 4, 200)).covered >= 0.05:
        advance(integrator, allowed)
    return tuple(integrator.u) if integrator.outcome is Outcome.COMPLETED else None


@cache
def _gragg_extrapolation(chains: int) -> Scheme:
    """Midpoint extrapolation with Gragg's smoothing, which samples f at the step's end and so sees a jump."""
    lines, ends = [], []
    for m in range(1, chains + 1):
        y = [U, *(Name(f"y{m}_{j}") for j in range(1, 2 * m + 1))]
        lines.append(Line(y[1].name, U + H / (2 * m) * f(U)))
        lines += [Line(y[j].name, y[j - 2] + H / m * f(y[j - 1])) for j in range(2, 2 * m + 1)]
        lines.append(Line(f"T{m}", (y[-2] + y[-1] + H / (2 * m) * f(y[-1])) / 2))
        ends.append(Name(f"T{m}"))

    nodes = [m * m for m in range(1, chains + 1)]
    high, low = extrapolation_weights(nodes), [Fraction(0), *extrapolation_weights(nodes[1:])]
    for name, row in ((RESULT, high), (ERROR, [a - b for a, b in zip(high, low, strict=True)])):
        lines.append(Line(name, weighted_sum(zip(row, ends, strict=True)) or U))
    return Scheme(f"gragg-{2 * chains}", lines)


def _closed_form(problem: Problem, t: Fraction, arithmetic: Mpfr) -> TrueSolution:
    assert problem.exact is not None
    with arithmetic.active():
        values = tuple(arithmetic.numbers(problem.exact(arithmetic, arithmetic.number(t))))
        size = float(np.abs(to_floats(values)).max())
        # Only the catalogue's linear problems have a spectrum; they are tested, and may be huge.
        defect = 0.0 if problem.spectrum is not None else _defect(problem, t, arithmetic.bits)
    if not defect <= _WRONG * max(size, float(np.abs(to_floats(problem.initial(arithmetic))).max())):
        message = f"exact(t) of {problem.name} misses y0 or f by {defect:.1e}, so a solve takes its place."
        warnings.warn(message, HarnessWarning, stacklevel=2)
    return TrueSolution(values, defect + math.ldexp(size, _GUARD_BITS // 2 - arithmetic.bits))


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
