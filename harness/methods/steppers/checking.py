"""Checking a scheme against the user's function itself, on floats, over steps of a nonlinear problem."""

import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from harness.methods.expression import Expr, Product, Quotient, Sum
from harness.methods.program import Ref
from harness.methods.scheme import Scheme
from harness.methods.steppers.arguments import SCALE
from harness.methods.steppers.calling import STEP, STEPS, Caller, supervised
from harness.methods.steppers.symbols import leaves_of

# Above float32's rounding, and far below the difference between two methods on the test problem.
AGREEMENT = 2e-6
# With this rate h·|f'| is about 0.3, so that even methods of high order differ by more than `AGREEMENT`.
_RATE = 12.0
# Successive iterates of an implicit stage close in by about h·|f'|, which is 0.03 at rate 1.
_CONTRACTION = 0.1


def _problem(size: int, scale: float, rate: float) -> tuple[Any, Callable[[Any], Any]]:
    """A start and an autonomous f. The states stay between 2 and 9 times `scale`."""

    def f(y: Any) -> Any:
        x = np.asarray(y, dtype=float) / scale
        return rate * scale * (4 + np.sin(1.3 * np.roll(x, 1)) - x)

    return scale * np.random.default_rng(0).uniform(6, 8, size), f


def _recording(f: Callable[[Any], Any], points: list[Any]) -> Callable[[Any, list[Any]], Any]:
    def record(_t: Any, y: list[Any]) -> Any:
        points.append(np.array(y, dtype=float))
        return f(y)

    return record


def distances(
    scheme: Scheme, caller: Caller, scale: float = SCALE, rate: float = _RATE
) -> tuple[float, float]:
    """How far the function's first step, and its later ones, are from the scheme's, relative to the state."""
    u, f = _problem(caller.size or 1, scale, rate)
    states = [u]
    for _ in range(STEPS + 1):
        states.append(_step(scheme, f, states[-1]))
    caller = caller.copied()

    def distance(returned: Any, *expected: Any) -> float:
        found = np.array([float(each) for each in leaves_of(returned)] or [np.inf])
        nearest = (
            np.nan_to_num(abs(each[:, None] - found), nan=np.inf).min(axis=1).max() for each in expected
        )
        return float(min(nearest) / abs(u).max())

    with supervised():
        if caller.reading.is_integrator:
            points: list[Any] = []
            returned = caller.call(_recording(f, points), lambda k: k * STEP, u, STEP)
            # If it only prints, its states are seen where it evaluates f.
            returned = (returned, points) if returned[0] is None else returned
            later = distance(returned, *states[STEPS - 1 :])
            return min(later, distance(returned, states[1])), later
        found = []
        for k, (old, new) in enumerate(pairwise(states)):
            returned = caller.call(lambda _, y: f(y), lambda j, k=k: (k + j) * STEP, old, STEP)  # type: ignore[misc]
            found.append(distance(returned, new, new - old, (new - old) / STEP))
    return found[0], max(found)


def iterates(caller: Caller) -> bool:
    """Whether, on states of ordinary size, the function evaluates f at points that converge."""
    u, f = _problem(caller.size or 1, 1.0, 1.0)
    points: list[Any] = []
    with supervised():
        caller.copied().call(_recording(f, points), lambda k: k * STEP, u, STEP)
    moves = [move for a, b in pairwise(points) if (move := abs(b - a).max())]
    shrinks = [later < _CONTRACTION * earlier for earlier, later in pairwise(moves)]
    return any(first and second for first, second in pairwise(shrinks))


def _step(scheme: Scheme, f: Callable[[Any], Any], u: Any) -> Any:
    values = [u]

    def value(node: Any) -> Any:
        if isinstance(node, Ref):
            return values[node.index]
        if isinstance(node, Sum):
            return reduce(
                operator.add, (-value(term) if minus else value(term) for minus, term in node.terms)
            )
        if isinstance(node, Product | Quotient):
            left, right = value(node.left), value(node.right)
            return left * right if isinstance(node, Product) else left / right
        return STEP if isinstance(node, Expr) else float(node)

    for each in scheme.program.values[1:]:
        values.append(value(each.expr) if each.argument is None else f(values[each.argument]))
    return values[scheme.program.result]
