"""Consecutive attempts of a working run, with their values as arrays."""

import math
from array import array
from collections.abc import Sequence
from functools import cached_property
from struct import Struct
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, State, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.engine.passes import Times
from harness.engine.words import split_all
from harness.integration.integrator import Attempt
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

# A batch spreads NumPy's cost per call over many steps, and its arrays still fit a processor's cache.
_MAX_STEPS, _MAX_NUMBERS = 512, 200_000


def batch_length(scheme: Scheme, problem: Problem) -> int:
    return max(1, min(_MAX_STEPS, _MAX_NUMBERS // (len(scheme.program.lines) * problem.size)))


class Batch:
    """k attempts. `words_of_*` hold the values exactly, as the engine takes them: (words, k, n)."""

    def __init__(self, attempts: Sequence[Attempt], working: Arithmetic) -> None:
        self.attempts, self._words = attempts, math.ceil(working.bits / FLOAT64.bits)
        self.accepted: Array = np.array([attempt.accepted for attempt in attempts])
        # For an implicit scheme, the global reference fills this in: by attempt, an (s, n) for each block.
        self.iteration_residuals: dict[int, list[Floats]] = {}

    @cached_property
    def times(self) -> Times:
        return [(attempt.start, attempt.length) for attempt in self.attempts]

    @cached_property
    def u(self) -> Floats:
        return _rows([attempt.u for attempt in self.attempts])

    @cached_property
    def u_new(self) -> Floats:
        return _rows([attempt.u_new for attempt in self.attempts])

    @property
    def estimates(self) -> Floats:
        return _rows([attempt.step.error for attempt in self.attempts])

    @cached_property
    def words_of_state(self) -> list[Floats]:
        """Of u, and of the carry if there is one."""
        carries = [] if self.attempts[0].carry is None else [[attempt.carry for attempt in self.attempts]]
        return [self._exactly(states) for states in ([attempt.u for attempt in self.attempts], *carries)]

    @cached_property
    def words_of_u_new(self) -> Floats:
        return self.u_new[None] if self._words == 1 else self._exactly([x.u_new for x in self.attempts])

    @property
    def words_of_lines(self) -> Floats:
        """With a first axis more, for the lines."""
        flat = self._exactly([attempt.step.lines for attempt in self.attempts])
        return flat.reshape(*flat.shape[:2], -1, self.u.shape[1]).transpose(2, 0, 1, 3)

    def _exactly(self, states: Sequence[State]) -> Floats:
        if self._words == 1:
            return _rows(states)[None]
        return np.stack([split_all(np.ravel(state), self._words) for state in states], axis=1)


def _rows(states: Sequence[Any]) -> Floats:
    """One row of float64 values for each state, or for each step's lines."""
    if isinstance(states[0], tuple | array) and not isinstance(states[0][0], np.ndarray):
        # `struct` takes Python's floats four times as fast as NumPy does.
        pack = Struct(f"{len(states[0])}d").pack
        packed = bytearray().join([state if type(state) is array else pack(*state) for state in states])
        return np.frombuffer(packed).reshape(len(states), -1)
    return to_floats(np.array(states)).reshape(len(states), -1)
