"""Write the tables and figures of docs/arithmetic.md: `python -m experiments.arithmetic [energy] [heat]`."""

import sys
import time
from pathlib import Path

import pandas as pd

import harness
from experiments.arithmetic import energy, heat

OUT = Path("outputs/arithmetic")


def _energy() -> list[pd.DataFrame]:
    errors = [energy.energy_errors(each, energy.starts(energy.STARTS)) for each in energy.IMPLEMENTATIONS]
    energy.figure(errors).savefig(OUT / "arithmetic-energy.png", dpi=110)
    return [pd.DataFrame(map(energy.summary, energy.IMPLEMENTATIONS, errors))]


def _heat() -> list[pd.DataFrame]:
    errors = heat.table()
    heat.figure(errors).savefig(OUT / "arithmetic-heat.png", dpi=110)
    return [errors, heat.slopes(errors)]


PARTS = {"energy": _energy, "heat": _heat}


def main(names: list[str]) -> int:
    if unknown := set(names) - PARTS.keys():
        print(f"There is no experiment {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.", file=sys.stderr)
        return 2
    OUT.mkdir(parents=True, exist_ok=True)
    for name in names or PARTS:
        start = time.process_time()
        text = "\n\n".join(harness.to_markdown(table, digits=3) for table in PARTS[name]())
        (OUT / f"{name}.md").write_text(text, encoding="utf-8")
        print(f"{text}\n\nProcessor time: {time.process_time() - start:.0f} s\n", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
