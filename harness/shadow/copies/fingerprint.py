"""A digest of a function and of the values that it reaches."""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from harness.shadow.copies.reach import BY_NAME, Ownership, attributes, names_in
from harness.shadow.libraries.sparse import is_sparse
from harness.shadow.origin import is_wrapper

_LITERALS = (type(None), bool, int, float, complex, bytes, np.generic, range, type(...))
# Longer text is not taken for a file's name.
_MAX_PATH = 1024


def fingerprint(function: Any, *values: Any, folder: Path | None = None) -> str:
    """A digest that differs whenever the function, the values, or a file that they name does.

    A library's object that cannot be read makes it unique, unless all was built by a script. Then `folder` is
    the script's, its text is among the values, and the digest is the same wherever the folder is moved.
    """
    digest = hashlib.sha256()
    for piece in _Reader(Ownership(function), folder).read((function, values)):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()[:32]


def file_digest(path: Path) -> bytes:
    """A digest of a file's content; empty if there is no such file to read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").digest()
    return b""


class _Reader:
    def __init__(self, is_users: Ownership, folder: Path | None) -> None:
        self._is_users, self._folder = is_users, folder
        self._texts: dict[str, bytes] = {}
        self._seen: dict[int, tuple[int, Any]] = {}
        self._names: set[str] = set()
        self._modules: list[ModuleType] = []

    def read(self, values: Any) -> Iterator[bytes]:
        yield from self._pieces(values)
        # Of the user's modules, only attributes that some code names can matter. They may name more.
        done: set[tuple[int, str]] = set()
        while todo := [
            (k, name)
            for k, module in enumerate(self._modules)
            for name in sorted(self._names & vars(module).keys())
            if (k, name) not in done and not name.startswith("__")
        ]:
            done.update(todo)
            yield from self._pieces([(name.encode(), vars(self._modules[k])[name]) for k, name in todo])

    def _pieces(self, value: Any) -> Iterator[bytes]:
        yield type(value).__name__.encode()
        if isinstance(value, _LITERALS):
            yield (hex(value) if type(value) is int else repr(value)).encode()
        elif isinstance(value, str | PurePath):
            yield self._text(str(value))
        elif id(value) in self._seen:
            yield b"as %d" % self._seen[id(value)][0]
        else:
            if not isinstance(value, tuple | frozenset):
                self._seen[id(value)] = len(self._seen), value
            parts = self._parts(value)
            yield b"%d parts" % len(parts)
            for part in parts:
                yield from self._pieces(part)

    def _text(self, text: str) -> bytes:
        """Text, with the content of the file that it names, if it does."""
        if text not in self._texts:
            folders = [self._folder or Path(), Path()] if len(text) < _MAX_PATH else []
            content = next(filter(None, (file_digest(folder / text) for folder in folders)), b"")
            shown = text.removeprefix(str(self._folder)) if self._folder else text
            self._texts[text] = repr(shown).encode() + content
        return self._texts[text]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, FunctionType | ModuleType | type):
            return self._definition(value)
        if isinstance(value, CodeType):
            names = repr((value.co_names, value.co_varnames, value.co_freevars)).encode()
            return [value.co_code, value.co_consts, value.co_exceptiontable, names]
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype == object else hashlib.sha256(value.tobytes()).digest()
            return [str(value.dtype), value.shape, content]
        if is_sparse(value):
            entries = value.tocoo()
            return [entries.shape, entries.coords, entries.data]
        if isinstance(value, CellType):
            with suppress(ValueError):
                return [value.cell_contents]
            return []
        if isinstance(value, MethodType | staticmethod | classmethod):
            return [value.__func__, getattr(value, "__self__", None)]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        own = self._is_users(type(value)) or isinstance(value, SimpleNamespace)
        if own or isinstance(value, dict | list | tuple):
            items = (
                value.items() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
            )
            return [*items, *([type(value), *attributes(value).items()] if own else [])]
        inner = next(
            filter(None, (getattr(value, name, None) for name in ("pyfunc", "py_func", "__wrapped__"))), None
        )
        if isinstance(inner, FunctionType):
            return [inner]
        try:
            return [hashlib.sha256(pickle.dumps(value)).digest()]
        except Exception:  # Objects raise what they like when they cannot be pickled.
            return [] if self._folder else [uuid.uuid4().hex]

    def _definition(self, value: Any) -> list[Any]:
        if not self._is_users(value):
            closure = value.__closure__ if isinstance(value, FunctionType) else None
            return [getattr(value, "__module__", None), value.__name__, closure]
        if isinstance(value, ModuleType):
            self._modules.append(value)
            return []
        if isinstance(value, type):
            members = [(name, member) for name, member in vars(value).items() if _is_content(name, member)]
            return [value.__bases__, *members]
        names = set(names_in(value.__code__))
        self._names |= names
        # A library's decorator holds the user's function in its closure. Its globals are the library's.
        home = sys.modules.get(value.__globals__.get("__name__", ""))
        known = {} if is_wrapper(value) and home and not self._is_users(home) else value.__globals__
        used = [
            (name.encode(), known[name]) for name in sorted(names & known.keys()) if not name.startswith("__")
        ]
        if not names.isdisjoint({"getattr", *BY_NAME}) and not self._folder:
            used.append((b"what it looks up by name", uuid.uuid4().hex))
        defaults = value.__defaults__, value.__kwdefaults__
        return [value.__code__, *defaults, value.__closure__, vars(value), *used]


def _is_content(name: str, member: Any) -> bool:
    """Whether a class's member is the user's own, and not Python's book-keeping."""
    if isinstance(member, FunctionType):
        return not member.__code__.co_filename.startswith("<string>") or not name.startswith("__")
    return not name.startswith(("__", "_abc_")) and not type(member).__name__.endswith("_descriptor")
