"""Stability, and not accuracy, sets the step size (Hairer and Wanner, Solving ODEs II, IV.2)."""

import math
from statistics import median

import numpy as np

from harness.analysis.weights import weights_at
from harness.arithmetic.base import Floats, to_floats
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.sampled_run import Checkpoint, SampledRun
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.comparison import (
    experiment,
    speedup,
    work_to_beat,
)
from harness.integration.controller import error_order
from harness.integration.jacobian import Jacobian
from harness.integration.norms import ErrorNorm
from harness.integration.spectrum import eigenvalues
from harness.methods.scheme import Scheme

# The thresholds of this file are conventions, checked on the planted cases of experiments/diagnosis.
# Stability-limited steps count from 15 on, as in Hairer's DOPRI5, while the solution moves. Once it has come
# to rest every explicit method is held at its limit, and that counts only from 120 steps on.
_LEAST_STEPS, _LEAST_STEPS_AT_REST = 15, 120
# Work limits.
_CHECKPOINTS, _ATTEMPTS = 7, 40
# Adams methods of high order are stable only up to |hλ| ≈ 0.1. A stiff method must save this factor in steps.
_STIFF_SAVING = 3.0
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


class NonstiffMethod(Finding):
    """A method for stiff problems saves the factor `saving` in steps."""

    eigenvalue: complex
    h: float
    z: complex
    saving: float


class UnstableFixedSteps(Finding):
    t: float
    eigenvalue: complex
    h: float
    z: complex


@check(Cause.STIFFNESS, Stage.STEPS, scheme=True)
def stability_limited_steps(case: Case) -> Checked | None:
    return None if case.unresolved or case.run.scheme.is_implicit else Checked(*stability_limit(case.run))


@check(Cause.STIFFNESS, Stage.UNSTABLE)
def unstable_fixed_steps(case: Case) -> Checked | None:
    """The first mode that the equation damps and the steps magnify."""
    if not ((run := case.run).settings.steps and (run.stuck or case.is_wrong)):
        return None
    h, jacobian = run.span / run.settings.steps, Jacobian(run.problem)
    for point in run.kept:
        z = h * _dominant_eigenvalue(jacobian, point)
        if z.real <= _GROWING * abs(z) and abs(z) > 1 and _is_unstable(run.scheme, z):
            return Checked(UnstableFixedSteps(t=run.user_time(point.t), eigenvalue=z / h, h=abs(h), z=z))
    return Checked()


@check(Cause.STIFFNESS, Stage.STEPS, scheme=False)
def stiff_method_saves_steps(case: Case) -> Checked | None:
    """For VODE's Adams methods and its iteration without a Jacobian, and for a user's own solver class."""
    subject, run = case.subject, case.run
    method = subject.call.method
    names = [base.__name__ for base in method.__mro__] if isinstance(method, type) else [method]
    is_bdf = any(name.lower() in ("lsoda", "radau", "bdf", "vode-bdf", "zvode-bdf") for name in names)
    if subject.steps < _LEAST_STEPS_AT_REST or (
        is_bdf and ("vode" not in subject.call.method_name or subject.uses_jacobian)
    ):
        return None
    sign, jacobian = math.copysign(1.0, run.span), Jacobian(run.problem)
    modes = [(point, sign * _dominant_eigenvalue(jacobian, point)) for point in run.checkpoints(_CHECKPOINTS)]
    fast = [(p.h, m) for p, m in modes if abs(m) * p.h >= _LEAST_Z and m.real < _DAMPED * abs(m)]
    if 2 * len(fast) < len(modes) or not fast:
        return Checked()
    other = subject.changed(method=subject.methods[1][0], evaluations=work_to_beat(subject))
    (h, mode), saving = fast[len(fast) // 2], speedup(subject, other)
    finding = NonstiffMethod(sign * mode, h, h * mode, saving, costs_only=True)
    cured = saving >= _STIFF_SAVING
    return Checked(finding if cured else None, [experiment(other.spell(), other, cured)])


def stability_limit(run: SampledRun) -> tuple[StabilityLimit | None, list[Experiment]]:
    """A finding if stability limits the step at half of the checkpoints or more."""
    if run.projected < _LEAST_STEPS:
        return None, []
    points, jacobian = run.checkpoints(_CHECKPOINTS if run.affordable > 1000 else 1), Jacobian(run.problem)
    sign = math.copysign(1.0, run.span)
    modes = [(point, sign * _dominant_eigenvalue(jacobian, point)) for point in points]
    limits = [(mode, point.h, *loose) for point, mode in modes if (loose := _limited(run, point, mode))]
    share = len(limits) / len(points)
    moving = sum(limit[-1] for limit in limits) / len(points)
    if share < 0.5 or not (
        share * run.projected >= _LEAST_STEPS_AT_REST
        or (moving >= 0.5 and moving * run.projected >= _LEAST_STEPS)
    ):
        z = median(abs(mode) * point.h for point, mode in modes)
        result = f"|hλ| is {z:.2g}; stability limits {'too few steps to matter' if limits else 'no step'}"
        return None, [Experiment("h·λ against the stability region", result)]
    mode, h, h_loose, looser, _ = limits[len(limits) // 2]
    finding = StabilityLimit(sign * mode, h, h * mode, h_loose, looser, share, costs_only=True)
    return finding, [Experiment("a looser tolerance", f"the steps go from {h:.2g} to {h_loose:.2g}", False)]


def _dominant_eigenvalue(jacobian: Jacobian, point: Checkpoint) -> complex:
    row = eigenvalues(jacobian, np.array([float(point.t)]), to_floats(point.u)[None, :])[0]
    return complex(row[np.argmax(np.nan_to_num(np.abs(row)))])


def _is_unstable(scheme: Scheme, z: complex) -> bool:
    """Whether |P(z)| exceeds max(1, |exp z|) by 2%, which is more than the error in λ explains."""
    with np.errstate(all="ignore"):
        growth = weights_at(scheme, np.array([[z]]), np.ones(1)).P[0]
    return not growth <= 1.02 * math.exp(min(max(z.real, 0.0), 700.0))


def _limited(run: SampledRun, point: Checkpoint, mode: complex) -> tuple[float, float, bool] | None:
    """If the mode limits the step: h at a looser tolerance, how much looser, and whether y moves."""
    if not abs(mode) * point.h >= _LEAST_Z or mode.real > _GROWING * abs(mode):
        return None
    u, parts = to_floats(point.u), 1 + run.problem.is_complex
    allowed = np.broadcast_to(ErrorNorm(run.problem, run.settings).scale(u, u), u.size // parts).repeat(parts)
    most = _LOOSEST * np.nan_to_num(run.sizes / allowed).max()
    most = min(most, _LOOSEST_RTOL / np.max(run.settings.rtol)) if run.settings.rtol else most
    looser = float(max(min(_LONGER ** error_order(run.scheme), most), 1.0))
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
    is_limited = slow and at_limit and (AT_LIMIT * point.h >= h_loose or died_out)
    return (h_loose, looser, bool(motion > 0)) if is_limited else None


def _steps_and_motion(run: SampledRun, point: Checkpoint, looser: float) -> tuple[list[float], Floats]:
    """The sizes of some steps from a checkpoint, and how far each component (n,) moves in them."""
    u, steps = to_floats(point.u), [s for s in run.steps_from(point, _ATTEMPTS, looser) if s.accepted]
    moved = np.abs(np.array([u, *(to_floats(step.u_new) for step in steps)]) - u).max(axis=0)
    # Where little of the span is left, the run's own step size must do.
    return [abs(float(step.length)) for step in steps] if len(steps) >= 3 else [point.h] * 3, moved
