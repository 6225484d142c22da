"""A user's function as it stood at one moment, checked, and posed in any arithmetic."""

from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, Rhs, State, to_mpfr
from harness.arithmetic.systems import FLOAT64, Mpfr, Mpmath, Quad
from harness.shadow import checks
from harness.shadow.copies.fingerprint import fingerprint
from harness.shadow.paths import Paths, Traced, first_path
from harness.shadow.plain import UserFunction
from harness.shadow.precise import PreciseFunction
from harness.shadow.tape.conversion import ARRAY_SIZE, as_state, mpfr_format, through_float64, through_mpfr

_EXACT_GUARD_BITS = 32


@dataclass(frozen=True, eq=False)
class Definition:
    """What the user gave. Its functions are their own, and change when their variables do.

    Attributes:
        y0: Real components.
        sources: A digest of each file that it came from.
        folder: Where those files are.
    """

    f: UserFunction
    exact: UserFunction | None
    t_span: tuple[float, float]
    y0: Floats
    black_box: bool
    sources: tuple[bytes, ...] = ()
    folder: Path | None = None

    def digest(self) -> str:
        """It differs whenever the problem does. f is called first, which fills its buffers and its caches."""
        with FLOAT64.active():
            slope = checks.first_slope(self.f, self.t_span[0], self.y0)
        exact = self.exact and (self.exact.function, self.exact.args)
        rest = self.f.args, exact, self.t_span, self.y0, self.black_box, self.sources, slope
        return fingerprint(self.f.function, rest, folder=self.folder)


class Posed:
    """Called with an arithmetic, it gives f in that arithmetic.

    The working run in float64 calls the user's own function. All else starts from a copy made now, so that
    a reference which is computed later still belongs to the same problem.
    """

    def __init__(self, definition: Definition) -> None:
        self.definition = given = definition
        self._f = given.f if given.black_box else given.f.copied()
        self._exact = given.exact and given.exact.copied()
        self.digest = given.digest()
        self._first_paths: dict[Arithmetic, Traced | None] = {}
        with FLOAT64.active():
            if not given.black_box:
                checks.check_precision(self._f, [self._warm_up, (given.t_span[0], given.y0)])
            if self._exact is not None and not checks.is_solution(self._exact, given.t_span, given.y0):
                self._exact = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Posed, (self.definition,)

    @cached_property
    def _warm_up(self) -> checks.Point:
        point = checks.nearby(self.definition.t_span, self.definition.y0)
        return (
            point if checks.is_defined_at(self._f, point) else (self.definition.t_span[0], self.definition.y0)
        )

    def __call__(self, arithmetic: Arithmetic) -> Rhs:
        user = self.definition.f
        if arithmetic == FLOAT64:
            f = user if self.definition.black_box else checks.with_repeat_checks(user, self._f.copied())
            return f if user.size >= ARRAY_SIZE else lambda t, y: f(t, y).tolist()
        if self.definition.black_box:
            return through_float64(user, arithmetic, takes_array=user.size >= ARRAY_SIZE)
        if isinstance(arithmetic, Quad):
            return self._in_quad(arithmetic)
        emulator = mpfr_format(arithmetic)
        # mpmath checks the other references, so it runs f itself and no tape.
        first = None if isinstance(arithmetic, Mpmath) else self._first_path(emulator)
        paths = Paths(self._f, emulator, self._warm_up, first)
        if arithmetic is not emulator or emulator.bits < FLOAT64.bits:
            return through_mpfr(paths, arithmetic)
        evaluate = first.replay if first and first.branch_free else paths
        return lambda t, y: evaluate(to_mpfr(t) if isinstance(t, float) else t, y)

    def _first_path(self, arithmetic: Arithmetic) -> Traced | None:
        if arithmetic not in self._first_paths:
            self._first_paths[arithmetic] = first_path(self._f, arithmetic, self._warm_up)
        return self._first_paths[arithmetic]

    def _in_quad(self, quad: Quad) -> Rhs:
        """f on one point, or on components that are arrays with an entry for each of many points."""
        first = self._first_path(quad)
        paths = Paths(self._f, quad, self._warm_up, first)

        def rhs(t: Number, y: State) -> State:
            t = t if isinstance(t, np.ndarray) else quad.number(t)
            if not isinstance(y[0], np.ndarray):
                return paths(t, y)
            assert first is not None  # Arrays come only if `batches` is true.
            return [x if np.ndim(x) else np.full(y[0].shape, x, quad.dtype) for x in first.replay(t, y)]

        return rhs

    @property
    def batches(self) -> bool:
        """Whether f is small and has no branch, so that it gains from binary128 arrays."""
        if self.definition.black_box or self._f.size >= ARRAY_SIZE or find_spec("numpy_quaddtype") is None:
            return False
        first = self._first_path(Quad())
        return first is not None and first.branch_free

    @property
    def has_solution(self) -> bool:
        """Whether exact(t) was given, and passed its checks."""
        return self._exact is not None

    def solution(self, arithmetic: Arithmetic, t: Number) -> State:
        """exact(t) to the arithmetic's precision."""
        assert self._exact is not None
        wide = Mpfr(max(arithmetic.bits, FLOAT64.bits) + _EXACT_GUARD_BITS)
        with wide.active():
            values = PreciseFunction(self._exact)(wide.number(t))
        return as_state(arithmetic, values)

    def initial(self, arithmetic: Arithmetic) -> State:
        """y0, rounded once."""
        return as_state(arithmetic, self.definition.y0.copy())
