"""Plant faults, diagnose them, and tabulate: `python -m experiments.diagnosis --seed N`."""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

import harness
from experiments.diagnosis.cases import FAULTS, Planted, plant

AMPLIFICATION = "internal-amplification"
LEAST_RIGHT = 0.95


def judge(case: Planted) -> dict[str, Any]:
    system, started = case.system, time.process_time()
    span, method = (system.start, system.end), case.keywords["method"]
    found = harness.diagnose(system.f, span, system.y0, remedies=False, **case.keywords)
    return {
        "planted": case.truth,
        "found": str(found.cause),
        "problem": system.name,
        **case.keywords,
        "method": getattr(method, "name", method),
        "outcome": found.outcome,
        "wrong answer": found.wrong,
        "seconds": round(time.process_time() - started, 2),
        "summary": found.summary,
    }


def confusion(cases: pd.DataFrame) -> str:
    """A Markdown table with a row for each planted cause and a column for each one found."""
    planted = ["none", *FAULTS]
    found = [*planted, "undetermined"]
    counts = pd.crosstab(cases["planted"], cases["found"]).reindex(index=planted, columns=found, fill_value=0)
    rows = [["planted \\ found", *found], ["---"] * (len(found) + 1)]
    rows += [[cause, *(str(count or "") for count in counts.loc[cause])] for cause in planted]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=256)
    parser.add_argument("--out", type=Path, default=Path("outputs/diagnosis"))
    options = parser.parse_args()

    cases = pd.DataFrame([judge(case) for case in plant(options.seed, options.cases)])
    wrong = cases[cases["planted"] != cases["found"]]
    # A run with no planted fault may still have a wrong answer. Naming a cause for that is no false alarm.
    blamed = ((wrong["planted"] == "none") & ~wrong["wrong answer"].astype(bool)).sum()
    amplified = (wrong["found"] == AMPLIFICATION).sum()
    right = len(cases) - len(wrong)
    report = (
        f"{confusion(cases)}\nSeed {options.seed}: {right} of {len(cases)} right. "
        f"Healthy runs blamed: {blamed}. Others called {AMPLIFICATION}: {amplified}. "
        f"CPU time: {cases['seconds'].sum():.0f} s.\n"
    )
    options.out.mkdir(parents=True, exist_ok=True)
    cases.to_csv(options.out / f"cases-{options.seed}.csv", index_label="case")
    (options.out / f"confusion-{options.seed}.md").write_text(report, encoding="utf-8")
    print(report)
    for number, case in wrong.iterrows():
        print(f"Case {number} ({case['problem']}), planted {case['planted']}:\n{case['summary']}\n")
    return 0 if right >= LEAST_RIGHT * len(cases) and not blamed and not amplified else 1


if __name__ == "__main__":
    sys.exit(main())
