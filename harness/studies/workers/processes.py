"""Worker processes on this machine.

The standard library's pools are unsuitable: they import the user's script again, and one dead worker breaks
them all. Here each worker is a fresh interpreter that takes jobs through a pipe.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from harness.studies.workers.protocol import Job, Reply, perform

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from harness.studies.workers.processes import serve; serve()"
)
# One BLAS thread per worker, so that the order of summation does not depend on the number of cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes:
    """`Workers` that start as they are needed."""

    def __init__(self, temporary: Path, count: int | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._count = count or cores or 1
        self._environment = {**os.environ, **_ONE_THREAD, "TMPDIR": str(temporary)}
        self._lock, self._closed = threading.Lock(), False
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []

    def slots(self) -> int:
        return self._count

    def call(self, job: Job, draft: Path) -> Reply:
        message, worker = pickle.dumps((job, draft)), self._take()
        assert worker.stdin is not None and worker.stdout is not None
        try:
            pickle.dump(message, worker.stdin)
            worker.stdin.flush()
            reply: Reply = pickle.load(worker.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return Reply(failure=f"The worker process died ({_ending(_end(worker, patience=1.0))}).")
        self._idle.append(worker)
        return reply

    def close(self) -> None:
        """End every worker, busy or not."""
        with self._lock:
            self._closed = True
        for worker in self._all:
            _end(worker)

    def _take(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise InterruptedError("The sweep has ended.")
            while self._idle:
                if (worker := self._idle.pop()).poll() is None:
                    return worker
            worker = subprocess.Popen(
                [sys.executable, "-c", _START, *(str(Path(entry).absolute()) for entry in sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self._environment,
                # Ctrl-C is the sweep's to handle: it must not pass for a worker's death.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._all.append(worker)
            return worker


def _end(worker: "subprocess.Popen[bytes]", patience: float = 0.0) -> int:
    with suppress(subprocess.TimeoutExpired):
        worker.wait(patience)
    worker.kill()
    status = worker.wait()
    for pipe in filter(None, (worker.stdin, worker.stdout)):
        with suppress(OSError):
            pipe.close()
    return status


def _ending(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    hint = "; the system does that when memory runs out" if status == -9 else ""
    return f"{signal.strsignal(-status)}, signal {-status}{hint}"


def serve() -> None:
    """A worker's main loop: do the jobs that come on standard input, and answer on standard output."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A user's f may print or read, even from compiled code, and must not reach those pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:
            # The pipe closes when the sweep ends, even by a kill, so no worker outlives it.
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(perform(*pickle.loads(waiting.get())), replies)
        replies.flush()
