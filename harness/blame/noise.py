"""Splitting the rounding noise of f among the operations that expose it, by one reverse sweep of its tape.

To first order, an operation's rounding error reaches the slope multiplied by its adjoint (Linnainmaa, BIT 16,
1976). All arrays have an entry for each sampled point.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from harness.arithmetic.base import Floats
from harness.shadow.tape.derivatives import jacobian_tape
from harness.shadow.tape.machines import FLOAT64_MACHINE
from harness.shadow.tape.operations import LOGIC, TESTS, Operation
from harness.shadow.tape.tape import Tape

# These return an argument, a whole number or a truth value, or are exact by a theorem.
_EXACT = {*TESTS, *LOGIC, "where", "negative", "absolute", "sign", "copysign", "fmod", "remainder"}
_EXACT |= {"maximum", "minimum", "fmax", "fmin", "floor", "ceil", "trunc", "rint", "floor_divide"}
# An operation exposes the errors in its argument if it magnifies them, relatively, by more than a digit.
_EXPOSING = 16.0


@dataclass(frozen=True)
class Exposure:
    """The noise that one step exposes. A step that is followed by no cancellation exposes its own rounding.

    Attributes:
        variance: Of the weighted slope, summed over the points.
        rounded: The steps in which it arises, with their parts of the variance.
        point: The point at which it is largest.
        magnification: By how much the step magnifies relative errors there.
    """

    step: int
    variance: float
    rounded: dict[int, float]
    point: int
    magnification: float


def evaluated(tape: Tape, t: Floats, y: Floats) -> list[Any]:
    """Each step's values in float64 at the times t (k,) and states y (k, n)."""
    with np.errstate(all="ignore"):
        return tape.evaluate(t, list(y.T), FLOAT64_MACHINE.vector, FLOAT64_MACHINE.constant)


def exposures(tape: Tape, t: Floats, y: Floats, weights: Floats) -> list[Exposure]:
    """The noise in the norm of weights * f, with weights of shape (k, n), by the step that exposes it.

    Random signs on the components let one sweep stand for all of them (Hutchinson's estimator).
    """
    values, steps = evaluated(tape, t, y), tape.needed()
    seeds = weights * np.random.default_rng(0).choice([-1.0, 1.0], weights.shape)
    adjoints: dict[int, Any] = defaultdict(float)
    for output, seed in zip(tape.outputs, seeds.T, strict=True):
        adjoints[output] = adjoints[output] + seed
    # For each step, the user that passes on most of its error, and by how much that one magnifies it.
    users: dict[int, tuple[float, int, Floats]] = {}
    exposed_by: dict[int, tuple[int, float, Floats]] = {}
    with np.errstate(all="ignore"):
        for step in reversed(steps):
            if step not in adjoints:
                continue
            adjoint = adjoints[step] = np.where(np.isfinite(adjoints[step]), adjoints[step], 0.0)
            if step in users:
                _, user, passed = users.pop(step)
                before, after = abs(passed * values[step]), abs(adjoints[user] * values[user])
                factor = math.sqrt(_square(before) / (_square(after) or math.ulp(0.0)))
                later = exposed_by.get(user)
                # The first cancellation is the culprit, unless a later one loses over twice the digits.
                if factor > _EXPOSING and (later is None or later[1] < factor * factor):
                    exposed_by[step] = (user, factor, before / after)
                elif later is not None:
                    exposed_by[step] = later
            for argument, partial in zip(tape.steps[step][1], partials(tape, values, step), strict=True):
                if tape.steps[argument][1]:
                    passed = np.where(adjoint == 0, 0.0, adjoint * partial)
                    adjoints[argument] = adjoints[argument] + passed
                    if (size := _square(passed * values[argument])) > users.get(argument, (0.0,))[0]:
                        users[argument] = (size, step, passed)
        variances = _variances(tape, values, {step: adjoints[step] for step in steps if step in adjoints})
    groups: dict[int, list[int]] = defaultdict(list)
    for step in variances:
        groups[exposed_by[step][0] if step in exposed_by else step].append(step)
    found = []
    for exposing, members in groups.items():
        parts = {step: float(variances[step].sum()) for step in members}
        worst = max(parts, key=parts.__getitem__)
        point = int(np.argmax(variances[worst]))
        factor = float(exposed_by[worst][2][point]) if worst in exposed_by else 1.0
        found.append(Exposure(exposing, sum(parts.values()), parts, point, factor))
    return found


