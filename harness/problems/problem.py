"""An initial value problem that can be posed in any arithmetic."""

import hashlib
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from harness.arithmetic.base import Arithmetic, Array, Floats, Number, Rhs, State
from harness.arithmetic.exact import Exact
from harness.arithmetic.systems import Mpfr

# The fields that a fingerprint stands for.
_DEFINING = ("size", "t_span", "initial", "rhs", "exact", "jac", "is_complex", "black_box")
# What is known of one f, with the value that claims nothing of another.
_UNKNOWN_OF_F: dict[str, Any] = {"exact": None, "spectrum": None, "jac": None, "invariants": {}}
_UNKNOWN_OF_F["autonomous"] = False
# More than any reference has.
_DIGEST_BITS = 1200


@dataclass(frozen=True, eq=False)
class Problem:
    """y' = f(t, y) on `t_span`.

    Every callable that takes an arithmetic is called inside `arithmetic.active()`, and so is what it returns.
    A complex problem is posed as real and imaginary parts in turn, so its `size` is twice its unknowns.

    Attributes:
        fingerprint: Changes whenever the problem does; stored results are matched by it.
            `dataclasses.replace` changes it too, and drops what no longer holds, such as a closed form.
        size: Real components of the state.
        initial: The initial value, each component rounded once from its exact value.
        rhs: Builds f for an arithmetic. f gets t as a Python float where the arithmetic is narrower than
            float64, and otherwise as one of its numbers. It returns `size` numbers of the arithmetic in a
            new sequence, and leaves y as it is.
        takes_array: Whether f wants y as a NumPy array of the arithmetic's dtype; otherwise as a sequence.
        batches, rational: Accepted from earlier programs, and not used.
        autonomous: Whether f ignores t, so that stage times need not be computed.
        exact: The solution at a time, to about the arithmetic's precision, where it has a closed form.
        spectrum: For y' = Ly + g(t) with L normal, the eigenvalues of L. The paper's bound then holds.
        invariants: Conserved quantities by name, as functions of an arithmetic and a state.
        black_box: Whether f is evaluated in float64 in every arithmetic, the reference too.
        black_box_reason: Why f could not be followed, with its line, if that is why it is a black box.
        jac: The user's Jacobian as a function of t and y in float64, dense or sparse, if one was given.
        remarks: Likely mistakes in a user's f that have been met so far, each a sentence with its line.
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
    black_box_reason: str = ""
    jac: Callable[[float, Floats], Any] | None = None
    remarks: Sequence[str] = ()
    # The fields as they were when the fingerprint was set. `replace` hands them on to be compared.
    _identity: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        fields, before = vars(self), self._identity
        if before and before["fingerprint"]:
            changed = [name for name in _DEFINING if fields[name] != before[name]]
            same_name = self.fingerprint == before["fingerprint"]
            if "rhs" in changed and same_name:
                fields.update({name: x for name, x in _UNKNOWN_OF_F.items() if fields[name] is before[name]})
            if ("initial" in changed or self.t_span[0] != before["t_span"][0]) and "exact" not in changed:
                fields["exact"] = None
            if changed and same_name:
                fields["fingerprint"] += f":{self._digest(changed)}"
        fields["_identity"] = {name: fields[name] for name in ("fingerprint", *_DEFINING, *_UNKNOWN_OF_F)}

    def _digest(self, changed: list[str]) -> str:
        """The same for equal spans and initial values. A new function cannot be compared, so it is unique."""
        if not {"t_span", "initial"}.issuperset(changed):
            return uuid.uuid4().hex
        wide = Mpfr(_DIGEST_BITS)
        with wide.active():
            values = wide.numbers([*self.t_span, *(self.initial(wide) if "initial" in changed else ())])
        return hashlib.sha256(repr(values).encode()).hexdigest()[:32]

    def __repr__(self) -> str:
        start, end = (float(t) for t in self.t_span)
        return f"<Problem {self.name}: {self.size} components, t from {start:g} to {end:g}>"
