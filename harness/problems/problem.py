"""An initial value problem that can be posed in any arithmetic."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from harness.arithmetic.base import Arithmetic, Array, Number, Rhs, State
from harness.arithmetic.exact import Exact


@dataclass(frozen=True, eq=False)
class Problem:
    """y' = f(t, y) on `t_span`.

    Every callable that takes an arithmetic is called inside `arithmetic.active()`, and so is what it returns.
    A complex problem is posed as real and imaginary parts in turn, so its `size` is twice its unknowns.

    Attributes:
        fingerprint: Changes whenever the problem does; stored results are matched by it.
        size: Real components of the state.
        initial: The initial value, each component rounded once from its exact value.
        rhs: Builds f for an arithmetic. f gets t as a Python float where the arithmetic is narrower than
            float64, and otherwise as one of its numbers. It returns `size` numbers of the arithmetic in a
            new sequence, and leaves y as it is.
        takes_array: Whether f wants y as a NumPy array of the arithmetic's dtype; otherwise as a sequence.
        batches: Whether f also works when t and each component are `Quad` arrays with an entry per step.
        rational: Whether f on arrays needs only + - * /, slices, `np.concatenate` and moderate constants.
        autonomous: Whether f ignores t, so that stage times need not be computed.
        exact: The solution at a time, to about the arithmetic's precision, where it has a closed form.
        spectrum: For y' = Ly + g(t) with L normal, the eigenvalues of L. The paper's bound then holds.
        invariants: Conserved quantities by name, as functions of an arithmetic and a state.
        black_box: Whether f is evaluated in float64 in every arithmetic, the reference too.
    """

    name: str
    fingerprint: str
    size: int
    t_span: tuple[Exact, Exact]
    initial: Callable[[Arithmetic], State]
    rhs: Callable[[Arithmetic], Rhs]
    description: str = ""
    takes_array: bool = False
    batches: bool = False
    is_complex: bool = False
    exact: Callable[[Arithmetic, Number], State] | None = None
    spectrum: Callable[[], Array] | None = None
    invariants: Mapping[str, Callable[[Arithmetic, State], Number]] = field(default_factory=dict)
    black_box: bool = False
    autonomous: bool = False
    rational: bool = False

    def __repr__(self) -> str:
        start, end = (float(t) for t in self.t_span)
        return f"<Problem {self.name}: {self.size} components, t from {start:g} to {end:g}>"
