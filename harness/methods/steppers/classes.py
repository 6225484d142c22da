"""A stepper that is a class, as a plain function."""

import inspect
from typing import Any

from harness.methods.steppers.signature import parameters_of

_USUAL_METHODS = ("step", "__call__", "solve", "integrate")


def on_new_instance(cls: type, method: str | None, namespace: dict[str, Any]) -> Any:
    """A function with the parameters of the class and of its method, which makes an instance and calls that.

    With none of the usual methods, the class is taken to do its work in `__init__`. The function belongs to
    the user's module, whose `namespace` is given, so that it is copied along with the class.
    """
    method = method or next((name for name in _USUAL_METHODS if name in dir(cls)), None)
    groups = [parameters_of(getattr(cls, name))[1:] if name else [] for name in ("__init__", method)]
    merged = {each.name: each for group in groups for each in group}
    creating, calling = (", ".join(f"{each.name}={each.name}" for each in group) for group in groups)
    # Only identifiers go into this text. What a method stores in its instance counts as returned.
    text = f"""def make(cls_):
        def step({", ".join(["*", *merged]) if merged else ""}):
            instance_ = cls_({creating})
            returned_ = {f"instance_.{method}({calling})" if method else None}
            return instance_ if returned_ is None else returned_
        return step"""
    made: dict[str, Any] = {}
    exec(compile(text, f"<{cls.__name__}.{method}>", "exec"), namespace, made)
    function = made["make"](cls)
    empty = inspect.Parameter.empty
    function.__kwdefaults__ = {
        name: each.default for name, each in merged.items() if each.default is not empty
    }
    return function
