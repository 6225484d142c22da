"""Writing a file whole or not at all: under a temporary name first, and then renamed."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from harness.errors import InputError

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def written_aside(path: str | Path, *, overwrite: bool = True) -> Iterator[Path]:
    """A temporary path with the same suffix, to write to. It becomes `path` if the block raises nothing.

    Missing folders are made. A bad path raises `InputError` and a full disk `OSError`; both name `path`.
    """
    path = Path(path)
    draft = path.parent / f".harness-{uuid.uuid4().hex[:12]}{path.suffix[:20]}"
    try:
        check_replaceable(path, overwrite=overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if path.is_file():
            shutil.copymode(path, draft)
        check_replaceable(path, overwrite=overwrite)
        move_into_place(draft, path)
    except OSError as error:
        if error.errno in DISK_FULL:
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Check the path.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_file(path: str | Path, content: str | bytes, *, overwrite: bool = True) -> Path:
    """Write bytes, or text as UTF-8, by way of `written_aside`."""
    with written_aside(path, overwrite=overwrite) as draft:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    return Path(path)


def check_replaceable(path: Path, *, overwrite: bool) -> None:
    """Only a plain, writable file may be replaced, and only with `overwrite`."""
    if not path.exists():
        return
    if not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is read-only, or not a plain file. Choose another name.")
    if not overwrite:
        raise InputError(
            f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True)."
        )


def move_into_place(finished: Path, target: Path) -> None:
    """Rename a file, or a folder of files, once its content has reached the disk."""
    for path in finished.iterdir() if finished.is_dir() else [finished]:
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    target.parent.mkdir(parents=True, exist_ok=True)
    finished.replace(target)
