"""Steps along one smooth branch of f, by the one stepper."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from harness.arithmetic.base import Arithmetic, Floats, Number, Rhs, State, to_floats, to_fraction
from harness.arithmetic.systems import FLOAT64
from harness.errors import InputError
from harness.integration.auxiliary import restarted
from harness.integration.compiled import CompiledStepper
from harness.integration.integrator import Integrator
from harness.integration.settings import Settings
from harness.integration.stepper import Stepper
from harness.shadow.errors import RHS_FAILURES
from harness.solution.solve.branches import Branch
from harness.solution.solve.schemes import Level
from harness.solution.solve.work import step_cost

# Newton's iteration stops at this share of the least error allowed in any component. Unlike the usual rule,
# this one allows the many iterations that the long steps of a high order need.
_NEWTON_SHARE = 1e-3
# A solve with no switch seldom takes fewer steps. If so many repay the engine's start, it takes the first one
# too, and no Python code need be written for a scheme of hundreds of stages.
_USUAL_STEPS = 20
# Operations per component.
_SHORT_F = 20


class Flow:
    """Times are exact, and numbers of the arithmetic. `cost` is that of a step, in nominal seconds."""

    def __init__(
        self, branch: Branch, level: Level, arithmetic: Arithmetic, atol: Floats, stiff: bool
    ) -> None:
        self.problem, self.arithmetic, self.stiff = branch.problem, arithmetic, stiff
        self._method, self._rtol, self._atol = level.method(stiff), level.tolerance, atol
        self._costs = step_cost(self._method.scheme, arithmetic, self.problem.size, branch.tape)
        self.cost, self._ran_in_python = self._costs.compiled, False
        kind = Stepper if stiff or arithmetic.dtype is not object else CompiledStepper
        self._stepper = kind(self._method.scheme, self.problem, arithmetic)
        if isinstance(self._stepper, CompiledStepper) and not len(branch.sides):
            # The engine takes every f to be short, so a step with a long one counts as several.
            length = len(branch.tape.steps) if branch.tape else 0
            self._stepper.engine.pays(_USUAL_STEPS * max(1, length // (_SHORT_F * self.problem.size)))
        self._taken: dict[tuple[Number, Number], State] = {}
        self._f, self._stepper.f = self._stepper.f, self._noting_calls

    def charge(self) -> float:
        """The cost of the step just taken, which is then expected of the next: the engine may not serve f."""
        self.cost = self._costs.interpreted if self._ran_in_python else self._costs.compiled
        self._ran_in_python = False
        return self.cost

    def integrator(self, t: Fraction, y: State, end: Fraction, h: float, largest: float) -> Integrator:
        """Adaptive steps from y at t, the first of size h."""
        allowed = self._atol + self._rtol * abs(to_floats(y))
        settings = Settings(
            rtol=self._rtol,
            atol=tuple(self._atol[:: 2 if self.problem.is_complex else 1].tolist()),
            precision=str(self.arithmetic.bits) if self.arithmetic.dtype is object else "float64",
            first_step=h,
            largest_step=largest if math.isfinite(largest) else None,
            iteration_tol=_NEWTON_SHARE * float(allowed.min()) if self.stiff else None,
        )
        scheme, order = self._method
        integrator = Integrator(scheme, restarted(self.problem, t, y, end), settings, error_order=order)
        if not self.stiff:
            integrator.stepper = self._stepper
        return integrator

    def step(self, t: Fraction, y: State, t_new: Fraction) -> State:
        """One step, which is accurate if a longer one from the same point was accepted."""
        stepper = self._stepper
        with self.arithmetic.active():
            start, h = self.arithmetic.numbers([t, t_new - t])
            try:
                return stepper.step(stepper.times(start, h), h, stepper.state(y)).result
            except InputError:
                return stepper.state([math.nan] * len(y))

    def steps(self, starts: Sequence[tuple[Number, State, Number]]) -> list[State]:
        """`step` for each (t, y, t_new), where y is this solve's state at t. None is taken twice."""
        new = {(t, t_new): y for t, y, t_new in starts if (t, t_new) not in self._taken}
        found: Sequence[State | None] = [None] * len(new)
        if new and isinstance(self._stepper, CompiledStepper):
            with self.arithmetic.active():
                found = self._stepper.results([(t, t_new - t) for t, t_new in new], list(new.values()))
        for ((t, t_new), y), y_new in zip(new.items(), found, strict=True):
            self._taken[t, t_new] = (
                self.step(to_fraction(t), y, to_fraction(t_new)) if y_new is None else y_new
            )
        return [self._taken[t, t_new] for t, _, t_new in starts]

    def slope(self, t: Fraction, y: State) -> State:
        """f at a point, and NaN where Python's floats raise."""
        with self.arithmetic.active():
            try:
                return self._f(self.arithmetic.number(t), self._stepper.state(y))
            except ArithmeticError:
                return self._stepper.state([math.nan] * len(y))

    def float_slope(self, t: Fraction, y: State) -> State:
        """f in float64, and NaN where that fails."""
        with FLOAT64.active():
            try:
                return self._float_f(float(t), to_floats(y))
            except (InputError, *RHS_FAILURES):
                return [math.nan] * len(y)

    @cached_property
    def _float_f(self) -> Rhs:
        return self.problem.rhs(FLOAT64)

    def rounded(self, t: Fraction) -> Fraction:
        """The nearest time that the arithmetic holds."""
        return to_fraction(self.arithmetic.number(t))

    def _noting_calls(self, t: Number, y: State) -> State:
        self._ran_in_python = True
        return self._f(t, y)
