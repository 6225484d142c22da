"""Proved lower and upper bounds for M over the stability region and over its left part.

The lower bound is |Q_j| at a point proved to lie in the set. The upper bound comes from covering a quadrant
with squares, each proved to hold no larger value or else cut into four. docs/analysis.md has the argument.
"""

import heapq
import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import lru_cache
from itertools import count, product
from typing import Any, NamedTuple

from flint import acb, arb, ctx

from harness.analysis.amplification import named_peak
from harness.analysis.implicit.proof import attained_near, is_bounded_by
from harness.analysis.implicit.ratios import ratios
from harness.analysis.polynomials import Output
from harness.analysis.regions.enclosures import Evaluable, evaluable_polynomials, stability_polynomial
from harness.analysis.regions.level_points import bits_needed, enclosure, holds_origin
from harness.analysis.regions.taylor_model import BITS, HALF_SIDE, Disc, Model, exceeds_one, magnitude
from harness.errors import InputError, unknown_name
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.scheme import Scheme

GAP = 1e-6
# Work for each quadrant: about half a minute. It is counted, not timed, so that the bounds are reproducible.
WORK_BUDGET = 30_000_000

# The Q_j are expanded only on squares where P's higher terms are within this factor of its first two.
_NEARLY_LINEAR = 2**20
# A square on which P and the Q_j vary less than this is not cut again.
_RESOLVED = 1e-8
# An error in P may count many times over in the bound for a Q_j, so P is held to finer accuracy.
_P_SCALE = arb(2) ** -8
_INWARD_STEPS = (1e-10, 1e-8)
_DIRECTIONS = [acb(x, y) for x, y in product((-1, 0, 1), repeat=2) if x or y]


@dataclass(frozen=True)
class Bounds:
    """low <= M <= high, proved, and rounded outward."""

    low: float
    high: float

    @property
    def tight(self) -> bool:
        """Whether the bounds are at most `GAP` apart, relatively. If not, they are still true."""
        return self.high <= self.low * (1 + GAP)

    def __str__(self) -> str:
        """Nine digits, rounded outward so that they are still true."""
        low, high = (
            Context(9, rounding).create_decimal(x)
            for x, rounding in ((self.low, ROUND_FLOOR), (self.high, ROUND_CEILING))
        )
        return f"[{float(low):.9g}, {float(high):.9g}]"


def certify(
    method: MethodLike, over: str = "left", output: Output = "result", budget: int = WORK_BUDGET
) -> Bounds:
    """Bounds for M over "left" or "whole". If the work `budget` runs out, they are not `tight`.

    For an implicit method only "left" is proved, and `high` is finite only if it holds for all Re z <= 0.

    >>> bounds = certify("rk4")
    >>> bounds.tight, round(bounds.low, 7)
    (True, 1.6754468)
    """
    if over not in ("left", "whole"):
        raise unknown_name("set to certify", over, ["left", "whole"])
    scheme = as_scheme(method)
    if scheme.is_implicit and over == "whole":
        raise InputError(f"{scheme.name} is implicit, so only the left half of its region can be certified.")
    return _certify_implicit(scheme, output) if scheme.is_implicit else _certify(scheme, over, output, budget)


def _certify_implicit(scheme: Scheme, output: Output) -> Bounds:
    """The upper bound is over the whole left half-plane, so it is infinite unless the maxima agree."""
    peak, Q = named_peak(scheme, "left", output), ratios(scheme, output).Q
    if peak.member is None:
        return Bounds(0.0, 0.0)
    low, high = (
        _round_down(attained_near(ratios(scheme).P, Q[peak.member], peak.point)),
        peak.value * (1 + GAP / 2),
    )
    return Bounds(low, high if high < math.inf and is_bounded_by(Q, high) else math.inf)


@lru_cache(maxsize=64)
def _certify(scheme: Scheme, over: str, output: Output, budget: int) -> Bounds:
    P, (_, counted) = stability_polynomial(scheme), evaluable_polynomials(scheme, output)
    Q = [q for q in counted if q.degree >= 0]
    with ctx.workprec(BITS):
        if not Q or (P.degree < 1 and not holds_origin(P)):
            return Bounds(0.0, 0.0)
        if P.degree < 1:
            if any(q.degree > 0 for q in Q):
                return Bounds(math.inf, math.inf)
            sizes = [abs(enclosure(q)[0]) for q in Q]
            return Bounds(max(map(_round_down, sizes)), max(map(_round_up, sizes)))
        # The whole region is its left part and the rest, so only the right quadrant is new.
        left = _certify(scheme, "left", output, budget) if over == "whole" else Bounds(0.0, 0.0)
        peak = named_peak(scheme, over, output)
        low = arb(left.low)
        if peak.member is not None:
            low = max(low, _attained_near(P, counted[peak.member], peak.point, left_only=over == "left"))
        low, high = _cover(P, Q, -1 if over == "left" else 1, low, budget)
        return Bounds(_round_down(low), max(_round_up(high), left.high))


