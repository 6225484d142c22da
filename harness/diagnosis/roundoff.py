"""Whether rounding harms a run, and whose it is: that of the lines, of f, of the time or of the state."""

import math
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from harness.analysis.weights import weights_at
from harness.arithmetic.base import to_floats
from harness.diagnosis.bench import Bench, Noise, Variant
from harness.diagnosis.result import Cause, Experiment, Finding, about, precision_label
from harness.diagnosis.trace import Spot
from harness.integration.controller import Controller
from harness.methods.language import parse_scheme
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep

# A run is harmed if it takes so many times the steps it needs, or errs by so many tolerances in a step.
SLOWDOWN, INACCURACY = 2.0, 5.0
# A source is blamed only if it makes so many times the noise that is there without it.
_STANDS_OUT = 5.0
# Where the tolerance is out of reach for any method, amplification comes first only from this gain on.
_CLEAR_GAIN = 50.0
# Noise in the estimate from this share of the controller's target on holds the steps down.
_FELT, _NEGLIGIBLE = 0.5, 0.02
_LINES_SHOWN = 3

# The plainest method in which a rounded stage passes through f: no method can do much better.
_PLAIN = parse_scheme("y2 = u + h/2*f(u)\nu_new = u + h*f(y2)\nerror = 0*u", "midpoint")


class Reading(NamedTuple):
    """The noise at a spot: in the steps taken, and in those of size `h` that exact arithmetic would take."""

    spot: Spot
    h: float
    taken: Noise
    wanted: Noise
    rounding: float


class Roundoff(NamedTuple):
    """`worst` is the reading that speaks for the run."""

    worst: Reading
    findings: list[Finding]
    experiments: list[Experiment]


def examine_roundoff(bench: Bench) -> Roundoff:
    trace = bench.trace
    spots = trace.spots(min(bench.spot_count, 3) if trace.stuck else bench.spot_count)
    readings = [_read(bench, spot) for spot in spots]
    felt = _FELT * bench.target
    held = [max(r.wanted.estimate, r.taken.estimate) >= felt and r.h > r.spot.h for r in readings]
    pace = fmean(r.spot.h / r.h if is_held else 1.0 for r, is_held in zip(readings, held, strict=True))
    # The upper quartile: one state in a close encounter does not speak for a run.
    quartile = (3 * len(readings)) // 4 - (len(readings) > 3)
    ranked = sorted(readings, key=lambda r: _severity(bench, r))
    inaccuracy = sorted(max(r.taken.result / INACCURACY, r.rounding) for r in readings)[quartile]
    slowed = any(held) if trace.stuck else pace * SLOWDOWN <= 1
    if not slowed and inaccuracy < 1:
        worst = ranked[-1]
        result = f"changes a step by at most {max(max(r.taken) for r in readings):.2g} tolerances"
        return Roundoff(worst, [], [Experiment("exact lines, f and time", result)])
    worst = ranked[-1 if trace.stuck else quartile]
    return Roundoff(worst, *_attribute(bench, worst))


def looser_by(bench: Bench, reading: Reading) -> float:
    """The factor on the tolerances at which rounding starts to harm the run."""
    factor = _severity(bench, reading) or 1.0
    for _ in range(min(bench.spot_count - 1, 3)):
        h = min(reading.h * factor ** (1 / bench.controller.error_order), bench.room(reading.spot))
        noise = bench.noise(Variant.SEEN, reading.spot, h)
        factor = max(_pressure(bench, noise), _rounding(bench, reading.spot, h, bench.controller)) or factor
    return factor


def _read(bench: Bench, spot: Spot) -> Reading:
    trace, h = bench.trace, min(spot.h, bench.room(spot))
    taken = bench.noise(Variant.SEEN, spot, h)
    asked = Controller(bench.scheme, trace.problem, replace(trace.asked, controller="standard"))
    rounding = _rounding(bench, spot, h, asked)
    if max(*taken, rounding) < _NEGLIGIBLE and not trace.stuck:
        return Reading(spot, h, taken, taken, rounding)
    h = bench.true_step(spot)
    return Reading(spot, h, taken, bench.noise(Variant.SEEN, spot, h), rounding)


def _rounding(bench: Bench, spot: Spot, h: float, controller: Controller) -> float:
    """One rounding of the state, over the tolerance."""
    u, u_new = to_floats(spot.u), to_floats(bench.step(Variant.TRUE, spot, bench.representable(h)).result)
    size = np.maximum(np.abs(u), np.abs(u_new if np.isfinite(u_new).all() else u))
    return controller.error_norm(size * bench.working.eps / 2, None, size, size)


def _pressure(bench: Bench, noise: Noise) -> float:
    """Noise over the most that does no harm."""
    return max(noise.estimate / bench.target, noise.result / INACCURACY)


def _severity(bench: Bench, reading: Reading) -> float:
    return max(_pressure(bench, reading.wanted), reading.rounding)


