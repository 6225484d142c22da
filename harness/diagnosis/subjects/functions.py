"""A problem's f and Jacobian as functions that SciPy's solvers can call."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.integration.jacobian import Jacobian
from harness.problems.calls.call import Call
from harness.problems.calls.readers import solve_ivp_call
from harness.problems.problem import Problem

Function = Callable[[float, Array], Any]
_POINTS_NOTED = 8


class CopyingFunction:
    """A call's f on a copy of y, with its result copied. `points` are some (t, y) where that mattered."""

    def __init__(self, call: Call) -> None:
        self._f, self._args, self._last = call.rhs, call.args, None
        self.points: list[tuple[float, Floats]] = []

    def __call__(self, t: float, y: Array) -> Array:
        copy = np.array(y)
        result = self._f(t, copy, *self._args)
        is_reused = result is self._last or (
            isinstance(result, np.ndarray) and np.may_share_memory(result, self._last)
        )
        if len(self.points) < _POINTS_NOTED and (is_reused or copy.tobytes() != np.asarray(y).tobytes()):
            self.points.append((float(t), np.array(y).ravel().view(np.float64)))
        self._last = result
        return np.array(result)


def call_of(problem: Problem, method: Any, **options: Any) -> Call:
    """The call of `solve_ivp` that solves a problem."""
    with FLOAT64.active():
        y0 = _unknowns(problem, to_floats(problem.initial(FLOAT64)))
    return solve_ivp_call(function_of(problem), [float(t) for t in problem.t_span], y0, method, **options)


def function_of(problem: Problem, arithmetic: Arithmetic = FLOAT64, origin: float = 0.0) -> Function:
    """f(origin + t, y), evaluated in an arithmetic and then rounded to float64. It has no side effects."""
    with arithmetic.active():
        rhs, start = problem.rhs(arithmetic), arithmetic.number(Fraction(origin))

    def f(t: float, y: Array) -> Array:
        real = _components(problem, y)
        with arithmetic.active():
            state = arithmetic.array(real) if problem.takes_array else arithmetic.numbers(real.tolist())
            return _unknowns(problem, to_floats(rhs(start + arithmetic.number(float(t)), state)))

    return f


def jacobian_of(problem: Problem) -> Function:
    """J(t, y): exact, or by differences for a black box. Like SciPy, it takes a complex f as analytic."""
    jacobian = Jacobian(problem)

    def jac(t: float, y: Array) -> Any:
        matrix = jacobian.matrix(float(t), _components(problem, y))
        return matrix[::2, ::2] + 1j * matrix[1::2, ::2] if problem.is_complex else matrix

    return jac


def _components(problem: Problem, y: Array) -> Floats:
    return np.array(y, dtype=complex if problem.is_complex else float).ravel().view(np.float64)


def _unknowns(problem: Problem, components: Floats) -> Array:
    return np.array(components).view(complex if problem.is_complex else float)
