"""A user's source file: the expression at a site, what its names stand for, and edits of its text."""

import ast
import linecache
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from harness.blame.expressions import ELEMENTARY, Scope
from harness.shadow.origin import Site

_LIBRARIES = ("math", "numpy", "scipy.special")
# Functions that NumPy lacks, with the modules that have them.
_NOT_IN_NUMPY = {"fsum": ("math",), "erf": ("scipy.special", "math"), "erfc": ("scipy.special", "math")}
_FUNCTIONS = (ast.FunctionDef, ast.Lambda, ast.Module)


class Import(NamedTuple):
    """`name` is bound to `attribute` of a module, or to the module itself if that is empty."""

    name: str
    module: str
    attribute: str = ""

    def __str__(self) -> str:
        return f"from {self.module} import {self.attribute}" if self.attribute else f"import {self.module}"


class Edit(NamedTuple):
    """New text for the expression at a site, and every module or function that the text names."""

    site: Site
    text: str
    imports: tuple[Import, ...]


@dataclass(frozen=True)
class Source:
    """A file's text. Notebook cells count as files."""

    file: str
    text: str

    @classmethod
    def read(cls, file: str) -> "Source":
        """The text is empty if it is not at hand."""
        linecache.checkcache(file)
        return cls(file, "".join(linecache.getlines(file)))

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def line(self, number: int) -> str:
        return self.lines[number - 1] if number <= len(self.lines) else ""

    @cached_property
    def _tree(self) -> ast.Module:
        try:
            return ast.parse(self.text)
        except (SyntaxError, ValueError):
            return ast.Module([], [])

    @cached_property
    def _parents(self) -> dict[ast.AST, ast.AST]:
        return {child: node for node in ast.walk(self._tree) for child in ast.iter_child_nodes(node)}

    @cached_property
    def _nodes(self) -> dict[tuple[int | None, ...], ast.expr | ast.AugAssign]:
        nodes = (node for node in self._parents if isinstance(node, ast.expr | ast.AugAssign))
        return {(node.lineno, node.end_lineno, node.col_offset, node.end_col_offset): node for node in nodes}

    def text_at(self, site: Site) -> str:
        """The expression on one line, or the whole line if its columns are not known."""
        node = self._nodes.get(site[1:5])
        text = node and ast.get_source_segment(self.text, node)
        return " ".join((text or self.line(site.line)).split())

    def expression_at(self, site: Site) -> tuple[Site, ast.expr, Scope] | None:
        """The whole sum that the site is part of, or else its own expression; `x -= y` counts as x - y."""
        node = self._nodes.get(site[1:5])
        if node is None:
            return None
        while _is_sum(node) and isinstance(parent := self._parents[node], ast.BinOp):
            if not _is_sum(parent) or parent.left is not node:
                break
            node = parent
        site = site._replace(
            line=node.lineno,
            end_line=node.end_lineno or node.lineno,
            column=node.col_offset,
            end_column=node.end_col_offset,
        )
        expression = _value_of(node) if isinstance(node, ast.AugAssign) else node
        definitions = self._definitions(node)
        return site, expression, self._scope(definitions, expression)

    def _definitions(self, node: ast.AST) -> dict[str, ast.expr]:
        """The local variables whose expression still has the same value at this node.

        A variable that is updated, as by `x += 1`, is defined by its whole history.
        """
        chain = [node]
        while not isinstance(chain[-1], _FUNCTIONS):
            chain.append(self._parents[chain[-1]])
        found: dict[str, ast.expr] = {}
        for block, inner in zip(chain[:0:-1], chain[-2::-1], strict=True):
            if isinstance(block, ast.For | ast.While):
                _forget(found, block)
            bodies = (body for _, body in ast.iter_fields(block) if isinstance(body, list) and inner in body)
            for statement in () if isinstance(block, ast.Module) else next(bodies, ()):
                if statement is inner:
                    break
                _define(found, statement)
        return found

    @cached_property
    def imports(self) -> dict[str, Import]:
        """The file's names for the mathematical libraries and their functions. "*" is a star import."""
        found: dict[str, Import] = {}
        for node in self._parents:
            if isinstance(node, ast.Import):
                names = (alias for alias in node.names if alias.name in _LIBRARIES)
                found |= {a.asname or a.name: Import(a.asname or a.name, a.name) for a in names}
            elif isinstance(node, ast.ImportFrom) and node.module in _LIBRARIES:
                found |= {
                    a.asname or a.name: Import(a.asname or a.name, node.module, a.name) for a in node.names
                }
        return found

    def _scope(self, definitions: dict[str, ast.expr], expression: ast.expr) -> Scope:
        """New functions are named in the way that the expression names its own."""
        parts = [expression, *definitions.values()]
        called = (
            ast.unparse(node.func) for part in parts for node in ast.walk(part) if isinstance(node, ast.Call)
        )
        prefixes = [name[: name.rfind(".") + 1] for name in called if name.rpartition(".")[2] in ELEMENTARY]
        modules = {known.module: f"{name}." for name, known in self.imports.items() if not known.attribute}
        default = prefixes[0] if prefixes else modules.get("numpy") or modules.get("math", "math.")
        special = {
            name: "" if name in self.imports else next((modules[m] for m in homes if m in modules), "math.")
            for name, homes in _NOT_IN_NUMPY.items()
        }
        return Scope(definitions, special, default)

    def edit(self, site: Site, expression: ast.expr) -> Edit:
        """The edit that puts this expression at a site which `expression_at` has given."""
        node, text = self._nodes[site[1:5]], ast.unparse(expression)
        if isinstance(node, ast.AugAssign):
            text = f"{ast.unparse(node.target)} = {text}"
        elif isinstance(self._parents[node], ast.BinOp | ast.UnaryOp | ast.Attribute):
            before = self.line(site.line).encode()[: node.col_offset]
            after = self.line(site.end_line).encode()[node.end_col_offset :]
            has_brackets = before.endswith(b"(") and after.startswith(b")")
            if not isinstance(expression, ast.Call | ast.Name | ast.Subscript):
                text = text if has_brackets or _is_sum(node) else f"({text})"
            elif has_brackets:
                site = site._replace(column=len(before) - 1, end_column=(node.end_col_offset or 0) + 1)
        homes = (
            known.module
            for known in self.imports.values()
            if known.attribute and known.module != "scipy.special"
        )
        home, imports = next(homes, "math"), []
        for call in ast.walk(expression):
            name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
            if (prefix := name.rpartition(".")[0] or name) in self.imports:
                imports.append(self.imports[prefix])
            elif prefix == "math":
                imports.append(Import("math", "math"))
            elif name in ELEMENTARY and f"{name}(" not in self.text:
                imports.append(Import(name, home, name))
        return Edit(site, text, tuple(dict.fromkeys(imports)))

    def edited(self, edits: Iterable[Edit], *, with_imports: bool = False) -> str:
        """The text after those of the edits that are in this file. They must not overlap."""
        own, lines = [edit for edit in edits if edit.site.file == self.file], list(self.lines)
        for site, text, _ in sorted(own, key=lambda edit: (edit.site.line, edit.site.column), reverse=True):
            head, tail = (
                lines[site.line - 1].encode()[: site.column],
                lines[site.end_line - 1].encode()[site.end_column :],
            )
            lines[site.line - 1 : site.end_line] = [head.decode() + text + tail.decode()]
        needed = {known for edit in own for known in edit.imports} if with_imports else set()
        star = self.imports.get("*")
        new = sorted(str(k) for k in needed if k.name not in self.imports and not (k.attribute and star))
        body = self._tree.body
        first = next(
            (node for node in body if not isinstance(node, ast.Import | ast.ImportFrom | ast.Expr)), None
        )
        heading = [
            node for node in body[: body.index(first) if first else 0] if not isinstance(node, ast.Expr)
        ]
        place = (
            (heading[-1].end_lineno or 0)
            if heading
            else (body[0].end_lineno or 0)
            if ast.get_docstring(self._tree)
            else 0
        )
        return "\n".join([*lines[:place], *new, *lines[place:]])


