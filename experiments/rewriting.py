"""What the way of writing a method costs in steps and roundoff, and what rewriting gains."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import harness

OUT = Path("outputs/rewriting")
EXAMPLE, ORBIT = "euler-extrap-12", "detest-d2"
FORMS = ("natural", "neville", "butcher", "increment", "differenced", "differenced-increment", "compensated")
TOLERANCES = (1e-8, 1e-9, 1e-10, 1e-11, 1e-12)
# One run's error is one draw of its roundoff. Other first steps give other draws.
FIRST_STEPS = np.linspace(0.005, 0.015, 21).tolist()
IMPROVED = (
    (EXAMPLE, ORBIT),
    ("midpoint-extrap-12", ORBIT),
    ("pd87", ORBIT),
    ("rkc2-100", "heat:n=400"),
)

Row = dict[str, Any]


def forms() -> Iterator[Row]:
    """The paper's example in each form, and with nothing rounded but f."""
    plain, boxed = harness.problem(ORBIT), harness.problem(ORBIT, black_box=True)
    cases = {form: (f"{EXAMPLE}@{form}", plain, "float64") for form in FORMS}
    cases["200 bits, but f in float64"] = (EXAMPLE, boxed, "200")
    true = np.array(harness.run("pd87", plain, tol=1e-17, precision="float128", record="end").y)
    for label, (method, problem, precision) in cases.items():
        options: list[Row] = [{"tol": tol} for tol in TOLERANCES]
        options += [{"tol": TOLERANCES[-1], "first_step": first} for first in FIRST_STEPS]
        runs = [harness.run(method, problem, precision=precision, record="end", **more) for more in options]
        errors = [np.abs(run.y - true).max() if run.outcome == "completed" else np.nan for run in runs]
        last = len(TOLERANCES) - 1
        yield {
            "form": label,
            **{f"{tol:g}": _steps(run) for tol, run in zip(TOLERANCES, runs, strict=False)},
            "error at 1e-12": errors[last],
            f"median of {len(FIRST_STEPS)} runs": np.median(errors[last + 1 :]),
        }


def _steps(run: harness.Run) -> str:
    return str(run.accepted if run.outcome == "completed" else run.outcome)


def gains() -> Iterator[Row]:
    for method, problem in IMPROVED:
        found = harness.improve(method, problem)
        rows, settings = found.candidates.set_index("rewriting"), found.settings
        old, new = rows.loc["as written"].to_dict(), rows.loc[found.rewriting].to_dict()
        if old["outcome"] != "completed":
            old["steps"] = old["outcome"]
        yield {
            "method": method,
            "problem": f"{problem}, "
            + (f"{settings.steps} steps" if settings.steps else f"{settings.tol:g}"),
            "rewriting": found.rewriting,
            **{
                name: _change(old[name], new[name], "{:,.0f}")
                for name in ("steps", "operations", "registers")
            },
            "roundoff": _change(old["roundoff_error"], new["roundoff_error"], "{:.1e}"),
        }


def _change(old: Any, new: Any, style: str) -> str:
    return " → ".join(x if isinstance(x, str) else "-" if pd.isna(x) else style.format(x) for x in (old, new))


def budgets() -> Iterator[Row]:
    """The last two differ only in how the last line of `ssp33` is written."""
    start = harness.scheme("ssp33").body.rpartition("\n")[0]
    thirds = harness.parse_scheme(
        f"{start}\nu_new = 1/3*u + 2/3*(y3 + h*f(y3))", "ssp33 ending in 1/3*u + 2/3*v"
    )
    advection = "advection:n=200,t_end=1.25"
    for run in (
        harness.run(EXAMPLE, ORBIT, tol=1e-9),
        harness.run("rkc2-18", "heat", steps=15),
        harness.run(thirds, advection, steps=500, record="steps"),
        harness.run("ssp33", advection, steps=500, record="steps"),
    ):
        budget = harness.budget(run)
        yield {
            "method": run.scheme.name,
            "problem": run.problem.name,
            "roundoff": budget.observed,
            "largest source": budget.blame,
            "unexplained share": budget.unexplained,
            "change of mass": harness.growth(run, ensemble=0).invariants.get("mass"),
        }


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    parts: tuple[Callable[[], Iterator[Row]], ...] = (forms, gains, budgets)
    for part in parts:
        table = harness.to_markdown(pd.DataFrame(part()), digits=2)
        (OUT / f"{part.__name__}.md").write_text(table, encoding="utf-8")
        print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
