"""A study on a Dask scheduler and two workers, all started here on loopback."""

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

import harness
from harness.studies.sweep import sweep

distributed = pytest.importorskip("distributed")


@pytest.fixture
def dask(tmp_path):
    """Start a `dask` command in a folder of its own."""
    with ExitStack() as started:

        def start(name, *arguments, **environment):
            (home := tmp_path / name).mkdir()
            loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *loopback],
                cwd=home,
                env=os.environ | {"TMPDIR": str(home)} | environment,
                stderr=subprocess.DEVNULL,
            )
            started.callback(process.wait)
            started.callback(process.kill)
            return process

        yield start


@pytest.mark.slow
def test_a_study_survives_a_killed_worker_and_needs_no_shared_disk(
    dask, tmp_path, trapped, wait_for, assert_same_tables, inline
):
    Path("user/lib").mkdir(parents=True)
    Path("user/lib/rates.py").write_text("k = 2.0\n")
    Path("user/start.txt").write_text("0.5\n")
    Path("user/own.py").write_text(
        "from pathlib import Path\nfrom lib.rates import k\n"
        "y0, t_span = [float((Path(__file__).parent / 'start.txt').read_text())], (0, 1)\n"
        "def f(t, y):\n    return -k * y * y\n"
    )
    Path("user/m.rk").write_text(str(harness.scheme("bs32")))
    shutil.move(trapped, "user")
    study = {"methods": "user/m.rk", "problems": ["user/own.py", f"user/{trapped}"], "tol": "1e-2..1e-5"}
    local = sweep(**study)

    details, trap = tmp_path / "scheduler.json", tmp_path / "pid"
    dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", details)
    address = json.loads(wait_for(lambda: details.exists() and details.read_text()))["address"]
    worker = ("worker", address, "--nthreads", "1", "--no-nanny")
    doomed = dask("doomed", *worker, TRAP=str(trap))
    dask("spared", *worker)
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    killer = threading.Thread(target=lambda: wait_for(trap.exists) and doomed.kill(), daemon=True)
    killer.start()
    # The user's files go before the first run starts, so the workers can have only what they were sent.
    remote = sweep(**study, scheduler=address, progress=lambda *_: shutil.rmtree("user", ignore_errors=True))
    assert doomed.poll() == -9
    assert_same_tables(remote, local)
