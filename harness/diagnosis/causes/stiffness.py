"""Stability, and not accuracy, sets the step size (Hairer and Wanner, Solving ODEs II, IV.2)."""

import math
from statistics import median

import numpy as np

from harness.analysis.weights import weights_at
from harness.arithmetic.base import Floats, to_floats
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.sampled_run import Checkpoint, SampledRun
from harness.diagnosis.result import Cause, Experiment
from harness.integration.jacobian import Jacobian
from harness.integration.norms import ErrorNorm
from harness.integration.spectrum import eigenvalues
from harness.methods.scheme import Scheme

# The thresholds of this file are conventions, checked on the planted cases of experiments/diagnosis.
# Fewer stability-limited steps than this cost too little to matter. The other two limit the work.
_HARMFUL_STEPS, _CHECKPOINTS, _ATTEMPTS = 120, 7, 40
# No stability region ends this close to the origin. A mode with Re λ > 0.1|λ| really grows, and one with
# Re λ < −0.3|λ| dies out within a period.
_LEAST_Z, _GROWING, _DAMPED = 0.1, 0.1, -0.3
# Stability-limited steps oscillate about the boundary, so a step is at it if 1.5 times it is unstable.
AT_LIMIT = 1.5
# The tolerance is loosened until accuracy would allow steps 16 times longer, but not past a share of |y|.
_LONGER, _LOOSEST, _LOOSEST_RTOL = 16.0, 1e-3, 1e-2
# The solution is slow if it moves by less than this share of its size in the time 1/|λ|.
_SLOW = 0.01


class StabilityLimit(Finding):
    """z = h·eigenvalue holds the step at `h`, or at `h_loose` with a tolerance so many times `looser`."""

    eigenvalue: complex
    h: float
    z: complex
    h_loose: float
    looser: float
    share_of_steps: float


class UnstableFixedSteps(Finding):
    t: float
    eigenvalue: complex
    h: float
    z: complex


@check(Cause.STIFFNESS, Stage.STEPS)
def stability_limited_steps(case: Case) -> Checked | None:
    return None if case.unresolved else Checked(*stability_limit(case.run))


@check(Cause.STIFFNESS, Stage.UNSTABLE)
def unstable_fixed_steps(case: Case) -> Checked | None:
    """The first mode that the equation damps and the steps magnify."""
    if not ((run := case.run).settings.steps and run.stuck):
        return None
    h, jacobian = run.span / run.settings.steps, Jacobian(run.problem)
    for point in run.kept:
        z = h * _dominant_eigenvalue(jacobian, point)
        if z.real <= _GROWING * abs(z) and abs(z) > 1 and _is_unstable(run.scheme, z):
            return Checked(UnstableFixedSteps(t=run.user_time(point.t), eigenvalue=z / h, h=abs(h), z=z))
    return Checked()


def stability_limit(run: SampledRun) -> tuple[StabilityLimit | None, list[Experiment]]:
    """A finding if stability limits the step at half of the checkpoints or more."""
    if run.projected < _HARMFUL_STEPS:
        return None, []
    points, jacobian = run.checkpoints(_CHECKPOINTS if run.affordable > 1000 else 1), Jacobian(run.problem)
    sign = math.copysign(1.0, run.span)
    modes = [(point, sign * _dominant_eigenvalue(jacobian, point)) for point in points]
    limits = [(mode, point.h, *loose) for point, mode in modes if (loose := _limited(run, point, mode))]
    share = len(limits) / len(points)
    if share < 0.5 or share * run.projected < _HARMFUL_STEPS:
        result = (
            f"|hλ| is {median(abs(mode) * p.h for p, mode in modes):.2g}; stability does not set the step"
        )
        return None, [Experiment("h·λ against the stability region", result)]
    mode, h, h_loose, looser = limits[len(limits) // 2]
    finding = StabilityLimit(sign * mode, h, h * mode, h_loose, looser, share)
    return finding, [Experiment("a looser tolerance", f"the steps go from {h:.2g} to {h_loose:.2g}", False)]


def _dominant_eigenvalue(jacobian: Jacobian, point: Checkpoint) -> complex:
    row = eigenvalues(jacobian, np.array([float(point.t)]), to_floats(point.u)[None, :])[0]
    return complex(row[np.argmax(np.nan_to_num(np.abs(row)))])


def _is_unstable(scheme: Scheme, z: complex) -> bool:
    """Whether |P(z)| exceeds max(1, |exp z|) by 2%, which is more than the error in λ explains."""
    with np.errstate(all="ignore"):
        growth = weights_at(scheme, np.array([[z]]), np.ones(1)).P[0]
    return not growth <= 1.02 * math.exp(min(max(z.real, 0.0), 700.0))


def _limited(run: SampledRun, point: Checkpoint, mode: complex) -> tuple[float, float] | None:
    """If the mode limits the step here: the step at a looser tolerance, and how many times looser."""
    controller = run.integrator.controller
    if controller is None or not abs(mode) * point.h >= _LEAST_Z or mode.real > _GROWING * abs(mode):
        return None
    u, parts = to_floats(point.u), 1 + run.problem.is_complex
    allowed = np.broadcast_to(ErrorNorm(run.problem, run.settings).scale(u, u), u.size // parts).repeat(parts)
    most = _LOOSEST * np.nan_to_num(run.sizes / allowed).max()
    most = min(most, _LOOSEST_RTOL / run.settings.rtol) if run.settings.rtol else most
    looser = float(max(min(_LONGER**controller.error_order, most), 1.0))
    sizes, moved = _steps_and_motion(run, point, looser)
    if AT_LIMIT * median(sizes) < point.h:
        # The looser tolerance lost a small component, and the solution with it.
        looser, (sizes, moved) = 1.0, _steps_and_motion(run, point, 1.0)
    # A mode that has died out still oscillates at a few times the tolerance.
    h_loose, motion = (
        median(sizes),
        np.nan_to_num(np.maximum(moved - 10 * looser * allowed, 0) / run.sizes).max(),
    )
    slow = motion <= _SLOW * abs(mode) * sum(sizes)
    at_limit = _is_unstable(run.scheme, AT_LIMIT * h_loose * mode) and h_loose < _LONGER * point.h
    died_out = mode.real < _DAMPED * abs(mode) and 10 * motion <= _SLOW * len(sizes)
    return (h_loose, looser) if slow and at_limit and (AT_LIMIT * point.h >= h_loose or died_out) else None


def _steps_and_motion(run: SampledRun, point: Checkpoint, looser: float) -> tuple[list[float], Floats]:
    """The sizes of some steps from a checkpoint, and how far each component (n,) moves in them."""
    u, steps = to_floats(point.u), [s for s in run.steps_from(point, _ATTEMPTS, looser) if s.accepted]
    moved = np.abs(np.array([u, *(to_floats(step.u_new) for step in steps)]) - u).max(axis=0)
    # Where little of the span is left, the run's own step size must do.
    return [abs(float(step.length)) for step in steps] if len(steps) >= 3 else [point.h] * 3, moved
