"""Deciding from samples of a step that nothing in f hides between them.

An error estimate sees only what the stages sample. But f is a chain of elementary operations, and a narrow
feature arises only where an operation's argument sweeps over a range that is wide for that operation. The
argument itself is smooth if all earlier operations passed the same test, so a few samples give its range.
Arrays of samples have the shape (..., POINTS).
"""

from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats

POINTS = 9
# Chebyshev points in [0, 1], with both ends.
NODES = (1 - np.cos(np.pi * np.arange(POINTS) / (POINTS - 1))) / 2
_basis = np.polynomial.chebyshev.chebvander(2 * NODES - 1, POINTS - 1)
# Takes samples to their interpolant's derivative at the same points, with the step as the unit of time.
_DERIVATIVE = 2 * _basis[:, :-1] @ np.polynomial.chebyshev.chebder(np.linalg.inv(_basis))
_LAST_COEFFICIENTS = np.linalg.inv(_basis)[-2:].T
# Samples of log|x| resolve it if their last coefficients are below this. A root nearby makes them near 1.
_RESOLVED = 1e-3
# A derivative below this share of the range is rounding, or a zero of the derivative at an end.
_FLAT = 1e-9


class Rule(NamedTuple):
    """The range of argument number `argument` may be `width + growth * (its distance from zero)` wide.

    Attributes:
        local: Whether the operation can confine a feature to a short time. The error estimate sees the
            others, so they are tested only where they feed a local one, or a switch.
        if_turning: The rule holds only where the argument is not monotone. Otherwise the operation's extreme
            value lies at an end of the step, which is sampled.
        exponent: If not zero, the rule is for exponent * log|argument|, as x**p is exp(p log x).
    """

    argument: int
    width: float
    growth: float
    local: bool = True
    if_turning: bool = False
    exponent: float = 0.0


# So a step that holds the top of a bump exp(-u²) or 1/(1 + u²) reaches no further than |u| = √3.
_WIDTH, _GROWTH = 3.0, 3.0
_SATURATING, _PERIODIC = Rule(0, _WIDTH, _GROWTH), Rule(0, _WIDTH, 0.0, local=False)
_POLE = Rule(0, 0.0, _GROWTH, if_turning=True)
_ROOT = _POLE._replace(local=False)
_RULES: dict[str, tuple[Rule, ...]] = {
    **dict.fromkeys(("add", "subtract", "multiply", "negative", "positive", "linear", "entry"), ()),
    **dict.fromkeys(("sqrt", "cbrt", "log", "log2", "log10"), (_ROOT,)),
    **dict.fromkeys(("sin", "cos", "tan", "j0", "j1", "jn"), (_PERIODIC,)),
    "divide": (_POLE._replace(argument=1),),
    "power": (_POLE, _SATURATING._replace(argument=1)),
}
# The samples determine a polynomial of up to this degree.
_MAX_DEGREE = POINTS - 1
# A range that runs from beyond this into overflow is an exponential's, which has passed its own test.
_SATURATED = 1e70
# A high power of this share of the largest base is negligible, so a zero of the base need not be resolved.
_NEGLIGIBLE_BASE = 0.05


def rules_for(name: str, arguments: int, exponent: float | None) -> tuple[Rule, ...]:
    """The limits on the arguments of an operation, or of a power with a constant exponent.

    A function that is not listed is taken to vary as exp and tanh do.
    """
    if exponent is None:
        return _RULES.get(name, tuple(_SATURATING._replace(argument=k) for k in range(arguments)))
    if abs(exponent) > _MAX_DEGREE:
        return (_SATURATING._replace(exponent=exponent),)
    return (_POLE,) if exponent < 0 else () if exponent.is_integer() else (_ROOT,)


# A switching function may hide two roots where it turns closer to zero than its range is wide.
SWITCH = Rule(0, 0.0, 1.0, if_turning=True)


def breaks_rule(samples: Floats, rules: Floats) -> Array:
    """(r, m): whether each of r arguments, sampled in m steps, breaks its row of `rules`. NaN breaks any."""
    _, width, growth, _, if_turning, exponent = rules.T
    if (powers := exponent != 0).any():
        samples = samples.copy()
        sizes = abs(samples[powers])
        sizes = np.maximum(sizes, _NEGLIGIBLE_BASE * sizes.max(axis=-1, keepdims=True) + np.finfo(float).tiny)
        samples[powers] = exponent[powers, None, None] * np.log(sizes)
    low, high = samples.min(axis=-1), samples.max(axis=-1)
    distance = np.maximum(np.maximum(low, -high), 0)
    broken = ~(high - low <= width[:, None] + growth[:, None] * distance)
    broken &= ~((distance > _SATURATED) & ~np.isfinite(high - low))
    if (turning := broken & (if_turning[:, None] != 0)).any():
        # The logarithm tells that an exponential is monotone, where its own interpolant would oscillate.
        logarithms = np.log(abs(samples[turning]))
        is_resolved = abs(logarithms @ _LAST_COEFFICIENTS).sum(axis=-1) < _RESOLVED
        in_logarithm = (distance[turning] > 0) & is_resolved & _is_monotone(logarithms)
        broken[turning] = ~(_is_monotone(samples[turning]) | in_logarithm)
    return np.asarray(broken)


def _is_monotone(samples: Floats) -> Array:
    slopes = (samples - samples[..., :1]) @ _DERIVATIVE.T
    slack = _FLAT * np.ptp(samples, axis=-1)
    return np.asarray((slopes.min(axis=-1) >= -slack) | (slopes.max(axis=-1) <= slack))


def interpolated(ends: Array, slopes: Array, extra: Array, place: Array) -> tuple[Array, Array]:
    """The state at the sample times of m steps, (n, m, POINTS), and an estimate of its error, (n, m).

    This is the quartic through `ends` (2, n, m) with the `slopes` (2, n, m) per step, and through the states
    `extra` (n, m), which lie `place` (m,) steps from the start. The estimate is its quartic term.
    """

    def cubic(x: Array) -> Array:
        start, change, left, right = (a[..., None] for a in (ends[0], ends[1] - ends[0], *slopes))
        return np.asarray(start + x * (change + (1 - x) * ((1 - x) * (left - change) + x * (change - right))))

    quartic = (extra - cubic(place[:, None])[..., 0]) / (place * (1 - place)) ** 2
    states = cubic(NODES) + quartic[..., None] * (NODES * (1 - NODES)) ** 2
    states[..., -1] = ends[1]
    return states, abs(quartic) / 16
