"""What a function reaches, and which part of that is the user's."""

import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

from harness.shadow.origin import is_library, is_wrapper, layers

_NEVER_THE_USERS = frozenset(("numpy", "scipy", "harness", "", *sys.stdlib_module_names))
# Code that uses one of these may reach any global.
BY_NAME = frozenset(("eval", "exec", "globals"))


def names_in(code: CodeType) -> Iterator[str]:
    """Every global and attribute name that a function, or one nested in it, mentions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def attributes(instance: Any) -> dict[str, Any]:
    """What an object holds, in its dictionary and in its slots."""
    slots = (
        name
        for cls in type(instance).__mro__
        if "__slots__" in vars(cls)
        for name, member in vars(cls).items()
        if isinstance(member, MemberDescriptorType) and hasattr(instance, name)
    )
    return {name: getattr(instance, name) for name in slots} | getattr(instance, "__dict__", {})


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(name or "").partition(".")[0]


class Ownership:
    """Tells whether a function, class or module is the user's. If f is installed, all of its package is."""

    def __init__(self, function: Any) -> None:
        roots = layers(function)
        self._packages = set(map(_package, roots)) - _NEVER_THE_USERS
        self._wrappers = {f.__code__ for f in roots if is_wrapper(f)}

    def __call__(self, value: Any) -> bool:
        if _package(value) in self._packages:
            return True
        if isinstance(value, FunctionType):
            codes = [f.__code__ for f in layers(value) if isinstance(f, FunctionType)]
            return value.__code__ in self._wrappers or not all(is_library(c.co_filename) for c in codes)
        module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__ or "")
        if module is None:
            # Problem files are not left in sys.modules; classes in C may name a module that does not exist.
            return "__module__" in vars(value) and _package(value) not in sys.modules
        names = vars(module)
        file = names.get("__file__") or next(iter(names.get("__path__", ())), None)
        return module.__name__ == "__main__" or not is_library(file)
