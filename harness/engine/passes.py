"""The engine as its users see it: many steps of a scheme on a problem, on arrays of words.

k states of n components in w words are an array (w, k, n), and `times` is the list of their exact (t, h).
A step that the engine cannot take, since f branches or a value is out of range, is left to the caller.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from harness.arithmetic.base import Floats, Number
from harness.engine import native
from harness.engine.kernels import residual_kernel, step_kernel, trajectory_kernel
from harness.engine.paths import Paths
from harness.engine.rhs import Schedule
from harness.engine.words import in_range, split
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

Times: TypeAlias = Sequence[tuple[Number, Number]]

# Loading the engine and assembling its programs takes about as long as three passes over this many
# operations in MPFR; and recording f about as long as this many evaluations of it.
_LEAST_OPERATIONS, _LEAST_EVALUATIONS = 150_000, 30
# A guess at the operations in f per component, which errs on the side of MPFR.
_OPERATIONS_IN_F = 6
# After a step that did not fit, so many are tried at once. The number doubles while they all fit.
_FIRST_REACH = 4


def operations(scheme: Scheme, problem: Problem) -> int:
    """Roughly the arithmetic operations in one step."""
    terms = sum(len(value.terms) for value in scheme.program.values)
    return problem.size * (2 * terms + _OPERATIONS_IN_F * scheme.stages)


class Engine:
    """Nothing is loaded or assembled until it is first used."""

    def __init__(self, scheme: Scheme, problem: Problem) -> None:
        self._scheme, self._problem, self._paths = scheme, problem, Paths(problem)
        self._kernels: WeakKeyDictionary[Schedule, dict[Any, Any]] = WeakKeyDictionary()
        self._steps, self._reach, self.steps_taken = 0, _FIRST_REACH, 0
        least = max(_LEAST_OPERATIONS / operations(scheme, problem), _LEAST_EVALUATIONS / scheme.stages)
        self._least_steps = np.inf if problem.black_box or scheme.is_implicit else least

    def for_scheme(self, scheme: Scheme) -> "Engine":
        """An engine for another explicit scheme, with this one's tapes. It pays if this one does."""
        other = Engine(scheme, self._problem)
        other._paths, other._least_steps = self._paths, 0 if self.pays() else np.inf
        return other

    def pays(self, more_steps: int = 0) -> bool:
        """Whether it can be used, and the steps announced so far are work enough to repay starting it."""
        self._steps += more_steps
        return bool(self._steps >= self._least_steps) and native.is_available()

    def follow(self, times: Times, state: Floats, working: Floats) -> tuple[Floats, Floats]:
        """Take the first m of k steps in turn, from `state`: the words (w, size) of u and then of the carry.

        Returns the states after them, (m, w, size), and `working` minus their u, (m, n). m may be 0.
        """
        words, n, count = len(state), self._problem.size, min(len(times), self._reach)
        for plan in self._paths.candidates(lambda: (times[0][0], state[0, :n])):
            kernel, addresses = self._kernel(plan, trajectory_kernel, words, len(working))
            for i, address in enumerate(addresses):
                kernel.memory[:, address : address + n] = state[:, i * n : (i + 1) * n]
            status, roundoff, *outputs = kernel([*_clock(times[:count], words, plan), *working[:, :count]])
            states = np.stack([np.hstack(outputs[k::words]) for k in range(words)], axis=1)
            fits = in_range(states[:, 0], strictly=True) & ~np.isnan(status + roundoff[:, :1]).any(axis=1)
            if done := int(np.argmin([*fits, False])):
                self._paths.note_fit(plan)
                self._reach = max(self._reach, 2 * count) if done == count else _FIRST_REACH
                self.steps_taken += done
                return states[:done], roundoff[:done]
        self._paths.note_misses(1)
        self._reach = 1
        return np.empty((0, *state.shape)), np.empty((0, n))

    def restart(self, words: int, times: Times, state: Sequence[Floats], working: Floats) -> Floats:
        """Independent steps from `state`: u, and the carry if there is one. NaN for a step that is left.

        Returns (k, 1 to 3, n): `working` minus u_new, and then the estimates that the scheme has.
        """
        estimates = sum(
            j is not None for j in (self._scheme.program.error, self._scheme.program.coarse_error)
        )
        kernel = partial(self._kernel, build=step_kernel, words=words, given=len(working), compared=True)
        return self._independent(kernel, words, times, [*state, working], 1 + estimates)

    def steps(self, words: int, times: Times, state: Sequence[Floats]) -> Floats:
        """Likewise, but it returns the words of u_new and of carry_new before the estimates."""
        estimates = sum(
            j is not None for j in (self._scheme.program.error, self._scheme.program.coarse_error)
        )
        kernel = partial(self._kernel, build=step_kernel, words=words, given=len(state[0]), compared=False)
        return self._independent(kernel, words, times, state, words * len(state) + estimates)

    def residuals(self, words: int, times: Times, state: Sequence[Floats], lines: Floats) -> Floats:
        """Likewise, the residuals of a working run's lines: (k, lines, n)."""
        kernel = partial(self._kernel, build=residual_kernel, words=words, given=len(state[0]))
        return self._independent(kernel, words, times, [*state, *lines], len(lines))

    def _independent(
        self,
        kernel: Callable[[Schedule], Any],
        words: int,
        times: Times,
        states: Sequence[Floats],
        count: int,
    ) -> Floats:
        found, u = np.full((len(times), count, self._problem.size), np.nan), states[0][0]
        left = np.flatnonzero(in_range(u))

        def last_left() -> tuple[Number, Floats]:
            return times[left[-1]][0], u[left[-1]]

        for plan in self._paths.candidates(last_left) if left.size else ():
            inputs = [*_clock(times, words, plan), *(word for state in states for word in state)]
            status, *outputs = kernel(plan)(inputs if left.size == len(u) else [x[left] for x in inputs])
            values = np.stack(outputs, axis=1)
            fits = np.isfinite(status.sum(axis=1) + values.sum(axis=(1, 2)))
            if fits.any():
                self._paths.note_fit(plan)
            if fits.all() and left.size == len(u):
                return values
            found[left[fits]], left = values[fits], left[~fits]
            if not left.size:
                break
        self._paths.note_misses(left.size)
        return found

    def _kernel(self, plan: Schedule, build: Callable[..., Any], words: int, given: int, **more: bool) -> Any:
        kernels, key = self._kernels.setdefault(plan, {}), (build, words, given, *more.values())
        if key not in kernels:
            kernels[key] = build(self._scheme.program, plan, words, given, **more)
        return kernels[key]


def _clock(times: Times, words: int, plan: Schedule) -> Floats:
    """The words of t and of h, (2·words, k, 1)."""
    rows, latest, h_words, unused = [], None, [], [0.0] * words
    for t, h in times:
        if h is not latest:
            latest, h_words = h, split(h, words)
        rows.append((split(t, words) if plan.uses_time else unused) + h_words)
    return np.array(rows).T[:, :, None]
