"""A results folder: which files are the harness's, and the lock that admits one writer."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from harness.errors import InputError
from harness.files import write_file
from harness.text import jsonable

FORMAT, FORMAT_VERSION = "roundoff-harness results", 1

MANIFEST, RUNS, SCHEMES, TRUTHS, EARLIER = "manifest.json", "runs", "schemes", "truths", "earlier"
SUMMARY_CSV, SUMMARY_PARQUET, FLOORS_CSV = "summary.csv", "summary.parquet", "floors.csv"
_LOCK, _PARTIAL, _ADDED = ".harness-lock", ".harness-partial", ".harness-added"

_FILES = (SUMMARY_CSV, SUMMARY_PARQUET, FLOORS_CSV, "report.html", _ADDED)
_DIGEST = "[0-9a-f]{16}"
_INSIDE = {
    RUNS: rf"{_DIGEST}/(run\.json|diagnosis\.json|\w+\.parquet)",
    SCHEMES: rf"{_DIGEST}\.rk",
    TRUTHS: rf"{_DIGEST}\.json",
    EARLIER: r"\d+/(manifest\.json|summary\.csv)",
}
OVERWRITE_ADVICE = "Choose another folder, or replace them with --overwrite (overwrite=True)."


class _Claims(NamedTuple):
    stack: ExitStack
    folders: set[Path]


_KEPT: ContextVar[_Claims] = ContextVar("kept")


def read_json(path: Path) -> dict[str, Any]:
    """The object in a stored JSON file; empty if the file is absent or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(data := json.loads(path.read_bytes()), dict):
            return data
    return {}


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The folder's manifest, of any version; None if it has none that the harness wrote."""
    manifest = read_json(folder / MANIFEST)
    return manifest if manifest.get("format") == FORMAT else None


def stored_manifest(folder: Path) -> dict[str, Any] | None:
    """The manifest, or None for a new folder. Raises `InputError` if the harness must not write there."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot use {folder} as a folder: {error}. Choose another.") from error
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another folder for the results.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {nearest}: permission denied. Choose another folder.")
    if (manifest := read_manifest(folder)) is not None:
        return manifest
    taken = [name for name in (MANIFEST, *_FILES, *_INSIDE, "figures") if os.path.lexists(folder / name)]
    # Another writer may have put its manifest there since the first look.
    if taken and (manifest := read_manifest(folder)) is None:
        raise InputError(
            f"{folder} holds {', '.join(taken)}, but no readable manifest of the harness. The harness never "
            "replaces what it did not write: choose another folder, or move those files."
        )
    return manifest


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system drops the lock when its process ends, however it ends."""
    from filelock import FileLock, Timeout

    stored_manifest(folder)
    kept = _KEPT.get(None)
    if kept is not None and folder.resolve() in kept.folders:
        yield
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    try:
        held = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout as error:
        raise InputError(
            f"Another harness command is writing in {folder}. Wait for it to end, or choose another folder."
        ) from error
    with ExitStack() as own:
        stack = own if kept is None else kept.stack
        stack.enter_context(held)
        stack.callback(shutil.rmtree, folder / _PARTIAL, ignore_errors=True)
        shutil.rmtree(folder / _PARTIAL, ignore_errors=True)
        if kept is not None:
            kept.folders.add(folder.resolve())
        yield


@contextmanager
def keeping_claims() -> Iterator[None]:
    """A folder that is claimed in the block stays so to its end: no other writer comes before the report."""
    with ExitStack() as stack:
        stack.callback(_KEPT.reset, _KEPT.set(_Claims(stack, set())))
        yield


def scratch(folder: Path) -> Path:
    """A new empty folder on the same disk, for work that is not finished. It is removed with the lock."""
    path = folder.absolute() / _PARTIAL / uuid.uuid4().hex
    path.mkdir(parents=True)
    return path


def json_bytes(data: Any) -> bytes:
    return json.dumps(jsonable(data), allow_nan=False, indent=1).encode() + b"\n"


def note_files(folder: str | Path, paths: Iterable[str | Path]) -> None:
    """Record more files inside the folder, such as figures, as the harness's: overwriting removes them."""
    root = Path(folder).resolve()
    names = {Path(path).resolve().relative_to(root).as_posix() for path in paths}
    write_file(root / _ADDED, "".join(f"{name}\n" for name in sorted(names.union(_noted(root)))))


def _noted(folder: Path) -> list[str]:
    with suppress(OSError, ValueError):
        return (folder / _ADDED).read_text("utf-8").splitlines()
    return []


def clear_derived(folder: Path) -> None:
    """Remove the tables, figures and report that were made from the runs."""
    _remove(folder, [folder / name for name in (*_noted(folder), *_FILES)])


def clear(folder: Path) -> None:
    """Remove all that the harness wrote but the manifest, which marks the folder until it is replaced."""
    clear_derived(folder)
    for name, pattern in _INSIDE.items():
        inner = folder / name
        own = [path for path in inner.rglob("*") if re.fullmatch(pattern, path.relative_to(inner).as_posix())]
        # A run counts as finished while it has its run.json, so those go first.
        _remove(folder, sorted(own, key=lambda path: path.name != "run.json"))


def _remove(folder: Path, files: Iterable[Path]) -> None:
    root = folder.resolve()
    for file in files:
        # The folder may have come from someone else, and its lists and links may point anywhere.
        parent = file.parent.resolve()
        if parent.is_relative_to(root) and file.is_file():
            file.unlink()
            with suppress(OSError):
                while parent != root:
                    parent.rmdir()
                    parent = parent.parent
