"""Looking ahead with a sound method, to tell where the solution itself ends from where a run gives up."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import to_floats
from harness.arithmetic.precision import MAX_BITS
from harness.diagnosis.result import Cause, Experiment, Finding
from harness.diagnosis.trace import Spot, Trace, restarted
from harness.diagnosis.work import bounded, step_seconds
from harness.errors import InputError
from harness.integration.integrator import Attempt, Integrator, Outcome
from harness.integration.settings import Settings
from harness.methods.lookup import as_scheme
from harness.problems.problem import Problem

_SECONDS, _LEAST_STEPS = 0.4, 150
# A first pass in float64 finds a place that it cannot pass. A second one, in many more bits, goes into it.
_FIRST_RTOL, _FIRST_ATOL, _CLOSE_RTOL, _CLOSE_ATOL, _CLOSE_BITS = 1e-7, 1e-10, 1e-5, 1e-25, 200
# Steps that shrink by this much more, and never recover, are not those of a close encounter.
_ENDLESS_FALL = 1e-35
# A singularity makes f grow at least so much while the steps fall at least so far.
_GROWTH, _FALL = 1e3, 1e-6
_CHANGE = "a sound method at a loose tolerance, in as many bits as it needs"


class Sighting(NamedTuple):
    """The time that the scout reached, and what stopped it there if anything did."""

    t: Fraction
    finding: Finding | None
    experiment: Experiment


def scout(trace: Trace, spot: Spot) -> Sighting:
    """Follow the solution on from a spot."""
    allowed = np.min(trace.settings.tol or trace.settings.atol or 0.0) or math.inf
    atol = min(_FIRST_ATOL * (np.abs(to_floats(spot.u)).max() or math.inf), allowed)
    atol = max(atol, 1e-280) if math.isfinite(atol) else _FIRST_ATOL
    first = _march(trace.rest(spot), Settings(rtol=_FIRST_RTOL, atol=atol, first_step=spot.h))
    last = min((abs(float(a.length)) for a in _attempts(first) if a.accepted), default=spot.h)
    if first.outcome not in (Outcome.STALLED, Outcome.NON_FINITE):
        return _passed(trace, first.time)

    bits = min(max(trace.integrator.arithmetic.bits, first.arithmetic.bits) + _CLOSE_BITS, MAX_BITS)
    settings = Settings(
        rtol=_CLOSE_RTOL, atol=_CLOSE_ATOL * atol, precision=str(bits), first_step=last, t_shift=True
    )
    close = _march(restarted(trace.problem, first.time, first.u), settings)
    before, largest, fall, walled = _speed(close), 0.0, 1.0, False
    for attempt in _attempts(close):
        if not attempt.accepted:
            walled = math.isnan(attempt.error_norm)
            continue
        h = abs(float(attempt.length))
        largest = max(largest, h)
        if (fall := h / largest) < _ENDLESS_FALL:
            break
    t, after = first.time + close.time, _speed(close)
    if fall < _FALL and after > _GROWTH * before:
        return _singular(trace, t, close, fall, after)
    if close.outcome is Outcome.NON_FINITE or (walled and fall < _ENDLESS_FALL):
        return _undefined(trace, t, close)
    return _passed(trace, t)


def scout_again(trace: Trace) -> tuple[Spot, Sighting]:
    """Follow the solution from as far back as can be afforded, before the run's errors could mislead it."""
    count, _ = _affordable(_march(trace.problem, Settings(rtol=_FIRST_RTOL)))
    spot = trace.earlier(count // 2)
    return spot, scout(trace, spot)


def _march(problem: Problem, settings: Settings) -> Integrator:
    return Integrator(as_scheme("dp54"), problem, settings)


def _affordable(integrator: Integrator) -> tuple[int, float]:
    """A number of attempts, and the nominal seconds of each."""
    seconds = step_seconds(integrator.scheme, integrator.problem, integrator.arithmetic)
    return max(int(_SECONDS / seconds), _LEAST_STEPS if seconds < _SECONDS else 1), seconds


def _attempts(integrator: Integrator) -> Iterator[Attempt]:
    count, seconds = _affordable(integrator)
    # The scout's path is not the run's own, so it may leave the domain of a user's f.
    with suppress(InputError):
        yield from bounded(integrator, count, max(count * seconds, 1.0))


def _speed(integrator: Integrator) -> float:
    with integrator.arithmetic.active():
        slope = integrator.stepper.f(integrator.arithmetic.number(integrator.time), integrator.u)
    return float(np.abs(to_floats(slope)).max())


def _passed(trace: Trace, t: Fraction) -> Sighting:
    reach = "the end" if t == trace.integrator.clock.end else f"t = {trace.when(trace.time(t))}"
    return Sighting(t, None, Experiment(_CHANGE, f"follows the solution to {reach}"))


def _singular(trace: Trace, t: Fraction, close: Integrator, fall: float, speed: float) -> Sighting:
    y = np.abs(to_floats(close.u))
    when, size = trace.time(t), float(y.max())
    at, grows = trace.when(when), size > _GROWTH * trace.sizes.max()
    what = f"The solution blows up (|y| passes {size:.0e})" if grows else "f grows without bound"
    text = (
        f"{what} near t = {at}. In {close.arithmetic.bits}-bit arithmetic the steps there shrink by a "
        f"further factor of {1 / fall:.0e} while |f| rises to {speed:.0e}, so no precision or method gets "
        "past it."
    )
    finding = Finding(Cause.SINGULARITY, text, {"t": when, "size": size, "slope": speed})
    return Sighting(t, finding, Experiment(_CHANGE, f"cannot pass t = {at} either", False))


def _undefined(trace: Trace, t: Fraction, close: Integrator) -> Sighting:
    when, size = trace.time(t), float(np.abs(to_floats(close.u)).max())
    at, overflow = trace.when(when), size > 1e300 or 1e300 < _speed(close) < math.inf
    if overflow:
        text = f"The solution or f outgrows float64 at t = {at}, where |y| is {size:.1e}."
    else:
        text = (
            f"f returns NaN or infinity at or just after t = {at}, however small the step and in "
            f"{close.arithmetic.bits}-bit arithmetic too. The solution is finite there (|y| = {size:.3g}), "
            "so it has reached the edge of f's domain."
        )
    finding = Finding(Cause.NON_FINITE, text, {"t": when, "size": size, "overflow": overflow})
    return Sighting(t, finding, Experiment(_CHANGE, f"is not finite after t = {at} either", False))