def _attribute(bench: Bench, reading: Reading) -> tuple[list[Finding], list[Experiment]]:
    """The sources, each by the noise that it would make alone: the largest binds first."""
    spot, h = reading.spot, reading.h
    noises = {v: bench.noise(v, spot, h) for v in Variant if v not in (Variant.TRUE, Variant.SEEN)}
    lines, with_f, ideal, time = (
        max(noises[v]) for v in (Variant.EXACT_F, Variant.EXACT_LINES, Variant.IDEAL_F, Variant.TIME_ONLY)
    )
    plain = Bench(bench.trace, _PLAIN).noise(Variant.EXACT_F, spot, h).result
    least = max(reading.rounding, plain) or math.ulp(0)
    # Errors in f and in the time are multiplied by the method's weights, which is not their own doing.
    gain = max(ideal / least, 1.0)
    findings = [_precision(bench, reading, least)]
    if (culprit := amplified(bench, spot, h, max(lines, ideal), least)) is not None:
        findings.append(culprit)
    if time > _STANDS_OUT * ideal:
        findings.append(_time(bench, spot, h, time, gain))
    if with_f > _STANDS_OUT * max(ideal, time):
        findings.append(_inside_f(bench, spot, h, with_f, ideal, gain))

    def rank(finding: Finding) -> float:
        ahead = _CLEAR_GAIN if least >= 1 else _STANDS_OUT
        return (finding.excess or 0.0) / (1.0 if finding.cause is Cause.PRECISION_LIMIT else ahead)

    first, *rest = sorted(findings, key=rank, reverse=True)
    changes = {
        "nothing": reading.wanted,
        "exact lines": noises[Variant.EXACT_LINES],
        "exact f and time": noises[Variant.EXACT_F],
        "exact lines and f": noises[Variant.TIME_ONLY],
    }
    experiments = [
        Experiment(
            change,
            f"a step of {h:.2g} has noise of {about(noise.estimate)} tolerances in its estimate and "
            f"{about(noise.result)} in its result",
            max(_pressure(bench, noise), reading.rounding) < 1,
        )
        for change, noise in changes.items()
    ]
    return [first, *(finding for finding in rest if (finding.excess or 0.0) >= 1)], experiments


def amplified(bench: Bench, spot: Spot, h: float, noise: float, least: float) -> Finding | None:
    """The finding for a step with that noise, where a plain method has `least`, if the method explains it."""
    if noise < _STANDS_OUT * least:
        return None
    lines, weights = _largest_Q(bench.scheme), _largest_weight(bench.scheme)
    into_estimate = max(line["Q_estimator"] for line in lines)
    if max(lines[0]["Q"], into_estimate) >= _STANDS_OUT:
        shown = ", ".join(f"{line['line']} ({line['Q']:.3g})" for line in lines)
        how = (
            f"An error in line j reaches the result times |Q_j(0)|, which is largest for {shown}. "
            f"Into the error estimate, the factor is up to {into_estimate:.3g}."
        )
    elif weights >= _STANDS_OUT:
        how = f"No line has a large |Q_j(0)|, but the slopes are summed with weights of up to {weights:.2g}."
    else:
        return None
    t = bench.trace.when(bench.trace.time(spot.t))
    text = (
        f"The method, as it is written, multiplies its own rounding errors by about {about(noise / least)}. "
        f"{how} At t = {t}, exact arithmetic would take a step of {h:.2g}. "
        f"The noise in that step is {about(noise)} times the tolerance, where plain rounding would give "
        f"{least:.1g} times."
    )
    numbers = {"h": h, "noise": noise, "plain_noise": least, "lines": lines, "largest_weight": weights}
    return Finding(Cause.INTERNAL_AMPLIFICATION, text, numbers, noise)


def _largest_Q(scheme: Scheme) -> list[dict[str, Any]]:
    program = scheme.program
    weights = weights_at(scheme, np.zeros((1, 1)), np.zeros(1))
    # The lines of one chain share their Q_j(0), so the last of them stands for all.
    sizes = zip(weights.Q[0].tolist(), weights.Q_estimator[0].tolist(), strict=True)
    ranked = sorted(dict(zip(sizes, program.lines, strict=True)).items(), reverse=True)[:_LINES_SHOWN]
    return [{"line": program.values[j].label, "Q": Q, "Q_estimator": E} for (Q, E), j in ranked]


def _largest_weight(scheme: Scheme) -> float:
    program = scheme.program
    outputs = (j for j in (program.result, program.error) if j is not None)
    sweeps = [backward_sweep(program, j, 0.0, float, 1.0) for j in outputs]
    return float(max(abs(swept[j]) for swept in sweeps for j in program.evaluations))


def _precision(bench: Bench, reading: Reading, least: float) -> Finding:
    size = float(np.abs(to_floats(reading.spot.u)).max())
    t = bench.trace.when(bench.trace.time(reading.spot.t))
    text = (
        f"The tolerance asks for more than {precision_label(bench.working.name)} holds. At t = "
        f"{t}, where |y| is {size:.3g}, merely rounding the state and a "
        f"stage costs {about(least)} times the tolerance, whatever the method."
    )
    return Finding(
        Cause.PRECISION_LIMIT, text, {"size": size, "eps": bench.working.eps, "noise": least}, least
    )


def _time(bench: Bench, spot: Spot, h: float, noise: float, gain: float) -> Finding:
    t, clock = bench.trace.time(spot.t), bench.trace.integrator.clock.arithmetic
    text = (
        f"Near t = {bench.trace.when(t)}, times are only known to about {abs(t) * clock.eps / 2:.1e}, and f "
        "depends on t. "
        f"With exact lines and an exact f, the rounded stage times alone put noise of {about(noise)} "
        f"times the tolerance into a step of {h:.2g}."
    )
    return Finding(Cause.TIME_RESOLUTION, text, {"t": t, "h": h, "noise": noise}, noise / gain)


def _inside_f(bench: Bench, spot: Spot, h: float, noise: float, ideal: float, gain: float) -> Finding:
    t = bench.trace.when(bench.trace.time(spot.t))
    lost = f" That is {about(noise / ideal)} times the noise of a correctly rounded f." if ideal else ""
    text = (
        f"f loses digits inside, most likely by cancellation. With exact lines, its rounding puts noise of "
        f"{about(noise)} times the tolerance into a step of {h:.2g} at t = {t}.{lost}"
    )
    return Finding(Cause.RHS_NOISE, text, {"h": h, "noise": noise, "ideal_noise": ideal}, noise / gain)
