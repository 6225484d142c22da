"""A stepper in MPFR that hands its steps to the compiled engine where it can."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Number, State
from harness.engine.passes import Engine
from harness.engine.words import MAX_WORDS, holds, in_range, join, split_all, words_for
from harness.integration.kernel import stage_nodes
from harness.integration.stepper import Step, Stepper
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem


class CompiledStepper(Stepper):
    """At least as accurate as `Stepper`, but not the same bits: for a solve, not for a working run.

    Estimates are rounded to float64. It takes its time from the first stage at c = 0.
    """

    def __init__(
        self, scheme: Scheme, problem: Problem, arithmetic: Arithmetic, engine: Engine | None = None
    ) -> None:
        super().__init__(scheme, problem, arithmetic)
        self.engine, self._words = engine or Engine(scheme, problem), words_for(arithmetic.bits)
        nodes = stage_nodes(scheme.program)
        self._start = nodes.index(Fraction(0)) if 0 in nodes and self._words <= MAX_WORDS else None

    def step(
        self,
        times: Sequence[Number],
        h: Number,
        u: State,
        carry: State = None,
        keep: bool = False,
        **more: Any,
    ) -> Step:
        if self._start is not None and carry is None and not keep and self.engine.pays(1) and holds(u):
            words = self._words
            (found,) = self.engine.steps(words, [(times[self._start], h)], [split_all(u, words)[:, None]])
            if in_range(found[0], strictly=True) and not np.isnan(found).any():
                error, coarse, *_ = *map(self.state, found[words:]), None, None
                return Step(self.state(join(found[:words], self.arithmetic.bits)), error, coarse, None, None)
        return super().step(times, h, u, carry, keep, **more)
