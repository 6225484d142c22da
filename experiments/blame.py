"""Plant one harmful cancellation among harmless ones in f, and see which line is blamed and how it is mended.

Run it with `python -m experiments.blame`.
"""

import random
import re
import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import mpmath
import numpy as np

import harness

# Each computes `g`, of about the size of x, and loses some 7 digits in its line marked `!`.
GUILTY = {
    "offset": "!g = (1e7 + x) - 1e7",
    "offset over two lines": "absolute = x + LARGE\n!g = absolute - LARGE",
    "offset in place": "g = x + LARGE\n!g -= LARGE",
    "two offsets": "!g = (LARGE + x) - NEARLY + 0.25",
    "scaled offset": "!g = 0.3 * (LARGE + x) - 0.3 * LARGE",
    "expm1": "!g = (np.exp(SMALL * x) - 1) / SMALL",
    "1 - exp": "decay = np.exp(-SMALL * x)\n!g = (1.0 - decay) / SMALL",
    "removable singularity": "u = SMALL * x\n!g = x * u / (1 - np.exp(-u))",
    "two exponentials": "!g = (np.exp(0.3 + SMALL * x) - np.exp(0.3)) / SMALL",
    "log1p": "!g = np.log(1 + SMALL * x) / SMALL",
    "two logarithms": "!g = LARGE * (np.log(LARGE + x) - np.log(LARGE))",
    "logarithm of a ratio": "ratio = (LARGE + x) / LARGE\n!g = LARGE * np.log(ratio)",
    "1 - cos": "!g = 1e7 * (1 - np.cos(3e-4 * x))",
    "cosh - 1": "!g = 1e7 * (np.cosh(3e-4 * x) - 1)",
    "two roots": "a = np.sqrt(LARGE + x)\nb = np.sqrt(LARGE)\n!g = 3e3 * (a - b)",
    "root - 1": "!g = ((1 + SMALL * x) ** 0.5 - 1) / SMALL",
    "squares": "!g = ((LARGE + x) ** 2 - LARGE**2) / LARGE",
    "hypot": "!g = 3e3 * (np.hypot(3e3, x) - 3e3)",
    "two sines": "!g = (np.sin(1.1 + SMALL * x) - np.sin(1.1)) / SMALL",
    "reciprocals": "!g = 1e14 * (1 / LARGE - 1 / (LARGE + x))",
    "power": "!g = ((1 + SMALL * x) ** 1.4 - 1) / SMALL",
    "1 - tanh": "!g = 1e7 * (1 - np.tanh(8 + x / 4))",
    "x - sin x": "u = 1e-3 * x\n!g = 6e9 * (u - np.sin(u))",
    "variance": "values = [3e3 + x, 3e3 - x]\n!g = sum(v * v for v in values) / 2 - (sum(values) / 2) ** 2",
}
# Each computes `h`. They lose as many digits as the guilty line or more, but to no effect.
HARMLESS = (
    "h = 1e-12 * ((1e12 + x) - 1e12)",
    "h = 1 - np.exp(-1e-10 * x)",
    "near = 1 + 1e-11 * x\nh = near - 1",
    "h = 1e-9 * ((1e7 + x) - 1e7)",
    "first = 1e9 + x\nsecond = 1e9 + x\nh = first - second",
    "h = np.where(x > 1e3, (1e10 + x) - 1e10, 0.0)",
    "unused = (1e11 + x) - 1e11\nh = 0.0",
    "h = np.tanh(50 + ((1e10 + x) - 1e10)) - 1",
)
# The lines go in place of BODY. x stays between 0.3 and 2.
HOSTS = {
    "scalars": "def f(t, y):\n    x = y[0]\n    BODY\n    return [1 - 0.5 * g + total, x - y[1]]",
    "arrays": "def f(t, y):\n    x = y\n    BODY\n    return 1 - 0.5 * g + total + 0.1 * np.sin(t)",
    "helper": (
        "def force(x):\n    BODY\n    return g + total\n\n"
        "def f(t, y):\n    return [y[1] / 4, 0.7 - force(y[0]) - y[1]]"
    ),
}
HEADER = "import numpy as np\n\nLARGE, NEARLY, SMALL = 1e7, 1e7 + 0.25, 2.0**-23\n\n"


