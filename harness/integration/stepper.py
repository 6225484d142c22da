"""The one stepper: a scheme applied to a problem in an arithmetic."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, Rhs, State, to_floats
from harness.arithmetic.rounding import PLAIN, Operations
from harness.arithmetic.systems import FLOAT64
from harness.integration.implicit.blocks import Blocks, Solves
from harness.integration.implicit.iteration import BlockSolver, Solved
from harness.integration.implicit.linear import IterationFailure
from harness.integration.kernel import Task, kernel_for, stage_nodes, time_slots
from harness.integration.rounding.lines import LinkedStep, line_function, line_machines
from harness.integration.rounding.rhs import TapedRhs, rounded_rhs
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

# Up to this size, code on scalars beats NumPy's cost per call.
MAX_UNROLLED_SIZE = 32
# Past this many terms, unrolled code takes longer to compile than it saves.
_MAX_UNROLLED_TERMS = 60_000


class Step(NamedTuple):
    """What a step computes. `lines` has an array per line or, if unrolled, one flat tuple of scalars.

    `failure` says why the stage equations of an implicit scheme were not solved; the values are then NaN.
    """

    result: State
    error: State | None
    coarse_error: State | None
    carry: State | None
    lines: Sequence[Any] | None
    solves: Solves = Solves()
    failure: str | None = None

    @property
    def iterations(self) -> int:
        return sum(solved.iterations for solved in self.solves.blocks)


class Stepper:
    """Its methods must be called inside `arithmetic.active()`.

    States are tuples of scalars if `unrolled`, and otherwise arrays. The bits are the same either way.
    With `coefficients`, the scheme's constants are first rounded to that arithmetic.
    `operations` are those of a working run; a reference keeps the plain ones.
    """

    def __init__(
        self,
        scheme: Scheme,
        problem: Problem,
        arithmetic: Arithmetic,
        coefficients: Arithmetic | None = None,
        *,
        operations: Operations = PLAIN,
    ) -> None:
        self._coefficients = coefficients or arithmetic
        self.scheme, self.problem, self.arithmetic = scheme, problem, arithmetic
        terms = sum(len(value.terms) for value in scheme.program.values)
        self.unrolled = problem.size <= MAX_UNROLLED_SIZE and terms * problem.size <= _MAX_UNROLLED_TERMS
        self.times = stage_times(scheme, problem, arithmetic)
        self.time_slots = time_slots(scheme.program)
        is_plain_f = operations.rounding == "nearest" and operations.f_arithmetic is None
        with arithmetic.active():
            self._rhs = (
                problem.rhs(arithmetic) if is_plain_f else rounded_rhs(problem, arithmetic, operations)
            )
        self.f = self._adapted(self._rhs, problem.takes_array or not is_plain_f)
        has_plain_lines = operations.rounding == "nearest" and not operations.fma
        self._lines = (
            {} if has_plain_lines else line_machines(scheme.program, problem.size, arithmetic, operations)
        )
        self._linked: LinkedStep | None = None
        self._blocks = Blocks(scheme.program, problem, arithmetic, self.unrolled, operations)
        self._kernels: dict[Any, Callable[..., Any]] = {}

    def state(self, values: Any) -> State:
        """Numbers of any arithmetic as a state of this stepper."""
        return tuple(self.arithmetic.numbers(values)) if self.unrolled else self.arithmetic.array(values)

    def start(self) -> tuple[State, State | None]:
        """The initial value and the initial carry."""
        carry = None if self.scheme.program.carry is None else self.state(np.zeros(self.problem.size))
        return self.state(self.problem.initial(self.arithmetic)), carry

    def step(
        self,
        times: Sequence[Number],
        h: Number,
        u: State,
        carry: State = None,
        keep: bool = False,
        *,
        solver: BlockSolver | None = None,
        near: Step | None = None,
        planted: Sequence[Floats] | None = None,
    ) -> Step:
        """One step from u; `times` comes from `self.times(t, h)`.

        Blocks are solved by `solver`, or else to convergence. That starts from the stages of `near`, another
        run's step, and takes its error filter. With `planted`, (s, n) for each block, Y = G(Y) + planted.
        """
        if self._lines and (linked := self._linked_step()) and (found := linked(times, h, u, carry, keep)):
            return Step(*found)
        kernel, blocks = self._kernel(Task.KEEP if keep else Task.ADVANCE), self._blocks
        try:
            if not self.scheme.program.blocks:
                return Step(*kernel(times, self._scalar(h), u, carry, None))
            solved: list[Solved] = []
            solve = blocks.solver_for(times, h, u, solved, solver, near and near.solves, planted)
            step = Step(*kernel(times, self._scalar(h), u, carry, solve))
            damp = (near and near.solves.filter) or blocks.filter(times, h, u, solver)
            estimate = blocks.filtered(damp, step.error) if damp else step.error
            return step._replace(error=estimate, solves=Solves(tuple(solved), damp))
        except (ZeroDivisionError, OverflowError, IterationFailure) as error:
            # Python floats and mpmath raise where IEEE arithmetic gives infinity.
            nan, program = self._nan_state(), self.scheme.program
            fine, coarse, carried = (
                None if j is None else nan for j in (program.error, program.coarse_error, program.carry)
            )
            failure = str(error) if isinstance(error, IterationFailure) else None
            return Step(nan, fine, coarse, carried, self._nan_lines() if keep else None, failure=failure)

    def filtered_again(self, step: Step) -> Step:
        """The step with its error estimate put through its filter a second time."""
        if (damp := step.solves.filter) is None:
            return step
        twice = step.solves._replace(filter=lambda values: damp(damp(values)))
        return step._replace(error=self._blocks.filtered(damp, step.error), solves=twice)

    def iteration_residuals(
        self, times: Sequence[Number], h: Number, u: State, carry: State, step: Step
    ) -> list[Floats]:
        """The part of the residuals of another run's stages that is due to stopping the iteration.

        The last iteration of each block is redone here, and the Y − G(Y) that it leaves is given as (s, n).
        The rest of a stage's residual is rounding. `step` must have kept its lines.
        """
        lines = self.state(step.lines) if self.unrolled else step.lines
        stage_maps = self._kernel(Task.EQUATIONS)(times, self._scalar(h), u, carry, lines)
        return list(map(self._blocks.iteration_residual, stage_maps, step.solves.blocks))

    def residuals(
        self,
        times: Sequence[Number],
        h: Number,
        u: State,
        carry: State,
        lines: Sequence[Any],
        finish: Callable[[State], Any] = to_floats,
    ) -> Sequence[Any]:
        """Each of another run's `lines` minus that line evaluated here on the run's own earlier values.

        Unrolled, the lines must be numbers of this arithmetic. Arrays are converted one at a time, and each
        residual is passed through `finish` at once, to save memory.
        """
        try:
            found: Sequence[Any] = self._kernel(Task.REPLAY, finish)(times, self._scalar(h), u, carry, lines)
        except (ZeroDivisionError, OverflowError):
            return self._nan_lines()
        return found

    def values(self, u: State, carry: State, step: Step) -> dict[int, State]:
        """The inputs and the kept lines of a step, by their index in the program."""
        program, lines, n = self.scheme.program, step.lines or (), self.problem.size
        states = [lines[i : i + n] for i in range(0, len(lines), n)] if self.unrolled else lines
        inputs = {0: u} if program.carry is None else {0: u, program.carry: carry}
        return inputs | dict(zip(program.lines, states, strict=True))

    def _linked_step(self) -> LinkedStep | None:
        """The compiled whole step, once f is recorded, in formats whose numbers are all float64 values."""
        if self._linked is None and self.unrolled and isinstance(self._rhs, TapedRhs) and self._rhs.branches:
            program, f = self.scheme.program, self._rhs.branches[0]
            if f.machine.rounder.largest < math.inf and LinkedStep.is_possible(program, f):
                self._linked = LinkedStep(program, self._lines, f, self.arithmetic)
        return self._linked

    def _scalar(self, value: Number) -> Any:
        # mpmath tries at length to convert an array before it lets the array multiply.
        wrapped = not self.unrolled and self.arithmetic.dtype is object
        return np.fromiter([value], dtype=object) if wrapped else value

    def _nan_state(self) -> State:
        return self.state(np.full(self.problem.size, math.nan))

    def _nan_lines(self) -> Sequence[Any]:
        nan = self._nan_state() if self.unrolled else (self._nan_state(),)
        return tuple(nan) * len(self.scheme.program.lines)

    def _kernel(self, task: Task, finish: Callable[[State], Any] | None = None) -> Callable[..., Any]:
        if (task, finish) not in self._kernels:
            lines = self._lines if task in (Task.ADVANCE, Task.KEEP) else {}
            kernel = kernel_for(self.scheme, task, self.problem.size if self.unrolled else None, bool(lines))
            constants = self.arithmetic.numbers(self._coefficients.numbers(kernel.constants))
            names = {f"c{i}": self._scalar(c) for i, c in enumerate(constants)}
            names.update(f=self.f, lift=self.arithmetic.array, finish=finish)
            as_list = self.unrolled and self.arithmetic == FLOAT64
            names |= {
                f"line{j}": line_function(line, self.arithmetic.dtype, as_list) for j, line in lines.items()
            }
            exec(kernel.code, names)
            self._kernels[task, finish] = names["kernel"]
        return self._kernels[task, finish]

    def _adapted(self, f: Rhs, takes_array: bool) -> Rhs:
        dtype = self.arithmetic.dtype
        if not self.unrolled:
            return f if takes_array else lambda t, y: np.array(f(t, _scalars(y)), dtype=dtype)
        if takes_array:
            return lambda t, y: _scalars(f(t, np.array(y, dtype=dtype)))
        return f


def stage_times(
    scheme: Scheme, problem: Problem, arithmetic: Arithmetic
) -> Callable[[Number, Number], list[Number]]:
    """The function from t and h to every stage's t + c*h, in one arithmetic."""
    nodes = arithmetic.numbers(stage_nodes(scheme.program))
    if problem.autonomous:
        return lambda t, _h: [t] * len(nodes)
    return lambda t, h: [t + h * c for c in nodes]


def _scalars(values: State) -> State:
    """An array's entries as the arithmetic's own scalars, which in float64 are Python floats."""
    return values.tolist() if isinstance(values, np.ndarray) and values.dtype == np.float64 else values
