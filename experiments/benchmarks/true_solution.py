"""The true solution of `detest-d2` to 30 digits, beside heyoka's Taylor method in binary128.

heyoka is no dependency. Install it here, or name a Python that has it in the variable HEYOKA_PYTHON.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import mpmath

from experiments.benchmarks.measuring import Figure

# Each defines solve(t), the state at t as decimal strings.
_OURS = """
import harness
problem = harness.problem("detest-d2")
def solve(t):
    found = harness.true_values(problem, [t], digits=30)
    assert found.method == "extrapolation" and found.limit is None, found
    return [str(x) for x in found.values[0]]
"""
_HEYOKA = """
import heyoka, numpy
real = heyoka.real128
x, y, u, v = heyoka.make_vars("x", "y", "u", "v")
pull = -((x * x + y * y) ** real("-1.5"))
start = numpy.array([real("0.7"), real(0), real(0), numpy.sqrt(real(13) / real(7))])
taylor = heyoka.taylor_adaptive([(x, u), (y, v), (u, x * pull), (v, y * pull)], start, fp_type=real)
def solve(t):
    taylor.time, taylor.state[:] = real(0), start
    taylor.propagate_until(real(t))
    return [str(x) for x in taylor.state]
"""
# Both keep their machine code on disk. These lines make them compile it, as on first use.
_OURS_UNCACHED = "from harness.engine import native; native.cache_folders = list"
_HEYOKA_UNCACHED = "import heyoka; getattr(heyoka.llvm_state, 'set_diskcache_enabled', bool)(False)"
# The warm solves end at other times, so that none is answered from memory.
_TIMING = """
import json, time
state, cold, warm = solve(20), time.process_time(), []
for k in range(1, 4):
    start_time = time.process_time()
    solve(20 - k / 1024)
    warm.append(time.process_time() - start_time)
print(json.dumps([cold, min(warm), state]))
"""


class Timing(NamedTuple):
    """CPU seconds from the start of Python to an answer, compiling and not; for a later one; its digits."""

    first: float
    cold: float
    warm: float
    digits: float


def timed(python: str, program: str, uncached: str) -> Timing:
    """Each time is the best of several fresh processes."""
    runs = [
        json.loads(subprocess.check_output([python, "-c", prelude + program + _TIMING]))
        for prelude in ("", "", "", uncached, uncached)
    ]
    cold, warm, states = zip(*runs, strict=True)
    with mpmath.workdps(60):
        error = max(abs(mpmath.mpf(text) - x) for text, x in zip(states[0], _orbit(20), strict=True))
        return Timing(min(cold[3:]), min(cold[:3]), min(warm), -float(mpmath.log10(error)))


def _orbit(t: int) -> list[Any]:
    """The state from Kepler's equation, for the eccentricity 0.3."""
    e = mpmath.mpf(3) / 10
    anomaly = mpmath.findroot(lambda u: u - e * mpmath.sin(u) - t, t)
    cos, sin, minor = mpmath.cos(anomaly), mpmath.sin(anomaly), mpmath.sqrt(1 - e * e)
    return [cos - e, minor * sin, -sin / (1 - e * cos), minor * cos / (1 - e * cos)]


def _has_heyoka(python: str) -> bool:
    command = [python, "-c", "from heyoka import real128"]
    try:
        return not subprocess.run(command, capture_output=True).returncode
    except OSError:
        return False


def _figures(name: str, timing: Timing) -> Iterator[Figure]:
    yield Figure(f"detest-d2 by {name}, against the closed form", timing.digits, "digits", least=30)
    yield Figure(f"detest-d2 by {name}, on first use", timing.first, "s")
    yield Figure(f"detest-d2 by {name}, in a new process", timing.cold, "s")
    yield Figure(f"detest-d2 by {name}, again", timing.warm, "s")


def measure() -> Iterator[Figure]:
    ours = timed(sys.executable, _OURS, _OURS_UNCACHED)
    yield from _figures("the harness", ours)
    python = os.environ.get("HEYOKA_PYTHON", sys.executable)
    if not _has_heyoka(python):
        print(
            f"  The comparison is skipped: {python} has no heyoka with binary128. Try `pip install "
            "--only-binary :all: heyoka`, or set HEYOKA_PYTHON to a Python with conda-forge's heyoka.py."
        )
        return
    peer = timed(python, _HEYOKA, _HEYOKA_UNCACHED)
    yield from _figures("heyoka", peer)
    yield Figure("Against heyoka, on first use", peer.first / ours.first, "times as fast", least=1)
    yield Figure("Against heyoka, in a new process", peer.cold / ours.cold, "times as fast")
    yield Figure("Against heyoka, again", peer.warm / ours.warm, "times as fast")
