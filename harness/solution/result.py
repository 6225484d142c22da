"""What is known of a true solution: its values, their uncertainty, and what happens along it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import gmpy2
import numpy as np

from harness.arithmetic.base import Array, Floats, Number, to_floats
from harness.arithmetic.systems import Mpfr
from harness.shadow.origin import Site

Limit: TypeAlias = Literal[
    "singularity", "terminal-event", "sensitivity", "budget", "black-box", "overflow", "error"
]
Kind: TypeAlias = Literal["blow-up", "infinite-slope", "leaves-domain", "sliding", "not-smooth"]

_KINDS: dict[Kind, str] = {
    "blow-up": "y[{}] grows without bound",
    "infinite-slope": "the slope of y[{}] grows without bound",
    "leaves-domain": "it reaches the edge of the domain of f",
    "sliding": "f switches back and forth without end, since each branch drives the state into the other",
    "not-smooth": "its higher derivatives grow without bound",
}


@dataclass(frozen=True)
class Event:
    """An event function g(t, y, *args), as `solve_ivp` takes it.

    Attributes:
        direction: If not zero, only roots at which g changes to this sign count.
        terminal: If not zero, the solution ends at this many roots.
    """

    function: Callable[..., Any]
    direction: float = 0
    terminal: int = 0
    args: tuple[Any, ...] = ()

    @classmethod
    def of(cls, function: Callable[..., Any], args: Iterable[Any] | None = ()) -> "Event":
        """The event with the function's own attributes `direction` and `terminal`."""
        direction, terminal = (getattr(function, name, None) or 0 for name in ("direction", "terminal"))
        return cls(function, float(direction), int(terminal), () if args is None else tuple(args))


class Root(NamedTuple):
    """A sign change of event number `event`, to the sign `direction`. `uncertainty` is that of t."""

    t: float
    uncertainty: float
    event: int
    direction: int
    y: Floats


class Switch(NamedTuple):
    """A time at which f takes another branch. `jump` is the largest change in a slope there."""

    t: float
    site: Site | None
    jump: float


class Pulse(NamedTuple):
    """A step that the error estimate accepted, although an operation of f varied too fast to be sampled."""

    start: float
    end: float
    site: Site | None


class Singularity(NamedTuple):
    """The end of the true solution. `uncertainty` is that of t, and `component` counts the unknowns."""

    t: float
    uncertainty: float
    kind: Kind
    component: int

    @property
    def reason(self) -> str:
        cause = _KINDS[self.kind].format(self.component)
        digits = math.log10(abs(self.t) / self.uncertainty) if self.t and self.uncertainty else 9
        return f"The true solution ends at t = {self.t:.{min(max(int(digits), 2), 9)}g}, where {cause}."


@dataclass(frozen=True, eq=False)
class TrueValues:
    """The true solution at k times, in its n real components.

    Attributes:
        times: (k,).
        values: (k, n), MPFR numbers or float64; NaN where unknown.
        uncertainty: (k, n), absolute; infinite where unknown.
        sizes: (n,), each component's largest size, up to the last time that was asked for and is known.
        method: "closed form", "extrapolation", "radau", "float64 estimate" or "none".
        known_until: Values up to this time have at least two digits.
        limit: Why something is unknown, less accurate than asked or only an estimate; None if nothing is.
        reason: The same as a sentence.
        end: Where the solution ends, if that is before the last time.
        stiff: Whether an implicit method was the cheaper one.
        mesh: The times of the solve's own steps.
    """

    times: Floats
    values: Array
    uncertainty: Floats
    sizes: Floats
    method: str
    known_until: float
    limit: Limit | None = None
    reason: str = ""
    end: Singularity | None = None
    stiff: bool = False
    switches: tuple[Switch, ...] = ()
    pulses: tuple[Pulse, ...] = ()
    roots: tuple[Root, ...] = ()
    mesh: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def is_estimate(self) -> bool:
        return self.method == "float64 estimate"

    @property
    def floats(self) -> Floats:
        """The values, rounded to float64."""
        return to_floats(self.values)

    @property
    def known(self) -> Array:
        """(k,), whether there is a value at each time."""
        return np.asarray(np.isfinite(self.uncertainty).all(axis=1))

    @property
    def digits(self) -> float:
        """The digits that hold at every known time, relative to each component's size."""
        moving = self.sizes > 0
        worst = (self.uncertainty[self.known][:, moving] / self.sizes[moving]).max(initial=0.0)
        return -math.log10(worst) if worst else math.inf if self.known.any() else 0.0

    def error_of(self, y: Any) -> Floats:
        """(k, n): y minus the true values, which are not rounded first."""
        given = np.asarray(y).reshape(self.values.shape)
        if self.values.dtype != object and given.dtype == np.float64:
            return np.asarray(given - self.values)
        wide = Mpfr(max(getattr(x, "precision", 113) for x in [*given.flat[:1], *self.values.flat[:1], 0]))
        with wide.active():
            return to_floats(wide.array(given.ravel()).reshape(given.shape) - self.values)

    def __repr__(self) -> str:
        digits = f"{self.digits:.0f} digits at {self.known.sum()} of {len(self.times)} times"
        return f"<TrueValues by {self.method}: {digits}. {self.reason}".rstrip(". ") + ">"


@dataclass(frozen=True)
class TrueSolution:
    """The solution at one time as MPFR numbers, and a bound on their error in the maximum norm.

    Where it is unknown the bound is infinite. `reason` then says why, or why this is only an estimate.
    """

    values: tuple[Number, ...]
    uncertainty: float
    reason: str = ""
    is_estimate: bool = False

    def as_json(self) -> dict[str, Any]:
        """Data for strict JSON that keeps every bit."""
        return {
            "bits": max(value.precision for value in self.values),
            "values": [format(value, "a") for value in self.values],
            "uncertainty": self.uncertainty if math.isfinite(self.uncertainty) else None,
            "reason": self.reason,
            "is_estimate": self.is_estimate,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "TrueSolution":
        values = tuple(gmpy2.mpfr(text, data["bits"], 16) for text in data["values"])
        uncertainty = math.inf if data["uncertainty"] is None else float(data["uncertainty"])
        return cls(values, uncertainty, str(data.get("reason", "")), bool(data.get("is_estimate")))
