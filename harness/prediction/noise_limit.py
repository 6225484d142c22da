"""The rule that decides whether rounding noise, and not truncation error, limits the step size.

The diagnosis, the report and the observed floor all use it, so they cannot disagree.
"""

import math

# The controller keeps the error norm near its target. Once noise is half of that, it is the larger part.
_NOISE_SHARE = 0.5
# Steps per decade of tolerance grow by 10**(1/k) under truncation, which is at most 3.2 for k ≥ 2, and by 10
# under noise that is proportional to h. This lies between the two.
NOISE_LIMITED_GROWTH = 4.0


def noise_limits_step(noise: float, target: float) -> bool:
    """Whether rounding sets h, given its part of the error norm and the norm that the controller aims at.

    >>> noise_limits_step(0.4, target=0.9**5), noise_limits_step(0.1, target=0.9**5)
    (True, False)
    """
    return noise >= _NOISE_SHARE * target


def steps_grow_as_under_noise(looser: tuple[float, float], tighter: tuple[float, float]) -> bool:
    """The same question where no estimates were recorded, from the (tolerance, steps) of two runs.

    >>> steps_grow_as_under_noise((1e-11, 226), (1e-12, 2151))
    True
    """
    decades = math.log10(looser[0] / tighter[0])
    return decades > 0 and max(tighter[1], 1) >= max(looser[1], 1) * NOISE_LIMITED_GROWTH**decades
