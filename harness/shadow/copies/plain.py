"""A private copy of a user's function and of all that it reaches.

The copy runs the same bytecode, so no source is needed, and nothing of the user's is changed.
Whatever cannot be copied is shared.
"""

import builtins
from abc import ABCMeta
from collections import deque
from contextlib import suppress
from copy import copy
from functools import cached_property, lru_cache, partial
from types import (
    CellType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, ClassVar

import numpy as np

from harness.shadow.copies.reach import BY_NAME, Ownership, attributes, names_in
from harness.shadow.libraries.sparse import is_sparse
from harness.shadow.numbers.arrays import MAX_ADOPTED

_ATOMS = (type(None), bool, int, float, complex, str, bytes, np.generic, range, slice)
_CLASS_MACHINERY = ("__dict__", "__weakref__", "__slots__", "_abc_impl")


class Copier:
    """Copies values, each once, so that what the originals share the copies share too."""

    # The working run prints; its copies would only repeat it.
    builtins: ClassVar[dict[str, Any]] = {"print": lambda *_, **__: None}

    def __init__(self, function: Any) -> None:
        self._is_users = Ownership(function)
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._modules: dict[int, tuple[dict[str, Any], ModuleType]] = {}
        self._names: set[str] = set()

    def whole(self, value: Any) -> Any:
        """The copy, with every attribute of the user's modules that its code names, as they stand now."""
        clone = self(value)
        while waiting := [
            (module, name)
            for namespace, module in self._modules.values()
            for name in (self._names & namespace.keys()) - vars(module).keys()
        ]:
            for module, name in waiting:
                getattr(module, name)
        return clone

    def __call__(self, value: Any) -> Any:
        if isinstance(value, _ATOMS):
            return value
        if id(value) not in self._copies:
            self._keep(value, self._copy(value))
        return self._copies[id(value)][1]

    def foreign(self, value: Any) -> Any:
        """The counterpart of something that belongs to a library."""
        return value.copy() if is_sparse(value) else value

    def owned(self, array: Any) -> Any:
        """The counterpart of a new array."""
        return array

    def cached(self, function: Any, **parameters: Any) -> Any:
        """The counterpart of one of functools' caches around a copied function. It starts empty."""
        return lru_cache(**parameters)(function)

    def _keep(self, original: Any, clone: Any) -> Any:
        """Note a copy before it is filled, for what refers back to it. Holding the original keeps its id."""
        self._copies[id(original)] = original, clone
        return clone

    def _copy(self, value: Any) -> Any:
        if isinstance(value, FunctionType | ModuleType | type):
            if not self._is_users(value):
                return self.foreign(value)
            if isinstance(value, ModuleType):
                return self._module(vars(value))
            return self._class(value) if isinstance(value, type) else self._function(value)
        if type(value) is np.ndarray:
            return self._array(value)
        if isinstance(value, CellType):
            cell = self._keep(value, CellType())
            with suppress(ValueError):  # A variable that has no value yet.
                cell.cell_contents = self(value.cell_contents)
            return cell
        if self._is_users(type(value)) or isinstance(value, dict | list | tuple | SimpleNamespace):
            return self._instance(value)
        return copy(value) if isinstance(value, set | deque) else self._wrapper(value)

    def _wrapper(self, value: Any) -> Any:
        """A copy of something that a library has wrapped around the user's function."""
        if isinstance(value, MethodType) and self._is_users(type(value.__self__)):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, partial):
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self(value.__func__))
        if isinstance(value, property):
            return property(self(value.fget), self(value.fset), self(value.fdel))
        if isinstance(value, cached_property):
            return property(self(value.func))
        if isinstance(value, np.vectorize):
            clone = copy(value)
            vars(clone).update(pyfunc=self(value.pyfunc), _ufunc={})
            return self.foreign(clone)
        if callable(value) and hasattr(value, "cache_parameters"):
            return self.cached(self(value.__wrapped__), **value.cache_parameters())
        owner = getattr(value, "__self__", None) if callable(value) else None
        if isinstance(owner, list | dict | set | deque | np.ndarray):
            return getattr(self(owner), value.__name__)
        return self.foreign(value)

    def _array(self, array: Any) -> Any:
        base = array.base
        if array.size > MAX_ADOPTED:
            return array
        if array.dtype == object:
            return self.owned(np.frompyfunc(self, 1, 1)(array, out=np.empty_like(array)))
        is_view = type(base) is np.ndarray and base.dtype == array.dtype and base.flags.c_contiguous
        if not is_view or not array.size or base.size > MAX_ADOPTED:
            return self.owned(array.copy(order="K"))
        # A view of a buffer must stay one. Both are laid out alike, so its entries are found by position.
        whole = np.asarray(self(base)).reshape(-1)
        rest = whole[(array.ctypes.data - base.ctypes.data) // base.itemsize :]
        strides = [stride // base.itemsize * whole.itemsize for stride in array.strides]
        if whole.dtype == object:
            return self.owned(np.lib.stride_tricks.as_strided(rest, array.shape, strides))
        return np.ndarray(array.shape, array.dtype, self(base), whole.nbytes - rest.nbytes, strides)

    def _module(self, namespace: dict[str, Any]) -> ModuleType:
        """The copy of a module, whose names are copied when they are first needed."""
        if id(namespace) in self._modules:
            return self._modules[id(namespace)][1]
        module = ModuleType(str(namespace.get("__name__")))
        self._modules[id(namespace)] = namespace, module
        found = namespace.get("__builtins__", builtins)
        known = found if isinstance(found, dict) else vars(found)

        def fetch(name: str) -> Any:
            if name not in namespace and "__getattr__" not in namespace:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            value = namespace[name] if name in namespace else namespace["__getattr__"](name)
            return vars(module).setdefault(name, self(value))

        def import_copy(
            name: str, _globals: Any = None, _locals: Any = None, *more: Any, **named: Any
        ) -> Any:
            return self(known["__import__"](name, namespace, None, *more, **named))

        vars(module).update({name: namespace[name] for name in ("__file__", "__path__") if name in namespace})
        vars(module).update(
            __getattr__=fetch, __builtins__=known | self.builtins | {"__import__": import_copy}
        )
        return module

    def _function(self, function: FunctionType) -> Any:
        module, code = self._module(function.__globals__), function.__code__
        closure = tuple(map(self, function.__closure__ or ()))
        clone = self._keep(function, FunctionType(code, vars(module), function.__name__, None, closure))
        clone.__defaults__, clone.__kwdefaults__ = self(function.__defaults__), self(function.__kwdefaults__)
        clone.__dict__, clone.__module__ = self(vars(function)), function.__module__
        names = set(names_in(code))
        if not names.isdisjoint(BY_NAME):
            names |= {name for name in function.__globals__ if not name.startswith("_")}
        self._names |= names
        for name in names & function.__globals__.keys():
            getattr(module, name)
        return clone

    def _class(self, cls: type) -> Any:
        if type(cls) not in (type, ABCMeta):
            return cls
        bases = tuple(self(base) if self._is_users(base) else base for base in cls.__bases__)
        try:
            clone = self._keep(cls, type(cls)(cls.__name__, bases, {}))
        except TypeError:  # A base that wants arguments from its subclasses, as Generic does.
            return cls
        for name, member in list(vars(cls).items()):
            if name in _CLASS_MACHINERY or isinstance(member, MemberDescriptorType | GetSetDescriptorType):
                continue
            method = isinstance(member, FunctionType) and not self._is_users(member)
            setattr(clone, name, member if method else self(member))
        return clone

    def _instance(self, value: Any) -> Any:
        cls = self(type(value)) if self._is_users(type(value)) else type(value)
        try:
            if isinstance(value, tuple):
                return tuple.__new__(cls, map(self, value))
            base = next((kind for kind in (dict, list, SimpleNamespace) if isinstance(value, kind)), object)
            if cls is type(value) and base is object:
                return value
            clone = self._keep(value, copy(value) if cls is type(value) else base.__new__(cls))
        except TypeError:  # Part of it is laid out in C.
            return self.foreign(value)
        if isinstance(value, dict):
            for key, item in list(value.items()):
                clone[key] = self(item)
        elif isinstance(value, list):
            clone[:] = map(self, value)
        if hasattr(clone, "__dict__"):
            vars(clone).update({name: self(item) for name, item in attributes(value).items()})
        return clone


def snapshot(*values: Any) -> tuple[Any, ...]:
    """Private copies of a function and what goes with it, such as args and events, as they are now.

    What the originals share, the copies share. Nothing is called.
    """
    copies: tuple[Any, ...] = Copier(values[0]).whole(values)
    return copies
