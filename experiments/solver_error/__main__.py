"""Write the tables and the figure of docs/solver-error.md: `python -m experiments.solver_error`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import harness
from experiments.solver_error import runs
from experiments.solver_error.gains import FORMS, PROBLEMS, STEP, gains, measured_gain

OUT = Path("outputs/solver-error")
STIFF_Z = -1e6
# From Okabe and Ito's palette for colour-blind readers.
COLOURS = {"sdirk4": "#D55E00", "kvaerno5": "#E69F00", "gauss-2": "#009E73", "radau-3": "#0072B2"}
MARKERS = dict(zip(PROBLEMS, "o+x", strict=True))


def figure() -> Figure:
    drawn = Figure(figsize=(9, 4.2), layout="constrained")
    sizes, axes = np.geomspace(0.3, 2e6, 150), drawn.subplots(1, 2)
    for ax, form in zip(axes, FORMS, strict=True):
        for method, colour in COLOURS.items():
            name = f"{method}@{form}"
            ax.loglog(
                sizes, [harness.solver_gain(name, [-size]) for size in sizes], color=colour, label=method
            )
            for title, pose in PROBLEMS.items():
                points = [pose(size / STEP) for size in np.geomspace(1, 1e6, 7).tolist()]
                x, y = [-STEP * p.eigenvalue for p in points], [measured_gain(name, p) for p in points]
                ax.plot(x, y, MARKERS[title], color=colour, fillstyle="none")
        ax.set(title=f"{form} form", xlabel="stiffness of the step, |hλ|", ylim=(0.05, 2e7))
    axes[0].set_ylabel("error in the result / error in one stage")
    axes[0].legend(title="predicted", frameon=False, loc="upper left")
    marks = [
        Line2D([], [], color="0.3", marker=m, ls="", fillstyle="none", label=t) for t, m in MARKERS.items()
    ]
    axes[1].legend(handles=marks, title="measured", frameon=False, loc="upper left")
    return drawn


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    figure().savefig(OUT / "solver-error.png", dpi=110)
    for name, rows in (
        ("gains", gains(STIFF_Z)),
        ("tightening", runs.tightening()),
        ("steps", runs.adaptive()),
    ):
        table = harness.to_markdown(pd.DataFrame(rows), digits=3 if name == "gains" else 1)
        (OUT / f"{name}.md").write_text(table, encoding="utf-8")
        print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
