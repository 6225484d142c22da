"""A scheme as a `method` for SciPy's `solve_ivp`, recorded as it runs."""

import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from harness.arithmetic.base import Array, to_floats
from harness.errors import HarnessWarning, InputError
from harness.integration.integrator import Attempt, Integrator
from harness.integration.settings import SCIPY_ATOL, SCIPY_RTOL, Settings
from harness.methods.lookup import as_scheme
from harness.problems.calls.call import solve_ivp_call
from harness.problems.from_function import from_function
from harness.roundoff.lockstep import Lockstep
from harness.roundoff.result import Run

_UNLIMITED_STEPS = 10**7


class RecordingSolver(type):
    """What `scipy_solver` returns. `solve_ivp` wants a class, so the class holds the records."""

    _latest: Lockstep | None = None
    _run: Run | None = None

    @property
    def run(cls) -> Run:
        """The latest solve, with its tables. After a terminal event it ends with the step that held it."""
        if cls._latest is None:
            raise InputError("Nothing is recorded yet. Pass this solver to solve_ivp as `method` first.")
        if cls._run is None:
            cls._run = cls._latest.result()
        return cls._run


def scipy_solver(method: Any, *, black_box: bool = False, **options: Any) -> RecordingSolver:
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
        def __init__(
            self,
            fun: Callable[..., Any],
            t0: float,
            y0: Any,
            t_bound: float,
            vectorized: bool = False,
            rtol: float = SCIPY_RTOL,
            atol: Any = SCIPY_ATOL,
            first_step: float | None = None,
            max_step: float = math.inf,
            **unused: Any,
        ) -> None:
            super().__init__(fun, t0, y0, t_bound, vectorized, support_complex=True)
            if unused:
                warnings.warn(
                    f"An explicit method has no use for {', '.join(unused)}.", HarnessWarning, stacklevel=3
                )
            tolerances = {} if {"tol", "steps"} & options.keys() else {"rtol": rtol, "atol": atol}
            usual = {"controller": "scipy", "first_step": first_step, "max_steps": _UNLIMITED_STEPS}
            usual["largest_step"] = None if max_step == math.inf else max_step
            settings = Settings.from_options({**usual, **tolerances, **options})
            own, args = _unwrapped(fun)
            call = solve_ivp_call(own, (t0, t_bound), self.y, args=args, vectorized=vectorized)
            problem = from_function(call.rhs, call.t_span, call.y0, args=call.args, black_box=black_box)
            Solver._latest, Solver._run = Lockstep(scheme, problem, settings), None
            self.integrator, self.attempts = Solver._latest.integrator, iter(Solver._latest)

    return Solver


def _unwrapped(fun: Callable[..., Any]) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """The user's f and `args`, from the closure in which `solve_ivp` binds them."""
    if inspect.isfunction(fun) and fun.__qualname__.startswith("solve_ivp.<locals>") and fun.__defaults__:
        return fun.__defaults__[0], tuple(inspect.getclosurevars(fun).nonlocals["args"])
    return fun, ()


class _Solver(OdeSolver):
    integrator: Integrator
    attempts: Any

    def _step_impl(self) -> tuple[bool, str | None]:
        self._last = next((attempt for attempt in self.attempts if attempt.accepted), None)
        self.nfev = self.integrator.evaluations
        if self._last is None:
            return False, self.integrator.message
        self.t, self.y = self.integrator.t, _for_scipy(self.integrator, self.integrator.u)
        if self.integrator.time == self.integrator.clock.end:
            self.t = self.t_bound
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        assert self._last is not None and self.t_old is not None
        return _ShorterStep(self.t_old, self.t, self.integrator, self._last)


class _ShorterStep(DenseOutput):
    """Between two steps, the scheme's own shorter step: of full order for any method, at a step's cost."""

    def __init__(self, t_old: float, t: float, integrator: Integrator, attempt: Attempt) -> None:
        super().__init__(t_old, t)
        self._integrator, self._attempt = integrator, attempt._replace(step=attempt.step._replace(lines=None))

    def _call_impl(self, t: Array) -> Array:
        values = np.array([self._at(time) for time in np.atleast_1d(t).tolist()])
        return values.T if t.ndim else values[0]

    def _at(self, t: float) -> Array:
        integrator, attempt = self._integrator, self._attempt
        if t in (self.t_old, self.t):
            return _for_scipy(integrator, attempt.step.result if t == self.t else attempt.u)
        h = integrator.arithmetic.number(t - self.t_old)
        times = integrator.clock.stage_times(integrator.clock.arithmetic.number(attempt.start), h)
        with integrator.arithmetic.active():
            return _for_scipy(integrator, integrator.stepper.step(times, h, attempt.u, attempt.carry).result)


def _for_scipy(integrator: Integrator, state: Any) -> Array:
    values = to_floats(state)
    return values.view(complex) if integrator.problem.is_complex else values
