"""From what a user wrote for a problem to the problem."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.problems.catalogue import CATALOGUE, build_problem
from harness.problems.derived import as_black_box
from harness.problems.problem import Problem
from harness.text import split_options


def as_problem(
    problem: str | Path | Problem | Callable[..., Any],
    t_span: Iterable[float] | None = None,
    y0: Any = None,
    *,
    args: Iterable[Any] | None = None,
    exact: Callable[..., Any] | None = None,
    name: str | None = None,
    black_box: bool = False,
    jac: Any = None,
    vectorized: bool = False,
) -> Problem:
    """The problem for `name[:key=value,...]`, for a Python file, or for the arguments of `solve_ivp`.

    Args:
        problem: A name, a path, or a function f(t, y, *args), which then needs `t_span` and `y0`.
        exact: The solution as a function of t, if it is known.
        name: What results call a problem that is made from a function.
        black_box: Evaluate f in float64 in every arithmetic. Rounding inside f then goes unmeasured.
        jac: The Jacobian ∂f/∂y, as a function jac(t, y, *args) or a constant matrix, dense or sparse.
            Without it, implicit methods take the exact one from the operations of f.
        vectorized: Give f its y as a column of shape (n, 1), as `solve_ivp` does.

    >>> as_problem("Heat: t_end=1e-3, n=2e2")
    <Problem heat:n=200,t_end=0.001: 200 components, t from 0 to 0.001>
    >>> as_problem(lambda t, y, k: -k * y, (0, 2), [1.0], args=(0.5,), name="decay")
    <Problem decay: 1 components, t from 0 to 2>
    """
    if callable(problem):
        from harness.problems.from_function import from_function

        return from_function(
            problem,
            t_span,
            y0,
            args=args,
            exact=exact,
            name=name,
            black_box=black_box,
            jac=jac,
            vectorized=vectorized,
        )
    if not isinstance(problem, str | Path | Problem):
        raise InputError(
            f"A problem is a name, a file's path, a function or a Problem, not {type(problem).__name__}. "
            "Try 'detest-d2'."
        )
    if vectorized or any(part is not None for part in (t_span, y0, args, exact, name, jac)):
        raise InputError(
            "t_span, y0, args, exact, name, jac and vectorized go with a function only. Leave them out."
        )
    if isinstance(problem, Problem):
        from harness.problems.from_function import refreshed

        problem = refreshed(problem, black_box=black_box)
    elif isinstance(problem, str) and not is_path(problem):
        problem = build_problem(*split_options(problem, "heat:n=200,t_end=1"))
    else:
        from harness.problems.from_file import load_problem

        return load_problem(Path(problem), black_box=black_box)
    return as_black_box(problem) if black_box and not problem.black_box else problem


def is_path(text: str) -> bool:
    """Whether text that was given for a problem is a file's path, and not a name from the catalogue."""
    name = text.partition(":")[0].strip().lower()
    if name in CATALOGUE:
        return False
    # Unlike Path.is_file, this takes any text, however long.
    return text.lower().endswith(".py") or "/" in name or "\\" in text or os.path.isfile(text)  # noqa: PTH113


problem = as_problem  # its public name
