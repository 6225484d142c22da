"""Telling from step counts alone that rounding noise limits the step size.

Where error estimates were recorded, `controller.noise_limits_step` decides.
"""

import math

# Steps per decade of tolerance grow by 10**(1/k) under truncation, which is at most 3.2 for k ≥ 2, and by 10
# under noise that is proportional to h. This lies between the two.
NOISE_LIMITED_GROWTH = 4.0


def steps_grow_as_under_noise(looser: tuple[float, float], tighter: tuple[float, float]) -> bool:
    """From the (tolerance, steps) of two runs.

    >>> steps_grow_as_under_noise((1e-11, 226), (1e-12, 2151))
    True
    """
    decades = math.log10(looser[0] / tighter[0])
    return decades > 0 and max(tighter[1], 1) >= max(looser[1], 1) * NOISE_LIMITED_GROWTH**decades