def _square(x: Floats) -> float:
    """The sum of the squares of the finite entries."""
    total = float(x @ x)
    return total if math.isfinite(total) else float(np.square(x[np.isfinite(x)]).sum())


def _variances(tape: Tape, values: list[Any], adjoints: dict[int, Floats]) -> dict[int, Floats]:
    """The square of each step's effect.

    Equal expressions on different lines make the same error, and their effects may cancel. So they are added
    first, and the square of the sum is shared among them.
    """
    first: dict[Any, int] = {}
    number = list(range(len(tape.steps)))
    equal: dict[int, list[int]] = defaultdict(list)
    for step in tape.needed():
        operation, arguments = tape.steps[step]
        operands = [number[k] for k in arguments]
        key = (operation, *(sorted(operands) if operation in ("add", "multiply") else operands))
        number[step] = first.setdefault(key, step)
        if step in adjoints and operation not in _EXACT:
            equal[number[step]].append(step)
    found: dict[int, Floats] = {}
    for group in equal.values():
        effect = np.square(sum(adjoints[step] for step in group) * _rounding_error(tape, values, group[0]))
        effect[~np.isfinite(effect)] = 0.0
        if effect.any():
            sizes = [_square(adjoints[step]) for step in group] if len(group) > 1 else [1.0]
            found |= {step: effect * (size / sum(sizes)) for step, size in zip(group, sizes, strict=True)}
    return found


def _rounding_error(tape: Tape, values: list[Any], step: int) -> Any:
    """A sum's own error, by Knuth's TwoSum. For any other operation, its root mean square."""
    (operation, arguments), value = tape.steps[step], values[step]
    if operation in ("add", "subtract"):
        a, b = values[arguments[0]], values[arguments[1]] * (1 if operation == "add" else -1)
        part = value - a
        return (a - (value - part)) + (b - part)
    scaling = arguments if operation == "multiply" else arguments[1:] if operation == "divide" else ()
    if any(k in tape.constants and abs(math.frexp(values[k])[0]) == 0.5 for k in scaling):
        return 0.0
    return np.spacing(value) / math.sqrt(12)


def partials(tape: Tape, values: list[Any], step: int) -> list[Any]:
    """The derivative of a step with respect to each argument, at all the points."""
    operation, numbers = tape.steps[step]
    arguments = [values[k] for k in numbers]
    if operation in ("add", "subtract"):
        return [1.0, 1.0 if operation == "add" else -1.0]
    if operation == "multiply":
        return arguments[::-1]
    derivative, columns = _derivative_tape(operation, len(arguments))
    found = derivative.evaluate(0.0, arguments, FLOAT64_MACHINE.vector, FLOAT64_MACHINE.constant)
    entries = dict(zip(columns, derivative.outputs, strict=True))
    return [found[entries[k]] if k in entries else 0.0 for k in range(len(arguments))]


@cache
def _derivative_tape(operation: Operation, count: int) -> tuple[Tape, list[int]]:
    steps = [*[("input", ())] * (count + 1), (operation, tuple(range(1, count + 1)))]
    found = jacobian_tape(Tape(steps, count + 1, {}, {}, [count + 1], [None] * len(steps), 64, merged=False))
    assert found is not None
    return found[0], found[2].tolist()


def worst_component(tape: Tape, t: float, y: Floats, weights: Floats, step: int) -> int:
    """The component of the weighted slope that an error in this step changes most, at one point."""
    values = evaluated(tape, np.array([t]), y[None, :])
    tangents: dict[int, Any] = {step: 1.0}
    with np.errstate(all="ignore"):
        for later in tape.needed():
            arguments = tape.steps[later][1]
            if any(k in tangents for k in arguments):
                terms = zip(arguments, partials(tape, values, later), strict=True)
                tangents[later] = sum(tangents[k] * partial for k, partial in terms if k in tangents)
        changes = [abs(np.sum(tangents.get(output, 0.0))) for output in tape.outputs]
        return int(np.argmax(np.nan_to_num(changes * weights)))
