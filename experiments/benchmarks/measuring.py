"""How every benchmark takes a time and reports a figure."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Figure(NamedTuple):
    """A measured value, and the least or the most that it should be."""

    what: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None

    @property
    def target(self) -> str:
        if self.least is not None:
            return f"at least {self.least:g}"
        return "" if self.most is None else f"at most {self.most:g}"

    @property
    def missed(self) -> bool:
        return (self.least is not None and self.value < self.least) or self.value > (self.most or self.value)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


class Usage(NamedTuple):
    seconds: float
    megabytes: float


# A child starts with its parent's peak memory on record, so the parent must be a small process.
_LAUNCHER = (
    "import resource, subprocess, sys, time; start = time.perf_counter(); "
    "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def command(*arguments: object) -> Usage:
    """The wall time and the peak memory of the `harness` command, as a whole process."""
    harness = [sys.executable, "-m", "harness", *map(str, arguments)]
    printed = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *harness], text=True)
    elapsed, peak = map(float, printed.split())
    return Usage(elapsed, peak / (1e6 if os.uname().sysname == "Darwin" else 1e6 / 1024))