def _attained_near(P: Evaluable, Q: Evaluable, point: Any, *, left_only: bool) -> Any:
    """A value that |Q| is proved to reach in the set, at or just inside a point of its boundary."""
    with ctx.workprec(max(bits_needed(P, abs(point)), bits_needed(Q, abs(point)))):
        p, q = enclosure(P), enclosure(Q)
        if left_only and point.real > 0:
            point = acb(0, point.imag)
        rates = (abs(p.derivative()(point)), abs(q.derivative()(point) / q(point)), 1 / (1 + abs(point)))
        length = 1 / max(rate.mid() for rate in rates if rate.is_finite())
        nearby = [(point + length * step * way).mid() for step in _INWARD_STEPS for way in _DIRECTIONS]
        inside = [z for z in (point, *nearby) if abs(p(z)) <= 1 and (z.real <= 0 or not left_only)]
        return max([arb(0), *(abs(q(z)).lower() for z in inside)])


class _Square(NamedTuple):
    """The square inscribed in `disc`, with wider models of P and of the Q_j that are not yet bounded."""

    disc: Disc
    P: Model
    Q: list[Model]


def _cover(P: Evaluable, Q: list[Evaluable], side: int, low: Any, budget: int) -> tuple[Any, Any]:
    """Raise `low`, and bound the Q_j on the set's boundary in the upper left (`side` −1) or right."""
    radius = _outer_radius(P)
    with ctx.workprec(max(bits_needed(member, 3 * radius) for member in (P, *Q))):
        disc = Disc(acb(side, 1) * HALF_SIDE * radius, radius)
        first = _Square(disc, Model.of(P), [Model.of(q) for q in Q])
    high, serial = low, count()
    # The square with the highest bound comes first, so that the bounds are good when the budget runs out.
    queue = [(-_upper_bound(first), next(serial), first)]
    while queue and budget > 0:
        square, settled, attained, work = _examine(heapq.heappop(queue)[2], side, low)
        low, high, budget = max(low, attained), max(high, settled), budget - work
        if square is not None:
            priority = -_upper_bound(square)
            for disc in _quarters(square.disc):
                heapq.heappush(queue, (priority, next(serial), square._replace(disc=disc)))
    return low, max([low, high, *((-priority).upper() for priority, _, _ in queue[:1])])


class _SquareResult(NamedTuple):
    """What is not yet bounded, a bound for the rest, a value attained in the set, and the work done."""

    undecided: _Square | None
    settled: Any
    attained: Any
    work: int


def _examine(square: _Square, side: int, low: Any) -> _SquareResult:
    disc, zero = square.disc, arb(0)
    P, work = square.P.on(disc, _P_SCALE)
    work *= 2  # for the test that follows
    centre = abs(P.poly[0])
    on_axis = side < 0 and not -disc.centre.real > disc.radius
    # By the maximum principle, a square that misses the boundary of the set does not matter.
    if (centre + P.spread < 1 and not on_axis) or exceeds_one(P):
        return _SquareResult(None, zero, zero, work)
    if P.spread > _NEARLY_LINEAR * (1 + P.sizes[0] + P.sizes[1]):
        return _SquareResult(_Square(disc, P, square.Q), zero, zero, work)

    target, log_P = (low * (1 + GAP / 2)).lower(), P.logarithm()
    undecided, settled, attained = [], zero, zero
    for wider in square.Q:
        Q, cost = wider.on(disc, low if low > 0 else arb(1))
        work += cost
        bound = (Q.sizes[0] + Q.spread).upper()
        if bound > target and (log_Q := Q.logarithm()) is not None:
            bound = min(bound, log_Q.constrained_bound(log_P))
        if bound <= target or (P.spread < _RESOLVED and Q.spread < _RESOLVED * (1 + Q.sizes[0])):
            settled = max(settled, bound)
        else:
            undecided.append(Q)
        if centre + P.error <= 1:
            attained = max(attained, (abs(Q.poly[0]) - Q.error).lower())
    return _SquareResult(_Square(disc, P, undecided) if undecided else None, settled, attained, work)


def _upper_bound(square: _Square) -> Any:
    return max(Q.upper_bound(square.disc) for Q in square.Q)


def _quarters(disc: Disc) -> list[Disc]:
    radius = disc.radius / 2
    with ctx.workprec(BITS + disc.centre.bits()):
        return [Disc(disc.centre + radius * HALF_SIDE * acb(x, y), radius) for x in (-1, 1) for y in (-1, 1)]


def _outer_radius(P: Evaluable) -> Any:
    """A power of two beyond which |P| > 1: Fujiwara's bound on the roots of P − w, for all |w| <= 1."""
    *lower, leading = (abs(a) for a in enclosure(P).coeffs())
    lower[0] += 1
    bound = max(
        (a.upper() / leading).root(len(lower) - k).upper() for k, a in enumerate(lower) if a.upper() > 0
    )
    return arb(2) ** (magnitude(bound) + 1)


def _round_down(value: Any) -> float:
    rounded = float(value.lower())
    return rounded if rounded <= value else math.nextafter(rounded, -math.inf)


def _round_up(value: Any) -> float:
    rounded = float(value.upper())
    return rounded if rounded >= value else math.nextafter(rounded, math.inf)
