"""Whether stability, and not accuracy, sets the step."""

import math
from contextlib import suppress
from statistics import median
from typing import NamedTuple

import numpy as np

from harness.analysis.weights import weights_at
from harness.arithmetic.base import Floats, to_floats
from harness.diagnosis.result import Cause, Experiment, Finding, about
from harness.diagnosis.trace import Spot, Trace
from harness.diagnosis.work import bounded
from harness.errors import InputError
from harness.integration.spectrum import Spectrum
from harness.methods.scheme import Scheme

# Fewer steps than this at the stability limit do no harm.
_HARMFUL_STEPS = 120
_SPOTS, _ATTEMPTS = 7, 40
# Below this |hλ|, no mode can be what limits the step.
_LEAST_Z = 0.1
# A step is at the limit if one this much longer is unstable.
_AT_LIMIT = 1.5
# The tolerance is loosened until accuracy would allow steps so much longer, but not past a share of |y|.
_LONGER, _LOOSEST, _LOOSEST_RTOL = 16.0, 1e-3, 1e-2
# The solution is slow if it moves by less than this share of its size in one time constant of the mode.
_SLOW = 0.01


class Limit(NamedTuple):
    """A mode that holds the step at `h`, or at `h_loose` with a tolerance so many times `looser`."""

    eigenvalue: complex
    h: float
    h_loose: float
    looser: float


def examine_stiffness(trace: Trace) -> tuple[Finding | None, list[Experiment]]:
    if trace.projected < _HARMFUL_STEPS:
        return None, []
    spots, spectrum = trace.spots(_SPOTS if trace.affordable > 1000 else 1), Spectrum(trace.problem)
    modes = [spectrum.along(np.array([float(s.t)]), to_floats(s.u)[None, :])[0] for s in spots]
    sign = math.copysign(1.0, trace.integrator.clock.span)
    fastest = [complex(sign * row[np.argmax(np.nan_to_num(np.abs(row)))]) for row in modes]
    limits = [limit for pair in zip(spots, fastest, strict=True) if (limit := _limit(trace, *pair))]
    share = len(limits) / len(spots)
    if share < 0.5 or share * trace.projected < _HARMFUL_STEPS:
        z = median(abs(mode) * spot.h for spot, mode in zip(spots, fastest, strict=True))
        return None, [
            Experiment(
                "h·λ against the stability region", f"|hλ| is {z:.2g}; stability does not set the step"
            )
        ]
    mode, h, h_loose, looser = limits[len(limits) // 2]
    edge = "at the edge of" if _AT_LIMIT * h >= h_loose else "held inside"
    text = (
        f"Stability, not accuracy, sets the step. The Jacobian has an eigenvalue near "
        f"{_complex(sign * mode)}, far faster than the solution moves, and with steps of {h:.2g}, "
        f"hλ = {_complex(h * mode)} is {edge} the stability region."
    )
    result = f"the steps go from {h:.2g} to {h_loose:.2g}"
    text += f" A tolerance {about(looser)} times looser hardly helps: {result}." if looser >= 10 else ""
    numbers = {"eigenvalue": sign * mode, "h": h, "z": h * mode, "h_loose": h_loose, "share_of_steps": share}
    return Finding(Cause.STIFFNESS, text, numbers), [Experiment("a looser tolerance", result, False)]


def is_unstable(scheme: Scheme, z: complex) -> bool:
    """Whether a step magnifies a mode by clearly more than the equation does."""
    with np.errstate(all="ignore"):
        growth = weights_at(scheme, np.array([[z]]), np.ones(1)).P[0]
    return not growth <= 1.02 * math.exp(min(max(z.real, 0.0), 700.0))


def _limit(trace: Trace, spot: Spot, mode: complex) -> Limit | None:
    controller = trace.integrator.controller
    if controller is None or not abs(mode) * spot.h >= _LEAST_Z or mode.real > 0.1 * abs(mode):
        return None
    u = to_floats(spot.u)
    allowed = np.broadcast_to(controller.scale(u, u), (u.size // (1 + trace.problem.is_complex),))
    allowed = np.repeat(allowed, 1 + trace.problem.is_complex)
    with np.errstate(all="ignore"):
        room = _LOOSEST * np.nan_to_num(trace.sizes / allowed).max()
    if trace.settings.rtol:
        room = min(room, _LOOSEST_RTOL / trace.settings.rtol)
    looser = float(max(min(_LONGER**controller.error_order, room), 1.0))
    steps, moved = _retraced(trace, spot, looser)
    if _AT_LIMIT * median(steps) < spot.h:
        # The looser tolerance lost a small component, and the solution with it.
        looser, (steps, moved) = 1.0, _retraced(trace, spot, 1.0)
    h_loose = median(steps)
    with np.errstate(all="ignore"):
        # A mode that has died out still jitters at a few times the tolerance.
        share = np.nan_to_num(np.maximum(moved - 10 * looser * allowed, 0) / trace.sizes).max()
    slow = share <= _SLOW * abs(mode) * sum(steps)
    pinned = is_unstable(trace.scheme, _AT_LIMIT * h_loose * mode) and h_loose < _LONGER * spot.h
    damped = mode.real < -0.3 * abs(mode)
    if slow and pinned and (_AT_LIMIT * spot.h >= h_loose or (damped and 10 * share <= _SLOW * len(steps))):
        return Limit(mode, spot.h, h_loose, looser)
    return None


def _retraced(trace: Trace, spot: Spot, looser: float) -> tuple[list[float], Floats]:
    """The sizes of some steps from a spot, and how far each component moves in them."""
    u, steps = to_floats(spot.u), []
    moved = np.zeros_like(u)
    with suppress(InputError):
        integrator = trace.retrace(spot, looser)
        for attempt in bounded(integrator, _ATTEMPTS, max(_ATTEMPTS * trace.step_seconds, 1)):
            if attempt.accepted:
                steps.append(abs(float(attempt.length)))
                moved = np.maximum(moved, np.abs(to_floats(attempt.step.result) - u))
    # Where the rest of the span is short, the run's own steps must tell.
    return steps if len(steps) >= 3 else [spot.h] * 3, moved


def _complex(z: complex) -> str:
    return f"{z.real:.3g}" if abs(z.imag) < 1e-3 * abs(z) else f"{z.real:.3g} ± {abs(z.imag):.3g}i"
