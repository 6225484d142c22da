"""Whole runs whose Newton iteration stops early."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import harness
from experiments.solver_error.gains import FORMS, kaps_problem

STIFFNESS, STEPS = 2.0**24, 20
# A Jacobian that is this factor off, as a reused one is, makes Newton's method contract by 1/4.
STALE = 0.8
TARGET = 1e-6
TOLERANCES = np.geomspace(1e-4, 1e-15, 23).tolist()
TIGHTENED = ("backward-euler", "trbdf2", "kvaerno5", "sdirk4", "radau-3", "gauss-2")
ADAPTIVE = ("trbdf2", "kvaerno5", "sdirk4", "radau-3")
MAX_STEPS = 3000


def solver_error(method: str, problem: harness.Problem, iteration_tol: float) -> float:
    """The solver error at the end; infinite if the run does not get there."""
    run = harness.run(method, problem, steps=STEPS, iteration_tol=iteration_tol, record="end")
    return float(run.solver_error or 0.0) if run.outcome == "completed" else np.inf


def tightening() -> Iterator[dict[str, Any]]:
    """The loosest iteration tolerance that keeps the solver error below `TARGET`, as do the next two."""
    exact, stale = (kaps_problem(STIFFNESS, 1, factor) for factor in (1, STALE))
    for method, form in product(TIGHTENED, FORMS):
        name, passed = f"{method}@{form}", list[float]()
        for tolerance in TOLERANCES:
            passed = [*passed, tolerance] if solver_error(name, stale, tolerance) <= TARGET else []
            if len(passed) == 3:
                break
        yield {
            "method": method,
            "form": form,
            "error, exact Jacobian": solver_error(name, exact, TARGET),
            "error, stale Jacobian": solver_error(name, stale, TARGET),
            "tolerance needed": passed[0] if passed else None,
            "predicted": harness.iteration_tolerance(name, TARGET, [-STIFFNESS / STEPS]),
        }


def adaptive() -> Iterator[dict[str, Any]]:
    """Attempted steps at rtol 1e-4, with the default stopping rule and with the stages fully converged."""
    for problem in ("robertson", "van-der-pol:mu=1000,t_end=2000"):
        for method in ADAPTIVE:
            row: dict[str, Any] = {"problem": problem.partition(":")[0], "method": method}
            for column, form, iteration_tol in (
                ("recovered", "recovered", None),
                ("butcher", "butcher", None),
                ("butcher, converged", "butcher", 0),
            ):
                options = {
                    "rtol": 1e-4,
                    "atol": 1e-10,
                    "iteration_tol": iteration_tol,
                    "max_steps": MAX_STEPS,
                }
                run = harness.integrator(f"{method}@{form}", problem, **options).finish()
                row[column] = (
                    f"{run.tried}" if run.outcome == "completed" else f"{run.outcome} at t = {run.t:.1g}"
                )
            yield row
