"""Plant faults in solves by SciPy, check them, and tabulate: `python -m experiments.diagnosis.solvers`."""

import argparse
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.diagnosis.solvers.equations import DEVELOPMENT, HELD_OUT
from experiments.diagnosis.solvers.faults import PAIRS, Planted, plant
from experiments.diagnosis.solvers.running import call
from harness.diagnosis.diagnose import diagnose_solve
from harness.problems.calls.interception import intercepted
from harness.problems.calls.observed import Observed
from harness.solvers.running import run_call

LEAST_RIGHT = 0.95


class _Calls(list[Observed]):
    """Notes the arguments of a solve, as `harness check` does."""

    def started(self, solve: Observed) -> None:
        solve.keep()
        self.append(solve)

    def returned(self, solve: Observed) -> None:
        """The answer is not needed: the call is run again."""


def judge(case: Planted) -> dict[str, Any]:
    started = time.process_time()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        with suppress(ValueError), intercepted(calls := _Calls()):
            call(case.solve, case.solve.f)
    found = diagnose_solve(run_call(calls[0].call), remedies=False)
    return {
        "planted": case.fault,
        "solver": case.solve.solver,
        "equation": case.equation,
        "expected": " or ".join(sorted(case.right)),
        "found": str(found.cause),
        "right": found.cause in case.right,
        "borderline": case.is_borderline,
        "called wrong": found.wrong and case.wrong is False,
        "called right": not found.wrong and bool(case.wrong),
        "seconds": round(time.process_time() - started, 2),
        "explanation": found.text(verbose=True),
    }


def report(cases: pd.DataFrame) -> str:
    """A Markdown table with a row for each planted fault, and the totals."""
    rows = ["| planted | cases | in which it is the only right answer | right |", "| --- | --- | --- | --- |"]
    for fault, some in cases.groupby("planted", sort=False):
        clear = len(some) if fault == "two faults" else (some["expected"] == fault).sum()
        rows.append(f"| {fault} | {len(some)} | {clear} | {some['right'].sum()} |")
    parts = {
        "All": cases,
        "With one right answer": cases[~cases["expected"].str.contains(" or ")],
        "Borderline": cases[cases["borderline"]],
        "Healthy": cases[cases["expected"] == "none"],
    }
    totals = [f"{name}: {some['right'].sum()} of {len(some)} right." for name, some in parts.items()]
    totals += [f"Right answers called wrong: {cases['called wrong'].sum()}."]
    totals += [f"Wrong answers called right: {cases['called right'].sum()}."]
    return "\n".join(
        [*rows, "", " ".join(totals), f"CPU time of the checks: {cases['seconds'].sum():.0f} s.\n"]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--development", action="store_true", help="Use the equations of development.")
    parser.add_argument("--cases", type=int, nargs="*", default=range(len(PAIRS)), help="Their numbers.")
    parser.add_argument("--out", type=Path, default=Path("outputs/diagnosis"))
    options = parser.parse_args()

    rows = {}
    for number, case in plant(options.seed, DEVELOPMENT if options.development else HELD_OUT, options.cases):
        rows[number] = row = judge(case)
        if not row["right"] or row["called wrong"] or row["called right"]:
            print(f"Case {number}, {row['solver']} on {row['equation']}, expected {row['expected']}:")
            print(row["explanation"].replace("\n\n", "\n"), end="\n\n", flush=True)
    cases = pd.DataFrame.from_dict(rows, orient="index")
    options.out.mkdir(parents=True, exist_ok=True)
    cases.to_csv(options.out / f"solvers-{options.seed}.csv", index_label="case")
    (options.out / f"solvers-{options.seed}.md").write_text(report(cases), encoding="utf-8")
    print(report(cases))
    return 0 if cases["right"].mean() >= LEAST_RIGHT and not cases["called wrong"].any() else 1


if __name__ == "__main__":
    sys.exit(main())
