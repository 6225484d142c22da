"""What a stored result depends on, so that it is never taken for the answer to another question."""

import json
import platform
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from harness.integration.settings import Settings
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem
from harness.version import __version__

# No edit of these packages can change a number in a run.
_NOT_NUMERICAL = ("cli", "reporting", "studies", "frontends", "rewriting")
_NUMERICAL_LIBRARIES = ("gmpy2", "mpmath", "numpy", "python-flint", "scipy")


def digest(*parts: Any) -> str:
    """Sixteen hexadecimal digits that stand for data that JSON can hold."""
    return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    """The versions of the harness, Python and the libraries that are installed."""
    found = {"roundoff-harness": __version__, "python": platform.python_version()}
    for name in (*_NUMERICAL_LIBRARIES, "pandas", "pyarrow"):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


@cache
def code_digests() -> tuple[str, str]:
    """Digests of the numerical code, and of that code with the versions of the libraries that it calls."""
    root = Path(__file__).parents[1]
    paths = (path for path in root.glob("*/**/*.py") if path.relative_to(root).parts[0] not in _NOT_NUMERICAL)
    files = {path.relative_to(root).as_posix(): path for path in paths}
    source = digest({name: path.read_text("utf-8") for name, path in files.items()})
    return source, digest(source, [versions().get(name) for name in _NUMERICAL_LIBRARIES])


def run_id(scheme: Scheme, problem: Problem, settings: Settings, *more: Any) -> str:
    """A name for a run that changes with anything that could change what is stored for it."""
    method, posed = (scheme.name, scheme.fingerprint), (problem.name, problem.fingerprint)
    return digest(code_digests(), method, posed, settings.to_dict(), more)
