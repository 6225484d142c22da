"""The global reference, and a run made again beside it."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, State
from harness.integration.integrator import Attempt, Integrator
from harness.integration.norms import difference
from harness.integration.stepper import Stepper
from harness.integration.steps import TriedStep
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem


class GlobalReference:
    """The scheme in high precision from the exact initial value, on the working run's accepted steps."""

    def __init__(self, scheme: Scheme, problem: Problem, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.stepper = arithmetic, Stepper(scheme, problem, arithmetic)
        with arithmetic.active():
            self.u, self._carry = self.stepper.start()

    def follow(self, steps: Sequence[TriedStep]) -> Floats:
        """Take the accepted ones of k steps. Returns the accumulated roundoff after each, (k, n)."""
        errors = []
        for tried in steps:
            if tried.accepted:
                with self.arithmetic.active():
                    t, h = self.arithmetic.number(tried.start), self.arithmetic.number(tried.length)
                    step = self.stepper.step(self.stepper.times(t, h), h, self.u, self._carry)
                self.u, self._carry = step.result, step.carry
            errors.append(self.roundoff(tried.u_new if tried.accepted else tried.u))
        return np.array(errors)

    def roundoff(self, working: State) -> Floats:
        """The working state minus the reference's."""
        return difference(self.arithmetic, working, self.u)


class Replay:
    """A new integrator beside a new reference. A run repeats itself bit for bit, so no step is stored."""

    def __init__(self, integrator: Integrator, arithmetic: Arithmetic) -> None:
        self.integrator = integrator
        self.reference = GlobalReference(integrator.scheme, integrator.problem, arithmetic)
        self.roundoff = self.reference.roundoff(integrator.u)

    def steps(self, count: int | None = None) -> Iterator[Attempt]:
        """The next `count` accepted steps. `roundoff` is the accumulated error after the latest."""
        for attempt in islice((tried for tried in self.integrator if tried.accepted), count):
            (self.roundoff,) = self.reference.follow([attempt])
            yield attempt
