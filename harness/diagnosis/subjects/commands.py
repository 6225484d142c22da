"""A run as a command to paste: for the shell if its method and problem have names, else for Python."""

import os
import shlex
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.integration.settings import Settings
from harness.methods.forms.registry import in_form
from harness.methods.lookup import as_scheme, split_form
from harness.methods.scheme import Scheme
from harness.problems.catalogue import CATALOGUE
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem

_DEFAULTS = Settings(tol=1.0)


@dataclass(frozen=True)
class Method:
    """A scheme and how to ask for it: by `name` if it has one, and as a Python `expression`.

    `setup` is a shell command that writes the file which `name` refers to.
    """

    scheme: Scheme
    name: str | None
    expression: str
    setup: str | None = None

    @classmethod
    def named(cls, name: str) -> "Method":
        return cls(as_scheme(name), name, repr(name))

    @classmethod
    def of(cls, scheme: Scheme) -> "Method":
        """By its own name if that leads back to it, and otherwise as the variable `method`."""
        with suppress(InputError):
            if (method := cls.named(scheme.name)).scheme == scheme:
                return method
        return cls(scheme, None, "method")

    def in_form(self, form: str) -> "Method":
        if self.name is not None:
            return Method.named(f"{split_form(self.name)[0]}@{form}")
        return Method(in_form(self.scheme, form), None, f"harness.scheme({self.expression}, {form!r})")

    def repaired(self, scheme: Scheme) -> "Method":
        """The audit's repair of this method, by way of a file that does not exist yet."""
        expression = f"harness.audit({self.expression}).repaired"
        if self.name is None:
            return Method(scheme, None, expression)
        files = (f"repaired{i if i > 1 else ''}.rk" for i in count(1))
        file = next(name for name in files if not os.path.lexists(name))
        setup = shlex.join(["harness", "audit", _argument(self.name), "--out", file])
        return Method(scheme, file, expression, setup)


@dataclass(frozen=True)
class RunCommand:
    """A run. `problem_name` is what the command takes, and `problem_expression` is for Python."""

    method: Method
    problem: Problem
    problem_name: str | None
    problem_expression: str
    settings: Settings

    @classmethod
    def of(cls, scheme: Scheme, problem: Problem, settings: Settings, expression: str | None) -> "RunCommand":
        """`expression` builds a problem that has no name; by default it is the variable `problem`."""
        name = None if expression else _name_of(problem)
        if name is not None:
            expression = f"harness.problem({name!r}, black_box=True)" if problem.black_box else repr(name)
        return cls(Method.of(scheme), problem, name, expression or "problem", replace(settings, record="end"))

    def using(self, method: Method | None = None, **changes: Any) -> "RunCommand":
        return replace(self, method=method or self.method, settings=replace(self.settings, **changes))

    def __str__(self) -> str:
        defaults = _DEFAULTS.to_dict() | {"tol": None}
        options = {n: v for n, v in self.settings.to_dict().items() if v is not None and v != defaults[n]}
        if self.method.name is None or self.problem_name is None:
            keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
            return f"harness.run({self.method.expression}, {self.problem_expression}, {keywords})"
        words = ["harness", "run", _argument(self.method.name), _argument(self.problem_name)]
        for name, value in {**options, **({"black_box": True} if self.problem.black_box else {})}.items():
            text = ",".join(map(repr, value)) if isinstance(value, tuple) else str(value)
            words += [f"--{name.replace('_', '-')}", *([] if value is True else [text])]
        return " && ".join(filter(None, [self.method.setup, shlex.join(words)]))


def _name_of(problem: Problem) -> str | None:
    name = problem.name
    with suppress(OSError, ValueError):
        if name.partition(":")[0] in CATALOGUE:
            return (
                name
                if as_problem(name, black_box=problem.black_box).fingerprint == problem.fingerprint
                else None
            )
        # Loading a file again to compare it would run it again.
        return name if Path(name).is_file() else None
    return None


def _argument(name: str) -> str:
    return f"./{name}" if name.startswith("-") else name
