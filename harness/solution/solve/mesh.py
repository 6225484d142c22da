"""The record of one solve: its accepted steps, what it met on the way, and why it stopped."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, State, to_floats
from harness.solution.result import Limit, Pulse, Root, Singularity, Switch
from harness.solution.solve.flow import Flow
from harness.solution.solve.schemes import Level


@dataclass
class Segment:
    """Steps on one branch of f by one method. It starts at the last point of the segment before it."""

    flow: Flow
    times: list[Fraction]
    states: list[State]


@dataclass(eq=False)
class Mesh:
    """`limit` is None if the solve reached its last time. `cost` is in nominal seconds."""

    level: Level
    arithmetic: Arithmetic
    direction: int
    atol: Floats
    segments: list[Segment] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    pulses: list[Pulse] = field(default_factory=list)
    roots: list[Root] = field(default_factory=list)
    limit: Limit | None = None
    message: str = ""
    singularity: Singularity | None = None
    cost: float = 0.0

    @property
    def time(self) -> Fraction:
        """The time reached."""
        return self.segments[-1].times[-1]

    @property
    def state(self) -> State:
        return self.segments[-1].states[-1]

    @property
    def stiff(self) -> bool:
        return self.segments[-1].flow.stiff

    @cached_property
    def points(self) -> tuple[list[Fraction], Floats]:
        """The m times of the finished solve, and its states in float64, (m, n)."""
        first = self.segments[0]
        times = [first.times[0], *(t for segment in self.segments for t in segment.times[1:])]
        states = [first.states[0], *(y for segment in self.segments for y in segment.states[1:])]
        return times, np.array([to_floats(y) for y in states])
