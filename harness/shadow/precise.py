"""The user's function evaluated on MPFR numbers, every operation rounded to the current context."""

import inspect
import math
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import gmpy2
import numpy as np

from harness.arithmetic.systems import FLOAT64
from harness.errors import HarnessWarning
from harness.shadow.copies.plain import Copier
from harness.shadow.errors import Leak, LeakError, call_state
from harness.shadow.libraries.standins import BUILTINS, stand_in
from harness.shadow.numbers.arrays import PreciseArray, adopt, is_precise
from harness.shadow.numbers.python_floats import PythonFloat
from harness.shadow.numbers.scalars import Complex, Real, raw
from harness.shadow.origin import defined_at, describe, raised_at
from harness.shadow.plain import UserFunction, is_out_of_range
from harness.shadow.tape.recording import value_of

# More comparisons in one call than this, plus n², are taken for an endless loop: about a second of them.
_COMPARISONS = 50_000


class PreciseCopier(Copier):
    """Copies float arrays as arrays of objects, and libraries as their stand-ins."""

    builtins: ClassVar[dict[str, Any]] = Copier.builtins | BUILTINS

    def foreign(self, value: Any) -> Any:
        return stand_in(value)

    def owned(self, array: Any) -> Any:
        return adopt(array)

    def cached(self, function: Any, **parameters: Any) -> Any:
        for_constants = super().cached(function, **parameters)
        return lambda *values, **named: (
            function if is_precise((values, *named.values())) else for_constants
        )(*values, **named)

    def _copy(self, value: Any) -> Any:
        # Numba's compiled functions compute what the Python function inside them does.
        inner = getattr(value, "py_func", None) if callable(value) else None
        return self(inner) if callable(inner) else super()._copy(value)


class PreciseFunction:
    """A copy of the function as it stands now, for use at one precision."""

    def __init__(self, user: UserFunction) -> None:
        self.user = user
        self._function, self._args = PreciseCopier(user.function).whole((user.function, user.args))

    def attempt(self, t: Any, y: Sequence[Any] | None) -> list[Any]:
        """The real components of the result, from `mpfr` numbers or nodes. Exceptions pass through."""
        leaks: list[tuple[str | None, str]] = []
        outer, call_state.leaks = call_state.leaks, leaks
        call_state.frame, call_state.remarks = inspect.currentframe(), []
        # An iteration may be asked for more digits than a narrow format has.
        narrow = gmpy2.get_context().precision < FLOAT64.bits
        call_state.comparisons_left = _COMPARISONS + self.user.size**2 if narrow else math.inf
        try:
            with np.errstate(all="ignore"):
                state = () if y is None else (self._state(y),)
                time = PythonFloat(t) if self.user.python_time else Real(t)
                values = self.user.vector(self._function(time, *state, *self._args), object)
            if self.user.is_complex:
                components = [raw(part) for z in values for part in (z.real, z.imag)]
            else:
                components = [raw(z.real) for z in values]
        except (Leak, Exception):
            if not leaks:
                raise
        finally:
            call_state.leaks, call_state.frame = outer, None
        if leaks:
            where, cause = leaks[0]
            raise LeakError(where or defined_at(self.user.function), cause)
        for remark in call_state.remarks:
            if remark not in self.user.remarks:
                self.user.remarks.append(remark)
                warnings.warn(remark, HarnessWarning, stacklevel=1)
        return components

    def _state(self, y: Sequence[Any]) -> PreciseArray:
        entries: Any = map(Real, y)
        if self.user.is_complex:
            entries = map(Complex, entries, entries)
        state = np.fromiter(entries, object, self.user.unknowns)
        return (state[:, None] if self.user.vectorized else state).view(PreciseArray)

    def __call__(self, t: Any, y: Sequence[Any] | None = None) -> list[Any]:
        """As `attempt`, with an exception turned into NaN or into a message."""
        try:
            return [+value_of(component) for component in self.attempt(t, y)]
        except LeakError:
            raise
        except Exception as error:
            floats = None if y is None else [float(component) for component in y]
            # This raises the user's own error, if that is what it was.
            with np.errstate(all="ignore"):
                plain = self.user(float(t), floats)
            if is_out_of_range(error) or not np.isfinite(plain).all():
                return [gmpy2.mpfr(math.nan)] * self.user.size
            where = raised_at(error) or defined_at(self.user.function)
            if "read-only" in str(error):
                cause = "a complex array is changed through .real, .imag or .view, which are copies here"
                raise LeakError(where, cause, "Assign to the array itself") from error
            cause = f"this works on floats but not on precise numbers ({describe(error)})"
            raise LeakError(where, cause) from error
