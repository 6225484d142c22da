"""The modules beside a script, loaded for that script alone.

So two problems may each have a `params.py`, and an edited one is read again.
"""

import ast
import builtins
import io
import sys
import tokenize
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from harness.errors import InputError
from harness.shadow.origin import is_library, place
from harness.text import decode, read_bytes


def _print(*values: Any, file: Any = None, **options: Any) -> None:
    print(*values, file=sys.stderr if file in (None, sys.stdout) else file, **options)


def parse(path: Path) -> ast.Module:
    """The syntax tree of a Python file, however it was saved."""
    data = read_bytes(path)
    text = decode(data, str(path))
    with suppress(SyntaxError, UnicodeDecodeError):
        declared, _ = tokenize.detect_encoding(io.BytesIO(data).readline)
        if not declared.startswith("utf"):
            text = data.decode(declared)
    try:
        return ast.parse(text, str(path))
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        where = place(str(path), getattr(error, "lineno", None) or 1)
        raise InputError(f"{where}: this is not valid Python ({getattr(error, 'msg', error)}).") from error


class LocalModules:
    """What any of them prints goes to standard error, now and when f is called."""

    def __init__(self, folder: Path, on_import: Callable[[str], None]) -> None:
        """`on_import` is told the name of each installed package after the script has imported from it."""
        self._folders, self._outer_path, self._on_import = [str(folder)], sys.path, on_import
        self._modules: dict[str, ModuleType] = {}
        self._installed: set[str] = set()
        self._parsed: dict[Path, tuple[ast.Module, str]] = {}
        self._builtins = vars(builtins) | {"print": _print, "__import__": self._import}
        self._running = False

    @contextmanager
    def on_path(self) -> Iterator[None]:
        """While the script runs, it may add folders of its own to `sys.path`."""
        self._running, sys.path = True, [*self._folders, *self._outer_path]
        try:
            yield
        finally:
            self._folders, self._running, sys.path = self._search_path(), False, self._outer_path

    def _search_path(self) -> list[str]:
        if not self._running:
            return self._folders
        own = (entry for entry in sys.path if entry in self._folders or entry not in self._outer_path)
        return [str(Path(entry).resolve()) for entry in own]

    def execute(self, module: ModuleType, path: Path, tree: ast.Module) -> None:
        """Run a file's code in a module."""
        self._parsed[path.resolve()] = tree, module.__package__ or ""
        vars(module)["__builtins__"] = self._builtins
        # dataclasses looks a class's module up while the class is being made.
        listed = sys.modules.setdefault(module.__name__, module) is module
        try:
            exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
        finally:
            if listed:
                del sys.modules[module.__name__]

    def _find(self, name: str) -> ModuleSpec | None:
        """Where a local module is; None for any other."""
        parent, _, last = name.rpartition(".")
        if parent:
            package = self._find(parent)
            folders = list(package.submodule_search_locations or ()) if package else []
        else:
            folders = [] if name in (*sys.builtin_module_names, "harness") else self._search_path()
        for folder in folders:
            sys.path_importer_cache.pop(folder, None)  # Its listing may be older than the file.
        spec = PathFinder.find_spec(last, folders)
        if spec is None or (spec.origin and is_library(spec.origin)):
            return None
        # A folder with no __init__.py is a package only if nothing installed has its name.
        if (
            not spec.origin
            and not parent
            and (name in sys.modules or PathFinder.find_spec(name, self._outer_path))
        ):
            return None
        return spec

    def _load(self, name: str) -> ModuleType:
        parent, _, last = name.rpartition(".")
        package = self._load(parent) if parent else None
        if name in self._modules:
            return self._modules[name]
        spec = self._find(name)
        if spec is None:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        module = self._modules[name] = module_from_spec(spec)
        if spec.origin is None or spec.origin.endswith(".py"):
            module.__name__, module.__spec__ = name, None
            module.__package__ = parent if spec.submodule_search_locations is None else name
            if spec.origin:
                self.execute(module, Path(spec.origin), parse(Path(spec.origin)))
        elif spec.loader:
            spec.loader.exec_module(module)
        if package:
            setattr(package, last, module)
        return module

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> Any:
        full = resolve_name("." * level + name, globals.get("__package__")) if level else name
        top = full.partition(".")[0]
        # An import inside f comes here on every call, so the folders are searched only once for a name.
        if top not in self._modules and (top in self._installed or self._find(top) is None):
            module = builtins.__import__(name, globals, locals, fromlist, level)
            self._installed.add(top)
            if self._running:
                self._on_import(top)
            return module
        module = self._load(full)
        for item in fromlist or ():
            if not hasattr(module, item) and self._find(f"{full}.{item}"):
                self._load(f"{full}.{item}")
        return module if fromlist else self._modules[top]

    def files(self) -> dict[Path, ast.Module]:
        """The script and each local module that it imports, inside a function too."""
        found = dict(self._parsed)
        waiting = list(found)
        while waiting:
            tree, package = found[waiting.pop()]
            for name in _imported_names(tree, package):
                spec = self._find(name)
                if (
                    spec
                    and spec.origin
                    and (path := Path(spec.origin).resolve()).suffix == ".py"
                    and path not in found
                ):
                    inside = name if spec.submodule_search_locations is not None else name.rpartition(".")[0]
                    found[path] = parse(path), inside
                    waiting.append(path)
        return {path: tree for path, (tree, _) in found.items()}


def _imported_names(tree: ast.Module, package: str) -> Iterator[str]:
    """Every dotted name that an import statement could load, with the packages above it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base: list[str] = []
            if isinstance(node, ast.ImportFrom):
                above = package.split(".")
                base = above[: len(above) - node.level + 1] if node.level else []
                base += node.module.split(".") if node.module else []
            for alias in node.names:
                parts = base + alias.name.split(".")
                yield from (".".join(parts[: k + 1]) for k in range(len(parts)))
