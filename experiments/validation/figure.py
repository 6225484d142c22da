"""Predicted against observed: the roundoff error by the model and by M·ε, and the floor."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.validation.scores import LARGE

# From Okabe and Ito's palette for colour-blind readers.
_LOOKS = {False: (f"under {LARGE} unknowns", "#0072B2", "o"), True: (f"{LARGE} or more", "#D55E00", "^")}
_FAR = 1e4


def figure(ensembles: pd.DataFrame, floors: pd.DataFrame) -> Figure:
    drawn = Figure(figsize=(11.4, 4.1), layout="constrained")
    model, plain, floor = drawn.subplots(1, 3)
    _compare(model, ensembles, "predicted_roundoff", "observed_roundoff", 2)
    _compare(plain, ensembles, "M_eps_size_walk", "observed_roundoff", 2)
    _compare(floor, floors, "predicted_floor", "observed_floor", 3)
    for ax in (model, plain):
        ax.set(xlabel="roundoff error, root mean square of 8 runs", ylabel="predicted")
    plain.set(title="max(M, 1)·ε·size·√steps")
    floor.set(xlabel="observed floor", ylabel="predicted")
    return drawn


def _compare(ax: Axes, rows: pd.DataFrame, name: str, observed_name: str, factor: float) -> None:
    rows = rows.dropna(subset=observed_name)
    observed, predicted = rows[observed_name], rows[name]
    x, y = observed.to_numpy(float), predicted.to_numpy(float)
    # A run that blows up would leave no room for the others.
    beyond = x > _FAR * np.nanmax(y)
    ends = np.array([np.nanmin([x, y]) / factor, np.nanmax([*x[~beyond], *y]) * factor])
    x = np.minimum(x, ends[1])
    ax.fill_between(ends, ends / factor, ends * factor, color="0.85", label=f"within a factor of {factor}")
    for is_large, (kind, colour, marker) in _LOOKS.items():
        if (chosen := ((rows["unknowns"] >= LARGE) == is_large).to_numpy()).any():
            ax.scatter(x[chosen], y[chosen], s=12, color=colour, marker=marker, linewidths=0, label=kind)
    if (missing := np.isnan(y)).any():
        ax.plot(x[missing], np.full(missing.sum(), ends[0]), "kX", clip_on=False, label="no prediction")
    if (beyond := beyond & ~missing).any():
        ax.plot(x[beyond], y[beyond], "k>", clip_on=False, label="observed off the scale")
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends, title=name)
    ax.legend(loc="upper left", frameon=False, fontsize="small")
