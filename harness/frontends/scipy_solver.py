"""A scheme as a `method` for SciPy's `solve_ivp`, recorded as it runs."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from harness.arithmetic.base import Arithmetic, Array, Number, Rhs, State, default_state, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.errors import InputError, warn
from harness.integration.integrator import Attempt, Integrator
from harness.integration.settings import SCIPY_ATOL, SCIPY_RTOL, UNLIMITED_STEPS, Settings
from harness.methods.lookup import as_scheme
from harness.methods.scheme import Scheme
from harness.problems.calls.call import solve_ivp_call
from harness.problems.derived import detached, with_equivalent_rhs
from harness.problems.from_function import from_function
from harness.problems.problem import Problem
from harness.roundoff.lockstep import Lockstep, side_effect_notes
from harness.roundoff.result import Run
from harness.shadow.errors import RhsError


class RecordingSolver(type):
    """What `scipy_solver` returns. `solve_ivp` wants a class, so the class holds the records."""

    _latest: "_Solver | None" = None

    @property
    def run(cls) -> Run:
        """The latest solve, with its tables. After a terminal event it ends with the step that held it."""
        if cls._latest is None:
            raise InputError("Nothing is recorded yet. Pass this solver to solve_ivp as `method` first.")
        return cls._latest.result()


def scipy_solver(
    method: Any, *, black_box: bool | Literal["auto"] = False, **options: Any
) -> RecordingSolver:
    """A `method` for `solve_ivp` that leaves the recorded `Run` in its attribute `run`.

    The options are the fields of `Settings`; the controller follows SciPy's unless they name another.

    >>> from scipy.integrate import solve_ivp
    >>> solver = scipy_solver("dp54")
    >>> solution = solve_ivp(lambda t, y: -y, (0, 1), [1.0], method=solver, rtol=1e-8)
    >>> solver.run.accepted == len(solution.t) - 1
    True
    """
    scheme = as_scheme(method)

    class Solver(_Solver, metaclass=RecordingSolver):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            Solver._latest = None
            with _as_scipy_raises():
                super().__init__(scheme, black_box, options, *arguments, **keywords)
            Solver._latest = self

    return Solver


@contextmanager
def _as_scipy_raises() -> Iterator[None]:
    """An exception in the user's f comes out as itself."""
    try:
        with default_state():
            yield
    except RhsError as failure:
        raise failure.error or failure from None


class _Solver(OdeSolver):
    def __init__(
        self,
        scheme: Scheme,
        black_box: bool | Literal["auto"],
        options: dict[str, Any],
        /,
        fun: Callable[..., Any],
        t0: float,
        y0: Any,
        t_bound: float,
        vectorized: bool = False,
        rtol: Any = SCIPY_RTOL,
        atol: Any = SCIPY_ATOL,
        first_step: float | None = None,
        max_step: float = math.inf,
        **unused: Any,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized, support_complex=True)
        jac = unused.pop("jac", None) if scheme.is_implicit else None
        if unused:
            warn(f"{scheme.name} has no use for {', '.join(unused)}.")
        if first_step is not None and first_step > abs(t_bound - t0):
            raise InputError(f"first_step is {first_step:g}, which is longer than the span. Leave it out.")
        tolerances = {} if {"tol", "steps"} & options.keys() else {"rtol": rtol, "atol": atol}
        usual = {"controller": "scipy", "first_step": first_step, "largest_step": max_step}
        settings = Settings.from_options({**usual, "max_steps": UNLIMITED_STEPS, **tolerances, **options})
        own, args = _unwrapped(fun)
        call = solve_ivp_call(own, (t0, t_bound), self.y, args=args, vectorized=vectorized)
        problem = from_function(
            call.rhs, call.t_span, call.y0, args=call.args, black_box=black_box, jac=_unwrapped(jac)[0]
        )
        for note in side_effect_notes(problem, [(t0, to_floats(problem.initial(FLOAT64)))]):
            warn(note)
        self._calls = _CountedCalls(problem)
        self._running = Lockstep(scheme, problem, settings, self._calls.problem)
        self._integrator, self._attempts = self._running.integrator, iter(self._running)
        self._calls.at(self.t, self._integrator.u, is_known=False)
        self._interpolator = cache(lambda: Integrator(scheme, detached(problem), settings))
        self._run: Run | None = None

    def result(self) -> Run:
        if self._run is None:
            self._run = self._running.result()
        return self._run

    def _step_impl(self) -> tuple[bool, str | None]:
        integrator, self._run = self._integrator, None
        with _as_scipy_raises():
            self._last = next((attempt for attempt in self._attempts if attempt.accepted), None)
        # In another precision than float64 only a copy of f is called.
        self.nfev = self._calls.count or integrator.evaluations
        if integrator.solver is not None:
            self.njev, self.nlu = integrator.solver.jacobians, integrator.solver.factorisations
        if self._last is None:
            return False, integrator.message
        self.t = self.t_bound if integrator.time == integrator.end else integrator.t
        self.y = _for_scipy(integrator, integrator.u)
        self._calls.at(self.t, integrator.u, is_known=integrator.scheme.program.is_fsal)
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        assert self._last is not None and self.t_old is not None
        return _ShorterStep(self.t_old, self.t, self._interpolator(), self._last)


