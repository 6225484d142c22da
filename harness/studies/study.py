"""A study: what a sweep is to run, from keywords or from a TOML file."""

import math
import os
import shlex
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from harness.errors import InputError, located, quoted, unknown_name
from harness.integration.settings import Settings
from harness.methods.forms.registry import FORMS
from harness.methods.lookup import is_file_name, split_form
from harness.studies.axes import ACCURACY_SETTINGS, MAX_RUNS, SETTING_TYPES, axis, listed, split
from harness.text import decode, parse_toml, plain_signs, read_bytes, without_fences

MAX_STUDY_BYTES = 2**20

_KEYS = ["methods", "forms", "problems", *SETTING_TYPES, "diagnose", "budget", "black_box"]
_ALIASES = {
    **{key[:-1]: key for key in ("methods", "forms", "problems")},
    **dict.fromkeys(("tols", "tolerance", "tolerances"), "tol"),
    "precisions": "precision",
}
_SWITCHES = (
    "diagnose",
    "budget",
    "black_box",
    *(name for name, kind in SETTING_TYPES.items() if kind is bool),
)
_TOML_ADVICE = (
    'Put names, paths and ranges in straight quotes, as in tol = "1e-4..1e-13"; write paths with /.'
)
_ACCURACIES = ({"tol"}, {"rtol", "atol"}, {"steps"})


@dataclass(frozen=True)
class Study:
    """Every method in every form, on every problem, with each of `settings`.

    Attributes:
        budget: Whether to store each run's error budget; None for where it is cheap.
    """

    methods: list[Any]
    forms: list[str]
    problems: list[Any]
    settings: list[Settings]
    diagnose: bool
    budget: bool | None
    black_box: bool


def make_study(path: str | Path | None, options: Mapping[str, Any]) -> Study:
    """The study of a file, of options, or of a file with options that replace its keys."""
    given = _canonical_keys(options)
    if path is None:
        return _study(given)
    if not isinstance(path, str | os.PathLike):
        raise InputError("A sweep's first argument is a study file. Give methods=[...] and problems=[...].")
    stored = _read(Path(path))
    for group in _ACCURACIES:
        if group & given.keys():
            others = set().union(*_ACCURACIES) - group
            stored = {key: value for key, value in stored.items() if key not in others}
    with located(path):
        return _study(stored | given)


