"""What a worker is given and what it answers. A job writes its files into the folder that it is passed."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from harness.errors import HarnessWarning, InputError
from harness.files import DISK_FULL
from harness.shadow.origin import describe

Job: TypeAlias = Callable[[Path], Any]


@dataclass(frozen=True)
class Reply:
    """A job's value, or why it failed. `fault` is a full disk, after which the sweep cannot go on."""

    value: Any = None
    failure: str | None = None
    warnings: tuple[str, ...] = ()
    fault: OSError | None = None


def perform(job: Job, draft: Path) -> Reply:
    """Do a job, and catch whatever it raises or warns of."""
    with warnings.catch_warnings(record=True, action="always", category=HarnessWarning) as caught:
        try:
            value, failure = job(draft), None
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in DISK_FULL:
                return Reply(fault=OSError(error.errno, error.strerror))
            value, failure = None, str(error) if isinstance(error, InputError) else describe(error)
    return Reply(value, failure, tuple(dict.fromkeys(str(warning.message) for warning in caught or ())))


class Workers(Protocol):
    """`slots` jobs may be under way at once. `call` blocks, and is called from that many threads."""

    def slots(self) -> int: ...
    def call(self, job: Job, draft: Path) -> Reply: ...
    def close(self) -> None: ...