class Planted(NamedTuple):
    name: str
    source: str
    line: int


class Outcome(NamedTuple):
    right_line: bool
    rewrite: str | None
    same_function: bool


def planted_cases(seed: int = 0) -> Iterator[Planted]:
    """Every guilty snippet in every host, in a random place among three harmless ones."""
    generator = random.Random(seed)
    for name, guilty in GUILTY.items():
        for host_name, host in HOSTS.items():
            blocks = [guilty, *(f"{block}\ntotal = total + h" for block in generator.sample(HARMLESS, 3))]
            generator.shuffle(blocks)
            body = "\n".join(["total = 0.0", *blocks]).replace("\n", "\n    ")
            source = HEADER + host.replace("BODY", body) + "\n"
            line = source[: source.index("!")].count("\n") + 1
            yield Planted(f"{name}, {host_name}", source.replace("!", ""), line)


def examine(case: Planted, path: Path) -> Outcome:
    """Blame f along a solve. A rewrite is then checked on its own, in mpmath and away from the solution."""
    from scipy.integrate import solve_ivp

    path.write_text(case.source, "utf-8")
    f, span, y0 = runpy.run_path(str(path))["f"], (0, 2), [0.7, 1.1]
    solve = solve_ivp(f, span, y0, rtol=1e-7, atol=1e-7, max_step=0.05)
    first = harness.blame_lines(harness.problem(f, span, y0), solve.t, solve.y.T).lines[0]
    if first.rewrite is None:
        return Outcome(first.line == case.line, None, True)
    lines = case.source.split("\n")
    lines[first.line - 1] = f"    {first.rewrite}"
    with mpmath.workdps(80):
        before, after = (_in_mpmath(source) for source in (case.source, "\n".join(lines)))
        return Outcome(first.line == case.line, first.rewrite, max(map(abs, after - before)) < 1e-50)


def _in_mpmath(source: str) -> Any:
    """f at three states, with mpmath's functions in place of NumPy's."""
    names = ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "sinh", "cosh", "tanh", "hypot"]
    functions = {name: np.frompyfunc(getattr(mpmath, name), 1 + (name == "hypot"), 1) for name in names}
    space: dict[str, Any] = {"np": SimpleNamespace(where=np.where, **functions), "math": mpmath}
    # Every decimal literal becomes the mpmath number that equals its float, so that no constant is rounded.
    precise = re.sub(r"\b\d+(\.\d+)?e-?\d+|\b\d+\.\d+", r"math.mpf(\g<0>)", source)
    exec(precise.removeprefix("import numpy as np"), space)
    states = ([mpmath.mpf(a), mpmath.mpf(b)] for a, b in (("0.1", "3"), ("2.9", "0.2"), ("-0.4", "-0.3")))
    return np.concatenate([space["f"](mpmath.mpf(1), np.array(y)) for y in states])


def main() -> None:
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        for number, case in enumerate(planted_cases()):
            outcomes.append(outcome := examine(case, Path(folder, f"case{number}.py")))
            verdict = "WRONG LINE" if not outcome.right_line else "" if outcome.same_function else "CHANGED"
            print(f"{case.name:34s} {verdict:10s} {outcome.rewrite or 'no rewrite'}")
    print(
        f"\nOf {len(outcomes)} cases, {sum(o.right_line for o in outcomes)} have the right first line and "
        f"{sum(o.rewrite is not None for o in outcomes)} a verified rewrite; "
        f"{sum(not o.same_function for o in outcomes)} of those change the function."
    )


if __name__ == "__main__":
    main()
