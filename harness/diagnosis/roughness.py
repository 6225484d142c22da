"""An f that is rough in every arithmetic: a noisy black box, a table of values, or a jump that holds on."""

import math
from fractions import Fraction
from statistics import median

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.bench import Bench, Variant
from harness.diagnosis.result import Cause, Experiment, Finding, about
from harness.diagnosis.roundoff import amplified
from harness.diagnosis.trace import Spot, Trace
from harness.diagnosis.work import bounded
from harness.errors import InputError
from harness.methods.lookup import as_scheme
from harness.methods.tableau import tableau_of

_LEAST_STEPS, _ATTEMPTS, _SPOTS = 300, 150, 3
# With a tolerance so much looser, a smooth f saves a factor of its k-th root in steps, and a rough one all.
_LOOSER, _SURPRISE = 8.0, 2.0
# Roughness from this share of |f| on is a jump, and up to so many roundings of f it is no fault of f.
_JUMP, _ROUNDINGS = 0.03, 30.0
# Calls of f that are compared, and the share of the tolerance below which their scatter harms no step.
_REPEATS, _HARMLESS = 8, 0.5


def examine_repeatability(bench: Bench) -> tuple[Finding | None, list[Experiment]]:
    """Whether f gives other values for the same arguments, by enough to matter at this tolerance."""
    trace, spot = bench.trace, bench.trace.before_end
    slopes = np.array([bench.slope(spot) for _ in range(_REPEATS)])
    scatter, change = np.ptp(slopes, axis=0), "the same call of f again"
    if not 0 < scatter.max() < math.inf:
        return None, [Experiment(change, "gives the same value")]
    h = min(spot.h, bench.room(spot))
    noise = bench.measure(h * scatter, spot, bench.step(Variant.SEEN, spot, h))
    experiments = [Experiment(change, f"gives values that differ by {scatter.max():.1g}")]
    if noise < _HARMLESS:
        return None, experiments
    t = trace.time(spot.t)
    text = (
        f"f is random, or remembers earlier calls: at t = {trace.when(t)}, calls with the same arguments "
        f"differ by {scatter.max():.1g}. Over the run's step of {h:.2g} that is {about(noise)} times the "
        "tolerance."
    )
    numbers = {"t": t, "h": h, "scatter": float(scatter.max()), "noise": noise, "random": True}
    return Finding(Cause.RHS_NOISE, text, numbers), experiments


def examine_roughness(bench: Bench) -> tuple[Finding | None, list[Experiment]]:
    trace = bench.trace
    if trace.tried < _LEAST_STEPS:
        return None, []
    spots = trace.spots(min(_SPOTS, bench.spot_count))
    saving, spot = sorted(((_saving(trace, s), s) for s in spots), key=lambda pair: pair[0])[len(spots) // 2]
    smooth = _LOOSER ** (1 / bench.controller.error_order)
    result = f"takes {saving:.1f} times fewer steps, where a smooth f gives {smooth:.1f}"
    experiments = [Experiment(f"a tolerance {_LOOSER:g} times looser", result)]
    if saving < _SURPRISE * smooth:
        return None, experiments
    text = "The steps shrink in proportion to the tolerance, as with a rough f, but no experiment shows why."
    return _explain(bench, spot, saving) or Finding(Cause.UNDETERMINED, text), experiments


def _saving(trace: Trace, spot: Spot) -> float:
    """The steps for a stretch of the run, over those for the same stretch at the looser tolerance."""
    seconds = max(_ATTEMPTS * trace.step_seconds, 1.0)
    try:
        tight = trace.retrace(spot)
        tried = sum(1 for _ in bounded(tight, _ATTEMPTS, seconds))
        loose = trace.retrace(spot, _LOOSER, tight.time)
        needed = sum(1 for _ in bounded(loose, _ATTEMPTS, seconds))
    except InputError:
        return 1.0
    return tried / needed if needed and loose.time == tight.time else 1.0


def _jump(bench: Bench, spot: Spot) -> float:
    """The largest second difference of f along the tangent, over two steps."""
    u, slope = to_floats(spot.u), bench.slope(spot)
    reach = math.copysign(min(2 * spot.h, bench.room(spot)), bench.trace.integrator.clock.span)
    points = (spot._replace(t=spot.t + Fraction(s), u=u + s * slope) for s in np.linspace(0, reach, 9))
    try:
        return float(np.nan_to_num(np.abs(np.diff([bench.slope(p) for p in points], 2, axis=0))).max())
    except InputError:
        return 0.0


def _explain(bench: Bench, spot: Spot, saving: float) -> Finding | None:
    # The estimate of a sound pair, in exact arithmetic and at these short steps, is a high difference of f.
    sound, trace = Bench(bench.trace, as_scheme("dp54")), bench.trace
    weights = math.hypot(*map(float, tableau_of(sound.scheme).e or ()))

    def roughness(size: float) -> float:
        sizes = (min(size * share, bench.room(spot)) for share in (0.7, 1.0, 1.4, 2.0, 2.8))
        errors = (np.abs(to_floats(sound.step(Variant.TRUE, spot, h).error)).max() / h for h in sizes)
        return float(median(errors)) / weights

    rough, t = roughness(spot.h), trace.time(spot.t)
    speed = max(float(np.abs(bench.slope(s)).max()) for s in (spot, trace.start))
    if not 0 < rough < math.inf:
        return None
    numbers = {"t": t, "roughness": rough, "slope": speed, "saving": saving}
    at = trace.when(t)
    proof = "The steps shrink in proportion to the tolerance, in exact arithmetic too"
    if (jump := max(_jump(bench, spot), rough)) > _JUMP * speed:
        text = (
            f"f jumps by about {jump:.1g} within every step near t = {at}: the solution is caught on a "
            f"discontinuity and chatters across it. {proof}."
        )
        return Finding(Cause.SINGULARITY, text, numbers)
    own, plain = (
        median(b.estimate(Variant.TRUE, spot, spot.h * share) for share in (0.8, 0.9, 1.0))
        for b in (bench, sound)
    )
    if rough <= _ROUNDINGS * np.finfo(float).eps * speed:
        return amplified(bench, spot, spot.h, own, plain / weights) if plain else None
    text = (
        f"f is rough: near t = {at} its values scatter by about {rough:.0e}, where |f| is up to "
        f"{speed:.2g}. {proof}. Look in f for cancellation, an inner solve, a table, a float32 value or a "
        "small jump."
    )
    return Finding(Cause.RHS_NOISE, text, numbers)
