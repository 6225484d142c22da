"""Norms of states, of their differences and of error estimates, as float64 values."""

import math
from functools import reduce
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, State, to_floats
from harness.arithmetic.systems import Mpfr
from harness.errors import InputError
from harness.integration.settings import Settings
from harness.problems.problem import Problem

# DOP853 weighs its third-order estimate by this (Hairer, Nørsett and Wanner, Solving ODEs I, II.10).
COARSE_WEIGHT = 0.1
# NumPy adds up a row that is shorter than this in its order, and a longer one pairwise.
_SHORT_ROW = 8


class ErrorNorm:
    """An error over the tolerance: in the maximum norm for `tol`, and else SciPy's scaled root mean square.

    States of shape (n,) give a float, and batches (..., n) an array (...).
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.tol = problem, settings.tol
        self.rtol = np.asarray(settings.used_rtol or 0.0, dtype=np.float64)
        self.atol = np.asarray(settings.tol or settings.atol, dtype=np.float64)
        self._is_relative = bool(self.rtol.any())
        unknowns = problem.size // 2 if problem.is_complex else problem.size
        for name, given in (("rtol", self.rtol), ("atol", self.atol)):
            if given.shape not in ((), (unknowns,)):
                raise InputError(
                    f"{name} has {given.size} entries. Give one, or one for each of the {unknowns} unknowns."
                )

    def __call__(self, error: Floats, coarse: Floats | None, u: Floats, u_new: Floats) -> Any:
        """The norm of a step's estimate. `coarse` is a second estimate of lower order, as DOP853 has."""
        scale = self.scale(u, u_new)
        fine = self.norm(error, scale)
        return fine if coarse is None else self.combined(fine, self.norm(coarse, scale))

    def scale(self, u: Floats, u_new: Floats) -> Floats:
        """The error allowed in each unknown: atol + rtol·max(|u|, |u_new|)."""
        if not self._is_relative:
            return self.atol
        return self.atol + self.rtol * np.maximum(
            magnitudes(self.problem, u), magnitudes(self.problem, u_new)
        )

    def norm(self, values: Floats, scale: Floats) -> Any:
        sizes = magnitudes(self.problem, values)
        if self.tol is not None:
            return (float(sizes.max()) if sizes.ndim == 1 else sizes.max(axis=-1)) / self.tol
        with np.errstate(all="ignore"):
            scaled = np.where(sizes == 0, 0.0, sizes / scale)
        # Python's hypot gives the same bits on every machine, and so the same steps.
        length = math.hypot(*scaled.tolist()) if scaled.ndim == 1 else two_norm(scaled)
        return length / math.sqrt(scaled.shape[-1])

    @staticmethod
    def combined(fine: Any, coarse: Any) -> Any:
        """DOP853's estimate, from the norms of its two."""
        if np.ndim(fine) == 0:
            return fine * (fine / math.hypot(fine, COARSE_WEIGHT * coarse)) if 0 < fine < math.inf else fine
        with np.errstate(all="ignore"):
            both = fine * (fine / np.hypot(fine, COARSE_WEIGHT * coarse))
        return np.where((fine > 0) & (fine < math.inf), both, fine)


def magnitudes(problem: Problem, values: Floats) -> Floats:
    """The modulus of each unknown, along the last axis."""
    return np.hypot(values[..., ::2], values[..., 1::2]) if problem.is_complex else np.abs(values)


def max_norm(problem: Problem, values: Floats) -> Floats:
    """The maximum norm along the last axis; NaN if any entry is."""
    return _reduced(np.maximum, magnitudes(problem, values))


def _reduced(operation: np.ufunc, values: Floats) -> Floats:
    """Along the last axis. NumPy's own `reduce` takes long over many short rows."""
    is_tall = values.shape[-1] < _SHORT_ROW and values.size > _SHORT_ROW**2 * values.shape[-1]
    found: Floats = reduce(operation, values.T).T if is_tall else operation.reduce(values, axis=-1)
    return found


def two_norm(values: Floats) -> Floats:
    """The Euclidean norm along the last axis, scaled so that tiny errors do not underflow."""
    scale = _reduced(np.maximum, np.abs(values))
    with np.errstate(all="ignore"):
        scaled = values / np.where((scale > 0) & (scale < math.inf), scale, 1.0)[..., None]
        norm: Floats = scale * np.sqrt(_reduced(np.add, np.square(scaled)))
    return norm


def difference(arithmetic: Arithmetic, a: State, b: State) -> Floats:
    """a - b, for states of any two arithmetics, subtracted in one that is at least as wide as both."""
    with arithmetic.active():
        if isinstance(a, np.ndarray):
            return to_floats(arithmetic.array(a) - arithmetic.array(b))
        # gmpy2 takes a float as it is, and converting would be most of the work.
        as_is = isinstance(arithmetic, Mpfr) and type(a[0]) is float and type(b[0]) is gmpy2.mpfr
        pairs = zip(*((a, b) if as_is else map(arithmetic.numbers, (a, b))), strict=True)
        return np.array([float(x - y) for x, y in pairs])
