"""Writing a traced step as a scheme: a line for each of the user's variables, with its source line."""

import linecache
import re
from collections import Counter
from fractions import Fraction
from itertools import count
from typing import Any

from harness.arithmetic.formula import FUNCTIONS
from harness.methods.expression import Expr, H, Name, Product, Quotient, Slope, U
from harness.methods.program import ERROR, MAX_DEPTH, OUTPUTS, RESULT, Line, SourceLine
from harness.methods.scheme import Scheme
from harness.methods.steppers.symbols import Node, Time
from harness.methods.steppers.tracing import TracedStep, feeding

_RESERVED = {"u", "h", "t", "f", "carry", "solve", "filtered", "written", *OUTPUTS, *FUNCTIONS}


def scheme_of(step: TracedStep, name: str) -> Scheme:
    """The scheme with the step's operations in their order. A stage's time is stated where it has to be."""
    program = _written(step, name, {}).program
    implied = [program.values[j].time for j in sorted(program.evaluations)]
    times = {slope: time for slope, time in step.evaluations.items() if time is not None}
    stated = dict(times)
    if len(implied) == len(step.evaluations):
        rows = zip(step.evaluations, implied, strict=True)
        stated = {
            slope: times[slope]
            for slope, c in rows
            if slope in times and (times[slope].b != c or _offset(times[slope]))
        }
    scheme = _written(step, name, stated)
    found = sorted(scheme.program.values[j].time for j in scheme.program.evaluations)
    is_right = len(times) < len(step.evaluations) or found == sorted(time.b for time in times.values())
    return scheme if is_right else _written(step, name, times)


def _offset(time: Time) -> Expr | None:
    """The multiple of h as the user wrote it, unless it rounds as c*h does."""
    inexact, node = 0, time.offset
    while isinstance(node, Product | Quotient):
        inner, constant = (node.left, node.right) if isinstance(node.left, Expr) else (node.right, node.left)
        assert isinstance(constant, Fraction) and isinstance(inner, Expr)
        if (abs(constant.numerator) * constant.denominator).bit_count() > 1:
            inexact += 2 if isinstance(node, Quotient) else 1
        node = inner
    return None if time.offset is None or (node == H and inexact < 2) else time.offset


def _written(step: TracedStep, name: str, times: dict[Node, Time]) -> Scheme:
    outputs = {
        node: label for node, label in ((step.error, ERROR), (step.result, RESULT)) if node is not None
    }
    needed = feeding([*outputs, *step.evaluations])
    nodes = [node for node in step.trace.nodes.values() if node in needed]
    uses = Counter(each for node in nodes for each in node.operands if isinstance(each, Node))
    last_use = {each: k for k, node in enumerate(nodes) for each in node.operands if isinstance(each, Node)}
    stages = {slope.operands[0]: i for i, slope in reversed(list(enumerate(step.evaluations, 1)))}
    written: dict[Node, Expr] = {}
    # For a node that is not a line: how deep its expression is, and the lines that it reads.
    pending: dict[Node, tuple[int, set[Node]]] = {}
    holders: dict[str, Node] = {}
    lines, sources = [], []
    for k, node in enumerate(nodes):
        if node.operation == "u":
            written[node] = U
            continue
        inputs = [each for each in node.operands if isinstance(each, Node)]
        parts = [pending.pop(each, (0, {each})) if uses[each] == 1 else (0, {each}) for each in inputs]
        depth, reads = 1 + max(part[0] for part in parts), set().union(*(part[1] for part in parts))
        expr = _expression(node, written, times.get(node))
        if not (node.name or node in outputs or node in stages or uses[node] != 1 or depth > MAX_DEPTH // 2):
            written[node], pending[node] = expr, (depth, reads)
            continue
        waiting = set().union(*(each for _, each in pending.values()))
        stem = _stem(node, stages)
        # A name is used again, as the user does, once nothing reads its earlier value.
        labels = (stem if i == 1 else f"{stem}_{i}" for i in count(1))
        free = (
            each
            for each in labels
            if each not in holders or (last_use.get(holders[each], 0) <= k and holders[each] not in waiting)
        )
        label = outputs.get(node) or next(free)
        holders[label], written[node] = node, Name(label)
        lines.append(Line(label, expr))
        sources.append(_source_line(node))
    return Scheme(name, lines, sources)


def _stem(node: Node, stages: dict[Node, int]) -> str:
    if node.name is None or not re.fullmatch(r"[A-Za-z_]\w*", node.name, re.ASCII):
        return f"stage_{stages[node]}" if node in stages else "slope" if node.is_slope else "term"
    return node.name + "_" * (node.name in _RESERVED)


def _expression(node: Node, written: dict[Node, Expr], time: Time | None) -> Expr:
    operands: list[Any] = [written[each] if isinstance(each, Node) else each for each in node.operands]
    if node.operation == "f":
        return Slope(operands[0].name, None if time is None else time.b)
    if len(operands) == 1:
        return -operands[0]  # type: ignore[no-any-return]
    x, y = operands
    if node.operation in "*/":
        return Product(x, y) if node.operation == "*" else Quotient(x, y)
    return x + y if node.operation == "+" else x - y  # type: ignore[no-any-return]


def _source_line(node: Node) -> SourceLine | None:
    if (site := node.site) is None:
        return None
    return SourceLine(site.file, site.line, linecache.getline(site.file, site.line).strip())
