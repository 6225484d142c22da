"""What `harness check` costs on healthy scripts, against running each alone. Both are whole processes."""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from experiments.benchmarks.measuring import Figure

# None of them imports matplotlib, which would add half a second to both times and flatter the ratio.
_IMPORTS = "import numpy as np\nfrom scipy.integrate import ode, odeint, solve_ivp\n"
_CHAIN = """
def f(t, y):
    x = np.concatenate([[0], y[:15], [0]])
    d = np.diff(x)
    return np.concatenate([y[15:], np.diff(d + 0.25 * d**3)])
y0 = np.concatenate([np.sin(np.pi * np.arange(1, 16) / 16) + 0.3 * np.cos(np.arange(15)), np.zeros(15)])
"""
SCRIPTS = {
    "A pendulum, RK45": """
solve_ivp(lambda t, y: [y[1], -np.sin(y[0])], (0, 90), [1, 0], rtol=1e-8, atol=1e-10)
""",
    "A chain of 15 masses, RK45": _CHAIN + "solve_ivp(f, (0, 64), y0, rtol=1e-8, atol=1e-10)",
    "The chain, odeint at 1,000 times": _CHAIN + "odeint(f, y0, np.linspace(0, 60, 1000), tfirst=True)",
    "A stiff Brusselator on 15 points, BDF": """
def f(t, y):
    u, v = y[:15], y[15:]
    laplace = lambda w, edge: 256 * np.diff(np.concatenate([[edge], w, [edge]]), 2)
    return np.concatenate([1 + u * u * v - 4 * u + laplace(u, 1), 3 * u - u * u * v + laplace(v, 3)])
y0 = np.concatenate([1 + np.sin(2 * np.pi * np.arange(1, 16) / 16), np.full(15, 3.0)])
solve_ivp(f, (0, 50), y0, method="BDF", rtol=1e-8, atol=1e-10)
""",
    "An orbit with an event and dense output, DOP853": """
f = lambda t, y: [y[2], y[3], *(-y[:2] / np.hypot(y[0], y[1]) ** 3)]
solve_ivp(f, (0, 200), [0.5, 0, 0, 3**0.5], "DOP853", None, True, lambda t, y: y[1], rtol=1e-10, atol=1e-12)
""",
    "Predators and prey, VODE in 500 calls": """
solver = ode(lambda t, y: [y[0] * (1.5 - y[1]), y[1] * (y[0] - 3)]).set_initial_value([10, 5])
for t in np.linspace(0, 25, 501)[1:]:
    solver.integrate(t)
""",
}


def _run(*arguments: object) -> tuple[float, str]:
    """The CPU time of a Python process and of those that it starts, and what it printed."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    printed = subprocess.check_output([sys.executable, *map(str, arguments)], text=True)
    return used() - before, printed


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "script.py"
        for name, text in SCRIPTS.items():
            script.write_text(_IMPORTS + text, encoding="utf-8")
            alone = min(_run(script)[0] for _ in range(2))
            checked, printed = _run("-m", "harness", "check", script, "--json")
            (solve,) = json.loads(printed)["solves"]
            accuracy = solve["accuracy"]
            if solve["cause"] != "none" or accuracy["checked_until"]:
                raise RuntimeError(f"{name} was not found healthy to its end: {solve['summary']}")
            label = ", by a float64 estimate" * (accuracy["kind"] != "high-precision")
            what = f"{name} ({solve['accepted']:,} steps, {alone:.2f} s alone{label})"
            yield Figure(what, checked / alone, "times", most=10)
