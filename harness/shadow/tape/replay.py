"""Turning a tape into a fast function, which returns None where f would take another path."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.shadow.tape.conversion import ARRAY_SIZE
from harness.shadow.tape.linear_maps import map_of
from harness.shadow.tape.machines import INFIX, Machine
from harness.shadow.tape.operations import Fixed, Operation
from harness.shadow.tape.tape import Tape

# It returns the slope in the container that a problem of its size uses.
Replay = Callable[[Any, Any], Any]

# Arrays pay off once this many operations, on average, can be done by one call of NumPy's.
_MIN_WIDTH = 16


def layers(tape: Tape) -> list[list[int]]:
    """The needed steps in groups, each of one operation and dependent on earlier groups only.

    A linear map is a group of its own, and its entries are in none.
    """
    depth = [0] * len(tape.steps)
    groups: dict[tuple[int, Any], list[int]] = defaultdict(list)
    for step in tape.needed():
        operation, arguments = tape.steps[step]
        depth[step] = 1 + max(map(depth.__getitem__, arguments))
        if not _is_entry(operation):
            groups[depth[step], step if map_of(operation) else operation].append(step)
    return sorted(groups.values(), key=lambda group: depth[group[0]])


def _is_entry(operation: Operation) -> bool:
    return type(operation) is Fixed and operation.name == "entry"


def compile_tape(tape: Tape, machine: Machine) -> Replay:
    """The tape as a function of t and y, which returns None where a guard fails."""
    steps = tape.needed()
    if len(tape.outputs) >= ARRAY_SIZE and len(steps) >= _MIN_WIDTH * len(groups := layers(tape)):
        return _layered(tape, machine, groups)
    return _straight(tape, machine, steps)


def compile_for_columns(tape: Tape, machine: Machine) -> Replay:
    """Likewise, but y may be (n, m), with a state in each column. None if a guard fails in any."""
    return _layered(tape, machine, layers(tape))


def _straight(tape: Tape, machine: Machine, steps: list[int]) -> Replay:
    """Straight-line code on scalars. Its text holds only step numbers and operators."""
    size = len(tape.outputs)
    namespace = {f"v{step}": machine.constant(value) for step, value in tape.constants.items()}
    lines = [f"{''.join(f'v{k + 1}, ' for k in range(tape.inputs - 1))}= y"]
    for step in steps:
        operation, arguments = tape.steps[step]
        operands = [f"v{argument}" for argument in arguments]
        if operation in INFIX:
            lines.append(f"v{step} = {f' {INFIX[operation]} '.join(operands)}")
        else:
            namespace[f"f{step}"] = machine.scalar(operation)
            lines.append(f"v{step} = f{step}({', '.join(operands)})")
        if step in tape.guards:
            lines.append(f"if {'not ' if tape.guards[step] else ''}v{step}: return None")
    outputs = f"[{', '.join(f'v{step}' for step in tape.outputs)}]"
    lines.append(f"return {outputs}" if size < ARRAY_SIZE else f"return as_array({outputs})")
    namespace["as_array"] = lambda values: np.fromiter(values, machine.dtype, size)
    exec(compile("\n    ".join(["def replay(v0, y):", *lines]), "<traced f>", "exec"), namespace)
    replay: Replay = namespace["replay"]
    return replay


def _layered(tape: Tape, machine: Machine, groups: list[list[int]]) -> Replay:
    """Array code: each group is one operation on slices of an array of registers."""
    size, count = tape.inputs - 1, tape.inputs + len(tape.constants)
    position = np.zeros(len(tape.steps), dtype=np.intp)
    position[[*range(tape.inputs), *tape.constants]] = range(count)
    constants = np.empty(len(tape.constants), dtype=machine.dtype)
    constants[:] = [machine.constant(value) for value in tape.constants.values()]
    targets = []
    for group in groups:
        linear = map_of(tape.steps[group[0]][0])
        position[group] = range(count, count + len(group))
        targets.append(slice(count, count := count + (linear.size if linear else len(group))))
    for step, (operation, arguments) in enumerate(tape.steps):
        if type(operation) is Fixed and operation.name == "entry":
            position[step] = position[arguments[0]] + operation.parameter
    plan = []
    for group, target in zip(groups, targets, strict=True):
        operation, sources = (
            tape.steps[group[0]][0],
            position[np.array([tape.steps[step][1] for step in group])],
        )
        plan.append(
            (
                machine.vector(operation),
                list(sources if map_of(operation) else map(_index, sources.T)),
                target,
            )
        )
    guards, outcomes = position[list(tape.guards)], np.array(list(tape.guards.values()), dtype=bool)
    outputs = position[tape.outputs]

    def replay(t: Any, y: Any) -> Any:
        y = y if isinstance(y, np.ndarray) else np.fromiter(y, machine.dtype, size)
        registers = np.empty((count, *y.shape[1:]), dtype=machine.dtype)
        registers[0], registers[1 : size + 1] = t, y
        registers[size + 1 : size + 1 + len(constants)].T[:] = constants
        with np.errstate(all="ignore"):
            for function, sources, target in plan:
                registers[target] = function(*[registers[source] for source in sources])
        if len(guards) and (outcomes != registers[guards].astype(bool).T).any():
            return None
        return registers[outputs]

    return replay


def _index(positions: Any) -> Any:
    """A slice where one will do, since it copies nothing; one entry broadcasts."""
    first, gaps = int(positions[0]), np.diff(positions)
    if not gaps.any():
        return slice(first, first + 1)
    if gaps[0] > 0 and (gaps == gaps[0]).all():
        return slice(first, int(positions[-1]) + 1, int(gaps[0]))
    return positions
