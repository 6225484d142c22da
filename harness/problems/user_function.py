"""A user's function as it stood at one moment, checked, and posed in any arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, Rhs, State, to_floats, to_mpfr
from harness.arithmetic.systems import FLOAT64, Hardware, Mpfr, Mpmath
from harness.problems.user_jacobian import real_jacobian
from harness.shadow import checks
from harness.shadow.agreement import Point, check_agreement, is_defined_at
from harness.shadow.copies.fingerprint import fingerprint
from harness.shadow.errors import LeakError, RhsError
from harness.shadow.paths import Paths, Traced, first_path, warmed_up
from harness.shadow.plain import UserFunction
from harness.shadow.precise import PreciseFunction
from harness.shadow.tape.conversion import ARRAY_SIZE, as_state, mpfr_format, through_float64, through_mpfr
from harness.shadow.tape.recording import Tracing, value_of

# exact(t) is evaluated with this many more bits, which covers a moderate cancellation in its formula.
_EXACT_GUARD_BITS = 32


@dataclass(frozen=True)
class PrivateFloat64(Hardware):
    """float64 in which a user's f is a private copy, so that it neither sees later changes nor makes any.

    Being an arithmetic, it reaches f through every problem that is derived from the user's. With `call`,
    `call(copy, t, y)` takes the place of `copy(t, y)`.
    """

    name: str = "float64"
    call: Callable[[UserFunction, float, State], Floats] | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Definition:
    """What the user gave. Its functions are their own, and change when their variables do.

    Attributes:
        y0: Real components.
        black_box: "auto" stands until `pose` has tried to follow f.
        sources: A digest of each file that it came from.
        folder: Where those files are.
        jac: As `solve_ivp` takes it: a function, a constant matrix, or None.
    """

    f: UserFunction
    exact: UserFunction | None
    t_span: tuple[float, float]
    y0: Floats
    black_box: bool | Literal["auto"]
    sources: tuple[bytes, ...] = ()
    folder: Path | None = None
    jac: Any = None

    def copy_of_f(self) -> UserFunction:
        """A private copy of f as it stands now; or f itself, for a black box that cannot be copied."""
        copy, start = self.f.copied(), (self.t_span[0], self.y0)
        with FLOAT64.active():
            try:
                slope = copy.copied().returned(*start, strict=True)
            except RhsError as error:
                self.f.returned(*start, strict=True)  # If f fails too, that is the error to report.
                if self.black_box is not True:
                    raise LeakError(error.where, "this works in f but not in a copy of it") from error
                return self.f
            # Compiled code may hold pointers into the original's arrays.
            if self.black_box is True and not np.array_equal(slope, self.f.returned(*start), equal_nan=True):
                return self.f
        return copy

    def digest(self) -> str:
        """It differs whenever the problem does.

        It is taken from a copy that has been called once, so that it does not depend on f's last results.
        """
        f = self.copy_of_f()
        with FLOAT64.active():
            slope = checks.first_slope(f, self.t_span[0], self.y0)
        exact = self.exact and (self.exact.function, self.exact.args)
        rest = f.args, exact, self.t_span, self.y0, self.black_box, self.sources, slope
        return fingerprint(f.function, (*rest, f.vectorized, f.python_time, self.jac), folder=self.folder)


class Posed:
    """Called with an arithmetic, it gives f in that arithmetic.

    The working run in float64 calls the user's own function. All else starts from a copy made now, so that
    a reference which is computed later still belongs to the same problem.
    """

    def __init__(self, definition: Definition) -> None:
        self.definition = given = definition
        self._f = given.copy_of_f()
        self._exact = given.exact and given.exact.copied()
        self.digest = given.digest()
        self.jac = None if given.jac is None else real_jacobian(given.jac, given.f)
        self._first_paths: dict[Arithmetic, Traced | None] = {}
        with FLOAT64.active():
            if not given.black_box:
                checks.check_precision(self._f, [self._warm_up, (given.t_span[0], given.y0)])
            if self._exact is not None and not checks.is_solution(self._exact, given.t_span, given.y0):
                self._exact = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Posed, (self.definition,)

    @cached_property
    def _warm_up(self) -> Point:
        point = checks.nearby(self.definition.t_span, self.definition.y0)
        return point if is_defined_at(self._f, point) else (self.definition.t_span[0], self.definition.y0)

    def _private(self) -> UserFunction:
        return self._f if self._f is self.definition.f else self._f.copied()

    def __call__(self, arithmetic: Arithmetic) -> Rhs:
        user, large = self.definition.f, self._f.size >= ARRAY_SIZE
        if isinstance(arithmetic, PrivateFloat64):
            copy = self._private()
            if arithmetic.call:
                return _in_container(partial(arithmetic.call, copy), large=large)
            return copy if large else copy.listed()
        if arithmetic == FLOAT64:
            own: Rhs = user if large else user.listed()
            return own if self.definition.black_box else checks.with_repeat_checks(user, self._private(), own)
        if self.definition.black_box:
            return through_float64(self._private(), arithmetic, takes_array=large)
        if isinstance(arithmetic, Tracing):
            return self._on_nodes
        emulator = mpfr_format(arithmetic)
        # mpmath checks the other references, so it runs f itself and no tape.
        first = None if isinstance(arithmetic, Mpmath) else self._first_path(emulator)
        paths = Paths(self._f, emulator, self._warm_up, first)
        if arithmetic is not emulator or emulator.bits < FLOAT64.bits:
            return through_mpfr(paths, arithmetic)
        evaluate = first.replay if first and first.branch_free else paths
        return lambda t, y: evaluate(to_mpfr(t) if isinstance(t, float) else t, y)

    def _on_nodes(self, t: Any, y: Any) -> list[Any]:
        """f for a tape that is being recorded. A path with branches may be new, so it is checked."""
        slope = warmed_up(self._f, self._warm_up).attempt(t, y)
        if t.recorder.guards:
            check_agreement(self._f, (float(t.value), to_floats([value_of(x) for x in y])))
        return slope

    def _first_path(self, arithmetic: Mpfr) -> Traced | None:
        if arithmetic not in self._first_paths:
            self._first_paths[arithmetic] = first_path(self._f, arithmetic, self._warm_up)
        return self._first_paths[arithmetic]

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


def _in_container(f: Callable[[float, State], Floats], *, large: bool) -> Rhs:
    return f if large else lambda t, y: f(t, y).tolist()