class _CountedCalls:
    """`problem` counts the calls of the user's f.

    A scheme evaluates f(u) in every attempt, where SciPy would reuse it; those repeats go to a private copy.
    """

    def __init__(self, problem: Problem) -> None:
        self.count, self._t, self._u, self._is_known = 0, math.nan, (), False

        def rhs(arithmetic: Arithmetic) -> Rhs:
            own, private = problem.rhs(arithmetic), cache(lambda: detached(problem).rhs(arithmetic))

            def counted(t: Number, y: State) -> State:
                if t == self._t and np.array_equal(y, self._u):
                    if self._is_known:
                        return private()(t, y)
                    self._is_known = True
                self.count += 1
                return own(t, y)

            return counted if arithmetic == FLOAT64 else own

        self.problem = with_equivalent_rhs(problem, rhs)

    def at(self, t: float, u: State, is_known: bool) -> None:
        """Note where the next step starts, and whether f has been evaluated there."""
        self._t, self._u, self._is_known = t, u, is_known


def _unwrapped(fun: Any) -> tuple[Any, tuple[Any, ...]]:
    """The user's function and `args`, from the closure in which `solve_ivp` binds them."""
    if inspect.isfunction(fun) and fun.__qualname__.startswith("solve_ivp.<locals>"):
        bound = inspect.getclosurevars(fun).nonlocals
        return fun.__defaults__[0] if fun.__defaults__ else bound["jac"], tuple(bound["args"])
    return fun, ()


class _ShorterStep(DenseOutput):
    """Between two steps, the scheme's own shorter step: of full order for any method, at a step's cost."""

    def __init__(self, t_old: float, t: float, integrator: Integrator, attempt: Attempt) -> None:
        super().__init__(t_old, t)
        self._integrator, self._start = integrator, attempt.start
        self._u, self._carry, self._u_new = attempt.u, attempt.carry, attempt.u_new

    def _call_impl(self, t: Array) -> Array:
        with _as_scipy_raises():
            values = [_for_scipy(self._integrator, self._at(time)) for time in np.atleast_1d(t).tolist()]
        return np.array(values).reshape(t.size, -1).T if t.ndim else values[0]

    def _at(self, t: float) -> State:
        if t in (self.t_old, self.t):
            return self._u_new if t == self.t else self._u
        integrator, clock = self._integrator, self._integrator.clock
        h = integrator.arithmetic.number(t - self.t_old)
        times = clock.stage_times(clock.arithmetic.number(self._start), h)
        with integrator.arithmetic.active():
            return integrator.stepper.step(times, h, self._u, self._carry).result


def _for_scipy(integrator: Integrator, state: State) -> Array:
    values = to_floats(state)
    return values.view(complex) if integrator.problem.is_complex else values
