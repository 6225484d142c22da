"""Planting faults of any strength, and labelling each case by solves with and without its fault.

A fault counts if the solve fails, is wrong or needs at least three times the evaluations of its twin, the
same solve without the fault. Below 1.4 times it does not count. Between the two, either answer is right, and
so it is within 0.1 digit of the border between right and wrong.
"""

import math
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from experiments.diagnosis.solvers.equations import Equations
from experiments.diagnosis.solvers.running import (
    EXPLICIT,
    IMPLICIT,
    SOLVERS,
    Solve,
    TooLong,
    digits,
    is_complex,
    reference,
    run,
    sizes_of,
)
from experiments.diagnosis.systems import System

HARMLESS, HARMFUL, MARGIN = 1.4, 3.0, 0.1
NONE, LOOSE = "none", "loose-tolerance"


class Planted(NamedTuple):
    """`right` are the causes that count as right. `wrong` is whether the answer is, or None at the border."""

    fault: str
    equation: str
    solve: Solve
    right: frozenset[str]
    wrong: bool | None = None
    is_borderline: bool = False


class Judged(NamedTuple):
    failed: bool
    spare_digits: float
    evaluations: int

    @property
    def wrong(self) -> bool | None:
        return None if self.failed or abs(self.spare_digits) < MARGIN else self.spare_digits < 0

    @property
    def as_it_is(self) -> set[str]:
        """The causes that are right for a solve with no planted fault."""
        return {NONE, LOOSE} if self.wrong is None else {LOOSE if self.wrong else NONE}


def judged(solve: Solve, true: Solve | None = None, stiff: bool = False) -> Judged:
    """`true` poses the same problem without the fault, if the reference would suffer from it."""
    found, true = run(solve), true or solve
    if found.y is None:
        return Judged(True, -math.inf, found.evaluations)
    spare = digits(found.y, reference(true, stiff=stiff), sizes_of(true, stiff)) + math.log10(solve.rtol) / 2
    return Judged(False, spare, found.evaluations)


def label(fault: str, system: System, solve: Solve, with_fault: Judged, twin: Judged) -> Planted:
    """By the rule at the top of this file."""
    ratio, right = with_fault.evaluations / twin.evaluations, set()
    spoils = with_fault.spare_digits < min(MARGIN, twin.spare_digits - 1) and fault != "stiffness"
    if with_fault.failed or ratio > HARMLESS or spoils:
        right.add(fault)
    if not (with_fault.failed or ratio >= HARMFUL or (spoils and with_fault.wrong and not twin.wrong)):
        right |= with_fault.as_it_is
    elif not with_fault.failed and with_fault.wrong is not False and not spoils:
        right.add(LOOSE)
    is_borderline = 1.1 < ratio < 2 * HARMFUL or abs(with_fault.spare_digits) < 0.5
    return Planted(fault, system.name, solve, frozenset(right), with_fault.wrong, is_borderline)


def plain(draw: random.Random, system: System, solver: str, least: float = 4, most: float = 10) -> Solve:
    rtol = 10 ** -draw.uniform(least, max(least, min(most, 7)) if solver == "RK23" else most)
    g = system.f
    return Solve(
        solver,
        lambda t, y: np.array(g(t, y)),
        tuple(map(float, system.y0)),
        0.0,
        system.end,
        rtol,
        rtol / 100,
    )


def extended(solve: Solve, slope: Callable[[Any, Any], Any], start: float) -> Solve:
    """With one more unknown."""
    g = solve.f
    return replace(solve, f=lambda t, y: np.concatenate([g(t, y[:-1]), [slope(t, y)]]), y0=(*solve.y0, start))


def healthy(draw: random.Random, system: System, solver: str) -> Planted:
    solve = plain(draw, system, solver, least=3)
    found = judged(solve)
    return Planted(
        NONE, system.name, solve, frozenset(found.as_it_is), found.wrong, abs(found.spare_digits) < 0.5
    )


