"""The data files that a script names."""

import ast
import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path


def named_files(code: Mapping[Path, ast.Module], written_since: int) -> list[Path]:
    """The files beside the code, or in a folder that it names, whose names stand in it as text.

    Those written since the given time, in nanoseconds, are the script's output and are left out.
    """
    found = {file.resolve() for path, tree in code.items() for file in _candidates(path.parent, tree)}
    now = time.time_ns()
    return sorted(file for file in found if not written_since < file.stat().st_mtime_ns <= now)


def _candidates(folder: Path, tree: ast.Module) -> Iterator[Path]:
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    # HERE + "/data.csv" names a file beside the script.
    texts = {value.lstrip("/") for value in constants if isinstance(value, str)}
    # Unlike those of pathlib, these tests take any text, however long.
    folders = [folder, *(folder / text for text in texts if text and os.path.isdir(folder / text))]  # noqa: PTH112
    return (path for inside in folders for text in texts if os.path.isfile(path := inside / text))  # noqa: PTH113
