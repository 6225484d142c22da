"""Write the tables and the figure of docs/methods.md: `python -m experiments.families`."""

import sys
from pathlib import Path

import pandas as pd

import harness
from experiments.families import drift, stages

OUT = Path("outputs/families")


def main() -> int:
    OUT.mkdir(parents=True, exist_ok=True)
    safe, drifts = pd.DataFrame(stages.rows()), pd.DataFrame(drift.rows())
    drift.figure(drifts).savefig(OUT / "drift.png", dpi=110)
    for name, table in (("stages", safe), ("drift", drifts.round(3))):
        (OUT / f"{name}.md").write_text(text := harness.to_markdown(table, digits=3), encoding="utf-8")
        print(text, end="\n\n")
    gap = abs(drifts["measured"] - drifts["predicted"]).max()
    print(f"Measured and predicted drift differ by {gap:.2g}ε a step at most.")
    return int(safe["roundoff/rtol at s"].max() > 1)


if __name__ == "__main__":
    sys.exit(main())
