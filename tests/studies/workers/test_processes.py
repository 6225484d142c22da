"""Real worker processes, and real ends to them."""

import errno
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

import harness
from harness.errors import HarnessWarning, InputError
from harness.problems.from_function import from_function
from harness.studies.results import load
from harness.studies.sweep import sweep

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

UNGUARDED = """\
import harness, model
print("once")
model.rate = 3.0
problem = harness.problem(lambda t, y: [model.slope(y[0])], (0, 1), [1.0], name="p")
results = harness.sweep(methods=[harness.scheme("bs32")], problems=[problem], tol=1e-3, jobs=2, record="end")
print(results.summary["roundoff_error"][0] == harness.run("bs32", problem, tol=1e-3).roundoff_error)
"""


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_killed_sweep_goes_on_to_the_same_tables(trapped, wait_for, assert_same_tables, request):
    study = {"methods": "bs32", "problems": ["detest-a1", trapped], "tol": "1e-2..1e-4"}
    Path("s.toml").write_text("\n".join(f"{key} = {value!r}" for key, value in study.items()))
    command = [sys.executable, "-m", "harness", "sweep", "s.toml", "--out", "o", "--jobs", "1"]
    with subprocess.Popen(command, env=os.environ | {"TRAP": "pid"}) as first:
        try:
            worker = int(wait_for(lambda: first.poll() or (Path("pid").exists() and Path("pid").read_text())))
            assert first.poll() is None
            with pytest.raises(InputError, match="Another harness command"):
                sweep("s.toml", out="o", overwrite=True)
        finally:
            first.kill()
    wait_for(lambda: has_ended(worker))
    assert load("o").pending == 3
    counts = []
    resumed = sweep("s.toml", out="o", jobs=2, progress=lambda done, _total: counts.append(done))
    assert counts == [3, 4, 5, 6]
    assert not Path("o/.harness-partial").exists()
    request.getfixturevalue("inline")
    assert_same_tables(resumed, sweep("s.toml"))


@pytest.mark.slow
def test_a_worker_that_dies_costs_one_run():
    Path("p.py").write_text(
        "import os\ny0, t_span = [1.0], (0, 1)\ndef f(t, y):\n"
        f"    if t > 0.9:\n        os.write(1, b'noise')\n        os.kill(os.getpid(), {signal.SIGKILL:d})\n"
        "    return -y\n"
    )
    with pytest.warns(HarnessWarning, match="worker process died.*signal 9"):
        results = sweep(methods="bs32", problems=["p.py", "detest-a1"], tol=1e-2, jobs=1, record="end")
    assert results.summary["outcome"].tolist() == ["failed", "completed"]


@pytest.mark.slow
def test_a_disk_that_fills_stops_the_sweep_and_fails_no_run(request):
    import resource

    study = {"methods": ["euler", "ssp2-30"], "problems": "detest-a2", "steps": 150, "out": "o"}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, limits[1]))
    try:
        with pytest.raises(OSError) as stop:
            sweep(**study, jobs=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert stop.value.errno == errno.EFBIG
    assert load("o").summary["method"].tolist() == ["euler"]
    done = request.getfixturevalue("inline")
    assert (sweep(**study).summary["outcome"].tolist(), len(done)) == (["completed"] * 2, 1)


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_its_objects_arrive_as_they_are():
    Path("model.py").write_text("import math\nrate = 1.0\ndef slope(x):\n    return -rate * math.sin(x)\n")
    Path("script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
    assert (done.stdout.split(), done.stderr) == (["once", "True"], "")


def test_a_problem_that_cannot_be_pickled_runs_in_this_process():
    lock = threading.Lock()
    problem = from_function(lambda t, y: -y * (not lock.locked()), (0, 1), [1.0], black_box=True)
    with pytest.warns(HarnessWarning, match="one at a time"):
        results = sweep(methods="bs32", problems=problem, tol=[1e-2, 1e-3], record="end")
    assert results.summary["global_error"][1] == harness.run("bs32", problem, tol=1e-3).global_error
