"""One call of a SciPy solver, in the words of `solve_ivp` whatever the solver."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Floats
from harness.shadow.copies.plain import snapshot

# The length that stands for an infinite span.
ENDLESS = 1e300


class Phase(NamedTuple):
    """The f of an `ode` object from one of its calls of `integrate` on, which starts at time `t`."""

    request: int
    t: float
    fun: Callable[..., Any]
    args: tuple[Any, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Call:
    """The arguments of `solve_ivp` or `odeint`, or an `ode` and its calls of `integrate`.

    Attributes:
        solver: "solve_ivp", "odeint", "ode" or "complex_ode".
        method: For `solve_ivp` a name or a class. For `odeint` "LSODA". For `ode` the integrator's name,
            with "-bdf" added for VODE's stiff method.
        fun: As it was given. `rhs` has one signature for every solver.
        t_span: Finite; see `endless`.
        rtol: With the solver's default filled in, as is `atol`.
        step_limit: The most steps between two output times: `mxstep` or `nsteps`.
        t_eval: The output times: `odeint`'s t, or the times that `integrate` reached.
        time_first: Whether `fun` and `jac` take t before y.
        options: The other arguments, by the solver's own names.
        requests: The arguments (t, step, relax) of each call of `integrate`.
        phases: Each change that the program made to f between those calls.
        t_shift: For experiments: solve in t − t0.
        breaks: For experiments: restart the solver at these times.
        substitutes: For experiments: functions of (t, y) that take the place of "f" or "jac".
    """

    solver: str
    method: Any
    fun: Any
    t_span: Any
    y0: Any
    rtol: Any
    atol: Any
    args: Any = ()
    jac: Any = None
    jac_args: Any = ()
    max_step: float = math.inf
    first_step: float | None = None
    step_limit: int | None = None
    t_eval: Floats | None = None
    dense_output: bool = False
    events: tuple[Any, ...] = ()
    vectorized: bool = False
    time_first: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    requests: tuple[tuple[float, bool, bool], ...] = ()
    phases: tuple[Phase, ...] = ()
    file: str = ""
    line: int = 0
    t_shift: bool = False
    breaks: tuple[float, ...] = ()
    substitutes: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Call of {self.solver} with {self.method_name}>"

    @property
    def method_name(self) -> str:
        """The method as text, also where it is a class."""
        return str(getattr(self.method, "__name__", self.method))

    @property
    def endless(self) -> bool:
        """Whether the span was given an infinite end."""
        return bool(abs(self.t_span[1]) >= ENDLESS)

    @property
    def direction(self) -> float:
        """1 if time runs forward, and −1 if backward."""
        return 1.0 if self.t_span[1] >= self.t_span[0] else -1.0

    @property
    def ends_at_event(self) -> bool:
        """Whether one of the events is terminal."""
        return any(getattr(event, "terminal", False) for event in self.events)

    @property
    def rhs(self) -> Callable[..., Any]:
        """The user's function as f(t, y, *args), for a one-dimensional y."""
        fun: Callable[..., Any] = self.fun
        if not callable(fun):
            return fun
        if self.phases:
            first = Phase(0, self.t_span[0], fun, self.args)
            return _piecewise([(p.t, p.fun, p.args) for p in (first, *self.phases)], self.direction)
        if self.vectorized:
            return lambda t, y, *args: np.ravel(fun(t, y[:, None], *args))
        return fun if self.time_first else lambda t, y, *args: fun(y, t, *args)

    @property
    def jacobian(self) -> Callable[[float, Any], Any] | None:
        """The user's Jacobian as J(t, y), dense or sparse, with J[i, j] = ∂f_i/∂y_j; None without one."""
        jac, args, options = self.jac, self.jac_args, self.options
        if not callable(jac):
            return None if jac is None else lambda t, y: jac

        def matrix(t: float, y: Any) -> Any:
            given = jac(t, y, *args) if self.time_first else jac(y, t, *args)
            if hasattr(given, "toarray"):
                return given
            dense = np.atleast_2d(given).T if options.get("col_deriv") else np.atleast_2d(given)
            return dense if self.bands is None else _unpacked(dense, *self.bands)

        return matrix

    @property
    def bands(self) -> tuple[int, int] | None:
        """The lower and upper bandwidths, where the solver takes its Jacobian in banded storage."""
        lower, upper = (
            self.options.get(k) for k in (("ml", "mu") if self.solver == "odeint" else ("lband", "uband"))
        )
        ignored = self.solver == "solve_ivp" and self.method_name != "LSODA"
        return None if ignored or (lower is None and upper is None) else (lower or 0, upper or 0)

    def copied(self) -> "Call":
        """With private copies of the user's functions, as they and the variables that they read are now."""
        names = ("fun", "args", "jac", "jac_args", "events")
        phases = [(phase.fun, phase.args) for phase in self.phases]
        *copies, phases = snapshot(*(getattr(self, name) for name in names), phases)
        later = tuple(Phase(old.request, old.t, *new) for old, new in zip(self.phases, phases, strict=True))
        return replace(self, phases=later, **dict(zip(names, copies, strict=True)))


def _piecewise(pieces: list[tuple[float, Any, tuple[Any, ...]]], direction: float) -> Callable[..., Any]:
    def rhs(t: Any, y: Any, *_: Any) -> Any:
        # Bisection in Python, so that the tape records each comparison with t as a branch.
        low, high = 0, len(pieces)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if direction * (t - pieces[middle][0]) > 0 else (low, middle)
        return pieces[low][1](t, y, *pieces[low][2])

    return rhs


def _unpacked(packed: Any, lower: int, upper: int) -> Any:
    """From LINPACK's banded storage, in which J[i, j] is packed[upper + i − j, j]."""
    from scipy.sparse import dia_array

    size, offsets = packed.shape[1], np.arange(upper, -lower - 1, -1)
    return dia_array((packed[: len(offsets)], offsets), shape=(size, size)).tocsr()


def __getattr__(name: str) -> Any:
    """`solve_ivp_call` is in readers.py."""
    if name != "solve_ivp_call":
        raise AttributeError(name)
    return __import__("harness.problems.calls.readers", fromlist=[name]).solve_ivp_call
