"""Finding the call of a solver that poses a script's problem. The solve itself is seldom needed."""

import ast
import dis
from types import CodeType, FunctionType
from typing import Any

from harness.problems.calls.call import Call
from harness.problems.calls.observed import Observed, ObservedOde
from harness.problems.from_function import accepts
from harness.shadow.origin import layers

REQUIRED = ("f", "t_span", "y0")
# The evaluations of f for which a solve that is needed may run: a few seconds. A count, so that a script
# poses the same problem on every machine.
EVALUATIONS = 300_000


class Stop(BaseException):
    """Ends the script. It is no `Exception`, so that the script's handlers let it through."""


class Solves:
    """The observer of a script's solves, which stops the script when its problem is known.

    Attributes:
        posing: The first solve that does not just build a table for the script's `f`.
        first: The first solve of any kind.
        lines: The last line on which each name is assigned, outside functions and classes.
    """

    def __init__(self, tree: ast.Module, names: dict[str, Any]) -> None:
        self.posing: Observed | None = None
        self.first: Observed | None = None
        self.lines, self._names = _assignments(tree), names
        self._has_exact = any(_defines_exact(node) for node in ast.walk(tree))

    def started(self, solve: Observed) -> None:
        """A solve runs only to build a table, to reach `exact`, or to show where an `ode` ends."""
        self.first, solve.limit.most_evaluations = self.first or solve, EVALUATIONS
        if self.posing is None and not self._may_build_a_table(solve.call):
            self.posing = solve
        is_needed = self.posing is None or (self._has_exact and "exact" not in self._names)
        if not (is_needed or (solve is self.posing and isinstance(solve, ObservedOde))):
            raise Stop
        solve.keep()

    def returned(self, solve: Observed) -> None:
        """Nothing depends on the answer."""

    def _may_build_a_table(self, call: Call) -> bool:
        """Whether the script names a problem whose f still lacks something, and this call solves another."""
        names = self._names
        if not all(name in names or name in self.lines for name in REQUIRED):
            return False
        if "f" not in names:
            return True
        f = names["f"]
        if not callable(f) or not any(accepts(f, count) for count in range(2, 20)):
            return False
        if any(layer is f or "f" in globals_read(layer, names) for layer in layers(call.fun)):
            return False
        assigned = globals_read(f, names) & self.lines.keys()
        return any(name not in names or self.lines[name] >= call.line for name in assigned)


def globals_read(function: Any, names: dict[str, Any]) -> set[str]:
    """The globals that a function reads, itself or through other functions among the names."""
    found: set[str] = set()
    waiting = [function]
    for each in waiting:
        if isinstance(each, FunctionType):
            new = _loaded(each.__code__) - found
            found |= new
            waiting += map(names.get, new)
    return found


def _loaded(code: CodeType) -> set[str]:
    nested = (_loaded(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}.union(*nested)


def _defines_exact(node: ast.AST) -> bool:
    if isinstance(node, ast.Assign) and isinstance(node.value, ast.Lambda):
        return any(getattr(target, "id", None) == "exact" for target in node.targets)
    return isinstance(node, ast.FunctionDef) and node.name == "exact"


def _assignments(tree: ast.Module) -> dict[str, int]:
    lines: dict[str, int] = {}
    waiting: list[ast.AST] = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            lines.setdefault(node.name, node.lineno)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            lines.setdefault(node.id, node.lineno)
        else:
            waiting.extend(ast.iter_child_nodes(node))
    return lines
