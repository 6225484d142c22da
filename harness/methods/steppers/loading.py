"""Loading `FILE.py:FUNCTION`. Of the file's top level, only what the function needs is run."""

import __future__

import ast
import inspect
import io
import linecache
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from harness.errors import InputError, unknown_name
from harness.methods.steppers.classes import on_new_instance
from harness.methods.steppers.signature import names_loaded
from harness.shadow.origin import describe, is_library, place
from harness.text import read_text

_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


@contextmanager
def loaded(spec: str) -> Iterator[tuple[Any, list[str]]]:
    """The function, and the errors of statements that failed. Inside the block its imports can be found."""
    file, _, name = spec.rpartition(":")
    text, first = read_text(file), name.partition(".")[0]
    try:
        tree = ast.parse(text, file)
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid Python 3: {error}.") from error
    # Sources are looked up as they were read, whatever the encoding, and however soon after an edit.
    linecache.cache[file] = (len(text), None, [f"{line}\n" for line in text.split("\n")], file)
    module, failures = ModuleType(Path(file).stem), []
    module.__file__ = file
    with _as_script(Path(file).resolve().parent):
        for statement in _needed(tree, first, file):
            try:
                exec(_compiled(statement, file), vars(module))
            except (Exception, SystemExit) as error:
                # It may set something that only the user's own f needs.
                failures.append(f"{place(file, statement.lineno)} raised {describe(error)}")
        if first not in vars(module):
            if failures:
                raise InputError(f"{failures[0]}. Check that the file runs with python.")
            defined = [node.name for node in tree.body if isinstance(node, _DEFINITIONS)]
            raise (
                unknown_name(f"function in {file}:", name, defined)
                if defined
                else InputError(f"{file} defines no function at its top level.")
            )
        *path, last = name.split(".")
        owner: Any = module
        for attribute in path:
            owner = getattr(owner, attribute, None)
        function = getattr(owner, last, None)
        if not callable(function):
            raise InputError(f"{spec} is not a function, a class or a method of a class.")
        if isinstance(function, type):
            function = on_new_instance(function, None, vars(module))
        elif isinstance(owner, type) and isinstance(inspect.getattr_static(owner, last), FunctionType):
            function = on_new_instance(owner, last, vars(module))
        yield function, failures


def _compiled(statement: ast.stmt, file: str) -> Any:
    # Annotations are not evaluated, so their imports are not needed.
    return compile(
        ast.Module([statement], []), file, "exec", __future__.annotations.compiler_flag, dont_inherit=True
    )


def _needed(tree: ast.Module, name: str, file: str) -> list[ast.stmt]:
    """The statements that set or change a name that the function needs, in their order."""
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    changes = {statement: _changed(statement, functions) for statement in tree.body}
    names, chosen = {name}, set[ast.stmt]()
    while new := [each for each in tree.body if each not in chosen and changes[each] & (names | {"*"})]:
        chosen.update(new)
        try:
            names.update(found for each in new for found in names_loaded(_compiled(each, file)))
        except SyntaxError as error:
            raise InputError(f"{file} is not valid Python 3: {error}.") from error
    return [each for each in tree.body if each in chosen]


def _changed(statement: ast.AST, functions: dict[str, ast.FunctionDef], in_call: bool = False) -> set[str]:
    """The names that a statement binds, or whose values it may change in place."""
    if isinstance(statement, _DEFINITIONS) and not in_call:
        return {statement.name}
    names: set[str] = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.alias) and not in_call:
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.Global):
            names.update(node.names)
        elif isinstance(node, _DEFINITIONS) and not in_call:
            names.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store) and not (
            in_call and isinstance(node, ast.Name)
        ):
            names.add(_root(node))
        elif isinstance(node, ast.Expr) and isinstance(call := node.value, ast.Call) and not in_call:
            if (callee := _root(call.func)) in functions:
                names |= _changed(functions[callee], functions, in_call=True)
            if callee not in ("print", "plt"):
                names |= {
                    callee,
                    *(each.id for each in call.args if isinstance(each, ast.Name)),
                } - functions.keys()
    return names


def _root(node: ast.AST) -> str:
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Starred):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


@contextmanager
def _as_script(folder: Path) -> Iterator[None]:
    """Find the modules beside the file, and forget them afterwards, so that an edit is never missed."""
    before = set(sys.modules)
    with ExitStack() as undo:
        for name, value in (
            ("path", [str(folder), *sys.path]),
            ("stdin", io.StringIO()),
            ("dont_write_bytecode", True),
        ):
            undo.callback(setattr, sys, name, getattr(sys, name))
            setattr(sys, name, value)
        undo.enter_context(redirect_stdout(io.StringIO()))
        try:
            yield
        finally:
            for name in sys.modules.keys() - before:
                file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
                if file and Path(file).is_relative_to(folder) and not is_library(file):
                    del sys.modules[name]
