"""Observations kept in files. They take hours, and a change of the model does not alter them."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from experiments.validation.configurations import Configuration

Found = TypeVar("Found")


def observed(
    observe: Callable[[Configuration], Found], configuration: Configuration, folder: Path | None
) -> Found:
    """`observe(configuration)`, read from the folder if it is there, and else written to it."""
    if folder is None:
        return observe(configuration)
    digest = hashlib.sha256(repr(configuration).encode()).hexdigest()[:16]
    path = folder / f"{observe.__name__}-{digest}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        # An interrupted write must not pass for a result.
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(observe(configuration)), encoding="utf-8")
        partial.replace(path)
    found: Found = json.loads(path.read_text(encoding="utf-8"))
    return found
