"""A user's eigenvalues, from an array, a text file or a `.npy` file."""

import io
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from harness.analysis.readers.eigenvalues import MAX_EIGENVALUES, TWO_COLUMNS, eigenvalues_in
from harness.analysis.regions.level_points import Complexes
from harness.errors import InputError, reading, warn
from harness.text import decode, read_bytes


def as_points(values: ArrayLike, source: str = "The set of points") -> Complexes:
    """A flat array of finite complex numbers, from a list of them or from two real columns."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufcO":
            raise TypeError
        points = array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{source} must hold real or complex numbers only.") from error
    if array.ndim == 2 and array.shape[1] == 2 and array.dtype.kind != "c":
        points = points[:, 0] + 1j * points[:, 1]
    elif sum(length > 1 for length in array.shape) > 1:
        raise InputError(
            f"{source} has the shape {array.shape}. Give a list of eigenvalues; those of a matrix are "
            "numpy.linalg.eigvals(matrix)."
        )
    if not 1 <= points.size <= MAX_EIGENVALUES:
        raise InputError(f"{source} must hold from 1 to {MAX_EIGENVALUES:,} values, not {points.size:,}.")
    if not np.isfinite(points).all():
        raise InputError(f"{source} holds a value that is not finite. Remove it.")
    return points.ravel()


def read_spectrum(path: str | Path) -> Complexes:
    """The eigenvalues in a text or `.npy` file. Nothing in it is executed or unpickled."""
    return spectrum_in(read_bytes(path), str(path))


def spectrum_in(data: bytes, source: str) -> Complexes:
    """The eigenvalues in the content of a file."""
    if not data.startswith(b"\x93NUMPY"):
        return parse_spectrum(decode(data, source), source)
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy raises many kinds for a damaged header
        raise InputError(
            f"{source} is damaged or holds Python objects. Save an array of numbers with numpy.save."
        ) from error
    points = as_points(array, source)
    if points.size < array.size:
        warn(f"{source}: {TWO_COLUMNS}")
    return points


def parse_spectrum(text: str, source: str = "spectrum") -> Complexes:
    """Eigenvalues as Python, R, MATLAB or Julia print or save them, below any heading.

    >>> parse_spectrum("re,im\\n-1,2\\n-3,0").tolist(), parse_spectrum("[-1.0 + 2.0im, -3]").tolist()
    ([(-1+2j), (-3+0j)], [(-1+2j), (-3+0j)])
    """
    with reading(source):
        return as_points(eigenvalues_in(text), "It")


def scaled_spectrum(spectrum: str | Path | ArrayLike | None, step: float | None) -> Complexes | None:
    """The values z = hλ for eigenvalues or a file of them, or None if neither argument is given."""
    if spectrum is None and step is None:
        return None
    if spectrum is None or step is None:
        raise InputError("A spectrum and a step size go together. Give both; a step of 1 takes z as it is.")
    if not 0 < step < math.inf:
        raise InputError(f"The step size must be positive and finite, not {step}.")
    values = (
        read_spectrum(spectrum) if isinstance(spectrum, str | Path) else as_points(spectrum, "The spectrum")
    )
    with np.errstate(all="ignore"):
        return as_points(step * values, "The spectrum times the step size")
