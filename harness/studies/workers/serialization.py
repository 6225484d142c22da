"""Problems serialized for another process, which may be on a machine that has none of the user's files."""

import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from harness.errors import InputError, warn
from harness.files import write_file
from harness.problems.catalogue import CATALOGUE
from harness.problems.from_file import source_files
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.shadow.origin import describe, is_library
from harness.text import read_bytes


@dataclass(frozen=True)
class SerializedProblem:
    """`make` gives the problem again. It can be pickled, unless `portable` is false."""

    name: str
    fingerprint: str
    make: Callable[[], Problem] = field(compare=False)
    portable: bool = True


def serialize(given: Any, problem: Problem, *, remote: bool) -> SerializedProblem:
    """Serialize a problem by what the user gave for it: a name, a path or the object itself."""
    serialized = partial(SerializedProblem, problem.name, problem.fingerprint)
    if isinstance(given, Problem):
        try:
            return serialized(partial(pickle.loads, _by_value(problem)))
        except Exception as error:  # Objects raise what they like when they cannot be pickled.
            reason = f"{problem.name} cannot be sent to another process ({describe(error)})"
            if remote:
                raise InputError(f"{reason}. Put it in a problem file.") from error
            message = f"{reason}, so its runs are made one at a time. A problem file would run in parallel."
            warn(message)
            return serialized(lambda: problem, portable=False)
    if isinstance(given, str) and problem.name.partition(":")[0] in CATALOGUE:
        return serialized(partial(as_problem, given, black_box=problem.black_box))
    path = Path(given)
    place = (path, Path.cwd(), problem.black_box, problem.fingerprint)
    if not remote:
        return serialized(partial(_from_file, *place))
    return serialized(partial(_from_copies, {file: read_bytes(file) for file in source_files(path)}, *place))


@lru_cache(maxsize=8)
def deserialize(serialized: SerializedProblem) -> Problem:
    """The problem, in a worker. The sweep has already shown any warnings from loading it."""
    with warnings.catch_warnings(action="ignore"):
        return replace(serialized.make(), name=serialized.name, fingerprint=serialized.fingerprint)


def _by_value(problem: Problem) -> bytes:
    """Pickle the user's modules by value: importing them anew would lose what the program has set in them."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as undo:
        for name, module in list(sys.modules.items()):
            attributes = getattr(module, "__dict__", {})
            own = attributes.get("__name__") == name and not is_library(attributes.get("__file__"))
            if own and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        data: bytes = cloudpickle.dumps(problem)
    pickle.loads(data)
    return data


def _from_file(path: Path, folder: Path, black_box: bool, fingerprint: str) -> Problem:
    os.chdir(folder)
    problem = as_problem(path, black_box=black_box)
    if problem.fingerprint != fingerprint:
        raise InputError(
            f"{path} no longer gives the problem that the sweep began with. If it was edited, run the sweep "
            "again; if it draws random numbers, give them a seed."
        )
    return problem


def _from_copies(
    files: Mapping[Path, bytes], path: Path, folder: Path, black_box: bool, fingerprint: str
) -> Problem:
    """Load from copies in the same folder structure, so that relative paths and imports still hold."""
    root = Path(tempfile.mkdtemp())

    def copy_of(original: Path) -> Path:
        return root.joinpath(*original.parts[1:])

    for original, content in files.items():
        write_file(copy_of(original), content)
    copy_of(folder).mkdir(parents=True, exist_ok=True)
    script = next(iter(files))
    same_place = not path.is_absolute() and (copy_of(folder) / path).is_file()
    return _from_file(path if same_place else copy_of(script), copy_of(folder), black_box, fingerprint)