def loose_tolerance(draw: random.Random, system: System, solver: str) -> Planted:
    """A solution that is small against atol, or a loose rtol."""
    solve = plain(draw, system, solver, 2, 5)
    if draw.random() < 0.6:
        g, size = solve.f, solve.atol * 10 ** draw.uniform(-1, 2)
        solve = replace(solve, f=lambda t, y: size * g(t, y / size), y0=tuple(size * y for y in solve.y0))
    else:
        solve = replace(solve, rtol=10 ** -draw.uniform(1.3, 2.5), atol=1e-2)
    if (found := judged(solve)).failed or not (found.wrong or draw.random() < 0.2):
        raise TooLong
    return Planted(
        LOOSE, system.name, solve, frozenset(found.as_it_is), found.wrong, abs(found.spare_digits) < 0.5
    )


def with_pulse(draw: random.Random, solve: Solve) -> Solve:
    """A square, triangular or Gaussian pulse in the first slope, of any area from the tolerance up."""
    g, span, shape = solve.f, solve.end - solve.start, draw.randrange(3)
    middle, half = solve.start + span * draw.uniform(0.2, 0.8), span * 10 ** -draw.uniform(3, 4.5)
    height = 0.3 * solve.rtol ** draw.uniform(0, 0.7) / (2 * half)

    def f(t: Any, y: Any) -> Any:
        x = abs(t - middle) / half
        pulse = [1.0 if x < 1 else 0.0, max(0.0, 2 - 2 * x)][shape] if shape < 2 else np.exp(-(x**2))
        return g(t, y) + height * pulse * np.eye(len(y))[0]

    reach = 7 * half if shape == 2 else half
    return replace(solve, f=f, breaks=(middle - reach, middle, middle + reach))


def missed_feature(draw: random.Random, system: System, solver: str) -> Planted:
    twin = plain(draw, system, solver, 3, 8)
    solve = with_pulse(draw, twin)
    found, base = judged(solve), judged(twin)
    right = {"missed-feature" if found.wrong is not False else NONE} | (
        {NONE} if found.wrong is None else set()
    )
    right |= {LOOSE} if found.wrong is not False and base.spare_digits < found.spare_digits + 0.5 else set()
    return Planted(
        "missed-feature", system.name, solve, frozenset(right), found.wrong, abs(found.spare_digits) < 0.5
    )


def with_side_effect(draw: random.Random, solve: Solve) -> Solve:
    g, kept = solve.f, np.zeros(len(solve.y0), dtype=complex if is_complex(solve.solver) else float)

    def overwrites(t: Any, y: Any) -> Any:
        y[:] = g(t, y)
        return y

    def reuses(t: Any, y: Any) -> Any:
        kept[:] = g(t, y)
        return kept

    return replace(solve, f=draw.choice([overwrites, reuses]))


def side_effects(draw: random.Random, system: System, solver: str) -> Planted:
    twin = plain(draw, system, solver, 4, 8)
    solve = with_side_effect(draw, twin)
    is_same = np.array_equal(run(solve).y, run(twin).y)
    return Planted(
        "side-effects", system.name, solve, frozenset(judged(twin).as_it_is if is_same else {"side-effects"})
    )


def with_pole(draw: random.Random, solve: Solve) -> Solve:
    t, power = solve.end * draw.uniform(0.3, 0.98), draw.choice([2, 3])
    return extended(solve, lambda _, y: y[-1] ** power / (t * (power - 1)), 1.0)


def singularity(draw: random.Random, system: System, solver: str) -> Planted:
    solve = replace(with_pole(draw, plain(draw, system, solver, 3, 8)), step_limit=2000)
    run(solve)
    return Planted("singularity", system.name, solve, frozenset({"singularity"}))


def non_finite(draw: random.Random, system: System, solver: str) -> Planted:
    edge = system.end * draw.uniform(0.2, 0.95)
    solve = replace(
        extended(plain(draw, system, solver, 3, 8), lambda t, _: np.sqrt(edge - t) / 20, 1.0), step_limit=2000
    )
    run(solve)
    return Planted("non-finite", system.name, solve, frozenset({"non-finite"}))


def with_fast_mode(solve: Solve, rate: float) -> Solve:
    """An unknown that follows the first one."""
    return extended(solve, lambda _, y: rate * (y[0] - y[-1]), solve.y0[0])


