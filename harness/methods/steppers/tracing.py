"""Running a step function on symbols, and finding its result and its error estimate among what it returns."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from types import FrameType
from typing import Any

import numpy as np

from harness.errors import assume
from harness.methods.expression import H
from harness.methods.program import MAX_STAGES
from harness.methods.steppers.arguments import SCALE
from harness.methods.steppers.calling import STEP, Caller, EndlessError, supervised
from harness.methods.steppers.copies import SymbolCopier
from harness.methods.steppers.signature import Role
from harness.methods.steppers.symbols import (
    MIXES_COMPONENTS,
    Component,
    Node,
    Nonlinear,
    Time,
    Trace,
    current_site,
    nonlinear,
    symbols_in,
)

# A result has weights that sum to 1, and an error estimate weights that sum to 0. This margin tells the two
# apart even if a weight is mistyped.
MARGIN = 0.25
# Larger arrays are not searched for the names of their entries.
_LARGEST_NAMED = 1000


class UntraceableError(Exception):
    """The symbols were lost on the way, or the function did not take a step."""


@dataclass
class TracedStep:
    """The nodes of one step. `evaluations` has each of its slopes, with the time that f was given."""

    trace: Trace
    result: Node
    error: Node | None
    evaluations: dict[Node, Time | None]
    is_returned: bool = True

    def with_negated_error(self) -> "TracedStep":
        assert self.error is not None
        negated = self.trace.node("-", (self.error,), -self.error.weight, -self.error.c, is_slope=False)
        negated.site = self.error.site
        return replace(self, error=negated)


@dataclass
class _Recorder:
    """The f of a trace, which returns a new symbol for each new argument."""

    trace: Trace
    has_time: bool
    evaluations: dict[Node, Time | None] = field(default_factory=dict)
    values: dict[Node, Any] = field(default_factory=dict)
    # The first argument of f that is no linear combination: after how many evaluations, and why.
    fault: tuple[int, Nonlinear] | None = None
    named: int = 0

    def vector(self, node: Node, size: int) -> Any:
        values = self.values.setdefault(
            node, SCALE * np.random.default_rng(len(self.values)).uniform(1, 2, size)
        )
        return np.array([Component(value, node, i, self.trace) for i, value in enumerate(values.tolist())])

    def __call__(self, t: Any, y: list[Any]) -> Any:
        if len(self.evaluations) > 8 * MAX_STAGES:
            raise EndlessError
        if not all(isinstance(each, Component | Nonlinear) for each in y):
            raise UntraceableError
        fault = next((each for each in (*y, t) if isinstance(each, Nonlinear)), None)
        if fault is None and any(each.node is not y[0].node or each.index != i for i, each in enumerate(y)):
            fault = Nonlinear(SCALE, MIXES_COMPONENTS, current_site())
        if fault is not None:
            self.fault = self.fault or (len(self.evaluations), fault)
            return np.array([nonlinear(SCALE, fault) for _ in y])
        if y[0].node.is_slope:
            raise UntraceableError
        if not isinstance(t, Time):
            t = Time(0.0, Fraction(0), Fraction(0), None) if t == 0 else None
        time = t if self.has_time else None
        node = self.trace.node("f", (y[0].node, None if time is None else time.b), 0.0, 1.0, is_slope=True)
        self.evaluations.setdefault(node, time)
        return self.vector(node, len(y))

    def name_nodes(self, frame: FrameType) -> None:
        """Name each new node after the variable that holds it."""
        if self.named == len(self.trace.nodes):
            return
        for name, value in frame.f_locals.items():
            small = getattr(value, "size", 0) <= _LARGEST_NAMED if isinstance(value, np.ndarray) else True
            if small and isinstance(value, Component | list | np.ndarray) and name.isidentifier():
                nodes = list(
                    dict.fromkeys(each.node for each in symbols_in(value) if isinstance(each, Component))
                )
                for k, node in enumerate(nodes):
                    first: Any = value[:1] if isinstance(value, list) else value
                    is_one = len(nodes) == 1 and np.ndim(first) < 2
                    node.name = node.name or (name if is_one else f"{name}_{k}")
        if frame.f_lasti < 0 or next(reversed(self.trace.nodes.values())).name:
            self.named = len(self.trace.nodes)


def trace_step(caller: Caller, name: str, keeps_repeats: bool = False) -> TracedStep:
    """The first step that the function takes. It raises whatever the function does."""
    reading, trace, size = caller.reading, Trace(keeps_repeats=keeps_repeats), caller.size or 1
    recorder = _Recorder(trace, has_time=Role.T in reading.roles or reading.is_integrator)
    u = trace.node("u", (), 1.0, 0.0, is_slope=False)
    u.name = "u"
    a = Fraction(bool(reading.roles & {Role.T, Role.GRID, Role.SPAN}))

    def at(k: int) -> Time:
        return Time(k * STEP, a, Fraction(k), None, on_grid=k > 0 or Role.GRID in reading.roles)

    caller = caller.copied(SymbolCopier)
    with supervised(recorder.name_nodes):
        returned = caller.call(
            recorder, at, recorder.vector(u, size), Time(STEP, Fraction(0), Fraction(1), H)
        )
    symbols = list(symbols_in(returned))
    indices: dict[Node, set[int]] = {}
    for each in symbols:
        if isinstance(each, Component) and each.node is not u:
            indices.setdefault(each.node, set()).add(each.index)
    vectors = [node for node, found in indices.items() if len(found) == size]
    if reading.is_integrator and returned[0] is None and not vectors:
        # It only prints or plots, so its result is the last state that it computed.
        vectors = [node for node in trace.nodes.values() if _is_solution(node)][-1:]
    choose = _first_of_many if reading.is_integrator else _only_step
    if (step := choose(trace, vectors, recorder.evaluations, u)) is not None:
        return step
    fault = (
        recorder.fault[1]
        if recorder.fault
        else next((each for each in symbols if isinstance(each, Nonlinear)), None)
    )
    if fault is None and len(vectors) < len(indices):
        fault = Nonlinear(0.0, MIXES_COMPONENTS, next(node.site for node in indices if node not in vectors))
    if fault is None or not (recorder.evaluations or recorder.fault):
        raise UntraceableError
    raise fault.refusal(name)


def _is_solution(node: Node) -> bool:
    return not node.is_slope and node.weight > MARGIN and node.c != 0


def _is_estimate(node: Node) -> bool:
    return abs(node.weight) < MARGIN and abs(node.c) < MARGIN and node.operation != "f"


def _only_step(
    trace: Trace, vectors: list[Node], evaluations: dict[Node, Time | None], u: Node
) -> TracedStep | None:
    solutions = [node for node in vectors if _is_solution(node)]
    if solutions:
        # Stages may be returned too, but only a result is at the end of the step.
        solutions = [node for node in solutions if abs(node.c - 1) < MARGIN] or solutions
        result = solutions[0]
    elif change := next(
        (node for node in vectors if abs(node.c - 1) < MARGIN and node.operation != "f"), None
    ):
        assume(f"It returns no new state, so the step was taken as y + {'h*' * change.is_slope}(its result).")
        result = _operation(trace, "+", u, _times_h(trace, change))
    else:
        return None
    error = next((node for node in (*vectors, *trace.measured) if _is_estimate(node)), None)
    others = [
        node
        for node in solutions[1:]
        if all(node is not slope.operands[0] for slope in evaluations) or len(solutions) == 2
    ]
    if error is None and others:
        assume(
            "It returns two solutions. The first was taken as the result, and their difference as the error."
        )
        error = _operation(trace, "-", result, others[0])
    return TracedStep(
        trace, result, error and _times_h(trace, error), evaluations, is_returned=bool(solutions)
    )


def _first_of_many(
    trace: Trace, vectors: list[Node], evaluations: dict[Node, Time | None], _u: Node
) -> TracedStep | None:
    order = {node: k for k, node in enumerate(trace.nodes.values())}
    stages = [slope.operands[0] for slope in evaluations]
    if (result := min(filter(_is_solution, vectors), key=order.__getitem__, default=None)) is None:
        return None
    if (steps := round(result.c)) > 1:
        # Only the end was returned. The first step's result is where the second step first evaluates f.
        near = [node for node in stages if abs(node.c - result.c / steps) < 1e-9]
        if not near:
            return None
        result = near[-1]
    last = max((order[slope] for slope in evaluations if slope.operands[0] is result), default=len(order))
    error = next((node for node in (*trace.measured, *vectors) if _is_estimate(node)), None)
    if error is not None and any(order[node] > last for node in feeding([error]) if node.operation == "f"):
        error = None
    used = feeding([result, *([error] if error else [])])
    own = {slope: time for slope, time in evaluations.items() if slope in used}
    if len(own) == len(evaluations):
        return None  # It took one step, so its parameters were not those of an integrator.
    _check_clock(evaluations, result)
    return TracedStep(trace, result, error and _times_h(trace, error), own)


def _check_clock(evaluations: dict[Node, Time | None], result: Node) -> None:
    """The scheme is the first step, so a clock that goes wrong after it would not be seen."""
    times = {slope: time for slope, time in evaluations.items() if time is not None}
    second = {slope: time.b for slope, time in times.items() if slope.operands[0] is result}
    start = next((time.b for time in times.values()), 0)
    if second and all(abs(b - start - 1) > 1e-9 for b in second.values()):
        slope, b = next(iter(second.items()))
        assume(
            f"At {slope.site}, its second step starts at t + {float(b - start):g}*h and not at t + h. Check "
            "how it advances the time: an f that depends on t gives wrong results. The scheme does not copy "
            "this."
        )


def feeding(outputs: list[Node]) -> set[Node]:
    """The outputs, and every node that they are computed from."""
    found, pending = set(outputs), list(outputs)
    while pending:
        operands = {each for each in pending.pop().operands if isinstance(each, Node)} - found
        pending += operands
        found |= operands
    return found


def _times_h(trace: Trace, node: Node) -> Node:
    if not node.is_slope:
        return node
    product = trace.node("*", (H, node), 0.0, node.c, is_slope=False)
    product.site = node.site
    return product


def _operation(trace: Trace, sign: str, first: Node, second: Node) -> Node:
    node = trace.node(sign, (first, second), float(sign == "+"), float(sign == "+"), is_slope=False)
    node.site = node.site or second.site
    return node
