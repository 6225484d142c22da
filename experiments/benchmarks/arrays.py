"""`harness run` on scripts whose f is written with array operations, beside the script run on its own."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.benchmarks.measuring import Figure

RTOL, ATOL = "1e-6", "1e-9"
SCRIPT = """import numpy as np
from scipy.integrate import solve_ivp
{}
solve_ivp(f, (0, 1), y0, rtol={}, atol={})
"""
BURGERS = """
k = np.arange(257)
y0 = np.fft.rfft(np.sin(2 * np.pi * np.arange(512) / 512))
def f(t, y):
    return -0.03 * k**2 * y - np.fft.rfft(np.fft.irfft(y) * np.fft.irfft(1j * k * y))
"""
NETWORK = """
W = np.random.default_rng(0).normal(size=(150, 150)) / 150**0.5
y0 = np.cos(np.arange(150))
def f(t, y):
    return 50 * (0.9 * W @ np.tanh(y) - y + np.sin(20 * t))
"""
FISHER = """
y0 = np.exp(-np.linspace(-5, 5, 900) ** 2)
def f(t, y):
    u, slope = y.reshape(30, 30), np.zeros((30, 30))
    slope[1:-1, 1:-1] = 100 * (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[1:-1, 1:-1])
    return (slope + u * (1 - u)).ravel()
"""
# Each with the most that it should take.
PROBLEMS = {
    "Transforms: Burgers' equation with 257 modes": (BURGERS, 25),
    "A dense matrix: a network of 150 neurons": (NETWORK, None),
    "Slices: Fisher's equation on 30 × 30 points": (FISHER, None),
}


def _cpu_seconds(*arguments: str) -> float:
    """Of a whole Python process."""
    before = os.times()
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        script = Path(folder, "script.py")
        options = "--rtol", RTOL, "--atol", ATOL, "--record", "end"
        for name, (source, most) in PROBLEMS.items():
            script.write_text(SCRIPT.format(source, RTOL, ATOL), encoding="utf-8")
            own = min(_cpu_seconds(str(script)) for _ in range(2))
            ours = _cpu_seconds("-m", "harness", "run", "dp54", str(script), *options)
            yield Figure(f"{name}: the script", own, "s")
            yield Figure("harness run on it", ours / own, "times", most=most)
