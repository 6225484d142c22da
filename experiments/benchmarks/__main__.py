"""Run all the benchmarks, or those named: `python -m experiments.benchmarks speed scale`."""

import os
import platform
import sys
from pathlib import Path

import pandas as pd

import harness
from experiments.benchmarks import analysis, arrays, large_methods, scale, speed, true_solution, workers

OUT = Path("outputs/benchmarks")
PARTS = {
    "speed": speed,
    "arrays": arrays,
    "scale": scale,
    "workers": workers,
    "analysis": analysis,
    "true_solution": true_solution,
    "methods": large_methods,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - PARTS.keys():
        print(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.", file=sys.stderr)
        return 2
    OUT.mkdir(parents=True, exist_ok=True)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = 0
    for name in names or PARTS:
        print(f"\n{name}")
        rows = []
        for figure in PARTS[name].measure():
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
