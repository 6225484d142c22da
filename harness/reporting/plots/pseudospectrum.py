"""The pseudospectra of a matrix times the step, over a method's stability region."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from harness.analysis.matrices.amplification import scaled_matrix
from harness.analysis.matrices.spectra import eigenvalues, least_singular_values
from harness.methods.lookup import MethodLike, as_scheme
from harness.reporting.plots import style
from harness.reporting.plots.region import draw_region, grid_of, region_view

# log10 ε of the contours.
_LEVELS = (-16, -12, -8, -4, -2, -1)
# Each point costs a factorisation, so the grid is coarser for a matrix with many entries.
_MOST_COLUMNS, _FEWEST_COLUMNS, _WORK = 61, 13, 2e7


def plot_pseudospectrum(method: MethodLike, matrix: Any, step: float | None, ax: Axes | None = None) -> Axes:
    """Where the eigenvalues of hL can move when hL is perturbed by ε, with the edge of the stability region.

    Errors can grow for many steps if that set leaves the region by much more than ε, even though every
    eigenvalue lies inside (Reddy and Trefethen, Numer. Math. 62, 1992).
    """
    scheme, Z = as_scheme(method), scaled_matrix(matrix, step)
    view = Bbox.union([region_view(scheme), _gershgorin_box(Z)])
    columns = int(np.clip(np.sqrt(_WORK / max(Z.nnz, 1)), _FEWEST_COLUMNS, _MOST_COLUMNS)) | 1
    z, half = grid_of(view, columns), columns // 2
    if np.iscomplexobj(Z.data):
        sigma = least_singular_values(Z, z)
    else:
        upper = least_singular_values(Z, z[half:])
        sigma = np.vstack([upper[:0:-1], upper])
    ax = style.axes_or_new(ax, style.TALL_INCHES)
    colours = colormaps["YlGnBu"](np.linspace(0.75, 0.1, len(_LEVELS)))
    filled = ax.contourf(
        z.real, z.imag, np.log10(sigma.clip(min=1e-20)), _LEVELS, colors=colours, extend="min"
    )
    label = "ε: a perturbation this large can put an eigenvalue here"
    bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=label)
    bar.set_ticks(_LEVELS, labels=[f"$10^{{{level}}}$" for level in _LEVELS])
    draw_region(ax, scheme, view, mask=False)
    if (spectrum := eigenvalues(Z)) is not None:
        points = np.unique(spectrum)
        ax.plot(points.real, points.imag, ".", color=style.VERMILION, label="eigenvalues of hL")
    ax.set(xlim=view.intervalx, ylim=view.intervaly, xlabel="Re z", ylabel="Im z")
    style.set_title(ax, f"{scheme.name}, pseudospectra of hL for h = {step:g}")
    style.legend_below(ax)
    return ax


def _gershgorin_box(Z: Any) -> Bbox:
    """A box about the numerical range, from Gershgorin's discs of the Hermitian and skew-Hermitian parts."""
    hermitian, skew = (Z + Z.conj().T) / 2, (Z - Z.conj().T) / 2
    centres = hermitian.diagonal().real
    radii, height = abs(hermitian).sum(axis=1) - abs(centres), abs(skew).sum(axis=1).max()
    return Bbox.from_extents((centres - radii).min(), -height, (centres + radii).max(), height).expanded(
        1.15, 1.15
    )
