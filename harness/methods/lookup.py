"""From what a user wrote for a method to its scheme."""

import os
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeAlias

from harness.errors import InputError, unknown_name
from harness.methods.catalogue import entry_of, natural_lines
from harness.methods.forms.registry import FORMS, in_form
from harness.methods.scheme import Scheme
from harness.text import split_options

# A name, a path, a Scheme, a step function, a mapping with A and b, a nodepy method or a SciPy solver class.
MethodLike: TypeAlias = Any

_SCIPY_NAMES = {"rk23": "bs32", "rk45": "dp54"}
_MULTISTEP = ("bdf", "lsoda")


def as_scheme(method: MethodLike, form: str | None = None) -> Scheme:
    """The scheme for `name[:key=value][@form]`, for a file's path with an optional `@form`, or for an object.

    >>> as_scheme("euler-extrap-12@butcher")
    <Scheme euler-extrap-12@butcher: 67 stages, 68 lines>
    >>> print(as_scheme("ssp22", form="butcher").body)
    y2 = u + h*f(u)
    u_new = u + h*(1/2*f(u) + 1/2*f(y2))
    """
    if isinstance(method, str | os.PathLike):
        return _from_text(os.fspath(method) + (f"@{form}" if form else ""))
    if callable(method) and not (isinstance(method, type) or hasattr(method, "A")):
        from harness.methods.steppers.function import from_step_function

        method = from_step_function(method)
    elif not isinstance(method, Scheme):
        from harness.methods.readers.objects import from_object

        method = from_object(method)
    scheme: Scheme = method
    return in_form(scheme, form) if form else scheme


def forms_of(method: str) -> list[str]:
    """The forms that a named method has."""
    as_scheme(method)
    found = []
    for form in FORMS:
        with suppress(InputError):
            as_scheme(method, form)
            found.append(form)
    return found


def split_form(text: str) -> tuple[str, str | None]:
    """A method's name or path, and the form after its @ if it has one."""
    stem, at, form = text.rpartition("@")
    # Unlike Path.is_file, this takes any text, however long.
    if not at or os.path.isfile(text) or any(mark in form for mark in "./\\"):  # noqa: PTH113
        return text, None
    return stem, form.strip().lower()


def is_file_name(stem: str) -> bool:
    """Whether a method, without its form, stands for a file. A built-in name comes first."""
    name = stem.partition(":")[0].strip().lower()
    if entry_of(name) or name in (*_SCIPY_NAMES, "dop853"):
        return False
    return any(mark in name for mark in "./") or "\\" in stem or os.path.isfile(stem)  # noqa: PTH113


def is_step_function(stem: str) -> bool:
    """Whether a method, without its form, is written as `FILE.py:FUNCTION`."""
    return bool(re.search(r"(?i)\.py:[^\W\d][\w.]*$", stem))


def _from_text(text: str) -> Scheme:
    stem, form = split_form(text)
    if form is not None and form not in FORMS:
        raise unknown_name("form", form, FORMS)
    if not is_file_name(stem):
        return _built_in("".join(stem.split()), form)
    if is_step_function(stem):
        from harness.methods.steppers.function import from_file

        return as_scheme(from_file(stem), form)
    from harness.methods.readers.files import read_method

    return as_scheme(read_method(stem), form)


@lru_cache(maxsize=64)
def _built_in(spelled: str, form: str | None) -> Scheme:
    name, options = split_options(spelled, "rkc2-18:damping=2/13")
    if name in _MULTISTEP:
        raise InputError(
            f"{spelled} is a multistep solver, so it has no Runge-Kutta scheme. `harness check` and `harness "
            "diagnose` can examine its solves. For a stiff problem, run radau-3."
        )
    if name == "radau":
        raise InputError("Give the number of stages. SciPy's Radau has the coefficients of radau-3.")
    entry = entry_of(name)
    if form == "neville" and entry and entry.has_neville:
        return Scheme(f"{spelled.lower()}@{form}", natural_lines(name, options, neville=True))
    if form is not None:
        return in_form(_built_in(spelled, None), form)
    if name == "dop853" and not options:
        from scipy.integrate import DOP853

        return as_scheme(DOP853)
    if name in _SCIPY_NAMES:
        return Scheme(spelled.upper(), natural_lines(_SCIPY_NAMES[name], options))
    return Scheme(spelled.lower(), natural_lines(name, options))


scheme = as_scheme  # its public name