def _canonical_keys(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None, under the names of `_KEYS`."""
    spelled: dict[str, Any] = {}
    for written, value in options.items():
        name = written.strip().lower().replace("-", "_")
        key = _ALIASES.get(name, name)
        if key not in _KEYS:
            advice = "A study file has no [tables]." if isinstance(value, dict) else ""
            raise unknown_name("key", written, _KEYS, advice)
        if value is not None:
            if key in spelled:
                raise InputError(f"{key} is given twice, the second time as {written}. Give it once.")
            spelled[key] = value
    return spelled


def _study(options: Mapping[str, Any]) -> Study:
    for key in _SWITCHES:
        values = listed(options.get(key)) if key in SETTING_TYPES else [options.get(key, False)]
        if not all(isinstance(value, bool) for value in values):
            raise InputError(f"{key} is true or false, without quotes, not {quoted(str(options[key]))}.")
    methods, problems = listed(options.get("methods")), listed(options.get("problems"))
    if not methods or not problems:
        raise InputError(
            "A sweep needs methods and problems: give a study file that lists them, or, for instance, "
            "--method dp54 --problem detest-d2 --tol 1e-4..1e-13."
        )
    forms = [str(form).lower() for form in split(options.get("forms"))]
    for form in forms:
        if form not in FORMS:
            raise unknown_name("form", form, FORMS)
    names = [name for name in SETTING_TYPES if name not in ACCURACY_SETTINGS and listed(options.get(name))]
    # The accuracy is the innermost axis.
    axes = [*([{name: value} for value in axis(name, options[name])] for name in names), _accuracies(options)]
    count = len(methods) * max(len(forms), 1) * len(problems) * math.prod(map(len, axes))
    if not count:
        raise InputError("The list of tolerances or steps is empty. Give at least one value.")
    if count > MAX_RUNS:
        raise InputError(f"This study has {count:,} runs, and the limit is {MAX_RUNS:,}. Divide it.")
    settings = [Settings(**ChainMap(*parts)) for parts in product(*axes)]
    diagnose, black_box = (options.get(key, False) for key in ("diagnose", "black_box"))
    unique = list(dict.fromkeys(settings))
    return Study(methods, forms, problems, unique, diagnose, options.get("budget"), black_box)


def _accuracies(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    if sum(bool(group & options.keys()) for group in _ACCURACIES) != 1:
        raise InputError("Give exactly one of: tolerances (tol 1e-4..1e-13), rtol with atol, or steps.")
    if options.keys() & {"rtol", "atol"}:
        return _mixed(options.get("rtol"), options.get("atol"))
    return [{name: value} for name in ("tol", "steps") for value in axis(name, options.get(name))]


def _mixed(rtol: Any, atol: Any) -> list[dict[str, Any]]:
    """A list as atol has one entry per component, as in SciPy; a range goes down in step with rtol."""
    rtols: list[Any] = [None] if rtol is None else axis("rtol", rtol)
    atols = axis("atol", atol)
    if not any(".." in str(item) for item in listed(atol)):
        if atol is not None and not atols:
            return []
        each = None if atol is None else atols[0] if len(atols) == 1 else tuple(atols)
        return [{"rtol": rtol, "atol": each} for rtol in rtols]
    if rtols == [0]:
        rtols *= len(atols)
    if len(rtols) != len(atols):
        raise InputError(
            f"A range of atol is paired with rtol, but they have {len(atols)} and {len(rtols)} values. Give "
            "ranges of one length, such as rtol 1e-4..1e-10 and atol 1e-7..1e-13, or set rtol to 0."
        )
    return [{"rtol": rtol, "atol": atol} for rtol, atol in zip(rtols, atols, strict=True)]


def _read(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    if len(data) > MAX_STUDY_BYTES:
        raise InputError(f"{path} is over the limit of 1 MiB for a study file. Is it the right file?")
    text = without_fences(plain_signs(decode(data, str(path))))
    with located(path):
        options = _canonical_keys(parse_toml(text, _TOML_ADVICE))
    for key in options.keys() & {"methods", "problems"}:
        if not all(isinstance(name, str) for name in listed(options[key])):
            raise InputError(f'{path}: {key} is a list of names or paths, such as ["a", "b"].')
        options[key] = [_beside(path.parent, name.strip(), key) for name in listed(options[key])]
    return options


def _beside(folder: Path, name: str, key: str) -> str:
    is_file = is_file_name(split_form(name)[0]) if key == "methods" else name.lower().endswith(".py")
    return str(folder / name) if is_file else name


def command_for(path: str | Path | None, options: Mapping[str, Any], out: str | Path | None) -> str | None:
    """The command that makes the same sweep; None if a method or a problem exists only in memory."""
    words = ["harness", "sweep", *([] if path is None else [str(path)])]
    for key, value in sorted(_canonical_keys(options).items(), key=lambda item: _KEYS.index(item[0])):
        flag = (key[:-1] if key in ("methods", "forms", "problems") else key).replace("_", "-")
        values = listed(value)
        if key in ("methods", "problems") and not all(isinstance(v, str | os.PathLike) for v in values):
            return None
        if key in _SWITCHES:
            words += [f"--{flag}" if item else f"--no-{flag}" for item in values]
        elif key == "atol":
            words += ["--atol", ",".join(map(str, values))]
        else:
            words += [word for item in values for word in (f"--{flag}", str(item))]
    return shlex.join([*words, *([] if out is None else ["--out", str(out)])])
