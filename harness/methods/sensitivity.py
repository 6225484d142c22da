"""A scheme's values in any ring: forward for one step, and backward for P and every Q_j."""

from collections.abc import Callable
from typing import Any

from harness.arithmetic.exact import Exact
from harness.methods.program import Program


def forward_sweep(
    program: Program,
    start: Callable[[int], Any],
    slope: Callable[[Exact, Any], Any],
    lift: Callable[[Exact], Any],
) -> list[Any]:
    """Every value of one step. `slope(c, y)` is h*f(t + c*h, y); value j is added to `start(j)`, u at 0."""
    values: list[Any] = []
    for j, value in enumerate(program.values):
        total = sum((values[m] * lift(a) for m, a in value.terms), start(j))
        values.append(total if value.argument is None else total + slope(value.time, values[value.argument]))
    return values


def backward_sweep(
    program: Program, output: int, z: Any, lift: Callable[[Exact], Any], one: Any
) -> list[Any]:
    """How much `output` changes per unit added to each value, on u' = λu with z = hλ.

    Entry 0 is P(z), and the entry of a line is its Q_j(z). A slope counts as h times itself. `z` and `one`
    may be polynomials, balls or arrays; `lift` turns a coefficient into something that multiplies them.

    >>> from harness.methods.language import parse_scheme
    >>> program = parse_scheme("y2 = u + h*f(u)\\nu_new = u/2 + (y2 + h*f(y2))/2").program
    >>> Q = backward_sweep(program, program.result, 3.0, float, 1.0)
    >>> Q[0], [Q[j] for j in program.counted]
    (8.5, [2.0])
    """
    zero = one - one
    Q = [zero] * len(program.values)
    Q[output] = one
    for j in range(output, 0, -1):
        if Q[j] is zero:
            continue
        value = program.values[j]
        if value.argument is not None:
            Q[value.argument] = Q[value.argument] + Q[j] * z
        for m, a in value.terms:
            Q[m] = Q[m] + (Q[j] if a == 1 else Q[j] * lift(a))
    return Q
