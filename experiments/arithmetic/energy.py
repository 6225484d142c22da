"""The energy error of `gauss-6` on the Hénon–Heiles problem, in three implementations.

After Hairer, McLachlan and Razakarivony, BIT 48 (2008), and Antoñana, Makazaga and Murua, arXiv:1702.03354.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import harness

# Many starts are one system, whose step costs little more than one orbit's. So a drift is cheaper to
# resolve by more starts than by a longer span.
STEP, T_END, STARTS = 0.25, 2000, 150
SAMPLES, _DRAWN = 40, 30
PERTURBATION = 1e-3

Floats = NDArray[np.float64]


class Implementation(NamedTuple):
    title: str
    form: str
    iteration_tol: float


IMPLEMENTATIONS = (
    Implementation("stop at an increment of 1e-15", "compensated", 1e-15),
    Implementation("stop when it no longer falls", "compensated", 0),
    Implementation("also exactly symplectic coefficients", "symplectic", 0),
)


@dataclass
class _TextbookLoop:
    """The run's fixed-point iteration, but each orbit stops on its own at `tolerance`.

    It starts from u, and the update takes the slopes of its last iteration: f is not evaluated again.
    """

    solver: Any
    tolerance: float

    def solve(self, equations: Any) -> Any:
        def G(stages: Floats) -> Floats:
            image = equations.G(stages)
            moves = np.abs(image - stages).reshape(4 * len(stages), -1).max(axis=0) > self.tolerance
            return np.where(np.tile(moves, 4), image, stages)

        return self.solver.solve(equations._replace(G=G))

    def note_accepted(self) -> None:
        """The solver hears of no earlier step, so it has none to extrapolate from."""


def starts(count: int) -> Floats:
    """Perturbations (4, count) of q = (0, 0.3) and p₂ = 0.2, with p₁ from the energy 1/8."""
    x, y, vy = ([0, 0.3, 0.2] + PERTURBATION * np.random.default_rng(0).standard_normal((count, 3))).T
    return np.array([x, y, np.sqrt(2 * (1 / 8 - _energy(x, y, 0, vy))), vy])


def _energy(x: Any, y: Any, vx: Any, vy: Any) -> Any:
    return (vx * vx + vy * vy + x * x + y * y) / 2 + x * x * y - y**3 / 3


def _orbits(t: float, state: Any) -> Any:
    x, y, vx, vy = state.reshape(4, -1)
    return np.concatenate([vx, vy, -x - 2 * x * y, y * y - x * x - y])


def _energies(u: Any, carry: Any) -> Any:
    """The exact energy of each orbit, with the compensation that the run carries."""
    exact = np.array([Fraction(a) + Fraction(b) for a, b in zip(u, carry, strict=True)])
    return _energy(*exact.reshape(4, -1))


def energy_errors(implementation: Implementation, y0: Floats, t_end: int = T_END) -> Floats:
    """H(t) − H(0) at `SAMPLES` equally spaced times, a column for each start (4, k)."""
    problem, steps = harness.problem(_orbits, (0, t_end), y0.ravel(), black_box=True), round(t_end / STEP)
    run: Any = harness.integrator(
        f"gauss-6@{implementation.form}", problem, steps=steps, iteration="fixed-point", iteration_tol=0
    )
    if implementation.iteration_tol:
        run.solver = _TextbookLoop(run.solver, implementation.iteration_tol)
    initial = _energies(run.u, run.carry)
    rows = [_energies(run.u, run.carry) - initial for _ in run if run.accepted % (steps // SAMPLES) == 0]
    return np.array(rows, dtype=float)


def summary(implementation: Implementation, errors: Floats) -> dict[str, Any]:
    times, deviation = np.arange(1, SAMPLES + 1), errors.std(axis=1, ddof=1)
    mean, uncertainty = errors.mean(axis=1), deviation[-1] / np.sqrt(errors.shape[1])
    late = slice(SAMPLES // 10, None)
    mean_power, deviation_power = (
        np.polyfit(np.log(times[late]), np.log(np.abs(y[late])), 1)[0] for y in (mean, deviation)
    )
    return {
        "implementation": implementation.title,
        "mean": mean[-1],
        "standard error": uncertainty,
        "mean's power of t": mean_power if abs(mean[-1]) > 3 * uncertainty else None,
        "deviation": deviation[-1],
        "deviation's power of t": deviation_power,
    }


def figure(errors: list[Floats]) -> Figure:
    drawn = Figure(figsize=(10.5, 3.5), layout="constrained")
    times, axes = np.linspace(0, T_END, SAMPLES + 1), drawn.subplots(1, 3)
    axes[2].sharey(axes[1])
    for ax, implementation, found in zip(axes, IMPLEMENTATIONS, errors, strict=True):
        curves = np.vstack([np.zeros(found.shape[1]), found]) / 1e-15
        ax.axhline(0, color="black", linewidth=0.6)
        ax.plot(times, curves[:, :_DRAWN], color="0.7", linewidth=0.6)[0].set_label("one start")
        ax.plot(times, curves.mean(axis=1), color="#D55E00", linewidth=2, label=f"mean of {found.shape[1]}")
        ax.set(title=implementation.title, xlabel="t", xlim=(0, T_END))
    axes[0].set_ylabel("energy error / 1e-15")
    axes[0].legend(frameon=False)
    return drawn
