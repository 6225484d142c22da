"""How the cost of a command grows with the size of the method."""

import json
import random
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.benchmarks.measuring import Figure, command

LINES = (200, 2_000, 20_000)


def dense_tableau(folder: Path, stages: int) -> Path:
    """A method of order 1 whose entries are random 16-digit decimals."""
    draw = random.Random(stages).uniform
    *A, b = ([Decimal(f"{draw(0, 2 / stages):.15e}") for _ in range(i)] for i in range(stages + 1))
    b[-1] += 1 - sum(b)
    path = folder / f"dense{stages}.json"
    path.write_text(json.dumps({"A": A, "b": b}, default=str), encoding="utf-8")
    return path


def long_scheme(folder: Path, lines: int) -> Path:
    """Heun's method, with its stage passed through a chain of averages and a wrong last weight."""
    chain = [f"y{j} = 1/2*y{j - 1} + 1/2*y1" for j in range(2, lines)]
    text = ["y1 = u + h*f(u)", *chain, f"u_new = u + h*(0.5*f(u) + 0.51*f(y{lines - 1}))"]
    path = folder / f"long{lines}.rk"
    path.write_text("\n".join(text), encoding="utf-8")
    return path


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as name:
        tableaus = [dense_tableau(Path(name), stages) for stages in (12, 120)]
        small, large = (command("run", path, "detest-d2", "--steps", 100).seconds for path in tableaus)
        yield Figure("harness run with a dense tableau of 12 stages", small, "s")
        yield Figure("With 120 stages", large / small, "times", most=10)
        short, medium, long = (command("audit", long_scheme(Path(name), n)).megabytes for n in LINES)
    yield Figure(f"harness audit on {LINES[2]:,} lines: peak memory", long, "MB")
    # Each difference covers ten times the lines of the one before, and leaves out the interpreter's memory.
    yield Figure(
        "Its growth from 2,000 lines, over that from 200 to 2,000",
        (long - medium) / (medium - short),
        "times",
        most=15,
    )
