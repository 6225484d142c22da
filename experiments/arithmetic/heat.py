"""The roundoff error of Euler's method on the heat equation, against the step size.

Croci and Giles, arXiv:2010.16225, prove that it grows like ε/Δt when rounding to nearest, and like
ε·Δt^(−1/4) in one dimension when rounding stochastically.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import harness

CELLS, COPIES = (8, 16, 32, 64), 24
PROVED = {"nearest": -1.0, "stochastic": -0.25}
# The times from which errors are averaged. Rounding to nearest has then stagnated, and stochastic errors,
# which decay like exp(−π²t), have reached their stationary size.
_SETTLED, _T_END = {"nearest": 1.45, "stochastic": 0.25}, 1.5
# With a height of few bits, many updates would be exact. Below 1, it keeps u where numbers are ε apart.
_HEIGHTS = (0.8, 0.99)


def problem(cells: int, copies: int) -> harness.Problem:
    """Copies of u_t = u_xx + g from u = 1, with u = 1 at both ends. Each has its own steady height."""
    x, heights = np.arange(1, cells) / cells, np.random.default_rng(0).uniform(*_HEIGHTS, (copies, 1))
    source, wall = -32 * heights * (1 - 6 * x + 6 * x * x), np.ones((copies, 1))

    def f(t: float, u: Any) -> Any:
        rows = np.concatenate([wall, u.reshape(copies, -1), wall], axis=1)
        return (np.diff(rows, 2) * cells**2 + source).ravel()

    return harness.problem(f, (0, _T_END), np.ones(copies * (cells - 1)))


def mean_square_errors(cells: int, rounding: str, copies: int) -> Any:
    """For each copy, over space and the settled times, against the same steps in float64, in units of ε²."""
    steps, posed = round(4 * cells**2 * _T_END), problem(cells, copies)
    low = harness.integrator("euler", posed, steps=steps, precision="float32", rounding=rounding)
    high = harness.integrator("euler", posed, steps=steps)
    errors = [
        np.subtract(low.u, high.u).reshape(copies, -1)
        for _ in zip(low, high, strict=True)
        if low.t >= _SETTLED[rounding] and low.accepted % cells == 0
    ]
    return np.mean(np.square(errors), axis=(0, 2)) / low.arithmetic.eps**2


def expected(cells: int) -> float:
    """The stationary stochastic error in units of ε, if each update adds a variance of ε²/6 at each point."""
    damping = np.cos(np.pi * np.arange(1, cells) / (2 * cells)) ** 2
    return float(np.sqrt(np.mean(1 / (1 - damping**2)) / 6))


def table(grids: Sequence[int] = CELLS, copies: int = COPIES) -> pd.DataFrame:
    """The root mean square error in units of ε, by mode and step size."""
    rows = []
    for mode, cells in product(PROVED, grids):
        squares = pd.Series(mean_square_errors(cells, mode, copies))
        error = np.sqrt(squares.mean())
        formula = expected(cells) if mode == "stochastic" else None
        rows.append((mode, cells, 0.25 / cells**2, error, squares.sem() / (2 * error), formula))
    return pd.DataFrame(rows, columns=["rounding", "cells", "step", "error", "standard error", "expected"])


def slopes(errors: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for mode, proved in PROVED.items():
        found = errors[errors["rounding"] == mode]
        x = np.log(found["step"].to_numpy())
        weights = (x - x.mean()) / np.sum((x - x.mean()) ** 2)
        uncertainty = np.linalg.norm(weights * found["standard error"] / found["error"])
        formula = weights @ np.log(found["expected"])
        rows.append((mode, weights @ np.log(found["error"]), uncertainty, formula, proved))
    return pd.DataFrame(rows, columns=["rounding", "slope", "standard error", "expected", "proved"])


def figure(errors: pd.DataFrame) -> Figure:
    drawn = Figure(figsize=(5.5, 3.8), layout="constrained")
    ax = drawn.subplots()
    for (mode, proved), colour, power in zip(
        PROVED.items(), ("#D55E00", "#0072B2"), ("−1", "−1/4"), strict=True
    ):
        step, error = errors[errors["rounding"] == mode][["step", "error"]].to_numpy().T
        ax.loglog(step, error, "o", color=colour, label=mode)
        line = np.exp(np.mean(np.log(error / step**proved))) * step**proved
        ax.loglog(step, line, "--", color=colour, linewidth=1, label=f"slope {power}")
    ax.set(xlabel="step size Δt = Δx²/4", ylabel="roundoff error / ε", title="Euler's method in float32")
    ax.legend(frameon=False)
    return drawn
