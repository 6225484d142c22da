import time
from pathlib import Path

import pandas as pd
import pytest

from harness.studies import sweep as sweeping
from harness.studies.workers.protocol import perform
from harness.studies.workers.serialization import deserialize

# Where TRAP names a file, f writes its process id there late in the span, and then hangs.
_TRAPPED = """\
import math, os, time
y0, t_span = [1.0], (0.0, 1.0)
def f(t, y):
    if t > 0.75 and os.environ.get("TRAP"):
        with open(os.environ["TRAP"], "w") as file:
            file.write(str(os.getpid()))
        time.sleep(120)
    return [-y[0]]
def exact(t):
    return [math.exp(-t)]
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def inline(monkeypatch):
    """Workers that are this process, which saves starting any. The value lists the jobs that they did."""
    done = []

    class Inline:
        def __init__(self, *_):
            deserialize.cache_clear()

        def slots(self):
            return 1

        def call(self, job, draft):
            done.append(job.func.__name__)
            return perform(job, draft)

        def close(self):
            pass

    monkeypatch.setattr(sweeping, "Processes", Inline)
    return done


@pytest.fixture
def trapped():
    Path("trapped.py").write_text(_TRAPPED)
    return "trapped.py"


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline, "the awaited event did not come"
            time.sleep(0.05)
        return value

    return wait


@pytest.fixture
def assert_same_tables():
    def check(a, b):
        for name in ("summary.csv", "floors.csv"):
            assert (a.folder / name).read_bytes() == (b.folder / name).read_bytes()
        for run in a.summary["run"]:
            for name in ("steps", "stages", "state", "budget"):
                pd.testing.assert_frame_equal(a.table(run, name), b.table(run, name), check_exact=True)

    return check