def stiffness(draw: random.Random, system: System, solver: str) -> Planted:
    """For an implicit solver this is a healthy look-alike."""
    base = plain(draw, system, solver, 3, 7)
    solve = with_fast_mode(base, 10 ** draw.uniform(2, 4.2) / system.end)
    found = judged(solve, stiff=True)
    if solver in IMPLICIT:
        right = found.as_it_is | ({"interpolation"} if found.wrong is not False else set())
        return Planted("stiffness", system.name, solve, frozenset(right), found.wrong)
    planted = label("stiffness", system, solve, found, judged(with_fast_mode(base, 1 / system.end)))
    return planted._replace(right=planted.right | ({"interpolation"} if found.wrong is not False else set()))


def with_jacobian(solve: Solve, factor: float) -> Solve:
    """The Jacobian by complex steps, with its last entry so many times too large."""
    g = solve.f

    def jac(t: Any, y: Any) -> Any:
        matrix = np.array([np.imag(g(t, y + 1e-30j * e)) * 1e30 for e in np.eye(len(y))]).T
        matrix[-1, -1] *= factor
        return matrix

    return replace(solve, jac=jac)


def jacobian(draw: random.Random, system: System, solver: str) -> Planted:
    stiff = with_fast_mode(plain(draw, system, solver, 4, 7), 10 ** draw.uniform(3.2, 4.2) / system.end)
    solve = with_jacobian(stiff, draw.choice([-1, 0, 0.1, 0.4, 0.7, 0.95, 3]))
    return label(
        "jacobian", system, solve, judged(solve, stiff=True), judged(with_jacobian(stiff, 1), stiff=True)
    )


def with_noise(draw: random.Random, solve: Solve, least: float = 0.5) -> Solve:
    g, offset = solve.f, solve.rtol * 10 ** draw.uniform(least, 4.5) / 2**-52
    return replace(solve, f=lambda t, y: (g(t, y) + offset) - offset)


def rhs_noise(draw: random.Random, system: System, solver: str) -> Planted:
    twin = plain(draw, system, solver, 8, 11)
    solve = with_noise(draw, twin)
    return label("rhs-noise", system, solve, judged(solve, twin), judged(twin))


def precision_limit(draw: random.Random, system: System, solver: str) -> Planted:
    tolerance = 10 ** -draw.uniform(17, 22)
    solve = replace(
        plain(draw, system, solver), rtol=tolerance, atol=tolerance, end=system.end / 200, step_limit=200
    )
    run(solve)
    return Planted("precision-limit", system.name, solve, frozenset({"precision-limit"}))


def time_resolution(draw: random.Random, system: System, solver: str) -> Planted:
    """The output times stay exact, so the twin from t = 0 has the same true values."""
    if not system.autonomous:
        raise TooLong
    twin = replace(plain(draw, system, solver, 6, 10), end=float(math.ceil(system.end)), outputs=2)
    start = 2.0 ** draw.randrange(30, 52)
    solve = replace(twin, start=start, end=start + twin.end)
    return label("time-resolution", system, solve, judged(solve, twin), judged(twin))


def interpolation(draw: random.Random, system: System, solver: str) -> Planted:
    """One very stiff unknown that tracks a signal made of the equation's own slope along a closed curve."""
    g, y0, rate = system.f, np.array(system.y0), 10 ** draw.uniform(5, 8)

    def signal(t: Any) -> Any:
        return 1 + np.sin(t) + np.tanh(g(t, y0 * (1 + np.cos(t) / 4))[0]) / 4

    tolerance = 10 ** -draw.uniform(5, 9)
    solve = Solve(
        solver,
        lambda t, y: rate * (signal(t) - y),
        (float(signal(0.0)),),
        0.0,
        10.0,
        tolerance,
        tolerance,
        501,
    )
    found = judged(solve, stiff=True)
    right = {"interpolation" if cause == LOOSE else cause for cause in found.as_it_is}
    return Planted(
        "interpolation", system.name, solve, frozenset(right), found.wrong, abs(found.spare_digits) < 0.5
    )


def sensitivity(draw: random.Random, system: System, solver: str) -> Planted:
    """Over a span that a solve at the least tolerance may or may not survive."""
    solve = replace(plain(draw, system, solver, 3, 6), end=system.end * draw.uniform(0.25, 1))
    found, best = judged(solve), reference(solve)
    # The error of the tightest solve is about a tenth of its distance from one ten times looser.
    spare = digits(reference(solve, 3e-13), best) + 1 + math.log10(solve.rtol) / 2
    right = (
        found.as_it_is
        if spare > 1.5
        else {"sensitivity"}
        if spare < 0 or digits(reference(solve, 3e-13), best) < 0.5
        else {LOOSE, "sensitivity"}
    )
    return Planted("sensitivity", system.name, solve, frozenset(right), None, -1 < spare < 2.5)