def _is_sum(node: ast.AST | None) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def _copy(node: ast.expr) -> ast.expr:
    return ast.parse(f"({ast.unparse(node)})", mode="eval").body


def _value_of(statement: ast.AugAssign) -> ast.expr:
    return ast.BinOp(_copy(statement.target), statement.op, statement.value)


def _names(node: ast.AST) -> set[str]:
    return {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}


def _forget(definitions: dict[str, ast.expr], statement: ast.AST) -> None:
    """Drop each variable that a statement assigns, and those whose definitions read one."""
    targets = (node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store))
    changed = {ast.unparse(node).partition("[")[0] for node in targets}
    for name, value in list(definitions.items()):
        if name in changed or changed & _names(value):
            del definitions[name]


def _define(definitions: dict[str, ast.expr], statement: ast.AST) -> None:
    pairs: list[tuple[ast.expr, ast.expr]] = []
    if isinstance(statement, ast.AugAssign):
        pairs = [(statement.target, _value_of(statement))]
    elif isinstance(statement, ast.AnnAssign) and statement.value:
        pairs = [(statement.target, statement.value)]
    elif isinstance(statement, ast.Assign):
        target, value = statement.targets[0], statement.value
        pairs = [(target, value)]
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            pairs = list(zip(target.elts, value.elts, strict=False))
    assigned = {target.id for target, _ in pairs if isinstance(target, ast.Name)}
    history = _Substituted({name: definitions[name] for name in assigned & definitions.keys()})
    new = {target.id: history.visit(_copy(value)) for target, value in pairs if isinstance(target, ast.Name)}
    _forget(definitions, statement)
    definitions |= {name: value for name, value in new.items() if not assigned & _names(value)}


class _Substituted(ast.NodeTransformer):
    """Replaces variables by their definitions."""

    def __init__(self, definitions: dict[str, ast.expr]) -> None:
        self._definitions = definitions

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._definitions.get(node.id, node)
