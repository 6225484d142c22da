"""Workers of a Dask cluster. Jobs and their files travel in messages, so no disk is shared.

Each Dask thread hands its job to a process of its own. Runs are pure Python and use process-wide state, so
threads could neither overlap them nor keep them apart, and a run that crashes leaves the Dask worker alive.
"""

import pickle
import shutil
import tempfile
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias
from weakref import WeakSet

from harness.errors import InputError, warn
from harness.shadow.origin import describe
from harness.studies.workers.processes import Processes
from harness.studies.workers.protocol import Job, Reply

CONNECT_SECONDS = 10
# Gives digests of the harness's source and of its libraries' versions, on the machine where it is called.
Digests: TypeAlias = Callable[[], tuple[str, str]]

# On a Dask worker: the processes and the temporary folder of each sweep that it serves.
_serving: dict[str, tuple[Processes, Path]] = {}
_serving_lock = threading.Lock()


class Cluster:
    """The `Workers` of a Dask scheduler."""

    def __init__(self, address: str, digests: Digests) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("A scheduler needs Dask: pip install 'roundoff-harness[dask]'.") from error
        # Given no address, Dask would start a cluster of its own.
        if not isinstance(address, str) or not address.strip():
            raise InputError("A scheduler is given by its address, such as tcp://127.0.0.1:8786.")
        try:
            self._client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({describe(error)}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from error
        self._address, self._digests, self._sweep = address, digests, uuid.uuid4().hex
        self._submitted: WeakSet[Any] = WeakSet()
        if not self._client.nthreads():
            warn(f"{address} has no workers yet. The sweep waits.")

    def slots(self) -> int:
        try:
            threads: int = sum(self._client.nthreads().values())
        except Exception as error:  # A closed client raises several kinds.
            raise self._lost(error) from error
        # One more than fits, so that a cluster that grows with its load does grow.
        return threads + 1

    def call(self, job: Job, draft: Path) -> Reply:
        from distributed import KilledWorker

        arguments = (self._sweep, self._digests, self._digests(), pickle.dumps(job))
        try:
            future = self._client.submit(_serve, *arguments, pure=False)
            self._submitted.add(future)
            answer = future.result()
        except KilledWorker:
            return Reply(failure="Every Dask worker that took this run died.")
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            raise self._lost(error) from error
        reply: Reply = pickle.loads(answer[0])
        for name, content in answer[1].items():
            (draft / Path(name).name).write_bytes(content)
        return reply

    def close(self) -> None:
        with suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._submitted))
                self._client.run(_release, self._sweep, on_error="ignore", callback_timeout=CONNECT_SECONDS)
        self._client.close()

    def _lost(self, error: BaseException) -> OSError:
        return ConnectionError(
            f"The cluster at {self._address} failed ({describe(error)}). Check that it is up, and that the "
            "scheduler and every worker have roundoff-harness installed"
        )


def _serve(sweep: str, digests: Digests, sent: tuple[str, str], job: bytes) -> tuple[bytes, dict[str, bytes]]:
    if digests()[0] != sent[0]:
        raise InputError("A Dask worker has another version of the harness. Install this one and restart it.")
    with _serving_lock:
        if sweep not in _serving:
            folder = Path(tempfile.mkdtemp(prefix="harness-"))
            _serving[sweep] = Processes(folder), folder
        processes, folder = _serving[sweep]
    with tempfile.TemporaryDirectory(dir=folder) as draft:
        reply = processes.call(pickle.loads(job), Path(draft))
        files = {} if reply.failure else {path.name: path.read_bytes() for path in Path(draft).iterdir()}
    if digests() != sent:
        note = "A Dask worker has other versions of the numerical libraries than the manifest gives."
        reply = replace(reply, warnings=(*reply.warnings, note))
    return pickle.dumps(reply), files


def _release(sweep: str) -> None:
    if (served := _serving.pop(sweep, None)) is not None:
        served[0].close()
        shutil.rmtree(served[1], ignore_errors=True)
