"""The true solution from two solves of different order and tolerance, whose difference bounds its error."""

import math
from fractions import Fraction

import numpy as np

from harness.arithmetic.base import Array, Floats, to_floats, to_fraction
from harness.solution.result import Limit, Root, Singularity, TrueValues
from harness.solution.solve.dense import values_at
from harness.solution.solve.mesh import Mesh
from harness.solution.solve.work import Budget
from harness.solution.task import rationals

# The solves are also compared at this many of their steps. Two that have parted may meet again by chance.
_PROBES = 48
# They have parted where they differ by this share of a component's size: under two digits are left.
_PARTED = 0.01
# The finer solve is at least 100 times as accurate. So where the difference happens to pass through zero,
# this share of the difference nearby still bounds its error.
_NEARBY = 0.03


def compare(coarse: Mesh, fine: Mesh, times: Array, digits: float, budget: Budget) -> TrueValues:
    """The finer solve's values at these `rationals`, as far as the coarser one confirms them."""
    sign = fine.direction
    reach = sign * min(sign * coarse.time, sign * fine.time)
    probes, gaps, agreed = _probe(coarse, fine, reach)
    end = _common_end(coarse, fine, probes[agreed - 1])
    known_until = reach if agreed == len(probes) else probes[agreed - 1]
    rows = np.flatnonzero(sign * times <= rationals([sign * known_until]))
    wanted, floats = times[rows], to_floats(times)
    last = to_fraction(max(sign * wanted, default=sign * known_until))
    nodes, states = fine.points
    sizes = abs(states[[sign * t <= last for t in nodes]]).max(axis=0)
    found, found_error = values_at(fine, wanted, digits + 1, sizes, budget)
    check, _ = values_at(coarse, wanted, digits + 1, sizes, budget)
    with fine.arithmetic.active(), np.errstate(all="ignore"):
        gap = abs(to_floats(found - check))
    after = np.searchsorted([sign * float(t) for t in probes], sign * floats[rows])
    nearby = gaps[np.maximum(after - 1, 0)]
    values = np.full((len(times), len(sizes)), math.nan, dtype=found.dtype)
    uncertainty = np.full(values.shape, math.inf)
    if found.dtype == object:
        values[:] = fine.arithmetic.number(math.nan)
    # No more is claimed than was asked of the solve.
    floor = 10 * fine.level.tolerance * abs(to_floats(found))
    values[rows], uncertainty[rows] = found, 2 * gap + _NEARBY * nearby + found_error + floor
    uncertainty[np.isnan(uncertainty)] = math.inf
    sizes = np.fmax(sizes, abs(to_floats(found)).max(axis=0, initial=0.0))
    # A component that is zero but for rounding has no size.
    sizes[(sizes < coarse.atol) & (sizes <= 10 * gaps[:agreed].max(axis=0))] = 0.0
    limit, reason = _limit(coarse, fine, float(known_until), end, parted=agreed < len(probes))
    within = sign * (fine.time if limit in ("singularity", "terminal-event") else known_until)
    return TrueValues(
        floats,
        values,
        uncertainty,
        sizes,
        "float64 estimate" if fine.level.in_float64 else "radau" if fine.stiff else "extrapolation",
        float(known_until),
        limit,
        reason,
        end,
        fine.stiff,
        tuple(switch for switch in fine.switches if sign * switch.t <= float(within)),
        tuple(pulse for pulse in fine.pulses if sign * pulse.start <= float(within)),
        tuple(_confirmed(root, coarse, fine) for root in fine.roots if sign * root.t <= float(within)),
        np.array([float(t) for t in nodes if sign * t <= sign * known_until]),
    )


def _probe(coarse: Mesh, fine: Mesh, reach: Fraction) -> tuple[list[Fraction], Floats, int]:
    """Times of the coarser solve, the difference there (p, n), and how many come before the solves part."""
    nodes, states = coarse.points
    count = sum(fine.direction * (t - reach) <= 0 for t in nodes)
    chosen = np.unique(np.linspace(0, count - 1, _PROBES).round().astype(int))
    probes, sizes = [nodes[k] for k in chosen], np.maximum.accumulate(abs(states))[chosen]

    def gaps_at(rows: Array, digits: float) -> Floats:
        times, typical = rationals(probes)[rows], sizes[len(sizes) // 2]
        values, error = values_at(fine, times, digits, typical, Budget(math.inf))
        with np.errstate(all="ignore"):
            return np.asarray(np.maximum(abs(to_floats(values) - states[chosen[rows]]) - 10 * error, 0))

    gaps = gaps_at(np.arange(len(probes)), 4)
    # A difference that is gone at the next probe may be the rough interpolation's own error.
    isolated = gaps[:-1] > 100 * (gaps[1:] + max(coarse.level.tolerance, 1e-15) * sizes[1:])
    if len(rows := np.flatnonzero(isolated.any(axis=1))):
        gaps[rows] = gaps_at(rows, 14)
    allowed = _PARTED * sizes + coarse.atol / math.sqrt(coarse.level.tolerance)
    parted = ~(gaps <= allowed).all(axis=1)
    # Less than this is the rounding of the comparison itself.
    gaps[gaps < 100 * np.finfo(float).eps * sizes] = 0.0
    return probes, gaps, max(int(np.argmax(parted)), 1) if parted.any() else len(probes)


def _common_end(coarse: Mesh, fine: Mesh, agreed_until: Fraction) -> Singularity | None:
    """The singularity of both solves, if they agree until just before it."""
    if coarse.singularity is None or fine.singularity is None:
        return None
    gap, elapsed = abs(float(fine.time - coarse.time)), abs(float(fine.time - fine.points[0][0]))
    slack = coarse.singularity.uncertainty
    if max(gap, abs(float(fine.time - agreed_until))) > _PARTED * elapsed + slack:
        return None
    uncertainty = 2 * gap + fine.singularity.uncertainty + math.ulp(fine.singularity.t)
    return fine.singularity._replace(uncertainty=uncertainty)


def _limit(
    coarse: Mesh, fine: Mesh, known_until: float, end: Singularity | None, parted: bool
) -> tuple[Limit | None, str]:
    """Why the values stop at `known_until`, if they stop early."""
    limits, until = {coarse.limit, fine.limit}, f"t = {known_until:.6g}"
    if end is not None:
        return "singularity", end.reason
    if "budget" in limits and not parted:
        return "budget", f"The true solution was followed only to {until}, where its work limit was reached."
    if "error" in limits and not parted:
        return "error", f"The true solution is not known after {until}. {fine.message or coarse.message}"
    if parted or len(limits) > 1 or "singularity" in limits:
        return "sensitivity", (
            f"No digit can be trusted after {until}: the problem magnifies errors so much, as a chaotic one "
            f"does, that solves to {coarse.level.digits} and {fine.level.digits} digits part there."
        )
    if fine.limit == "overflow":
        return "overflow", f"The true solution outgrows the range of float64 after {until}."
    return fine.limit, (fine.limit and f"A terminal event ends the true solution at {until}.") or ""


def _confirmed(root: Root, coarse: Mesh, fine: Mesh) -> Root:
    """The root, with its distance from the coarser solve's as its uncertainty."""
    twins = (
        other for other in coarse.roots if (other.event, other.direction) == (root.event, root.direction)
    )
    gap = min((abs(other.t - root.t) for other in twins), default=math.inf)
    return root._replace(uncertainty=2 * gap + (1e-16 + 10 * fine.level.tolerance) * abs(root.t))
