"""The Jacobian of f, J[i, j] = ∂f_i/∂y_j, as float64 values."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, State, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.errors import InputError
from harness.problems.jacobians import ExactJacobian, exact_jacobian, jacobians_on_one_path
from harness.problems.problem import Problem

# Past this size a dense matrix costs more than the few products that most of its users need.
MAX_DENSE_SIZE = 32
# Below this share of nonzero entries, sparse factors and products beat dense ones.
_SPARSE_SHARE = 0.1
# From this many points on, one replay of the tape on arrays repays compiling it.
_MANY_POINTS = 32


class Derivative(NamedTuple):
    """The Jacobian at one point. Called on vectors v, as rows (m, n), it gives the rows J·v."""

    product: Callable[[Floats], Floats]
    matrix: Callable[[], Any]

    def __call__(self, vectors: Floats) -> Floats:
        return self.product(vectors)


class Jacobian:
    """Exact, from the tape of f, evaluated in `arithmetic`. For a black box, by float64 differences.

    With `prefer_given` it is the user's own `jac`, if the problem has one. It is NaN where f is undefined.
    """

    def __init__(
        self, problem: Problem, arithmetic: Arithmetic = FLOAT64, *, prefer_given: bool = False
    ) -> None:
        self.problem, self._is_small = problem, problem.size <= MAX_DENSE_SIZE
        self._arithmetic = arithmetic if self._is_small else FLOAT64
        self._given = problem.jac if prefer_given else None
        self.is_constant = problem.spectrum is not None and self._given is None
        with FLOAT64.active():
            self._f = problem.rhs(FLOAT64)

    def slope(self, t: float, y: State) -> Floats:
        """f in float64."""
        y = to_floats(y)
        try:
            with FLOAT64.active():
                return np.asarray(self._f(t, y if self.problem.takes_array else y.tolist()), dtype=np.float64)
        except (ArithmeticError, InputError):
            # A perturbed state is not the run's own, so it may lie outside the domain of f.
            return np.full(len(y), math.nan)

    def matrix(self, t: Number, y: State) -> Any:
        """J at one point: an (n, n) array or, for a large system with few nonzero entries, a `csr_array`."""
        if self._given is not None:
            return self._stored(self._given(float(t), to_floats(y)))
        return self._constant if self.is_constant else self._computed(t, y)

    def matrices(self, times: Any, states: Any) -> Floats:
        """J at k points, as a (k, n, n) array."""
        if len(times) >= _MANY_POINTS and self._at_once is not None:
            together = self._at_once(to_floats(times), to_floats(states))
            if together is not None and np.isfinite(together).all():
                return together
        found = map(self.matrix, times, states)
        return np.array([J if isinstance(J, np.ndarray) else J.toarray() for J in found])

    def product(self, t: Number, y: State) -> Derivative:
        """v -> J·v at one point. A large nonlinear system takes two values of f per vector, and no matrix."""
        if not (self._is_small or self.is_constant):
            return Derivative(self._directional(float(t), to_floats(y)), lambda: self.matrix(t, y))
        matrix = self.matrix(t, y)
        return Derivative(lambda vectors: np.asarray((matrix @ vectors.T).T), lambda: matrix)

    @cached_property
    def _exact(self) -> ExactJacobian | None:
        return exact_jacobian(self.problem, self._arithmetic)

    @cached_property
    def _at_once(self) -> Callable[[Floats, Floats], Floats | None] | None:
        is_plain = self._is_small and self._arithmetic == FLOAT64 and self._given is None
        return jacobians_on_one_path(self.problem) if is_plain and not self.is_constant else None

    @cached_property
    def _constant(self) -> Any:
        return self._computed(float(self.problem.t_span[0]), np.zeros(self.problem.size))

    def _computed(self, t: Number, y: State) -> Any:
        entries = None if self._exact is None else self._exact(t, y)
        # At a point such as sqrt(0) the derivative is infinite, and a difference quotient is of more use.
        if entries is None or not np.isfinite(to_floats(entries.values)).all():
            return self._by_differences(float(t), to_floats(y))
        return entries.dense() if self._is_small else self._stored(entries.sparse())

    def _stored(self, matrix: Any) -> Any:
        from scipy.sparse import csr_array

        is_dense = isinstance(matrix, np.ndarray)
        if (
            self._is_small
            or (np.count_nonzero(matrix) if is_dense else matrix.nnz) > _SPARSE_SHARE * matrix.shape[0] ** 2
        ):
            return matrix if is_dense else matrix.toarray()
        return csr_array(matrix)

    def _by_differences(self, t: float, y: Floats) -> Any:
        from scipy.sparse import csr_array, vstack

        sizes, slope = np.abs(y), self.slope(t, y)
        # √ε balances truncation against rounding. A component near zero borrows a scale from the largest.
        fd_steps = math.sqrt(FLOAT64.eps) * np.maximum(sizes, 1e-3 * sizes.max() or 1.0)
        with np.errstate(all="ignore"):
            shifts = (step * np.eye(1, len(y), j)[0] for j, step in enumerate(fd_steps))
            columns = ((self.slope(t, y + shift) - slope) / shift.max() for shift in shifts)
            if self._is_small:
                return np.array(list(columns)).T
            return self._stored(vstack([csr_array(column[None, :]) for column in columns]).T)

    def _directional(self, t: float, y: Floats) -> Callable[[Floats], Floats]:
        # ε^(1/3) balances truncation against rounding in a central difference.
        fd_step = FLOAT64.eps ** (1 / 3) * (np.abs(y).max() or 1.0)

        def product(vectors: Floats) -> Floats:
            images, sizes = np.zeros_like(vectors), np.abs(vectors).max(axis=1)
            for i in np.flatnonzero(sizes):
                shift = vectors[i] / sizes[i] * fd_step
                images[i] = (self.slope(t, y + shift) - self.slope(t, y - shift)) / (2 * fd_step) * sizes[i]
            return images

        return product