def solver_error(draw: random.Random, system: System, solver: str) -> Planted:
    twin = plain(draw, system, solver, 6, 10)
    solve = replace(twin, newton_tol=10 ** draw.uniform(3, 9))
    return label("solver-error", system, solve, judged(solve), judged(twin))


def fading_stiffness(draw: random.Random, system: System, solver: str) -> Planted:
    """An old Jacobian then makes Newton's method converge slowly, so stopping it early does harm."""
    base, rate = plain(draw, system, solver, 4, 6), 10 ** draw.uniform(2.5, 3.3) / system.end
    twin = extended(base, lambda t, y: rate * np.exp(-3 * t / system.end) * (y[0] - y[-1]), base.y0[0])
    solve = replace(twin, newton_tol=10 ** draw.uniform(3, 9))
    return label("solver-error", system, solve, judged(solve, stiff=True), judged(twin, stiff=True))


def step_limit(draw: random.Random, system: System, solver: str) -> Planted:
    solve = replace(plain(draw, system, solver, 7, 11), outputs=2, step_limit=draw.choice([10, 30, 100]))
    found = judged(solve)
    return Planted(
        "step-limit", system.name, solve, frozenset({"step-limit"} if found.failed else found.as_it_is)
    )


def combined(draw: random.Random, system: System, solver: str) -> Planted:
    """Two strong faults. The one that spoils the answer must come first, unless the other stops the solve."""
    kind, base = draw.randrange(4), plain(draw, system, solver, 4, 7)
    # This slows an explicit solver by stiffness, and an implicit one by its Jacobian.
    stiff = with_fast_mode(base, 3000 / system.end)
    slow = with_jacobian(stiff, 0.0) if solver in IMPLICIT else stiff
    if kind == 0:
        solve, right = with_pulse(draw, slow), {"missed-feature"}
        if not judged(solve, stiff=True).wrong or judged(slow, stiff=True).wrong is not False:
            raise TooLong
    elif kind == 1:
        solve, right = with_side_effect(draw, stiff), {"side-effects"}
        if np.array_equal(run(solve).y, run(stiff).y):
            raise TooLong
    elif kind == 2:
        solve, right = replace(with_pole(draw, stiff), step_limit=2000), {"singularity"}
    else:
        noisy = with_noise(draw, replace(base, rtol=1e-9, atol=1e-11), least=3)
        solve, right = replace(with_pole(draw, noisy), step_limit=2000), {"singularity", "rhs-noise"}
    run(solve)
    return Planted("two faults", system.name, solve, frozenset(right))


Planter = Callable[[random.Random, System, str], Planted]
# Each fault with every solver that can have it.
FAULTS: list[tuple[Planter, tuple[str, ...]]] = [
    *((healthy, SOLVERS),) * 3,
    *((fault, SOLVERS) for fault in (loose_tolerance, missed_feature, side_effects, singularity, non_finite)),
    *(
        (fault, SOLVERS)
        for fault in (stiffness, rhs_noise, precision_limit, time_resolution, sensitivity, combined)
    ),
    (jacobian, IMPLICIT),
    (interpolation, ("Radau", *IMPLICIT)),
    (solver_error, ("Radau", "BDF") * 2),
    (step_limit, (*EXPLICIT[3:], *IMPLICIT[3:])),
    (fading_stiffness, ("Radau", "BDF") * 2),
]
PAIRS = [(fault, solver) for fault, solvers in FAULTS for solver in solvers]
_MOST_DRAWS = 12


def plant(seed: int, equations: Equations, numbers: Any) -> Iterator[tuple[int, Planted]]:
    """Case k has the fault and the solver of pair k. One that is not usable in 12 draws is left out."""
    for number in numbers:
        (fault, solver), draw = PAIRS[number % len(PAIRS)], random.Random(f"{seed}:{number}")
        for attempt in count():
            if attempt == _MOST_DRAWS:
                break
            with suppress(TooLong), np.errstate(all="ignore"):
                system = draw.choice(equations.chaotic if fault is sensitivity else equations.regular)
                yield number, fault(draw, system, solver)
                break
