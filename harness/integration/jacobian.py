"""The Jacobian of f, J[i, j] = ∂f_i/∂y_j, as float64 values."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, State, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.errors import InputError
from harness.problems.derived import time_arithmetic
from harness.problems.problem import Problem

# Maps vectors v, as rows (m, n), to the rows J·v.
Derivative = Callable[[Floats], Floats]

# Past this size a dense matrix costs more than the few products that its users need.
MAX_DENSE_SIZE = 32
# A constant Jacobian is assembled from n products, so its cost grows like n².
_MAX_CONSTANT_SIZE = 5_000


class Jacobian:
    """NaN where f is undefined. A small system is differenced in `arithmetic`, and a large one in float64."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic = FLOAT64) -> None:
        self.problem, self._is_small = problem, problem.size <= MAX_DENSE_SIZE
        self._arithmetic = arithmetic if self._is_small and not problem.black_box else FLOAT64
        self._f = {}
        for each in (FLOAT64, self._arithmetic):
            with each.active():
                self._f[each] = problem.rhs(each)

    def slope(self, t: float, y: State) -> Floats:
        """f in float64."""
        with FLOAT64.active():
            return to_floats(self._evaluate(FLOAT64, t, to_floats(y).tolist()))

    def matrix(self, t: Number, y: State) -> Any:
        """J at one point: an (n, n) array, or a sparse one."""
        return self._constant if self._constant is not None else self.matrices([t], [y])[0]

    def matrices(self, times: Any, states: Any) -> Floats:
        """J at k points, as a (k, n, n) array, by forward differences."""
        arithmetic, n = self._arithmetic, self.problem.size
        with arithmetic.active():
            y, sizes = np.array([arithmetic.array(state) for state in states]), np.abs(to_floats(states))
            largest = sizes.max(axis=1, keepdims=True)
            # √ε balances truncation against rounding. A component near zero borrows a scale from the largest.
            scales = np.where(largest > 0, np.maximum(sizes, 1e-3 * largest), 1.0)
            fd_steps = math.sqrt(max(arithmetic.eps, 2.0**-400)) * scales[:, :, None]
            points = np.concatenate([y[:, None, :], y[:, None, :] + fd_steps * np.eye(n)], axis=1)
            rows = zip(time_arithmetic(arithmetic).numbers(times), points.tolist(), strict=True)
            slopes = np.array([[self._evaluate(arithmetic, t, point) for point in row] for t, row in rows])
            return (to_floats(slopes[:, 1:] - slopes[:, :1]) / fd_steps).transpose(0, 2, 1)

    def product(self, t: Number, y: State) -> Derivative:
        """v -> J·v at one point. No dense matrix is formed for a large system."""
        if self._constant is None and (not self._is_small or self.problem.black_box):
            return self._directional(float(t), to_floats(y))
        matrix = self.matrix(t, y)
        return lambda vectors: np.asarray((matrix @ vectors.T).T)

    @cached_property
    def _constant(self) -> Any:
        """The sparse Jacobian of a large linear problem."""
        n = self.problem.size
        if self.problem.spectrum is None or self._is_small or n > _MAX_CONSTANT_SIZE:
            return None
        from scipy.sparse import csr_array, vstack

        product = self._directional(float(self.problem.t_span[0]), np.zeros(n))
        return csr_array(vstack([csr_array(product(np.eye(1, n, j))) for j in range(n)]).T)

    def _directional(self, t: float, y: Floats) -> Derivative:
        # ε^(1/3) balances truncation against rounding in a central difference.
        fd_step = FLOAT64.eps ** (1 / 3) * (np.abs(y).max() or 1.0)

        def product(vectors: Floats) -> Floats:
            images, sizes = np.zeros_like(vectors), np.abs(vectors).max(axis=1)
            for i in np.flatnonzero(sizes):
                shift = vectors[i] / sizes[i] * fd_step
                images[i] = (self.slope(t, y + shift) - self.slope(t, y - shift)) / (2 * fd_step) * sizes[i]
            return images

        return product

    def _evaluate(self, arithmetic: Arithmetic, t: Number, y: list[Number]) -> State:
        try:
            return self._f[arithmetic](
                t, np.array(y, dtype=arithmetic.dtype) if self.problem.takes_array else y
            )
        except (ArithmeticError, InputError):
            # A perturbed state is not the run's own, so it may lie outside the domain of f.
            return arithmetic.numbers([math.nan] * len(y))
