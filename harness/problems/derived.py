"""Problems made from other problems."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from harness.arithmetic.base import Arithmetic, Number, Rhs, State
from harness.arithmetic.exact import Exact
from harness.arithmetic.systems import FLOAT64
from harness.problems.problem import Problem
from harness.problems.user_function import PrivateFloat64
from harness.shadow.tape.conversion import through_float64


def time_arithmetic(arithmetic: Arithmetic) -> Arithmetic:
    """The arithmetic in which f is given its t."""
    return FLOAT64 if arithmetic.bits < FLOAT64.bits else arithmetic


def shifted(problem: Problem) -> Problem:
    """The same problem with time counted from the start of its span."""
    (start, end), jac = problem.t_span, problem.jac

    def rhs(arithmetic: Arithmetic) -> Rhs:
        f, origin = problem.rhs(arithmetic), time_arithmetic(arithmetic).number(start)
        return f if problem.autonomous else lambda t, y: f(t + origin, y)

    def exact(arithmetic: Arithmetic, t: Number) -> State:
        assert problem.exact is not None
        return problem.exact(arithmetic, t + arithmetic.number(start))

    return replace(
        problem,
        fingerprint=f"{problem.fingerprint}:shifted",
        t_span=(Fraction(0), end - start),
        rhs=rhs,
        exact=None if problem.exact is None else exact,
        jac=jac and (lambda t, y: jac(t + float(start), y)),
    )


def ending_at(problem: Problem, t: Exact) -> Problem:
    """The same problem on the part of its span up to t."""
    return replace(problem, fingerprint=f"{problem.fingerprint}:to {t}", t_span=(problem.t_span[0], t))


def as_black_box(problem: Problem) -> Problem:
    """The same problem with f evaluated in float64 in every arithmetic."""

    def rhs(arithmetic: Arithmetic) -> Rhs:
        return through_float64(
            problem.rhs(FLOAT64 if arithmetic == FLOAT64 else PrivateFloat64()),
            arithmetic,
            takes_array=problem.takes_array,
        )

    fingerprint = f"{problem.fingerprint}:black-box"
    return replace(problem, fingerprint=fingerprint, rhs=rhs, black_box=True)


def detached(problem: Problem) -> Problem:
    """The same problem, in which float64 too runs on a private copy of a user's f as it was posed.

    Replays and probes use it, so that they neither call the user's function nor see its later changes.
    """

    def rhs(arithmetic: Arithmetic) -> Rhs:
        return problem.rhs(PrivateFloat64() if arithmetic == FLOAT64 else arithmetic)

    return with_equivalent_rhs(problem, rhs)


def with_equivalent_rhs(problem: Problem, rhs: Callable[[Arithmetic], Rhs]) -> Problem:
    """The problem with another way to evaluate the same f. It keeps its fingerprint and all that is known."""
    return replace(problem, rhs=rhs, _identity=None)
