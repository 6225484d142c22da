"""Run all the benchmarks, or those named: `python -m experiments.benchmarks speed scale`."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd

import harness

OUT = Path("outputs/benchmarks")
# Each is a module of this package, with a function `measure`.
PARTS = (
    *("speed", "arrays", "true_solution", "large_methods", "scale", "workers", "analysis"),
    *("implicit", "rounding", "prediction", "check", "blame"),
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(PARTS):
        print(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.", file=sys.stderr)
        return 2
    OUT.mkdir(parents=True, exist_ok=True)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = 0
    for name in names or PARTS:
        print(f"\n{name}")
        rows = []
        for figure in import_module(f"experiments.benchmarks.{name}").measure():
            target = f" ({figure.target}{': MISSED' * figure.missed})" if figure.target else ""
            print(f"  {figure.what}: {figure.value:.3g} {figure.unit}{target}", flush=True)
            rows.append((figure.what, figure.value, figure.unit, figure.target))
            missed += figure.missed
        table = pd.DataFrame(rows, columns=["what", "value", "unit", "target"])
        (OUT / f"{name}.md").write_text(harness.to_markdown(table), encoding="utf-8")
    print(f"\nTargets missed: {missed}. The tables are in {OUT}.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
