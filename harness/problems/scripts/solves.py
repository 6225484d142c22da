"""A script's own calls of `solve_ivp`: they state its problem, so the solve itself is seldom needed."""

import ast
from functools import partial
from typing import Any

from harness.problems.calls.call import Call, solve_ivp_call

REQUIRED = ("f", "t_span", "y0")
_HOOK = "__solve_ivp__"


class Stop(BaseException):
    """Ends the script. It is no `Exception`, so that the script's handlers let it through."""


class Solves:
    """Rewrites the calls in a syntax tree so that they report here while `active`.

    Attributes:
        calls: The line and the arguments of each call so far.
        lines: The last line on which each name is assigned, outside functions and classes.
    """

    def __init__(self, tree: ast.Module, names: dict[str, Any]) -> None:
        self.calls: list[tuple[int, Call]] = []
        self.lines, self._names, self.active = _assignments(tree), names, True
        nodes = list(ast.walk(tree))
        self._has_exact = any(_defines_exact(node) for node in nodes)
        aliases = {n.asname for n in nodes if isinstance(n, ast.alias) and n.name == "solve_ivp" and n.asname}
        for node in nodes:
            if isinstance(node, ast.Call) and _called_name(node) in ("solve_ivp", *aliases):
                hook = ast.Call(ast.Name(_HOOK, ast.Load()), [ast.Constant(node.lineno), node.func], [])
                node.func = ast.fix_missing_locations(ast.copy_location(hook, node.func))
        names[_HOOK] = lambda line, solver: partial(self._solve, line, solver) if self.active else solver

    def _solve(self, line: int, solve_ivp: Any, /, *arguments: Any, **options: Any) -> Any:
        call, names = solve_ivp_call(*arguments, **options), self._names
        self.calls.append((line, call))
        # Where the script names its problem, another solve may be building a table for f.
        is_named = all(name in names or name in self.lines for name in REQUIRED)
        is_posed = not is_named or (call.rhs is names.get("f") and all(name in names for name in REQUIRED))
        if is_posed and ("exact" in names or not self._has_exact):
            raise Stop
        return solve_ivp(*arguments, **options)


def _called_name(call: ast.Call) -> str | None:
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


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
