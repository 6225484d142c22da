"""A run made again beside its reference."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from harness.arithmetic.base import Floats
from harness.integration.integrator import Attempt, Integrator
from harness.roundoff.reference.batch import Batch, batch_length
from harness.roundoff.reference.choice import Reference
from harness.roundoff.reference.global_reference import GlobalReference


class Replayed(NamedTuple):
    """An accepted step, the roundoff accumulated by its end, and what its iterations left in each block."""

    attempt: Attempt
    roundoff: Floats
    iteration_residuals: list[Floats]


class Replay:
    """A new integrator beside a new reference. A run repeats itself bit for bit, so no step is stored."""

    def __init__(self, integrator: Integrator, reference: Reference) -> None:
        self.integrator = integrator
        self.reference = GlobalReference(integrator.scheme, integrator.problem, reference, integrator.u)

    def steps(self, count: int | None = None) -> Iterator[Replayed]:
        """The next `count` accepted steps. The integrator and the reference are ahead until the last."""
        integrator = self.integrator
        accepted = islice((attempt for attempt in integrator if attempt.accepted), count)
        while attempts := list(islice(accepted, batch_length(integrator.scheme, integrator.problem))):
            batch = Batch(attempts, integrator.arithmetic)
            for i, roundoff in enumerate(self.reference.follow(batch)[0]):
                yield Replayed(attempts[i], roundoff, batch.iteration_residuals.get(i, []))
