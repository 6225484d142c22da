"""The exact Jacobian ∂f/∂y of a problem, from its tape."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Array, Floats, Number, State, to_floats
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.shadow.paths import MAX_PATHS
from harness.shadow.tape.derivatives import jacobian_tape, tangent_tape
from harness.shadow.tape.machines import FLOAT64_MACHINE, MPFR
from harness.shadow.tape.replay import compile_for_columns, compile_tape
from harness.shadow.tape.tape import Tape

# A dense Jacobian takes n replays and n² numbers, which past this size is seconds for each.
_MAX_DENSE_SIZE = 2048
# Its columns are replayed together in groups of about this many numbers, which fit a processor's cache.
_NUMBERS_PER_REPLAY = 500_000


class Entries(NamedTuple):
    """The entries of an n × n matrix that are not always zero, row by row."""

    rows: Array
    columns: Array
    values: Array
    size: int

    def dense(self) -> Floats:
        """The matrix in float64."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.columns] = to_floats(self.values)
        return matrix

    def sparse(self) -> Any:
        """The matrix in float64, as a `csr_array`."""
        from scipy.sparse import csr_array

        starts = np.searchsorted(self.rows, np.arange(self.size + 1))
        return csr_array((to_floats(self.values), self.columns.copy(), starts), shape=(self.size, self.size))


# It returns None where it does not hold.
_Evaluator = Callable[[Number, State], Entries | None]


class ExactJacobian:
    """Called with (t, y), it gives the `Entries` there, or None if f has no tape there.

    It is computed in at least 53 bits, and rounded to the arithmetic. Each branch of f is recorded once.
    """

    def __init__(self, problem: Problem, arithmetic: Arithmetic) -> None:
        self._problem, self._arithmetic = problem, arithmetic
        narrow = arithmetic.bits <= FLOAT64.bits
        self._inner: Arithmetic = FLOAT64 if narrow else Mpfr(arithmetic.bits)
        self._machine = FLOAT64_MACHINE if narrow else MPFR
        self._paths: list[_Evaluator] = []

    def __call__(self, t: Number, y: State) -> Entries | None:
        inner = self._inner
        with inner.active():
            entries = self._entries(
                np.float64(float(t)) if inner is FLOAT64 else inner.number(t), _array(inner, y)
            )
        if entries is None or self._arithmetic == inner:
            return entries
        return entries._replace(values=self._arithmetic.array(entries.values))

    def _entries(self, t: Number, y: Array) -> Entries | None:
        for path in self._paths:
            if (entries := path(t, y)) is not None:
                return entries
        tape = tape_of(self._problem, t, y, bits=self._inner.bits)
        if tape is None or (new := self._compiled(tape)) is None:
            return None
        self._paths[:] = [new, *self._paths[: MAX_PATHS - 1]]
        if (entries := new(t, y)) is not None:
            return entries
        # The point lies within a rounding of a branch, and the replay has decided it the other way.
        unguarded = self._compiled(replace(tape, guards={}))
        return unguarded and unguarded(t, y)

    def _compiled(self, tape: Tape) -> _Evaluator | None:
        n, dtype = self._problem.size, self._machine.dtype
        if sparse := jacobian_tape(tape):
            replay, rows, columns = compile_tape(sparse[0], self._machine), *sparse[1:]
            return lambda t, y: (
                None if (x := replay(t, y)) is None else Entries(rows, columns, np.asarray(x, dtype), n)
            )
        if n > _MAX_DENSE_SIZE or (tangent := tangent_tape(tape)) is None:
            return None
        product, (zero, one) = compile_for_columns(tangent, self._machine), self._inner.numbers([0.0, 1.0])
        width = max(1, _NUMBERS_PER_REPLAY // len(tangent.steps))
        rows, columns = np.divmod(np.arange(n * n), n)

        def by_columns(t: Number, y: Array) -> Entries | None:
            images = []
            for j in range(0, n, width):
                units = np.array([zero, one], dtype)[np.eye(n, min(width, n - j), -j, int)]
                images.append(product(t, np.vstack([np.broadcast_to(y[:, None], units.shape), units])))
                if images[-1] is None:
                    return None
            return Entries(rows, columns, np.hstack(images).ravel(), n)

        return by_columns


def _array(arithmetic: Arithmetic, y: State) -> Array:
    return to_floats(y) if arithmetic is FLOAT64 else arithmetic.array(y)


def exact_jacobian(problem: Problem, arithmetic: Arithmetic = FLOAT64) -> ExactJacobian | None:
    """The Jacobian as a function of t and y; None if f has no tape at the initial value.

    >>> from harness.problems.lookup import as_problem
    >>> exact_jacobian(as_problem("van-der-pol:mu=3"))(0, [2.0, 1.0]).dense().tolist()
    [[0.0, 1.0], [-13.0, -9.0]]
    """
    jacobian = ExactJacobian(problem, arithmetic)
    with FLOAT64.active():
        y0 = problem.initial(FLOAT64)
    return None if jacobian(float(problem.t_span[0]), y0) is None else jacobian


def jacobians_on_one_path(problem: Problem) -> Callable[[Floats, Floats], Floats | None] | None:
    """A function from k times and states (k, n) to the Jacobians (k, n, n), in one float64 replay.

    It gives None unless f takes the same branches at all of them as at the initial value.
    """
    with FLOAT64.active():
        tape = tape_of(problem, float(problem.t_span[0]), problem.initial(FLOAT64), bits=FLOAT64.bits)
    if not (sparse := tape and jacobian_tape(tape)):
        return None
    replay, rows, columns = compile_for_columns(sparse[0], FLOAT64_MACHINE), *sparse[1:]

    def jacobians(times: Floats, states: Floats) -> Floats | None:
        if (entries := replay(times, states.T)) is None:
            return None
        matrices = np.zeros((len(times), problem.size, problem.size))
        matrices[:, rows, columns] = entries.T
        return matrices

    return jacobians
