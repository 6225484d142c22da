"""Questions about the user's own f, each answered on a private copy of it."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats, Number, State, to_floats
from harness.problems.problem import Problem
from harness.problems.user_function import PrivateFloat64
from harness.shadow.agreement import Disagreement, find_disagreement
from harness.shadow.checks import nearby
from harness.shadow.errors import RHS_FAILURES, RhsError
from harness.shadow.plain import UserFunction
from harness.shadow.probes import SideEffect, side_effects_at

_Question = Callable[[UserFunction, float, Floats], Any]


def _asker(problem: Problem, question: _Question) -> Callable[[Number, State], Any]:
    """`question(f, t, y)` at a point of the problem, which may be derived from the user's; else None."""
    answers: list[Any] = []

    def call(user: UserFunction, t: float, y: State) -> Floats:
        answers.append(question(user, t, to_floats(y)))
        return np.zeros(problem.size)

    arithmetic = PrivateFloat64(call=call)
    f = problem.rhs(arithmetic)

    def ask(t: Number, y: State) -> Any:
        with arithmetic.active(), suppress(*RHS_FAILURES):
            f(float(t), to_floats(y) if problem.takes_array else to_floats(y).tolist())
        return answers.pop() if answers else None

    return ask


def has_users_f(problem: Problem) -> bool:
    """Whether a user's function lies behind the problem, and not a built-in one."""
    return bool(_asker(problem, lambda *_: True)(problem.t_span[0], np.ones(problem.size)))


def exception_at(problem: Problem, t: Number, y: State) -> RhsError | None:
    """What the user's f raises at this point, and SciPy with it. A run counts a domain error as NaN."""

    def question(user: UserFunction, t: float, y: Floats) -> RhsError | None:
        try:
            user.returned(t, y, strict=True)
        except RhsError as error:
            return error
        return None

    error: RhsError | None = _asker(problem, question)(t, y)
    return error


def side_effects(problem: Problem, points: Iterable[tuple[Number, State]]) -> tuple[SideEffect, ...]:
    """Whether at any of these (t, y) the user's f writes to y, or returns an array that it reuses."""

    def question(user: UserFunction, t: float, y: Floats) -> list[SideEffect]:
        # An exception leaves the question open at this point.
        with suppress(Exception):
            return side_effects_at(user, t, y, nearby((t, float(problem.t_span[1])), y))
        return []

    ask = _asker(problem, question)
    return tuple(dict.fromkeys(effect for t, y in points for effect in ask(t, y) or ()))


def disagreement(problem: Problem, t: Number, y: State, slope: State | None = None) -> Disagreement | None:
    """How the user's own float64 f and a reference's f differ at a float64 point, if by more than rounding.

    `slope` is the reference's value there. By default it is that of the precise copy of f.
    """
    if problem.black_box:
        return None
    values = None if slope is None else to_floats(slope)
    found: Disagreement | None = _asker(problem, lambda user, t, y: find_disagreement(user, (t, y), values))(
        t, y
    )
    return found
