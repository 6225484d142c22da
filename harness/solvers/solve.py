"""A call of a solver, what it returned, and the steps that it took."""

from dataclasses import dataclass

from harness.arithmetic.base import Array, Floats
from harness.problems.calls.answer import Answer, Status
from harness.problems.calls.call import Call

__all__ = ["Solve", "Status"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solve(Answer):
    """An `Answer` with its m accepted steps and its cost. A count that the solver does not give is None.

    Attributes:
        step_t: The start and the end of each accepted step, shape (m + 1,).
        step_y: The states there, shape (m + 1, n). LSODA in `odeint` or `ode`, and VODE, do not show theirs:
            these are then the predictor's values, which are within about ten tolerances of them.
        unrepeatable: For a solve in a user's program: the largest difference from a second run, by unknown.
            It is zero unless f is random or depends on something that could not be copied.
    """

    call: Call
    step_t: Floats
    step_y: Array
    evaluations: int = 0
    jacobians: int | None = None
    factorisations: int | None = None
    rejected: int | None = None
    seconds: float = 0.0
    unrepeatable: Floats | float = 0.0

    @property
    def steps(self) -> int:
        """The number of accepted steps."""
        return len(self.step_t) - 1

    @property
    def reached(self) -> float:
        """The time at which the solve ended."""
        if self.status is Status.COMPLETED:
            return float(self.call.t_span[1])
        return float(self.step_t[-1])

    def __repr__(self) -> str:
        return (
            f"<Solve by {self.call.solver} with {self.call.method_name}: {self.status}, {self.steps} steps>"
        )
