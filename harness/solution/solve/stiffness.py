"""Deciding by a trial whether an implicit method would go on more cheaply than the explicit one."""

import math
from fractions import Fraction

from harness.arithmetic.base import Floats, to_floats
from harness.integration.auxiliary import advance
from harness.solution.solve.flow import Flow
from harness.solution.solve.mesh import Segment
from harness.solution.solve.work import Budget

# Where accuracy limits a step of high order, it changes some component by more than this share of its size.
_SLOW_CHANGE = 0.1
# Attempts of the implicit method in a trial, in which its step can grow 5**7-fold.
_TRIAL_STEPS = 8
# Fewer explicit steps cost less than building the implicit scheme and trying it.
_MANY_STEPS = 500
# It must be this much cheaper, since the solve never changes back.
_MARGIN = 2


def looks_stiff(segment: Segment, sizes: Floats, until: Fraction) -> bool:
    """Whether the last step changed little, and the rest of the span needs many such."""
    change = abs(to_floats(segment.states[-1]) - to_floats(segment.states[-2]))
    steps_left = (until - segment.times[-1]) / (segment.times[-1] - segment.times[-2])
    return steps_left > _MANY_STEPS and bool((change <= _SLOW_CHANGE * sizes).all())


def is_cheaper(segment: Segment, h: float, implicit: Flow, until: Fraction, budget: Budget) -> bool:
    """Whether the implicit method covers more time for its work than explicit steps of size h do."""
    if not budget.spend(_TRIAL_STEPS * implicit.cost):
        return False
    t, y = segment.times[-1], segment.states[-1]
    trial = advance(implicit.integrator(t, y, until, 2 * h, math.inf), _TRIAL_STEPS)
    return abs(trial.time - t) > _MARGIN * h * trial.tried * implicit.cost / segment.flow.cost
